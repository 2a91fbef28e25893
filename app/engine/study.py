"""Long work in stages of independent chunks: the shape shared by backtests and searches."""

from dataclasses import dataclass
from typing import Protocol

from app.engine.models.kind import Progress
from app.engine.plain import Json


@dataclass(frozen=True)
class Stage:
    """Chunks to run in any order on any host. Everything here is stored as JSON, so it holds no NaN."""

    state: Json
    chunks: list[Json]
    progress: tuple[float, float] = (0.0, 1.0)
    """The share of the whole study that is done when this stage starts, and when it ends."""


@dataclass(frozen=True)
class Finished:
    result: Json


class Study(Protocol):
    """Built anew from the same request and data in every process, so both methods must be deterministic."""

    def advance(self, state: Json | None, outputs: list[Json]) -> Stage | Finished:
        """The next stage, from the last one's state and its chunks' outputs in order. It starts with None."""

    def run_chunk(self, chunk: Json, progress: Progress) -> Json: ...

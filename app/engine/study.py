"""Long work in stages of independent chunks: the shape shared by backtests and searches."""

import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Protocol

from threadpoolctl import threadpool_limits

from app.engine.models.kind import Progress, no_progress, part_of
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


def run_study(study: Study, *, processes: int = 1, progress: Progress = no_progress) -> Json:
    """Run a study to its end without a server: here, or in a pool of processes that each get a copy."""
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        pool: ProcessPoolExecutor | None = None
        step = study.advance(None, [])
        while isinstance(step, Stage):
            watch, count = part_of(progress, *step.progress), len(step.chunks)
            if processes > 1 and count > 1:
                if pool is None:
                    pool = ProcessPoolExecutor(processes, get_context("spawn"), _adopt, (study,))
                    stack.callback(pool.shutdown, cancel_futures=True)
                outputs = []
                for output in pool.map(_run_adopted, step.chunks):
                    outputs.append(output)
                    watch(len(outputs) / count)
            else:
                outputs = [
                    study.run_chunk(chunk, part_of(watch, number / count, (number + 1) / count))
                    for number, chunk in enumerate(step.chunks)
                ]
            step = study.advance(step.state, outputs)
    progress(1.0)
    return step.result


_adopted: Study


def _adopt(study: Study) -> None:
    global _adopted
    _adopted = study
    # Libraries that load later read the variables; those already loaded need the call.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threadpool_limits(1)


def _run_adopted(chunk: Json) -> Json:
    return _adopted.run_chunk(chunk, no_progress)

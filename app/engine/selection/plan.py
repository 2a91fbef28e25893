"""How much work a search is: its counts, its chunks and an estimate of its time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from app.engine.errors import Fault, InputError
from app.engine.selection.combinations import Combination, planned
from app.engine.selection.design import SearchDesign
from app.engine.selection.offer import Offer

MAX_COMBINATIONS = 5_000_000

_MAX_CHUNKS = 1000
_MIN_CHUNKS = 16
_SMALLEST_CHUNK = 100
_CHUNK_SECONDS = 3.0
# On one core, for each month of the sample: the screening fit, what each series adds, and the full fit.
_SCREENING_SECONDS = 1.0e-6
_SERIES_SECONDS = 0.1e-6
_FULL_SECONDS = 6e-4
_SOFT_COST = 2.0
_UNITS = (("years", 365.25 * 86_400), ("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1))

Part = Literal["core", "extension"]


@dataclass(frozen=True)
class Plan:
    design: SearchDesign
    offer: Offer

    @property
    def parts(self) -> list[Part]:
        if self.design.core_size is None:
            return ["extension"]
        return ["core", "extension"] if self.design.size else ["core"]

    @property
    def given(self) -> Combination:
        """The core, if the request names it, and the forced indicators."""
        return tuple(range(len(self.design.core) + len(self.design.forced)))

    def pool(self, part: Part, core: Combination = ()) -> Combination:
        indicators = self.offer.indicators
        free = (place for place in range(len(self.given), len(indicators)) if place not in core)
        return tuple(place for place in free if part != "core" or indicators[place].loading == "hard")

    def choice(self, part: Part) -> tuple[int, int]:
        """How many there are to choose from, and how many to choose."""
        core_size = self.design.core_size or 0
        if part == "core":
            return len(self.pool(part)), core_size
        return len(self.pool(part)) - core_size, self.design.size - len(self.design.forced)

    def count(self, part: Part) -> int:
        return planned(*self.choice(part), self.design.beam_width if self.design.method == "beam" else None)

    def screening_seconds(self, part: Part) -> float:
        """For one combination."""
        held = self.design.core_size or len(self.design.core)
        seconds = self.offer.months * (_SCREENING_SECONDS + _SERIES_SECONDS * held)
        if part == "core":
            return seconds
        soft = any(indicator.loading == "soft" for indicator in self.offer.indicators)
        return (seconds + self.offer.months * _SERIES_SECONDS * self.design.size) * (
            _SOFT_COST if soft else 1
        )

    @property
    def full_seconds(self) -> float:
        return self.offer.months * _FULL_SECONDS

    def ranges(self, part: Part, count: int) -> list[tuple[int, int]]:
        """Ranks in even chunks of a few seconds, and enough of them to share among workers."""
        by_time = round(count * self.screening_seconds(part) / _CHUNK_SECONDS)
        chunks = min(max(by_time, min(count // _SMALLEST_CHUNK, _MIN_CHUNKS), 1), _MAX_CHUNKS)
        return list(pairwise(count * number // chunks for number in range(chunks + 1)))

    def batches(self, combinations: list[Combination]) -> list[list[Combination]]:
        """Full fits in chunks."""
        size = max(min(round(_CHUNK_SECONDS / self.full_seconds), len(combinations) // (_MIN_CHUNKS // 2)), 1)
        return [combinations[first : first + size] for first in range(0, len(combinations), size)]

    def check(self, max_combinations: int) -> None:
        for part in self.parts:
            pool, size = self.choice(part)
            if size > pool:
                field, kind = ("core_size", "hard candidates") if part == "core" else ("size", "candidates")
                message = f"`{field}` asks for {size} of {max(pool, 0)} {kind}"
                if self.offer.ruled_out:
                    message += f"; the limits on lag and history ruled out {len(self.offer.ruled_out)} more"
                raise InputError(message, [Fault(message=message, field=field)])
        total = sum(map(self.count, self.parts))
        if total > max_combinations:
            seconds = sum(self.count(part) * self.screening_seconds(part) for part in self.parts)
            cure = 'ask for a beam search with "method": "beam"'
            if self.design.method == "beam":
                cure = "lower `beam_width`"
            message = (
                f"These are {total:,} combinations, which would take about {_duration(seconds)} on one core, "
                f"and the limit is {max_combinations:,}. Offer fewer candidates, or {cure}"
            )
            raise InputError(message, [Fault(message=message, field="size")])


def _duration(seconds: float) -> str:
    unit, length = next(((unit, length) for unit, length in _UNITS if seconds >= 2 * length), _UNITS[-1])
    return f"{max(seconds / length, 2):,.0f} {unit}"

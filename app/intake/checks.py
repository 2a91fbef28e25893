"""Whether a readable upload would corrupt what is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from app.engine.data.periods import MONTHS_IN, Frequency, months_of, period_label
from app.engine.data.series import Levels
from app.engine.errors import Fault
from app.engine.plain import FloatArray, IntArray
from app.intake.faults import listed
from app.intake.upload import Upload

# Fewer stored values say too little about a series' size, and about how it moves.
_KNOWN_SIZE = 6
_KNOWN_MOVES = 12
_EXTREME = 10.0
_SPLICED = "new units or a new base would be joined to the old. Upload the whole history"


@dataclass
class Review:
    holds: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Join:
    """A series before and after a release, on the periods of either; NaN where it has no value."""

    days: IntArray
    old: FloatArray
    given: FloatArray
    merged: FloatArray
    frequency: Frequency

    def label(self, position: int) -> str:
        return period_label(self.days[position], self.frequency)


def review(upload: Upload, stored: Mapping[str, Levels]) -> Review:
    """`stored` has each series as in force at the earliest vintage that the upload has for it."""
    result, extremes = Review(), []
    for key, series in upload.series.items():
        if key not in stored or len(stored[key].days) < 4 or not len(series.rows.days):
            continue
        first = series.rows.take(series.rows.vintages == series.rows.vintages.min())
        join = _join(stored[key], first.days, first.values, series.frequency)
        with np.errstate(all="ignore"):
            finding = _shift(join) or _revised_splice(join) or _appended_splice(join)
            if finding:
                position, cause = finding
                message = f"{key!r} {cause}"
                result.holds.append(Fault(message=message, series=key, period=join.label(position)))
            elif (extreme := _extreme(join)) is not None:
                extremes.append(f"{key} in {join.label(extreme)}")
    if extremes:
        result.warnings.append(f"Extreme values, far outside the usual moves: {listed(extremes, 50)}")
    return result


def _join(stored: Levels, days: IntArray, values: FloatArray, frequency: Frequency) -> _Join:
    inside = stored.days[np.minimum(np.searchsorted(stored.days, days), len(stored.days) - 1)] == days
    grid = np.sort(np.concatenate([stored.days, days[~inside]]))
    old, given = np.full((2, len(grid)), np.nan)
    old[np.searchsorted(grid, stored.days)] = stored.values
    merged, at = old.copy(), np.searchsorted(grid, days)
    given[at] = merged[at] = values
    return _Join(grid, old, given, merged, frequency)


def _same(left: FloatArray, right: FloatArray) -> np.ndarray:
    return np.abs(left - right) <= 1e-6 * np.abs(right)


def _shift(join: _Join) -> tuple[int, str] | None:
    """The release matches the stored history, but some periods away from where it stands."""
    overlap = np.isfinite(join.given) & np.isfinite(join.old)
    if overlap.sum() < 3 or _same(join.given, join.old)[overlap].mean() > 0.6:
        return None
    # Scattered revisions of a rounded series often equal a neighbour by chance.
    if overlap.sum() < 0.7 * (np.ptp(np.flatnonzero(overlap)) + 1):
        return None
    span = MONTHS_IN.get(join.frequency)
    ordinals = months_of(join.days) // span if span else np.arange(len(join.days))
    for step in (1, -1, 2, -2, 3, -3, 4, -4, 12, -12):
        source = np.minimum(np.searchsorted(ordinals, ordinals - step), len(ordinals) - 1)
        moved = np.where(ordinals[source] == ordinals - step, join.old[source], np.nan)
        if _explains(moved, join):
            periods = f"{abs(step)} period{'s' * (abs(step) > 1)} {'later' if step > 0 else 'earlier'}"
            return int(np.argmax(overlap)), f"looks shifted: the stored values appear {periods} in this file"
    return None


def _explains(moved: FloatArray, join: _Join) -> bool:
    both = np.isfinite(join.given) & np.isfinite(moved)
    telling = both & ~_same(moved, join.old)
    three = both & np.isfinite(join.old)
    given, old, shifted = join.given[three], join.old[three], moved[three]
    if len(np.unique(moved[telling])) < 4 or len(given) < 3:
        return False
    matches = _same(join.given, moved)[telling].mean()
    if _same(np.diff(given), np.diff(old)).all() or _same(given / old, given[0] / old[0]).all():
        # On a straight line a shift is also a revision by a constant; only the ends tell them apart.
        return bool(matches == 1 and (np.isfinite(join.given) == both).all() and (both != three).any())
    if matches >= 0.8:
        return True
    if len(given) < 24:
        return False
    # Shifted and revised at once: its moves follow the shifted history, and not the stored one.
    with_shifted, with_stored = (
        np.corrcoef(np.diff(given), np.diff(other))[0, 1] for other in (shifted, old)
    )
    return bool(with_shifted > 0.9 and 1 - with_stored > max(5 * (1 - with_shifted), 0.2))


def _scale(join: _Join) -> tuple[FloatArray, FloatArray]:
    """Old and merged values, in logs if they are positive."""
    positive = not (join.old <= 0).any() and not (join.merged <= 0).any()
    return (np.log(join.old), np.log(join.merged)) if positive else (join.old, join.merged)


def _moves(values: FloatArray) -> tuple[float, float]:
    """The usual and the largest size of a move between periods."""
    sizes = np.sort(np.abs(np.diff(values[np.isfinite(values)])))
    return (float(sizes[3 * len(sizes) // 4]), float(sizes[-1])) if len(sizes) else (np.inf, np.inf)


def _revised_splice(join: _Join) -> tuple[int, str] | None:
    """A stretch of the history is rescaled, and the rest is not, which leaves a jump between them."""
    rows = np.flatnonzero(np.isfinite(join.old) & np.isfinite(join.merged) & (join.old != 0))
    if len(rows) < _KNOWN_SIZE:
        return None
    old, new = join.old[rows], join.merged[rows]
    factor = np.where(new / old > 0, np.log(new / old), np.nan)
    kept = np.abs(factor) < 0.01
    seams = np.flatnonzero((kept[1:] != kept[:-1]) & (np.abs(np.diff(factor)) > 0.03))
    if not len(seams):
        return None
    usual, largest = _moves(np.log(np.abs(old)))
    one_sign = (old > 0).all() or (old < 0).all()
    for seam in seams:
        forward = kept[seam]
        side, other = slice(seam + 1, None), slice(seam, None, -1)
        side, other = (side, other) if forward else (other, side)
        if not kept[other][:3].all():
            continue
        run = factor[side][:6][np.logical_and.accumulate(~kept[side][:6])]
        size, spread = abs(np.median(run)), np.ptp(run)
        before, after = np.abs(old[seam + 1] - old[seam]), np.abs(new[seam + 1] - new[seam])
        mended = (
            one_sign
            and after / np.abs(new[seam : seam + 2]).max() < before / np.abs(old[seam : seam + 2]).max()
        )
        if mended:
            continue
        if one_sign or len(run) > 1:
            units = _is_change_of_units(size, 0.05) and spread < 0.25 * size and (size > 4 or len(run) > 1)
        else:
            units = size > 4 and _is_change_of_units(size, 0.0)
        steady = len(rows) >= _KNOWN_MOVES and len(run) > 1 and spread < 0.1 * size
        exact = len(run) > 2 and spread < 0.01 * size
        base = steady and (
            (one_sign and size > max(8 * usual, largest)) or (exact and size > min(4 * usual, 0.5))
        )
        if units or base:
            position = int(rows[seam + forward])
            return position, (
                f"is {np.exp(np.median(run)):.4g} times its stored values {'from' if forward else 'up to'} "
                f"{join.label(position)} and unchanged {'before' if forward else 'after'}: {_SPLICED}"
            )
    return None


def _is_change_of_units(log_factor: float, tolerance: float) -> bool:
    """Near a power of ten; the higher the power, the less it could be anything else."""
    power = round(log_factor / np.log(10)) if np.isfinite(log_factor) else 0
    miss = abs(log_factor - power * np.log(10))
    return power >= 1 and miss <= (max(tolerance, 0.01) if power == 1 else 0.3 if power == 2 else np.inf)


def _appended_splice(join: _Join) -> tuple[int, str] | None:
    """New periods, with no overlap to compare, that are of another size than the history before them."""
    history = join.merged[np.isfinite(join.old) & np.isfinite(join.merged)]
    start = int(np.flatnonzero(np.isfinite(join.old))[-1]) + 1
    added = join.merged[start:][np.isfinite(join.merged[start:])]
    if len(history) < _KNOWN_SIZE or not len(added):
        return None
    position = start + int(np.argmax(np.isfinite(join.merged[start:])))
    if history[-60:].min() > 0 and added.min() > 0:
        usual, largest = _moves(np.log(history[history > 0]))
        steps = np.diff(np.log([history[-1], *added]))
        at = int(np.argmax(np.abs(steps)))
        jump, later = abs(steps[at]), np.abs(steps[at + 1 :])
        # One earlier collapse, as of 2020, must not hide a factor of a hundred or more.
        unheard_of = jump > 3 * largest or jump > max(4, 1.25 * largest, 10 * usual)
        units = unheard_of and _is_change_of_units(jump, min(3 * usual, 0.1))
        # A collapse goes on moving; a new base carries on as if nothing had happened.
        calm = at == 0 and len(history) >= 2 * _KNOWN_MOVES and len(later) >= 2 and later.max() <= 3 * usual
        span = MONTHS_IN.get(join.frequency, 0) * 31 or 7
        adjacent = join.days[position] - join.days[start - 1] <= span
        if not (units or (calm and adjacent and jump > max(10 * usual, 2 * largest, 0.05))):
            return None
        position, ratio = position + at, np.exp(steps[at])
    else:
        ratio = np.abs(added).max() / np.abs(history).max()
        if not 50 < ratio < np.inf:
            return None
    return position, (f"jumps to {ratio:.4g} times its earlier size in {join.label(position)}: {_SPLICED}")


def _extreme(join: _Join) -> int | None:
    """The position of a new or revised value whose move is far beyond the usual."""
    rows = np.flatnonzero(np.isfinite(join.merged))
    if np.isfinite(join.old).sum() < _KNOWN_MOVES or len(rows) < _KNOWN_MOVES:
        return None
    old, merged = _scale(join)
    usual, _ = _moves(merged[rows])
    moves, earlier = np.abs(np.diff(merged[rows])), np.nan_to_num(np.abs(np.diff(old[rows])))
    known = np.isfinite(old[rows][1:])
    # A move that was already there, in whatever units, has been named before.
    fresh = ~known | (earlier <= 0.5 * _EXTREME * _moves(old)[0])
    sizes = np.where(fresh, moves, 0)
    return int(rows[np.argmax(sizes) + 1]) if usual > 0 and sizes.max() > _EXTREME * usual else None

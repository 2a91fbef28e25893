"""Keeps the observations table equal to all unretracted releases applied in vintage order.

One path serves a new release, a back-filled one and a retraction: from the earliest vintage that is touched,
the statements are applied again on top of what stood just before it, and only the difference is written.
"""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from app.engine.data.series import Levels, Vintages
from app.store.spans import NEVER, SPAN, Spans, delete_spans, insert_spans, read_spans
from app.store.tables import ObservationRow, ReleaseRow, SeriesRow, StatementRow

# Bounds memory when years of full vintages have to be applied again.
_SERIES_AT_ONCE = 16


def pack(rows: Vintages) -> bytes:
    """Little-endian 8-byte columns under zlib. Periods and vintages are differenced, which shrinks them."""
    steps = np.diff([rows.days, rows.vintages], prepend=0).astype("<i8")
    return zlib.compress(steps.tobytes() + rows.values.astype("<f8").tobytes(), 1)


def unpack(packed: bytes) -> Vintages:
    columns = np.frombuffer(zlib.decompress(packed), "<i8").reshape(3, -1)
    return Vintages(columns[0].cumsum(), columns[1].cumsum(), columns[2].view("<f8"))


def statements(
    session: Session, series_ids: Sequence[int], since: int, *, after_release: int = 0
) -> dict[int, list[Vintages]]:
    """What the unretracted releases say from vintage `since` on, in upload order."""
    query = (
        select(StatementRow.series_id, StatementRow.packed_rows)
        .join(ReleaseRow)
        .where(StatementRow.series_id.in_(series_ids), StatementRow.last_vintage >= since)
        .where(ReleaseRow.retracted_revision.is_(None), ReleaseRow.id > after_release)
        .order_by(ReleaseRow.id)
    )
    found: dict[int, list[Vintages]] = {series_id: [] for series_id in series_ids}
    for series_id, packed in session.execute(query):
        rows = unpack(packed)
        found[series_id].append(rows.take(rows.vintages >= since))
    return found


@dataclass(frozen=True)
class Replayed:
    wanted: Spans
    counts: Counter[str]
    """What the incoming rows are: new, revised, unchanged or withdrawn."""


@dataclass(frozen=True)
class Change:
    """What a release or a retraction does to one stored series."""

    before: Levels
    """As stored at the earliest incoming vintage."""
    removed: Spans
    added: Spans
    counts: Counter[str]
    last_period: int | None
    last_vintage: int | None


def replay_series(stored: Spans, since: int, said: Sequence[Vintages], incoming: Vintages) -> Replayed:
    """`stored` holds the spans not yet superseded just before `since`; `incoming` is the latest upload."""
    base = stored[stored["vintage"] < since]
    parts = [Vintages(base["period"], base["vintage"], base["value"]), *said, incoming]
    merged = Vintages(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    # The sort is stable, so at equal vintages the later upload comes last and wins.
    order = np.lexsort((merged.vintages, merged.days))
    merged = merged.take(order)

    own = order >= len(order) - len(incoming.days)
    was, becomes = _previous_values(merged)[own], merged.values[own]
    counts = Counter(
        new=int((np.isnan(was) & ~np.isnan(becomes)).sum()),
        revised=int((~np.isnan(was) & ~np.isnan(becomes) & (was != becomes)).sum()),
        withdrawn=int((~np.isnan(was) & np.isnan(becomes)).sum()),
    )
    counts["unchanged"] = len(becomes) - counts.total()

    final = np.ones(len(order), bool)
    final[:-1] = (np.diff(merged.days) != 0) | (np.diff(merged.vintages) != 0)
    merged = merged.take(final)
    turns = merged.take(differs(_previous_values(merged), merged.values))
    wanted = np.empty(len(turns.days), SPAN)
    wanted["period"], wanted["vintage"], wanted["value"] = turns
    wanted["superseded"] = NEVER
    wanted["superseded"][:-1] = np.where(np.diff(turns.days) == 0, turns.vintages[1:], NEVER)
    return Replayed(wanted[~np.isnan(turns.values)], counts)


def differs(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return (old != new) & ~(np.isnan(old) & np.isnan(new))


def _previous_values(rows: Vintages) -> np.ndarray:
    previous = np.full(len(rows.days), np.nan)
    previous[1:] = np.where(np.diff(rows.days) == 0, rows.values[:-1], np.nan)
    return previous


def changes(session: Session, incoming: Mapping[int, Vintages], since: int) -> dict[int, Change]:
    ids = sorted(incoming)
    found: dict[int, Change] = {}
    for start in range(0, len(ids), _SERIES_AT_ONCE):
        batch = ids[start : start + _SERIES_AT_ONCE]
        stored, said = read_spans(session, batch, standing_after=since - 1), statements(session, batch, since)
        found |= {key: change_of(stored[key], since, said[key], incoming[key]) for key in batch}
    return found


def change_of(stored: Spans, since: int, said: Sequence[Vintages], incoming: Vintages) -> Change:
    replayed = replay_series(stored, since, said, incoming)
    first = incoming.vintages.min(initial=NEVER)
    in_force = (stored["vintage"] <= first) & (stored["superseded"] > first)
    removed, added = _differences(stored, replayed.wanted)
    return Change(
        before=Levels(stored["period"][in_force], stored["value"][in_force]),
        removed=removed,
        added=added,
        counts=replayed.counts,
        last_period=_last_period(replayed.wanted),
        last_vintage=_last_vintage(replayed.wanted),
    )


def write(session: Session, changed: Mapping[int, Change]) -> None:
    delete_spans(session, {key: change.removed for key, change in changed.items()})
    insert_spans(session, {key: change.added for key, change in changed.items()})
    edges = [
        {
            "id": key,
            "last_period": change.last_period,
            "last_vintage": _last_end(session, key) if change.last_vintage is None else change.last_vintage,
        }
        for key, change in changed.items()
    ]
    session.execute(update(SeriesRow), edges)


def _differences(old: Spans, new: Spans) -> tuple[Spans, Spans]:
    """The spans that only `old` has, and those that only `new` has."""
    if not len(old) or not len(new):
        return old, new
    # Column by column, as NumPy is slow at moving and comparing whole records.
    both = {name: np.concatenate([old[name], new[name]]) for name in SPAN.names or ()}
    order = np.lexsort((both["vintage"], both["period"]))
    same = np.all([column[order[:-1]] == column[order[1:]] for column in both.values()], axis=0)
    return np.delete(old, order[:-1][same]), np.delete(new, order[1:][same] - len(old))


def _last_period(spans: Spans) -> int | None:
    standing = spans["period"][spans["superseded"] == NEVER]
    return int(standing.max()) if len(standing) else None


def _last_vintage(spans: Spans) -> int | None:
    ends = spans["superseded"][spans["superseded"] != NEVER]
    return int(max(spans["vintage"].max(), ends.max(initial=-NEVER))) if len(spans) else None


def _last_end(session: Session, series_id: int) -> int | None:
    return session.scalar(select(func.max(ObservationRow.superseded)).filter_by(series_id=series_id))

"""Keeps the observations table equal to all unretracted releases applied in vintage order.

One path serves a new release, a back-filled one and a retraction: from the earliest vintage that is touched,
the statements are applied again on top of what stood just before it, and only the difference is written.
"""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from app.engine.data.series import Vintages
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
    stored: Spans
    wanted: Spans
    counts: Counter[str]
    """What the incoming rows are: new, revised, unchanged or withdrawn."""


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
    changes = merged.take(differs(_previous_values(merged), merged.values))
    wanted = np.empty(len(changes.days), SPAN)
    wanted["period"], wanted["vintage"], wanted["value"] = changes
    wanted["superseded"] = NEVER
    wanted["superseded"][:-1] = np.where(np.diff(changes.days) == 0, changes.vintages[1:], NEVER)
    return Replayed(stored, wanted[~np.isnan(changes.values)], counts)


def differs(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return (old != new) & ~(np.isnan(old) & np.isnan(new))


def _previous_values(rows: Vintages) -> np.ndarray:
    previous = np.full(len(rows.days), np.nan)
    previous[1:] = np.where(np.diff(rows.days) == 0, rows.values[:-1], np.nan)
    return previous


def replay_batches(
    session: Session, incoming: Mapping[int, Vintages], since: int
) -> Iterator[dict[int, Replayed]]:
    ids = sorted(incoming)
    for start in range(0, len(ids), _SERIES_AT_ONCE):
        batch = ids[start : start + _SERIES_AT_ONCE]
        stored, said = read_spans(session, batch, standing_after=since - 1), statements(session, batch, since)
        yield {key: replay_series(stored[key], since, said[key], incoming[key]) for key in batch}


def write(session: Session, batch: Mapping[int, Replayed]) -> None:
    delete_spans(session, {key: _without(series.stored, series.wanted) for key, series in batch.items()})
    insert_spans(session, {key: _without(series.wanted, series.stored) for key, series in batch.items()})
    edges = [
        {
            "id": key,
            "last_period": _last_period(series.wanted),
            "last_vintage": _last_change(session, key, series),
        }
        for key, series in batch.items()
    ]
    session.execute(update(SeriesRow), edges)


def _without(spans: Spans, others: Spans) -> Spans:
    if not len(spans) or not len(others):
        return spans
    # Column by column, as NumPy is slow at moving and comparing whole records.
    both = {name: np.concatenate([spans[name], others[name]]) for name in SPAN.names or ()}
    order = np.lexsort((both["vintage"], both["period"]))
    same = np.all([column[order[:-1]] == column[order[1:]] for column in both.values()], axis=0)
    return np.delete(spans, order[:-1][same])


def _last_period(spans: Spans) -> int | None:
    standing = spans["period"][spans["superseded"] == NEVER]
    return int(standing.max()) if len(standing) else None


def _last_change(session: Session, series_id: int, series: Replayed) -> int | None:
    if len(series.wanted):
        ends = series.wanted["superseded"]
        return int(max(series.wanted["vintage"].max(), ends[ends != NEVER].max(initial=-NEVER)))
    return session.scalar(select(func.max(ObservationRow.superseded)).filter_by(series_id=series_id))

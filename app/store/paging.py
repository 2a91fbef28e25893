"""Keyset paging, and the small queries that every table needs."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, select, true
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from app.store.tables import DatasetRow

RowT = TypeVar("RowT")

Scope = Collection[str] | None
"""The names of the datasets that a caller may see; None for all."""


@dataclass(frozen=True)
class Window:
    after: int | None = None
    limit: int = 100


def page(
    session: Session, table: type[RowT], window: Window, *conditions: Any, newest_first: bool = False
) -> tuple[list[RowT], int | None]:
    """Rows by id, and the id to go on after, if there are more."""
    id_column = table.id  # type: ignore[attr-defined]
    query = select(table).where(*conditions).order_by(id_column.desc() if newest_first else id_column)
    if window.after is not None:
        query = query.where(id_column < window.after if newest_first else id_column > window.after)
    rows: list[Any] = list(session.scalars(query.limit(window.limit + 1)))
    return rows[: window.limit], rows[window.limit - 1].id if len(rows) > window.limit else None


def within(dataset_id: Any, scope: Scope) -> ColumnElement[bool]:
    return (
        true() if scope is None else dataset_id.in_(select(DatasetRow.id).where(DatasetRow.name.in_(scope)))
    )


def insert_if_absent(session: Session, table: Any, **values: Any) -> bool:
    """Whether the row is new. Safe when two callers make the same one at once."""
    dialect = postgresql if session.get_bind().dialect.name == "postgresql" else sqlite
    statement = dialect.insert(table).values(**values).on_conflict_do_nothing().returning(table.id)
    return session.scalar(statement) is not None

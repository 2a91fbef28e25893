"""Sources, and what is due on a schedule."""

from datetime import datetime
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.store.paging import Window, page
from app.store.tables import DatasetRow, ModelRow, SourceRow

ScheduledT = TypeVar("ScheduledT", ModelRow, SourceRow)


def find_source(session: Session, dataset: DatasetRow, name: str) -> SourceRow | None:
    return session.scalar(select(SourceRow).filter_by(dataset_id=dataset.id, name=name))


def sources(session: Session, dataset: DatasetRow, window: Window) -> tuple[list[SourceRow], int | None]:
    return page(session, SourceRow, window, SourceRow.dataset_id == dataset.id)


def take_due(session: Session, table: type[ScheduledT], moment: datetime) -> list[ScheduledT]:
    """Locked until the commit that moves their slot on, so that a second scheduler finds none of them."""
    query = select(table).where(table.next_run_at <= moment).order_by(table.id)
    return list(session.scalars(query.with_for_update(of=table, skip_locked=True, key_share=True)))


def take_followers(session: Session) -> list[SourceRow]:
    """The sources that follow a calendar, locked likewise."""
    query = select(SourceRow).where(SourceRow.followed_until.is_not(None)).order_by(SourceRow.id)
    return list(session.scalars(query.with_for_update(skip_locked=True, key_share=True)))

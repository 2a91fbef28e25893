"""Connections and transactions, the same on Postgres and SQLite."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import URL, Connection, create_engine, event, exc, make_url, text
from sqlalchemy.orm import Session

from app.engine.errors import InputError

# Errors that mean the database is out of reach, and that trying again later may cure.
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError)

_MIGRATION_LOCK = 0x4E6F7763
_SQLITE_WAIT_SECONDS = 120


class Database:
    def __init__(self, location: str | Path) -> None:
        """`location` is a URL, or the path of a SQLite file."""
        try:
            address = (
                make_url(location)
                if isinstance(location, str)
                else URL.create("sqlite", database=str(location))
            )
        except (exc.ArgumentError, ValueError):
            raise InputError(
                "NOWCASTER_DATABASE_URL is not a URL such as postgresql://user@host/name"
            ) from None
        self.is_postgres = address.get_backend_name() in ("postgres", "postgresql")
        if not self.is_postgres and address.get_backend_name() != "sqlite":
            raise InputError("NOWCASTER_DATABASE_URL must name a postgresql or sqlite database")
        if not self.is_postgres and address.database in (None, "", ":memory:"):
            raise InputError("NOWCASTER_DATABASE_URL must name a SQLite file, which workers can share")
        self.engine = create_engine(
            address.set(drivername="postgresql+psycopg") if self.is_postgres else address,
            connect_args={"connect_timeout": 5} if self.is_postgres else {"timeout": _SQLITE_WAIT_SECONDS},
            json_serializer=partial(json.dumps, allow_nan=False),
            pool_pre_ping=self.is_postgres,
            pool_size=5,
            max_overflow=20,
            pool_timeout=_SQLITE_WAIT_SECONDS,
            hide_parameters=True,
        )
        if self.is_postgres:
            self._reader = self.engine.execution_options(isolation_level="REPEATABLE READ")
        else:
            self._reader = self.engine.execution_options(reads_only=True)
            event.listen(self.engine, "connect", _configure_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """One consistent snapshot, which never waits for a writer."""
        with Session(self._reader, autoflush=False) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """Committed whole at the end of the block, or not at all."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield session

    def migrate(self) -> None:
        with self.engine.begin() as connection:
            if self.is_postgres:
                connection.execute(text("SELECT pg_advisory_xact_lock(:lock)"), {"lock": _MIGRATION_LOCK})
            try:
                command.upgrade(alembic_config(connection), "head")
            except CommandError as error:
                raise InputError(f"The database was made by a newer Nowcaster: {error}") from None

    def is_migrated(self) -> bool:
        with self._reader.connect() as connection:
            current = MigrationContext.configure(connection).get_current_revision()
            return current == ScriptDirectory.from_config(alembic_config(connection)).get_current_head()

    def close(self) -> None:
        self.engine.dispose()


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


def _configure_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        try:
            connection.execute(f"PRAGMA {pragma}")
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError as error:
            raise InputError(f"The SQLite database is damaged, or is not one: {error}") from None


def _begin_sqlite(connection: Connection) -> None:
    # A writer takes the lock at once: upgrading a read lock later fails instead of waiting.
    connection.exec_driver_sql(
        "BEGIN" if connection.get_execution_options().get("reads_only") else "BEGIN IMMEDIATE"
    )

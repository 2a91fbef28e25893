"""Export and import of a whole installation. An export is SQLite, so migrations keep it readable."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from app.engine.errors import InputError
from app.services.backend import Backend
from app.store.database import Database
from app.store.transfer import copy_installation


def export_installation(backend: Backend, file: Path) -> None:
    if file.exists():
        raise InputError(f"{file} exists; choose a new file")
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:
        draft = Path(folder) / "export.db"
        with closing(Database(draft)) as target:
            target.migrate()
            copy_installation(backend.database, target)
        draft.chmod(0o600)
        draft.rename(file)


def import_installation(backend: Backend, file: Path) -> None:
    """The file is left as it is: a copy of it is migrated."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "import.db"
        # A database that was not shut down keeps its newest commits in the log beside it.
        for suffix in ("", "-wal"):
            if not suffix or Path(f"{file}{suffix}").exists():
                shutil.copyfile(f"{file}{suffix}", f"{copy}{suffix}")
        try:
            with closing(sqlite3.connect(copy)) as connection:
                connection.execute("SELECT version_num FROM alembic_version, statements LIMIT 1")
                if connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
                    raise sqlite3.DatabaseError
        except sqlite3.DatabaseError:
            raise InputError(f"{file} is not a Nowcaster export, or it is damaged") from None
        with closing(Database(copy)) as source:
            source.migrate()
            copy_installation(source, backend.database)

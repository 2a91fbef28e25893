"""`samples`: the demo's files, as a pattern for one's own."""

from importlib.resources import files
from pathlib import Path

from app.cli.console import tell
from app.engine.errors import InputError

_FILES = ("series.csv", "monthly.csv", "quarterly.csv", "CREDITS.md")


def samples(folder: Path) -> None:
    """Write the demo's US data files to FOLDER."""
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _FILES:
        (folder / name).write_bytes((files("app.services.demo") / name).read_bytes())
    tell(f"Wrote {', '.join(_FILES)} to {folder}")

"""Parses a spreadsheet in a process of its own, under a cap on memory.

The parser allocates whatever rectangle a file claims, and aborts its process if it cannot. This file runs as
a script and imports nothing of the application, so that it starts in a few hundredths of a second.
"""

import contextlib
import io
import marshal
import sys
from datetime import date, datetime
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_BASE_BYTES = 256 << 20
_BYTES_A_CELL = 100


def parse(content: bytes, wanted: str | None, most_cells: int) -> dict[str, Any]:
    """The sheet that is wanted, by name or number, or else all visible ones."""
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible and wanted is None]
    chosen = [name for name in names if name not in hidden]
    if wanted is not None:
        choices = {str(number): name for number, name in enumerate(names, 1)}
        choices |= {name.strip().casefold(): name for name in names}
        chosen = [name for choice, name in choices.items() if choice == wanted.strip().casefold()]
    read, cells = [], 0
    for name in chosen:
        sheet = workbook.get_sheet_by_name(name)
        cells += sheet.height * sheet.width
        if cells > most_cells:
            break
        if sheet.start is not None:
            read.append(
                (name, sheet.start[0], [[_cell(value) for value in row] for row in sheet.to_python()])
            )
    return {"names": names, "hidden": hidden, "chosen": chosen, "cells": cells, "sheets": read}


def _cell(value: Any) -> str | float:
    if type(value) in (str, float):
        return value if value == value else ""
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if type(value) is int else str(value)


def main() -> None:
    content, wanted, most_cells = marshal.load(sys.stdin.buffer)
    # Windows and macOS have no such cap; the process still keeps a crash away from the caller.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        cap = _BASE_BYTES + 3 * len(content) + _BYTES_A_CELL * most_cells
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    sys.stdout.buffer.write(marshal.dumps(parse(content, wanted, most_cells)))


if __name__ == "__main__":
    main()

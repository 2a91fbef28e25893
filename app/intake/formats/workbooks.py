"""Spreadsheets: xlsx, xls and ods."""

import io
import re
import zipfile
from datetime import date, datetime
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.engine.errors import InputError
from app.intake.faults import listed
from app.intake.formats.grid import Grid
from app.intake.formats.unpacking import chunks
from app.intake.limits import Limits

# A spreadsheet's cell takes several times the memory of one in a text file.
CELL_WEIGHT = 5

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})([0-9]{1,12})["'][^<>]{0,200}(?<!/)>""")


def read_workbook(content: bytes, sheet: str | None, limits: Limits, warnings: list[str]) -> list[Grid]:
    """The chosen sheet, or all visible ones."""
    try:
        if content.startswith(b"PK"):
            _measure(content, limits)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids, cells = [], 0
        for name in _chosen(workbook, sheet, warnings):
            loaded = workbook.get_sheet_by_name(name)
            cells += loaded.height * loaded.width
            limits.enforce("cells", CELL_WEIGHT * cells)
            if loaded.start is not None:
                rows = np.array([[_cell(value) for value in row] for row in loaded.to_python()], object)
                grids.append(Grid(rows, f"Sheet {name!r}", sheet=name, first_row=loaded.start[0] + 1))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust parser is no Exception.
        raise InputError(f"The spreadsheet is damaged or locked by a password: {error}") from None
    if not grids:
        raise InputError("The spreadsheet is empty")
    return grids


def _chosen(workbook: CalamineWorkbook, wanted: str | None, warnings: list[str]) -> list[str]:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
        if hidden:
            warnings.append(f"Hidden sheets were not read: {listed(hidden)}")
        return [name for name in names if name not in hidden]
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    choices = by_number | {name.strip().casefold(): name for name in names}
    if wanted.strip().casefold() not in choices:
        raise InputError(f"There is no sheet {wanted!r}; the sheets are {listed(names, 30)}")
    return [choices[wanted.strip().casefold()]]


def _measure(content: bytes, limits: Limits) -> None:
    """Refuse a huge sparse sheet unopened: the parser would allocate its whole rectangle."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in archive.infolist():
        columns, rows, tags, tail = 0, 0, 0, b""
        for chunk in chunks(archive.open(member)):
            found = _REFERENCE.findall(tail + chunk)
            tail = chunk[-300:]
            tags += chunk.count(b"</")
            if found:
                columns = max(columns, *map(_column_number, {letters for letters, _ in found}))
                rows = max(rows, *map(int, {digits for _, digits in found}))
            limits.enforce("cells", CELL_WEIGHT * max(rows * columns, tags // 3))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _cell(value: Any) -> str | float:
    if type(value) in (str, float):
        return value
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if type(value) is int else str(value)

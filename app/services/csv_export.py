"""CSV that is safe to open in a spreadsheet. The readers undo the escape, so an export can be uploaded."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

_STARTS_A_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_ROWS_AT_ONCE = 20_000


def csv_pieces(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Numbers keep full precision, and None is an empty cell."""
    remaining = chain([header], rows)
    while batch := list(islice(remaining, _ROWS_AT_ONCE)):
        piece = io.StringIO()
        lines = csv.writer(_Lines(piece))
        lines.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in batch)
        yield piece.getvalue()


def _as_text(cell: str) -> str:
    return f"'{cell}" if _STARTS_A_FORMULA.match(cell) else cell


class _Lines:
    """Ends rows with LF. The writer itself must use CRLF, or it would not quote a CR inside a cell."""

    def __init__(self, target: io.StringIO) -> None:
        self._target = target

    def write(self, row: str) -> None:
        self._target.write(row[:-2] + "\n")


def records_csv(records: Sequence[Mapping[str, object]]) -> Iterator[str]:
    header = list(records[0]) if records else []
    return csv_pieces(header, ([record[column] for column in header] for record in records))

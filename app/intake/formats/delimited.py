"""Text with separators: CSV, TSV and their kin."""

import csv
import io
import re
from itertools import islice

import numpy as np
import pandas as pd

from app.engine.errors import InputError, TooLargeError
from app.intake.formats.grid import Grid, require_width
from app.intake.limits import Limits

MAX_LINE_BYTES = 1 << 22

_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_DECLARED = re.compile(rb'"?sep=([\t!#-~])"?[,;]*\r?\n', re.IGNORECASE)
_FIGURE = re.compile(r"\s*[-+−]?(\d[\d.,'’ :/TQMZ-]*|\.\d+|[A-Z]\d[ -]\d{4})\s?[a-z]{0,3}\s*")


def read_delimited(content: bytes, separator: str | None, limits: Limits) -> Grid:
    """`content` is UTF-8."""
    declared = _DECLARED.match(content)
    if declared:
        content, separator = content[declared.end() :], separator or declared[1].decode()
    _require_short_lines(content)
    if b"\r" in content and b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    separator = {"tab": "\t", "space": " "}.get(separator or "", separator) or _sniff(content)
    rows = content.count(b"\n") + content.count(b"\r") - content.count(b"\r\n") + 1
    limits.enforce("cells", 2 * (rows - 1))
    width = _widest(content, separator, limits)
    require_width(width)
    limits.enforce("cells", (rows - 1) * width)
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (ValueError, IndexError) as error:
        opened = re.search(r"EOF inside string starting at row (\d+)", str(error))
        cause = (
            f"a quotation mark in row {int(opened[1]) + 1} is never closed" if opened else str(error).strip()
        )
        raise InputError(f"The file is not a table: {cause}") from None
    origin = f"Text separated by {_NAMES.get(separator, repr(separator))}"
    return Grid(frame.to_numpy(), origin, separator=separator, first_row=2 if declared else 1)


def _require_short_lines(content: bytes) -> None:
    for start in range(0, len(content) - MAX_LINE_BYTES + 1, MAX_LINE_BYTES):
        if all(content.find(end, start, start + MAX_LINE_BYTES) < 0 for end in (b"\n", b"\r")):
            raise TooLargeError(f"A line is past the limit of {MAX_LINE_BYTES:,} bytes")


def _widest(content: bytes, separator: str, limits: Limits) -> int:
    """At least the number of cells in the longest row, found before any is parsed."""
    mark = separator.encode()
    skeleton = content.translate(None, bytes(set(range(256)) - set(mark + b'\n"')))
    limits.enforce("cells", skeleton.count(mark))
    # A quoted line break joins two lines into one row.
    readings = {skeleton.replace(b'"', b"")}
    if b'"' in skeleton:
        readings.add(re.sub(rb'"[^"]*"', b"", skeleton.replace(b'""', b"")))
    ends = (np.flatnonzero(np.frombuffer(b"\n" + reading + b"\n", np.uint8) == 10) for reading in readings)
    return max(int(np.diff(positions).max()) for positions in ends)


def _sniff(content: bytes) -> str:
    """The separator that sets the most dates and numbers free, or else splits the first line most."""
    sample = content[:40_000].decode(errors="ignore").lstrip()

    def merit(separator: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
        rows = [row for row in islice(reader, 300) if len(row) > 1]
        # A cell that still holds a tab or semicolon shows that this comma was a decimal mark.
        clean = [
            row for row in rows if separator != "," or not re.search(r"[;\t|]\s*[-+]?\d", "\0".join(row))
        ]
        figures = sum(bool(_FIGURE.fullmatch(cell[:40])) for row in clean for cell in row[:40])
        return figures, sample.partition("\n")[0].count(separator)

    merits = {separator: merit(separator) for separator in ",;\t|" if separator in sample}
    best = max(merits, key=lambda separator: merits[separator], default=",")
    return " " if not any(merits.get(best, ())) and merit(" ")[0] > 1 else best

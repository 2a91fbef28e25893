"""Chooses a grid's layout by where its periods stand."""

from dataclasses import replace

from app.intake.faults import quoted, refusal
from app.intake.formats.grid import Grid, text, word
from app.intake.layouts import vocabulary
from app.intake.layouts.across import read_across
from app.intake.layouts.axis import Axis, find_axis
from app.intake.layouts.down import read_down
from app.intake.layouts.found import Context, NoTableError, Table
from app.intake.layouts.margins import NO_PERIOD


def read_tables(grid: Grid, context: Context) -> list[Table]:
    """One table, or several side by side that each have their own column of periods."""
    layout = context.options.layout
    down = find_axis(grid.cells, context.dates) if layout != "across" else None
    if layout != "down" and not (down and down.certain):
        across = find_axis(grid.cells.T, context.dates)
        if across and (not down or _heads(across, down, len(grid.cells))):
            return [read_across(grid, across, context)]
    tables = []
    while down:
        table, beside = read_down(grid, down, context)
        tables.append(table)
        if beside is None:
            return tables
        grid = replace(grid, cells=grid.cells[:, beside:])
        down = find_axis(grid.cells[:, :1], context.dates)
    error = _no_periods(grid)
    raise refusal(error.faults) if tables else error


def _heads(across: Axis, down: Axis, rows: int) -> bool:
    """Whether a row of periods is the header of what only looks like a column of them."""
    row = max(across.columns)
    if row < down.start:
        return across.count > 1 or not down.leading
    if row == down.start and down.count == 1:
        return across.count > 1 or (rows > row + 1 and not down.leading)
    return across.count > down.count and (row == down.start or down.count == 1)


def _no_periods(grid: Grid) -> NoTableError:
    for row, cells in enumerate(grid.cells[:30, :80]):
        for column, header in enumerate(cells):
            if word(header) in vocabulary.PERIOD:
                below = enumerate(grid.cells[row + 1 : row + 50, column], row + 1)
                at, cell = next(((at, text(cell)) for at, cell in below if text(cell)), (row, ""))
                cause = f"{quoted(cell)} {NO_PERIOD}" if cell else "there is no period under this header"
                fault = grid.fault(at, cause, text(header))
                return NoTableError(fault["message"], [fault])
    return NoTableError(
        "No column or row of periods was found. A plain file has the columns series, period and value, "
        "with periods such as 2024-03, 2024Q1 or 2024-03-31"
    )

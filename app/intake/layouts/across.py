"""Tables whose periods run across a row, with a series (or a vintage) in each row below."""

import re

import numpy as np

from app.engine.plain import BoolArray, IntArray
from app.intake.faults import listed, quoted, refusal
from app.intake.formats.grid import Cells, Grid, text, word
from app.intake.layouts import vocabulary
from app.intake.layouts.axis import Axis, read_periods
from app.intake.layouts.found import (
    UNDATED,
    UNNAMED,
    Context,
    Found,
    NoTableError,
    Table,
    read_vintages,
    value_faults,
)
from app.intake.layouts.keys import Descriptor, group_rows
from app.intake.layouts.margins import NO_PERIOD, other_rows, stated
from app.intake.numbers import is_number, read_numbers


def read_across(grid: Grid, axis: Axis, context: Context) -> Table:
    """`axis` was found in the transposed grid."""
    periods = read_periods(grid.cells.T, axis, context)
    below = np.arange(max(axis.columns) + 1, len(grid.cells))
    cells = grid.cells[np.ix_(below, periods.positions)]
    filled = (cells != "").any(axis=1) & (cells != grid.cells[axis.columns[0], periods.positions]).any(axis=1)
    below, cells = below[filled], cells[filled]
    numbers = read_numbers(cells, context.options.decimal, grid.separator, context.warnings)
    given = ~np.isnan(numbers.values)
    is_data = given.any(axis=1) & ~_are_notes(grid.cells[below, 0], given)
    if not is_data.any():
        raise NoTableError("The table has periods but no row of numbers")
    if not is_data.all():
        passed = listed(map(int, below[~is_data] + grid.first_row))
        context.warnings.append(f"Rows that hold no values were passed over: {passed}")
    data = np.flatnonzero(is_data)
    rows = below[data]
    context.limits.enforce("series", len(rows))
    _check_other_columns(grid, axis, periods.positions, rows, context)

    descriptors, vintages = [], np.full(len(rows), UNDATED)
    for column in np.setdiff1d(np.arange(grid.cells.shape[1]), periods.positions):
        above = [text(cell) for cell in grid.cells[min(axis.columns) : rows[0], column]]
        header = next(filter(None, above), "")
        if word(header) in vocabulary.VINTAGE:
            vintages = read_vintages(grid, rows, grid.cells[rows, column], header, context)
        elif column < axis.start or not axis.start or word(header) in vocabulary.SERIES:
            descriptors.append(Descriptor.of(header, grid.cells[rows, column], True))
    groups = group_rows(descriptors, np.zeros_like(vintages), vintages, context.limits)
    found = []
    for group in groups:
        for position in group.positions:
            if not group.label and len(groups) > 1:
                raise refusal([grid.fault(rows[position], "it names no series")])
            at, label = data[position], group.label or UNNAMED
            says, row = given[at], np.full(len(periods.days), rows[position])
            faults = value_faults(grid, cells[at], numbers.unreadable[at], row, label)
            dated = periods.days[says], periods.spellings[says], numbers.values[at, says]
            item = Found(label, grid, row[says], *dated, np.full(says.sum(), vintages[position]), faults)
            item.axis = periods.days if len(groups) > 1 else None
            item.name, item.frequency = group.name, group.frequency
            found.append(item)
    released = stated(grid, other_rows(grid, np.append(rows, axis.columns)), vocabulary.RELEASED)
    return Table(grid, found, "periods across and series down", released)


def _are_notes(stubs: Cells, given: BoolArray) -> BoolArray:
    """A footer such as `Source: SECO, 2024`, whose comma spills a number into the first period."""
    spilled = ~given[:, 1:].any(axis=1)
    return spilled & np.array([bool(re.match(r"[#©]|\w+: ", text(stub))) for stub in stubs], bool)


def _check_other_columns(grid: Grid, axis: Axis, dated: IntArray, rows: IntArray, context: Context) -> None:
    passed = []
    for column in np.setdiff1d(np.arange(grid.cells.shape[1]), dated):
        header = " ".join(text(grid.cells[row, column]) for row in axis.columns).strip()
        cells = grid.cells[rows, column]
        numeric = next((row for row in rows[cells != ""][:200] if is_number(grid.cells[row, column])), None)
        if numeric is None or (column < axis.start and not re.match(r"\d", header)):
            continue
        if not header:
            raise refusal([grid.fault(numeric, f"cell {column + 1} has a value but no period above it")])
        if re.match(r"\d{4}.{0,6}$", header):
            raise refusal([grid.fault(axis.columns[0], f"{quoted(header)} {NO_PERIOD}")])
        passed.append(header)
    if passed:
        context.warnings.append(f"Columns that are no period were passed over: {listed(passed)}")

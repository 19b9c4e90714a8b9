"""Reads another program's table of state probabilities by age."""

from dataclasses import replace

import numpy as np

from policycast.formats.cell_numbers import cell_number, cell_probability, decimal_mark, is_text
from policycast.formats.cells import Grid, read_grid
from policycast.formats.files import FilePath, known_suffix
from policycast.formats.words import PlacedError, WordError, quoted
from policycast.modelling.ageing.physics import state_names
from policycast.modelling.ageing.probabilities import StateProbabilities
from policycast_solvers.arrays import Floats
from policycast_solvers.errors import InputError

_SHEETS = (".xlsx", ".xlsm")
_UNEVEN = 0.02  # of a step, which allows for ages such as 0.083 and 0.167


def read_probabilities(path: FilePath, *, given_survival: bool = False) -> StateProbabilities:
    """Read a table with a row for each step and a column for each state, from the best to failure.

    The file is `.csv`, `.tsv`, `.txt`, `.xlsx` or `.xlsm`. A header names the states. A first column that
    starts with 0 holds ages, which must be evenly spaced. `given_survival` is as for `StateProbabilities`.
    """
    is_sheet = known_suffix(path, (".csv", ".tsv", ".txt", *_SHEETS), "table") in _SHEETS
    grid = (_sheet_grid(path) if is_sheet else read_grid(path)).without_captions(is_text)
    grid = grid.rectangle(_is_header).without_empty_columns()
    header = grid.rows[0].cells if _is_header(grid.rows[0].cells) else None
    body = replace(grid, rows=grid.rows[header is not None :])
    if len(body.rows) < 2:
        raise InputError(f"{path} needs a row for step 0 and at least one more")
    skipped = int(_has_ages(body))
    table = _numbers(body, skipped)
    try:
        if header and not all(header[skipped:]):
            raise InputError("the name of a state is missing")
        states = state_names(header[skipped:] if header else None, max(table.shape[1], 2))
    except InputError as error:
        raise InputError(f"{grid.place(grid.rows[0].line)}: {error}") from None
    return StateProbabilities(
        table, states, given_survival=given_survival, _place=lambda row: body.place(body.rows[row].line)
    )


def _sheet_grid(path: FilePath) -> Grid:
    # openpyxl is slow to import
    from policycast.formats.described.faults import Faults
    from policycast.formats.workbook.book import Book
    from policycast.formats.workbook.formulas import Calculator
    from policycast.formats.workbook.page import Page
    from policycast.formats.workbook.spelling import is_notes_sheet

    book, faults = Book(path), Faults()
    filled = [name for name in book.sheet_names if book.sheet(name).filled]
    tables = [name for name in filled if not is_notes_sheet(name)] or filled
    if len(tables) != 1:
        raise InputError(
            f"{path}: state probabilities need one filled sheet, but there are {len(tables)}; "
            "start the names of the others with '#'"
        )
    page = Page(book.sheet(tables[0]), Calculator(book), faults, faults)
    page.check_errors()
    faults.finish()
    return page.grid


def _is_header(cells: list[str]) -> bool:
    """Half of it is words, so that one mistyped number does not make a row into names."""
    return 2 * sum(map(is_text, cells)) >= len(cells) or (
        "" in cells[:1] and all(map(str.isdigit, cells[1:]))
    )


def _has_ages(body: Grid) -> bool:
    """The best state's probability does not start at 0 and rise, nor does it pass 1."""
    cells = [row.cells[0] for row in body.rows]
    mark = decimal_mark([cell for row in body.rows for cell in row.cells], body.delimiter)
    try:
        ages = np.array([cell_number(cell, mark, probability=True) for cell in cells], dtype=np.float64)
    except WordError:
        return False
    if not np.isfinite(ages).all() or not (ages[-1] > ages[0] and (ages[0] == 0 or ages[-1] > 1)):
        return False
    if ages[0]:
        raise InputError(
            f"{body.place(body.rows[0].line)}: the ages start at {quoted(cells[0])}, "
            "but the first row must be age 0, the new structure"
        )
    for row in np.flatnonzero(~(np.abs(np.diff(ages) - ages[1]) < _UNEVEN * ages[1]))[:1] + 1:
        raise InputError(
            f"{body.place(body.rows[row].line)}: age {quoted(cells[row])} follows {quoted(cells[row - 1])}, "
            "but the table needs a row for every step, evenly spaced"
        )
    return True


def _numbers(body: Grid, skipped: int) -> Floats:
    numbers, faults = np.zeros((len(body.rows), len(body.rows[0].cells) - skipped)), []
    for row, column in np.ndindex(numbers.shape):
        line, cells = body.rows[row]
        try:
            numbers[row, column] = cell_probability(cells[column + skipped])
        except WordError as error:
            faults.append(f"{body.place(line, column + skipped)}: {error}")
    if faults:
        raise PlacedError(*faults)
    return numbers

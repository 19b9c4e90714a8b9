"""A bare matrix in a grid of cells, with the states' names above it, beside it, both or neither."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from policycast.formats.cell_numbers import cell_probability, is_text
from policycast.formats.cells import Grid, Row, read_grid
from policycast.formats.files import FilePath
from policycast.formats.labelled import respelt
from policycast.formats.matrix_file import FileMatrix
from policycast.formats.words import PlacedError, WordError, as_numbers, counted, is_index, quoted
from policycast_solvers.arrays import Floats
from policycast_solvers.distributions import ROW_SUM_TOLERANCE
from policycast_solvers.errors import InputError
from policycast_solvers.labels import suggest


def csv_matrix(path: FilePath) -> FileMatrix:
    return grid_matrix(read_grid(path))


def grid_matrix(grid: Grid) -> FileMatrix:
    """Where rows and columns are both named, columns are matched to rows by name."""
    table = grid.without_captions(is_text)
    table = table.rectangle(lambda top: len(top) == len(table.rows) - 1 and _are_names(top))
    if not _needs_empty_columns(table.rows):
        table = table.without_empty_columns()
    has_header, has_labels = _layout(table)
    top, body = table.rows[0], table.rows[has_header:]
    header = [Row(top.line, [cell]) for cell in top.cells[has_labels:]] if has_header else []
    columns, labels = _names(table, header), _names(table, body if has_labels else [])
    matrix = _numbers(table, body, skipped=int(has_labels))
    if columns and labels:
        matrix = matrix[:, _column_order(table, body, columns)]
    return FileMatrix(matrix, list(labels or columns) or None, lambda row: body[row].line, table.place)


def _needs_empty_columns(rows: list[Row]) -> bool:
    """Where blanks are zeros and no header says so, an empty column is a state never entered."""
    top = rows[0].cells
    if len(top) == len(rows):
        return not any(map(is_text, top))
    labelled = len(top) == len(rows) + 1 and _are_words([row.cells[0] for row in rows])
    return labelled and not any(map(is_text, top[1:]))


def _layout(grid: Grid) -> tuple[bool, bool]:
    """Whether the first row, and the first column, hold names. The matrix must come out square."""
    rows = grid.rows
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    if len(side) == len(top):
        named = _are_names(top[1:]) and _are_names(side[1:]) and not _is_bare(rows)
        return named, named
    if len(side) == len(top) + 1 and _are_names(top) and not _are_words(side[1:]):
        return True, False
    if len(top) == len(side) + 1 and _are_names(side) and not _are_words(top[1:]):
        return False, True
    height, width = len(side) - _are_words(top[1:]), len(top) - _are_words(side[1:])
    raise InputError(
        f"{grid.place(rows[0].line)} onwards: a transition matrix must be square, "
        f"but this has {counted(height, 'row')} and {counted(width, 'column')} of numbers"
    )


def _is_bare(rows: list[Row]) -> bool:
    """Whether a square that might be named by whole numbers is just probabilities.

    It is never both: a name other than 0 would take its row's sum past 1.
    """
    corner = rows[0].cells[0]
    if corner:
        return not (is_text(corner) or _are_words(rows[0].cells[1:]))
    try:
        return all(abs(_row_numbers(row.cells).sum() - 1) <= ROW_SUM_TOLERANCE for row in rows)
    except WordError:
        return False


def _are_words(cells: Sequence[str]) -> bool:
    """Whether at least half are text, so that one mistyped number does not make a row into names."""
    return bool(cells) and 2 * sum(map(is_text, cells)) >= len(cells)


def _are_names(cells: Sequence[str]) -> bool:
    """Words, or distinct whole numbers such as condition ratings."""
    if _are_words(cells):
        return True
    # A lone number, or 1 and 0, is likelier to be probabilities. But 0 and 1 are what pandas writes.
    distinct = len(set(cells)) == len(cells) > 1 and list(cells) != ["1", "0"]
    return distinct and all(is_index(cell) or is_text(cell) for cell in cells)


def _names(grid: Grid, rows: list[Row]) -> dict[str, int]:
    """The position of the name that opens each row."""
    names: dict[str, int] = {}
    for line, cells in rows:
        if not cells[0]:
            raise InputError(f"{grid.place(line)}: the name of a state is missing")
        if cells[0] in names:
            raise InputError(f"{grid.place(line)}: the state name {quoted(cells[0])} is used more than once")
        names[str(cells[0])] = len(names)
    return names


def _column_order(grid: Grid, body: list[Row], columns: dict[str, int]) -> list[int]:
    """The column of each row's state. Case and spacing are ignored where that leaves names distinct."""
    labels = [row.cells[0] for row in body]
    columns = dict(zip(respelt(list(columns), labels), columns.values(), strict=True))
    for row, label in zip(body, labels, strict=True):
        if label not in columns:
            hint = suggest(label, list(columns), "column")
            raise InputError(
                f"{grid.place(row.line)}: no column is named {quoted(label)} like this row; {hint}"
            )
    return [columns[label] for label in labels]


def _row_numbers(cells: list[str]) -> Floats:
    with suppress(WordError):
        return as_numbers(cells)
    return np.array([cell_probability(cell) for cell in cells])


def _numbers(grid: Grid, rows: list[Row], skipped: int) -> Floats:
    numbers, faults = [], []
    for line, cells in rows:
        try:
            numbers.append(_row_numbers(cells[skipped:]))
        except WordError as error:
            faults.append(f"{grid.place(line)}: {error}")
    if faults:
        raise PlacedError(*faults)
    return np.array(numbers)

"""A bare matrix in delimited text, with the states' names above it, beside it, both or neither."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from policycast.formats.cells import Row, cell_probability, read_rows
from policycast.formats.files import FilePath
from policycast.formats.matrix_file import FileMatrix
from policycast.formats.words import WordError, as_numbers, counted, fault, is_index, place, quoted
from policycast_solvers.arrays import Floats
from policycast_solvers.distributions import ROW_SUM_TOLERANCE
from policycast_solvers.errors import InputError, list_faults
from policycast_solvers.labels import suggest


def csv_matrix(path: FilePath) -> FileMatrix:
    """Where rows and columns are both named, columns are matched to rows by name."""
    rows = _without_gaps(_rectangle(path, _without_captions(read_rows(path))))
    has_header, has_labels = _layout(path, rows)
    body = rows[has_header:]
    header = [Row(rows[0].line, [cell]) for cell in rows[0].cells[has_labels:]] if has_header else []
    columns, labels = _names(path, header), _names(path, body if has_labels else [])
    matrix = _numbers(path, body, skipped=int(has_labels))
    if columns and labels:
        matrix = matrix[:, _column_order(path, body, columns)]
    return FileMatrix(matrix, list(labels or columns) or None, lambda row: body[row].line)


def _without_captions(rows: list[Row]) -> list[Row]:
    """Drop a title above the table and notes below it: rows that hold one cell, of text."""

    def is_caption(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        return len(filled) == 1 and _is_text(filled[0])

    first = next((at for at, row in enumerate(rows) if not is_caption(row)), len(rows))
    rows = rows[first:]
    # A state's name alone is a row left empty, not a note.
    while rows and is_caption(rows[-1]) and "".join(rows[-1].cells) not in rows[0].cells:
        rows.pop()
    return rows


def _rectangle(path: FilePath, rows: list[Row]) -> list[Row]:
    """Rows of one length."""
    if not rows:
        raise InputError(f"{path} holds no table of numbers")
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    if len(rows[0].cells) == width - 1 == len(rows) - 1 and _are_names(rows[0].cells):
        rows[0] = Row(rows[0].line, ["", *rows[0].cells])  # R and pandas leave out the corner
    # A row may stop short only of columns that are empty throughout.
    used = width
    while used and not any(any(row.cells[used - 1 : used]) for row in rows):
        used -= 1
    faults = [
        f"{place(path, row.line)}: this row has {counted(len(row.cells), 'cell')}, but others have {width}"
        for row in rows
        if len(row.cells) < used or any(row.cells[width:])
    ]
    if faults:
        raise InputError(list_faults(faults))
    return [Row(line, (cells + [""] * (width - len(cells)))[:width]) for line, cells in rows]


def _without_gaps(rows: list[Row]) -> list[Row]:
    """Drop empty columns. But where blanks are zeros and no header says so, one is a state never entered."""
    top = rows[0].cells
    if len(top) == len(rows) and not any(map(_is_text, top)):
        return rows
    if (
        len(top) == len(rows) + 1
        and _are_words([row.cells[0] for row in rows])
        and not any(map(_is_text, top[1:]))
    ):
        return rows
    filled = [column for column in range(len(top)) if any(row.cells[column] for row in rows)]
    return [Row(line, [cells[column] for column in filled]) for line, cells in rows]


def _layout(path: FilePath, rows: list[Row]) -> tuple[bool, bool]:
    """Whether the first row, and the first column, hold names. The matrix must come out square."""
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
        f"{path}, lines {rows[0].line} to {rows[-1].line}: a transition matrix must be square, "
        f"but this has {counted(height, 'row')} and {counted(width, 'column')} of numbers"
    )


def _is_bare(rows: list[Row]) -> bool:
    """Whether a square that might be named by whole numbers is just probabilities.

    It is never both: a name other than 0 would take its row's sum past 1.
    """
    corner = rows[0].cells[0]
    if corner:
        return not (_is_text(corner) or _are_words(rows[0].cells[1:]))
    try:
        return all(abs(_row_numbers(row.cells).sum() - 1) <= ROW_SUM_TOLERANCE for row in rows)
    except WordError:
        return False


def _is_text(cell: str) -> bool:
    with suppress(WordError):
        cell_probability(cell)
        return False
    return True


def _are_words(cells: Sequence[str]) -> bool:
    """Whether at least half are text, so that one mistyped number does not make a row into names."""
    return bool(cells) and 2 * sum(map(_is_text, cells)) >= len(cells)


def _are_names(cells: Sequence[str]) -> bool:
    """Words, or distinct whole numbers such as condition ratings."""
    if _are_words(cells):
        return True
    # A lone number, or 1 and 0, is likelier to be probabilities. But 0 and 1 are what pandas writes.
    distinct = len(set(cells)) == len(cells) > 1 and list(cells) != ["1", "0"]
    return distinct and all(is_index(cell) or _is_text(cell) for cell in cells)


def _names(path: FilePath, rows: list[Row]) -> dict[str, int]:
    """The position of the name that opens each row."""
    names: dict[str, int] = {}
    for line, cells in rows:
        if not cells[0]:
            raise fault(path, line, "the name of a state is missing")
        if cells[0] in names:
            raise fault(path, line, f"the state name {quoted(cells[0])} is used more than once")
        names[cells[0]] = len(names)
    return names


def _column_order(path: FilePath, body: list[Row], columns: dict[str, int]) -> list[int]:
    """The column of each row's state. Case is ignored where that leaves all names distinct."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    labels = [row.cells[0] for row in body]
    loose = {folded(name): position for name, position in columns.items()}
    if loose.keys() == set(map(folded, labels)) and len(loose) == len(labels):
        return [loose[folded(label)] for label in labels]
    for row, label in zip(body, labels, strict=True):
        if label not in columns:
            hint = suggest(label, list(columns), "column")
            raise fault(path, row.line, f"no column is named {quoted(label)} like this row; {hint}")
    return [columns[label] for label in labels]


def _row_numbers(cells: list[str]) -> Floats:
    with suppress(WordError):
        return as_numbers(cells)
    return np.array([cell_probability(cell) for cell in cells])


def _numbers(path: FilePath, rows: list[Row], skipped: int) -> Floats:
    numbers, faults = [], []
    for line, cells in rows:
        try:
            numbers.append(_row_numbers(cells[skipped:]))
        except WordError as error:
            faults.append(f"{place(path, line)}: {error}")
    if faults:
        raise InputError(list_faults(faults))
    return np.array(numbers)

"""A table of numbers or arithmetic, with labels above it, beside it, both or neither."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from policycast.formats.cell_numbers import cell_value, decimal_mark
from policycast.formats.cells import Grid, folded, loose_positions, read_grid
from policycast.formats.files import FilePath
from policycast.formats.vocabulary import Vocabulary
from policycast.formats.words import PlacedError, WordError, quoted
from policycast_solvers.errors import InputError


@dataclass(frozen=True)
class Table:
    """Cells in the order of the file. An empty one is 0, and text is left for arithmetic."""

    row_labels: tuple[str, ...] | None
    column_labels: tuple[str, ...] | None
    cells: list[list[float | str]]
    body: Grid = field(repr=False)  # the same cells, as they were written
    header_line: int = field(repr=False)
    label_column: int = field(repr=False)  # in the source, from 0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cells), len(self.cells[0])

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Words for the table, one of its rows or one cell, to open a message."""
        return self.body.source if row is None else self.body.place(self.body.rows[row].line, column)

    def heading_place(self, column: int) -> str:
        """Words for the top of a column."""
        return self.body.place(self.header_line, column)


def read_table(
    path: FilePath,
    *,
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
    parameters: Collection[str] = (),
    probabilities: bool = False,
) -> Table:
    """Read a table from delimited text.

    Give the names expected of the rows and columns, and those of the parameters, if they are known: they
    tell labels such as `1, 2, 3` from numbers, and a cell such as `error` from a label. A label that differs
    from an expected name only in case or spacing comes back as that name; others come back as written.
    `probabilities` settles `1,000` as 1.
    """
    return grid_table(
        read_grid(path), rows=rows, columns=columns, parameters=parameters, probabilities=probabilities
    )


def grid_table(
    grid: Grid,
    *,
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
    parameters: Collection[str] = (),
    probabilities: bool = False,
) -> Table:
    """As `read_table`, from cells that are already read."""
    known = Vocabulary(rows, columns, parameters)
    grid = grid.without_captions(known.is_caption).rectangle(known.are_labels)
    # Where blanks are zeros and no header says otherwise, an empty column may be part of the table.
    top, side = grid.rows[0].cells, [row.cells[0] for row in grid.rows]
    if known.are_words(top[1:]) or len(top) - known.are_words(side) != len(columns):
        grid = grid.without_empty_columns()
    grid = known.tidied(grid)
    has_header, has_labels = known.layout(grid)
    lines = grid.rows[has_header:]
    if not lines or len(lines[0].cells) == has_labels:
        raise InputError(f"{grid.source} holds labels but no numbers")
    faults: list[str] = []
    above = [(cell, grid.place(grid.rows[0].line, at)) for at, cell in enumerate(grid.rows[0].cells)]
    beside = [(row.cells[0], grid.place(row.line, 0)) for row in lines]
    column_labels = _labels(above[has_labels:], columns, "column", faults) if has_header else None
    row_labels = _labels(beside, rows, "row", faults) if has_labels else None
    if has_header != has_labels and list(rows) == list(columns):
        unlabelled = "row" if has_header else "column"
        _check_order(column_labels or row_labels or (), rows, unlabelled, grid.place(grid.rows[0].line))
    body = replace(
        grid,
        rows=[row._replace(cells=row.cells[has_labels:]) for row in lines],
        columns=grid.columns[has_labels:],
    )
    cells = _values(body, faults, probabilities=probabilities)
    if faults:
        raise PlacedError(*faults)
    return Table(row_labels, column_labels, cells, body, grid.rows[0].line, grid.columns[0])


def _values(grid: Grid, faults: list[str], *, probabilities: bool = False) -> list[list[float | str]]:
    """The number in each cell, or else its text. A cell in doubt is added to `faults`."""
    distinct = {(type(cell), cell) for row in grid.rows for cell in row.cells}
    mark = decimal_mark((cell for _, cell in distinct), grid.delimiter)
    values: dict[tuple[type, str], float | str] = {}
    doubts = {}
    for key in distinct:
        try:
            values[key] = cell_value(key[1], mark, probability=probabilities)
        except WordError as error:
            values[key], doubts[key] = key[1], error
    if doubts:
        faults += (
            f"{grid.place(line, at)}: {doubts[type(cell), cell]}"
            for line, cells in grid.rows
            for at, cell in enumerate(cells)
            if (type(cell), cell) in doubts
        )
    return [[values[type(cell), cell] for cell in row.cells] for row in grid.rows]


def respelt(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """Labels, with each that differs from just one name in case or spacing replaced by that name."""
    exact, loose = set(names), loose_positions(names)
    found = ((label, None if label in exact else loose.get(folded(label))) for label in labels)
    return [str(label) if at is None else names[at] for label, at in found]


def _check_order(labels: Sequence[str], names: Sequence[str], kind: str, place: str) -> None:
    """For a table from states to states that is labelled on one side only."""
    if list(labels) != list(names) and set(labels) == set(names):
        raise InputError(
            f"{place}: the labels are not in the declared order, so the {kind}s may be in either order; "
            f"label the {kind}s too"
        )


def _labels(
    placed: list[tuple[str, str]], names: Sequence[str], kind: str, faults: list[str]
) -> tuple[str, ...]:
    labels, seen = respelt([label for label, _ in placed], names), set()
    for label, (_, where) in zip(labels, placed, strict=True):
        if not label:
            faults.append(f"{where}: the label of this {kind} is missing")
        elif label in seen:
            faults.append(f"{where}: the {kind} label {quoted(label)} is used more than once")
        seen.add(label)
    return tuple(labels)

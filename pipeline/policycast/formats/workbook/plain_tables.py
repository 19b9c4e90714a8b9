"""Reads a table that is laid out as in a CSV file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from policycast.formats.cells import Row as SheetRow
from policycast.formats.described import Row, Word
from policycast.formats.described.faults import already_placed, fault
from policycast.formats.labelled import grid_table
from policycast.formats.words import counted
from policycast.formats.workbook.page import Page


@dataclass(frozen=True)
class Declared:
    """The names that labels are expected to be."""

    actions: Sequence[str]
    states: Sequence[str]
    observations: Sequence[str]
    parameters: Sequence[str]
    sets: Sequence[str]


def plain_rows(
    page: Page,
    lines: Sequence[SheetRow],
    rows: Sequence[str],
    columns: Sequence[str],
    declared: Declared,
    *,
    probabilities: bool,
) -> list[Row]:
    """A table as a CSV file would hold it. Without labels it is in the declared order."""
    with already_placed():
        table = grid_table(
            replace(page.grid, rows=list(lines)),
            rows=rows,
            columns=columns,
            parameters=declared.parameters,
            probabilities=probabilities,
        )
    height, width = table.shape
    if (not table.row_labels and height != len(rows)) or (not table.column_labels and width != len(columns)):
        wanted = f"{counted(len(rows), 'row')} and {counted(len(columns), 'column')} of numbers"
        raise fault(table.place(0), f"expected labels, or {wanted}, but found {height} and {width}")
    positions = [page.grid.columns.index(column) for column in table.body.columns]
    heads = [
        page.word(table.header_line, at, columns) if table.column_labels else Word(columns[index])
        for index, at in enumerate(positions)
    ]
    found, side = [], page.grid.columns.index(table.label_column)
    for index, (line, cells) in enumerate(table.body.rows):
        label = page.word(line, side, rows) if table.row_labels else Word(rows[index], table.place(index))
        filled = ((head, at) for head, at, cell in zip(heads, positions, cells, strict=True) if cell)
        entries = tuple((head, page.cell(line, at, probability=probabilities)) for head, at in filled)
        found.append(Row(label, entries))
    return found

"""Draws of a matrix in a CSV file: a line for each draw and state, or one for each entry."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from policycast.formats.cell_numbers import cell_value, decimal_mark
from policycast.formats.cells import Grid, folded, read_grid
from policycast.formats.csv_tables import write_csv
from policycast.formats.described import Cell, Row, Table, Word
from policycast.formats.described.faults import Faults, already_placed, fault
from policycast.formats.words import WordError

_DRAW, _STATE, _COLUMN, _CHANCE = "draw", "state", "column", "probability"
_PLAIN_NAME = re.compile(r"\w+([ .\-]\w+)*")
_MOST_COLUMNS = 40


def read_draws(file: Path) -> tuple[Table, ...]:
    """The draws in the order in which they first appear. Their lines may be in any order."""
    with already_placed():
        grid = read_grid(file).rectangle(lambda _: False).without_empty_columns()
    header, *lines = grid.rows
    top = [folded(cell) for cell in header.cells]
    first = int(top[:1] == [""])  # R and pandas number the lines
    if top[first : first + 2] != [_DRAW, _STATE] or len(top) < first + 3 or not lines:
        wanted = f"{_DRAW!r}, {_STATE!r} and then each column's name, or {_COLUMN!r} and {_CHANCE!r}"
        raise fault(grid.place(header.line), f"the draws need lines under a header that says {wanted}")
    by_entry, start = top[first + 2 :] == [_COLUMN, _CHANCE], first + 2
    heads = [Word(cell, grid.place(header.line, at)) for at, cell in enumerate(header.cells)]
    mark = decimal_mark(
        {cell for line in lines[:1000] for cell in line.cells[start + by_entry :]}, grid.delimiter
    )
    faults = Faults()
    draws: dict[str, list[Row]] = {}
    for line, cells in lines:
        place = grid.place(line)
        if not all(cells[first : start + by_entry]):
            faults.add(place, f"this line names no {top[cells.index('', first)]}")
            continue
        entries = []
        for at in range(start + by_entry, len(cells)):
            if (cell := _cell(grid, line, at, cells[at], mark, faults)) or line == lines[0].line:
                entries.append(
                    (Word(cells[start], place) if by_entry else heads[at], cell or Cell(0.0, place))
                )
        draws.setdefault(cells[first], []).append(Row(Word(cells[first + 1], place), tuple(entries)))
    faults.finish()
    return tuple(
        Table(joined(rows) if by_entry else tuple(rows), rows[0].label.place) for rows in draws.values()
    )


def _cell(grid: Grid, line: int, at: int, text: str, mark: str | None, faults: Faults) -> Cell | None:
    """None for 0."""
    if text in ("", "0"):
        return None
    try:
        value = (
            float(text)
            if text[:2] == "0." and text[2:].isdecimal()
            else cell_value(text, mark, probability=True)
        )
    except WordError as error:
        faults.add(grid.place(line, at), str(error))
        return None
    return Cell(value, grid.place(line, at) if isinstance(value, str) else "")


def joined(rows: Sequence[Row]) -> tuple[Row, ...]:
    """One row from all the entries of each state."""
    found: dict[str, tuple[Word, list[tuple[Word, Cell]]]] = {}
    for label, entries in rows:
        found.setdefault(label.text, (label, []))[1].extend(entries)
    return tuple(Row(label, tuple(entries)) for label, entries in found.values())


def fits_a_file(draws: Sequence[Table]) -> bool:
    """Whether the draws are plain numbers under names that any CSV reader leaves alone."""
    rows = [row for draw in draws for row in draw.rows]
    names = {row.label.text for row in rows} | {column.text for row in rows for column, _ in row.entries}
    return (
        all(draw.rows for draw in draws)
        and all(row.entries and len(dict(row.entries)) == len(row.entries) for row in rows)
        and all(_PLAIN_NAME.fullmatch(name) for name in names)
        and not any(isinstance(cell.value, str) for row in rows for _, cell in row.entries)
    )


def write_draws(draws: Sequence[Table], declared: Sequence[str], file: Path) -> None:
    """`declared` gives the order of the columns."""
    used = dict.fromkeys(column.text for draw in draws for row in draw.rows for column, _ in row.entries)
    columns = [*dict.fromkeys([*declared, *used])] if set(used) <= set(declared) else [*used]
    is_wide = len(columns) <= _MOST_COLUMNS and all(map(_PLAIN_NAME.fullmatch, columns))
    is_wide &= [*map(folded, columns)] != [_COLUMN, _CHANCE]

    def lines() -> Iterator[Sequence[object]]:
        for number, draw in enumerate(draws, start=1):
            for state, entries in draw.rows:
                if is_wide:
                    filled = {column.text: cell.value for column, cell in entries}
                    yield [number, state.text, *(filled.get(name, 0) for name in columns)]
                else:
                    yield from ([number, state.text, column.text, cell.value] for column, cell in entries)

    write_csv(file, [_DRAW, _STATE, *(columns if is_wide else (_COLUMN, _CHANCE))], lines())

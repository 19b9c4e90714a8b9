"""Works out which cells of a table are its labels, from the names that are expected."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from policycast.formats.cell_numbers import cell_number, is_text
from policycast.formats.cells import Grid, folded
from policycast.formats.words import is_index

NOTE_COLUMNS = (
    *("note", "notes", "comment", "comments", "remark", "remarks", "description", "source", "unit", "units"),
    *("total", "sum", "check"),
)
_IDENTIFIER = re.compile(r"(?<![\w.])[^\W\d]\w*")
_TWO_WORDS = re.compile(r"\w\s+\w|:")
_OPERATOR = re.compile(r"[+*/^]|\s-|-\s|^-|^\d+-[^\W\d]")


class Vocabulary:
    """Tells labels from numbers, arithmetic and titles."""

    def __init__(self, rows: Sequence[str], columns: Sequence[str], parameters: Collection[str]) -> None:
        self.shape = len(rows), len(columns)
        # Both kinds together, so that a transposed table is still seen to have labels.
        self.names = {folded(name) for name in (*rows, *columns)}
        # A spreadsheet turns the name `01` into 1.
        numbers = [name for name in self.names if name and not is_text(name) and "(" not in name]
        self.names |= {f"{cell_number(name, probability=True):.15g}" for name in numbers}
        self.parameters = set(parameters)

    def is_name(self, cell: str) -> bool:
        return cell == "*" or folded(cell) in self.names  # a star stands for all others

    def is_word(self, cell: str) -> bool:
        """Text that is no arithmetic."""
        if not is_text(cell):
            return False
        if self.is_name(cell) or _TWO_WORDS.search(cell):
            return True
        return not _OPERATOR.search(cell) and self.parameters.isdisjoint(_IDENTIFIER.findall(cell))

    def is_caption(self, cell: str) -> bool:
        return not self.is_name(cell) and self.is_word(cell)

    def are_words(self, cells: Sequence[str]) -> bool:
        """Most are, so that one mistyped number does not make a row into labels."""
        words = sum(self.is_word(cell) and cell not in self.parameters for cell in cells)
        named = bool(cells) and all(self.is_name(cell) for cell in cells) and words > 0
        return named or 2 * words > len(cells)

    def are_labels(self, cells: Sequence[str]) -> bool:
        """Words, or distinct numbers that could be names."""
        if self.are_words(cells):
            return True
        if not (cells and all(cells)) or len(set(cells)) < len(cells):
            return False
        if self.names:
            return 2 * sum(map(self.is_name, cells)) >= len(cells)
        return all(is_index(cell) or self.is_word(cell) for cell in cells)

    def tidied(self, grid: Grid) -> Grid:
        """Under a header of known names: drop headings above it and columns of notes; put labels first."""

        def is_label(cell: str) -> bool:
            return self.is_name(cell) and self.is_word(cell) and cell not in self.parameters

        for index, (_, top) in enumerate(grid.rows):
            if sum(map(is_label, top)) >= 2:
                grid = replace(grid, rows=grid.rows[index:])
                break
            if not all(self.is_caption(cell) for cell in top if cell):
                return grid
        else:
            return grid
        body = [row.cells for row in grid.rows[1:]]
        labels = [at for at in range(len(top)) if body and all(is_label(cells[at]) for cells in body)][:1]
        notes = [
            at
            for at, cell in enumerate(top)
            if at and folded(cell) in NOTE_COLUMNS and not self.is_name(cell)
        ]
        return grid.with_columns([*labels, *(at for at in range(len(top)) if at not in labels + notes)])

    def layout(self, grid: Grid) -> tuple[bool, bool]:
        """Whether the first row, and the first column, hold labels."""
        top, side = grid.rows[0].cells, [row.cells[0] for row in grid.rows]
        header, labels = self.are_words(top[1:] or top), self.are_words(side[1:] or side)
        if header and not top[0]:
            return True, True
        # Labels that look like numbers show themselves by the size of the table, or by its corner.
        extra = len(side) - self.shape[0], len(top) - self.shape[1]
        if all(self.shape) and extra[0] in (header, 1) and extra[1] in (labels, 1):
            above, beside = bool(extra[0]), bool(extra[1])
            if (header or not above or self.are_labels(top[beside:])) and (
                labels or not beside or self.are_labels(side[above:])
            ):
                return above, beside
        is_corner = not top[0] or (self.is_word(top[0]) and not self.is_name(top[0]))
        # With no names to go by, `good, 1, 0` over `bad, 0, 1` has no header.
        may_be_header = self.names or header or not (top[0] and labels)
        if is_corner and may_be_header and self.are_labels(top[1:]) and self.are_labels(side[1:]):
            return True, True
        return header, labels

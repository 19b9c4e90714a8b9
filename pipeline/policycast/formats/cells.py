"""The cells of delimited text, as people and spreadsheets save it."""

import csv
import re
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from policycast.formats.files import FilePath, read_text
from policycast.formats.words import WordError, as_number, fault, quoted

# A comma comes last, as it is the decimal mark of many files that use one of the others.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SNIFFED_LINES = 50


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_rows(path: FilePath) -> list[Row]:
    """The rows that hold anything, with their cells trimmed. A line that starts with `# ` is a comment."""
    text = read_text(path)
    if declared := _DECLARED.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines = ["" if line.lstrip().startswith("# ") else line for line in text.split("\n")]
    delimiter = declared[1] if declared else _delimiter(lines)
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    rows, line = [], 1
    try:
        reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                rows.append(Row(line, trimmed))
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise fault(
            path, line, f"the row cannot be split into cells ({error}); is a quote left open?"
        ) from None
    return rows


def cell_probability(cell: str) -> float:
    """A number, a percentage or a fraction. An empty cell is 0.

    No probability reaches a thousand, so a comma can only be the decimal mark.
    """
    word = cell.replace(",", ".")
    with suppress(WordError, ArithmeticError):
        if word.endswith("%"):
            return float(Decimal(repr(as_number(word[:-1]))).scaleb(-2))
        above, slash, below = word.partition("/")
        return as_number(above) / as_number(below) if slash else as_number(word or "0")
    raise WordError(f"expected a probability, but found {quoted(cell)}")


def _delimiter(lines: list[str]) -> str:
    """The first that most lines hold; failing that, white space."""
    sample = [_QUOTED.sub("", line) for line in [line for line in lines if line.strip()][-_SNIFFED_LINES:]]
    for delimiter in _DELIMITERS:
        # A tab at the edge of a line may be padding round some other delimiter.
        holders = sum(delimiter in line.strip() for line in sample)
        if 2 * holders > len(sample):
            return delimiter
    return "\t" if all("\t" in line for line in sample) else " "

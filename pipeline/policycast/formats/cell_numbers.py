"""The number in a cell, however its decimals, thousands and percentages are written."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

from policycast.formats.words import WordError, as_number, quoted

_CURRENCY = re.compile(r"^([-+]?)\s*[$€£¥]\s*|\s*[$€£¥]$")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019\xa0\u202f\u2009])\d{3}(\1\d{3})*([.,]\d*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_BRACKETED = re.compile(r"[$€£¥]?\s*\(\s*[$€£¥]?[\d.,\s]+[$€£¥]?\)")
_FRACTION = re.compile(r"[-+]?[0-9.]+\s*/\s*[0-9.]+")
_DATE_OR_RANGE = re.compile(r"\d+[-\u2013]\d+|\d{1,4}([-/])\d{1,2}\1\d{1,4}")
_DIGITS = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*")
_LISTING_FUNCTION = re.compile(r"\b(min|max)\s*\(", re.IGNORECASE)
_SIGNS = str.maketrans("\N{MINUS SIGN}\uff0d\uff0e\uff0c\uff05", "--.,%")  # and the full-width ones
_OTHER_MARK = {".": ",", ",": "."}
_WITH_DECIMAL_MARK = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?")
    for mark, other in _OTHER_MARK.items()
}


class Stored(str):
    """The digits of a cell that a sheet holds as a number, whose point is therefore the decimal mark."""

    __slots__ = ()


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that settles `1,234` and `1.234`, if the other cells show just one."""
    shown = set()
    for cell in cells:
        if not isinstance(cell, Stored):
            marks = _marks_that_fit(_bare(cell).removesuffix("%").rstrip())
            if len(marks) == 1:
                shown.update(marks)
    if len(shown) == 1:
        return shown.pop()
    # Semicolons suggest a country of decimal commas, so there even `1.234` is in doubt.
    return None if shown or delimiter == ";" else ""


def cell_number(cell: str, mark: str | None = "", *, probability: bool = False) -> float | None:
    """A number, a percentage or a fraction; 0 for an empty cell; None for other text.

    `mark` is from `decimal_mark`, where "" means that nothing speaks against a point. No probability
    reaches a thousand, so its only mark is the decimal one.
    """
    if isinstance(cell, Stored):
        return float(cell)
    if _BRACKETED.fullmatch(cell):
        raise WordError(f"{quoted(cell)} may be an accountant's negative; write a minus sign or no brackets")
    word = _bare(cell)
    if mark == "" and _CURRENCY.search(cell):  # money seldom has three decimals
        mark = None
    if word.endswith("%"):
        number = _plain(word[:-1].rstrip(), mark, probability)
        return None if number is None else float(Decimal(repr(number)).scaleb(-2))
    above, slash, below = word.partition("/")
    if not slash:
        return _plain(word, mark, probability) if cell else 0.0
    top, bottom = (_plain(part.strip(), mark, probability) for part in (above, below))
    return top / bottom if top is not None and bottom else None


def cell_value(cell: str, mark: str | None, *, probability: bool = False) -> float | str:
    """The number in a cell, or else its text, for arithmetic."""
    number = cell_number(cell, mark, probability=probability)
    # A parameter may be called `inf`, and arithmetic keeps a fraction exact.
    if number is None or not math.isfinite(number) or _FRACTION.fullmatch(cell):
        return _as_arithmetic(str(cell), mark)
    return number


def cell_probability(cell: str) -> float:
    with suppress(WordError):
        if (number := cell_number(cell, probability=True)) is not None:
            return number
    raise WordError(f"expected a probability, but found {quoted(cell)}")


def is_text(cell: str) -> bool:
    """Whether a cell holds something that is no number under any convention."""
    return not _BRACKETED.fullmatch(cell) and cell_number(cell, probability=True) is None


def _as_arithmetic(text: str, mark: str | None) -> str:
    """With decimal points. What would give a number by accident is refused."""
    if _DATE_OR_RANGE.fullmatch(text):
        raise WordError(
            f"{quoted(text)} may be a date or a range; write one number, or arithmetic with spaces round "
            "its signs"
        )
    if mark in ("", "."):
        return text
    for word in _DIGITS.findall(text):
        if _EITHER_WAY.fullmatch(word) or ("," in word and _LISTING_FUNCTION.search(text)):
            raise WordError(
                f"the mark in {quoted(word)} may be a decimal one or a separator; in arithmetic, write "
                "thousands without a mark, never just three decimals, and a space after a separating comma"
            )
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def _bare(cell: str) -> str:
    word = _CURRENCY.sub(lambda found: found[1] or "", cell.translate(_SIGNS), count=1)
    spaced = _SPACED_THOUSANDS.fullmatch(word)
    return word.replace(spaced[1], "") if spaced else word


def _marks_that_fit(word: str) -> list[str]:
    if not any(map(str.isdigit, word)):
        return []
    return [mark for mark, pattern in _WITH_DECIMAL_MARK.items() if pattern.fullmatch(word)]


def _plain(word: str, mark: str | None, probability: bool) -> float | None:
    if either := _EITHER_WAY.fullmatch(word):
        if probability or (mark == "" and either[1] == "."):
            mark = either[1]
        if not mark:
            whole, decimal = word.replace(either[1], ""), word.replace(",", ".")
            raise WordError(
                f"{quoted(word)} may mean {whole} or {float(decimal):g}, and no other cell settles which; "
                f"write {whole} or {word}0"
            )
    else:
        mark = next(iter(_marks_that_fit(word)), None)
    with suppress(WordError):
        return as_number(word.replace(_OTHER_MARK[mark], "").replace(mark, ".") if mark else word)
    return None

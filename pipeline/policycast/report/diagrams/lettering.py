"""Wraps and measures the text of a picture. Lengths are in points."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from policycast.report.diagrams.diagram import printable
from policycast.report.style import saving

_LEADING = 1.25
_WIDE = 1.2
_MOST_LINES = 7  # for one name


@dataclass(frozen=True)
class Line:
    text: str
    size: float
    bold: bool = False

    @property
    def height(self) -> float:
        return _LEADING * self.size

    @property
    def width(self) -> float:
        font = FontProperties(size=self.size, weight="bold" if self.bold else "normal")
        # Which font will supply an East Asian letter is not known, but it is about one em wide.
        narrow = "".join(letter for letter in self.text if unicodedata.east_asian_width(letter) not in "WF")
        return _measured(narrow, font) + _WIDE * self.size * (len(self.text) - len(narrow))


@lru_cache(maxsize=4096)
def _measured(text: str, font: FontProperties) -> float:
    with nullcontext() if text.isascii() else saving():  # which is silent about missing letters
        return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]


def wrapped(texts: Iterable[str], letters: int, size: float, *, bold: bool = False) -> list[Line]:
    """Lines of at most so many `letters`. A text that needs too many loses its middle."""
    lines = []
    for text in texts:
        parts = _wrap(printable(text), letters)
        if len(parts) > _MOST_LINES:
            parts = [*parts[: _MOST_LINES - 3], "…", *parts[-2:]]
        lines += [Line(part, size, bold) for part in parts]
    return lines


def _wrap(text: str, letters: int) -> list[str]:
    """Breaks at spaces, then after the marks that join the parts of a name, and only then anywhere."""
    lines = [""]
    piece = re.compile(rf".{{1,{letters - 1}}}?[-_/]|.{{1,{letters}}}")
    for word in re.findall(r"\S+ *", text):
        for part in [word] if len(word.rstrip()) <= letters else piece.findall(word):
            if lines[-1] and len((lines[-1] + part).rstrip()) > letters:
                lines.append("")
            lines[-1] += part
    return [line.strip() for line in lines if line.strip()]


def extent(lines: list[Line]) -> tuple[float, float]:
    return max((line.width for line in lines), default=0.0), sum(line.height for line in lines)

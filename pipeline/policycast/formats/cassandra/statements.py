"""Cuts a Cassandra file into statements: a keyword, a colon, and the words up to the next keyword."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from policycast.formats.files import FilePath
from policycast.formats.words import fault, quoted, worded_lines
from policycast_solvers.errors import InputError
from policycast_solvers.labels import suggest

HEADERS = ("discount", "values", "states", "actions", "observations")
STARTS = ("start", "start include", "start exclude")
ENTRIES = ("T", "O", "R")
_KEYWORDS = (*HEADERS, *STARTS, *ENTRIES)
_BY_LOWER_CASE = {keyword.lower(): keyword for keyword in _KEYWORDS}
_SIGNS = ("+", "-")
_UNSIGNED = re.compile(r"\.?\d")


class Statement(NamedTuple):
    keyword: str
    words: list[str]
    position: int  # of its first word among all the words of the file; the colon is just before


class Source:
    """The statements of a file. Line breaks mean nothing in the grammar, but faults must name them."""

    def __init__(self, path: FilePath, text: str) -> None:
        self.path = path
        self._words: list[str] = []
        self._line_numbers: list[int] = []
        self._line_starts: list[int] = []
        for number, words in worded_lines(text.replace(":", " : ").replace("*", " * ")):
            self._line_numbers.append(number)
            self._line_starts.append(len(self._words))
            self._words += words
        if not self._words:
            raise InputError(f"{path} holds nothing but comments")
        self._join_signs()
        self._heads = list(self._find_heads())
        if not self._heads or self._heads[0][1] > 0:
            found = quoted(self._words[0])
            raise self.fault(0, f"expected a header such as 'discount:' or 'states:', but found {found}")

    def statements(self, keywords: tuple[str, ...]) -> Iterator[Statement]:
        """Those with one of the keywords, in the file's order."""
        ends = [begin for _, begin, _ in self._heads[1:]] + [len(self._words)]
        for (keyword, _, first), end in zip(self._heads, ends, strict=True):
            if keyword in keywords:
                yield Statement(keyword, self._words[first:end], first)

    @property
    def last_line(self) -> int:
        return self._line_numbers[-1]

    def line(self, position: int) -> int:
        return self._line_numbers[bisect_right(self._line_starts, position) - 1]

    def fault(self, position: int, message: str) -> InputError:
        return fault(self.path, self.line(position), message)

    def _join_signs(self) -> None:
        """A sign may stand apart from its number: `- 3` is -3."""
        words = self._words
        if not any(sign in words for sign in _SIGNS):
            return
        dropped = [
            at + 1 for at, word in enumerate(words[:-1]) if word in _SIGNS and _UNSIGNED.match(words[at + 1])
        ]
        for at in dropped:
            words[at - 1], words[at] = words[at - 1] + words[at], ""
        self._words = [word for word in words if word]
        self._line_starts = [start - bisect_right(dropped, start - 1) for start in self._line_starts]

    def _find_heads(self) -> Iterator[tuple[str, int, int]]:
        """Each keyword, where it begins, and where its words begin."""
        words = self._words
        # Between the indices of an entry, colons come two words apart. Any other colon follows a keyword.
        for colon in [at for at, word in enumerate(words) if word == ":"]:
            if colon == 0 or (colon >= 2 and words[colon - 2] == ":"):
                continue
            begin = colon - 1
            keyword: str | None = words[begin]
            if keyword not in ENTRIES:
                if begin and " ".join(words[begin - 1 : colon]).lower() in STARTS:
                    begin -= 1
                keyword = _BY_LOWER_CASE.get(" ".join(words[begin:colon]).lower())
            if keyword is None:
                raise self._unknown_keyword(begin)
            yield keyword, begin, colon + 1

    def _unknown_keyword(self, position: int) -> InputError:
        word = self._words[position]
        first = self._line_starts[bisect_right(self._line_starts, position) - 1]
        if word == ":":
            return self.fault(position, "expected a name, an index or '*' between two colons")
        if first < position:
            before = quoted(self._words[position - 1])
            return self.fault(position, f"expected ':' between {before} and {quoted(word)}, or a keyword")
        return self.fault(position, f"unknown keyword {quoted(word)}; {suggest(word, _KEYWORDS, 'keyword')}")

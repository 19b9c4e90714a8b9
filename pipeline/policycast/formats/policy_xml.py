"""The XML of SARSOP's `.policy` files."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from policycast.formats.files import FilePath
from policycast.formats.words import counted, fault, finite_numbers, is_index, place, quoted
from policycast_solvers.arrays import Floats
from policycast_solvers.errors import InputError, TooLargeError

MAX_SPARSE_NUMBERS = 100_000_000
_CHILDREN = {
    "": ("Policy",),
    "Policy": ("AlphaVector",),
    "AlphaVector": ("Vector", "SparseVector"),
    "SparseVector": ("Entry",),
}
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")


class FileVector(NamedTuple):
    """A vector as a file gives it, with the lines of its action and of its numbers."""

    action: str
    action_line: int
    rewards: Floats
    line: int


def xml_vectors(path: FilePath, text: str) -> list[FileVector]:
    # The text is decoded already, so its declared encoding no longer applies.
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    parser = DefusedExpatParser()
    handler = _Handler(parser)
    parser.setContentHandler(handler)
    try:
        parser.feed(text)
        parser.close()
    except SAXParseException as error:
        raise fault(path, error.getLineNumber() or 1, f"the XML is broken: {error.getMessage()}") from None
    except DefusedXmlException:
        raise fault(path, handler.current_line, "XML entities and external references are refused") from None
    except (InputError, TooLargeError) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else InputError
        raise kind(f"{place(path, handler.line)}: {error}") from None
    return handler.vectors


def xml_lines(rows: Iterable[tuple[int, str]], count: int, states: int) -> Iterator[str]:
    """The lines of a file, from each vector's action and its numbers as text."""
    yield '<?xml version="1.0" encoding="ISO-8859-1"?>\n'
    yield (
        '<Policy version="0.1" type="value" model="" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="policyx.xsd">\n'
    )
    yield f'<AlphaVector vectorLength="{states}" numObsValue="1" numVectors="{count}">\n'
    for action, numbers in rows:
        yield f'<Vector action="{action}" obsValue="0">{numbers} </Vector>\n'
    yield "</AlphaVector>\n</Policy>\n"


class _Handler(ContentHandler):
    """Collects vectors as they stream by, as a tree of elements would not know their lines."""

    def __init__(self, parser: DefusedExpatParser) -> None:
        super().__init__()
        self.vectors: list[FileVector] = []
        self.line = 1  # where the element in hand began
        self._parser = parser
        self._open: list[tuple[str, int, AttributesImpl]] = []
        self._text: list[str] = []
        self._length = 0
        self._sparse = np.zeros(0)

    @property
    def current_line(self) -> int:
        return self._parser.getLineNumber() or 1

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self.line = self.current_line
        parent = self._open[-1][0] if self._open else ""
        if name not in _CHILDREN.get(parent, ()):
            wanted = " or ".join(f"<{child}>" for child in _CHILDREN.get(parent, ())) or "numbers"
            raise InputError(f"expected {wanted}, but found <{name}>")
        self._open.append((name, self.line, attrs))
        self._take_words(allowed=False)
        if name == "AlphaVector":
            self._length = _whole(attrs, "vectorLength")
        if _whole(attrs, "numObsValue", 1) > 1 or _whole(attrs, "obsValue", 0):
            raise InputError(
                "this policy is for a factored model with fully observed state variables "
                "(numObsValue above 1), which is not supported"
            )
        if name == "SparseVector":
            if (len(self.vectors) + 1) * self._length > MAX_SPARSE_NUMBERS:
                raise TooLargeError(f"the vectors would expand to more than {MAX_SPARSE_NUMBERS:,} numbers")
            self._sparse = np.zeros(self._length)

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        _, self.line, attrs = self._open.pop()
        words = self._take_words(allowed=name in ("Vector", "Entry"))
        if name == "Entry":
            if len(words) != 2 or not is_index(words[0]) or int(words[0]) >= self._length:
                found = quoted(" ".join(words))
                raise InputError(f"expected an index below {self._length} and a number, but found {found}")
            self._sparse[int(words[0])] = finite_numbers(words[1:])[0]
        elif name in ("Vector", "SparseVector"):
            self._add(attrs, finite_numbers(words) if name == "Vector" else self._sparse)
        elif name == "AlphaVector" and _whole(attrs, "numVectors", len(self.vectors)) != len(self.vectors):
            raise InputError(
                f"numVectors is {attrs['numVectors']}, but the vectors number {len(self.vectors):,}"
            )

    def _add(self, attrs: AttributesImpl, rewards: Floats) -> None:
        if len(rewards) != self._length or not self._length:
            raise InputError(
                f"this vector has {counted(len(rewards), 'number')}, but vectorLength is {self._length}"
            )
        if "action" not in attrs:
            raise InputError("the attribute 'action' is missing")
        self.vectors.append(FileVector(attrs["action"].strip(), self.line, rewards, self.line))

    def _take_words(self, allowed: bool) -> list[str]:
        words = "".join(self._text).split()
        self._text.clear()
        if words and not allowed:
            raise InputError(f"found {quoted(words[0])} outside any <Vector> or <Entry>")
        return words


def _whole(attrs: AttributesImpl, name: str, default: int | None = None) -> int:
    word = attrs.get(name)
    if word is None:
        if default is None:
            raise InputError(f"the attribute {name!r} is missing")
        return default
    if not is_index(word.strip()):
        raise InputError(f"{name} must be a whole number, not {quoted(word)}")
    return int(word)

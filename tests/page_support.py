"""Reads a report as its reader would, and holds its figures against results.json."""

import csv
import json
import math
import re
from html.parser import HTMLParser
from pathlib import Path

from markupsafe import Markup

import policycast as pc

AWKWARD = ["<b>x</b>", 'a"b', "=1+1"]
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹\N{MINUS SIGN}", "-0123456789-")


def awkward_model():
    """Each step leads on with probability 0.1, at a cost of 1; the other action does the same for 2."""
    moves = [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]]
    return pc.Model(
        [moves, moves],
        costs=[[1, 1, 1], [2, 2, 2]],
        discount=0.9,
        start=0,
        states=AWKWARD,
        actions=["<script>$x$</script>", "é & ü"],
        title="</title><i>T</i>",
        step_name="<u>",
        default_target="=1+1",
    )


def rows(file):
    with open(file, encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def skip_pictures(monkeypatch):
    monkeypatch.setattr("policycast.report.page.writing.inline_svg", lambda *_: (Markup("<svg></svg>"), 4.0))


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.results = json.loads((Path(folder) / "results.json").read_text())
        self.html = (Path(folder) / "report.html").read_text(encoding="utf-8")
        self.tags, self.figures, self._words, self._key = [], [], [], None
        self.feed(self.html)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._key = dict(attrs).get("data-key")

    def handle_data(self, data):
        self._words.append(data)
        if self._key:
            self.figures.append((self._key, data))
            self._key = None

    def check(self):
        assert "could not be made" not in self.text
        check_figures(self.figures, self.results)
        return self


def check_figures(figures, results):
    """Each reads as its entry does, to its last digit, and a bound errs only outward."""
    assert len(figures) > 10
    for pointer, text in figures:
        entry = results
        for key in (part.replace("~1", "/").replace("~0", "~") for part in pointer.split("/")[1:]):
            entry = entry[int(key)] if isinstance(entry, list) else entry and entry.get(key)
        if entry is None:
            assert text == "n/a", pointer
            continue
        shown, unit = _read(text)
        exact = float(entry)
        slack = 1e-10 * abs(exact)
        if math.isinf(exact):
            assert shown == exact, pointer
        elif pointer.endswith(("/lower", "/upper", "loss", "/gap")):
            outward = exact - shown if pointer.endswith("/lower") else shown - exact
            assert -1e-15 * abs(exact) <= outward <= min(unit, 0.1 * abs(exact)) + slack, (pointer, text)
        else:
            assert abs(shown - exact) <= min(unit / 2, 0.05 * abs(exact)) + slack, (pointer, text)


def _read(text):
    """A figure's value, and that of its last digit."""
    text = text.translate(_LOWERED).replace(",", "").replace("∞", "inf")
    digits, power, share = re.fullmatch(r"(-?(?:[\d.]+|inf))(?:\xd710(-?\d+))?(%?)", text).groups()
    scale = 10.0 ** (int(power or 0) - 2 * len(share))
    return float(digits) * scale, 10.0 ** -len(digits.partition(".")[2]) * scale

"""The tutorial's own commands, in order, and the figures that it quotes."""

import csv
import json
import re
import shlex
from functools import reduce
from pathlib import Path

import openpyxl
import pytest

import policycast as pc
from policycast.cli import main

DOCS = Path(__file__).parent.parent / "docs"
PAGE = (DOCS / "tutorial.md").read_text()


def edit_as_told():
    sheet, name, value = re.search(r"On the sheet `(\w+)`, set `(\w+)` to ([\d.]+),", PAGE).groups()
    book = openpyxl.load_workbook("pump.xlsx")
    [label] = (cell for row in book[sheet].iter_rows() for cell in row if cell.value == name)
    label.offset(column=1).value = float(value)
    book.save("pump.xlsx")


@pytest.mark.slow
def test_the_tutorial_leads_from_a_spreadsheet_to_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        program, *words = shlex.split(line)
        assert (program, main(words)) == ("policycast", 0), line
        assert "warning" not in capsys.readouterr().err, line
        if words[0] == "init":
            edit_as_told()

    results = json.loads(Path("results/results.json").read_text())
    quoted = re.findall(r"\| ([\d.]+) \| `([\w.]+)` \|", PAGE)
    assert len(quoted) == 3
    for figure, keys in quoted:
        assert reduce(dict.get, keys.split("."), results) == pytest.approx(float(figure), rel=0.02)
    assert "Pump" in Path("results/report.html").read_text()
    rows = list(csv.DictReader(Path("sweep.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[2]["value.mean"]) == pytest.approx(results["analyze"]["value"]["mean"])
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")
    assert pc.read_parameters("pump.toml") == pc.read_parameters("pump.xlsx")


@pytest.mark.parametrize("page", ["sweeps.md", "voi.md", "uncertainty.md"])
@pytest.mark.slow
def test_the_python_of_the_pages_that_it_leads_to_runs(page):
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
        exec(example, names)
    assert names["pc"] is pc

"""Workbooks for tests, built with openpyxl as another program would build them."""

import io
import re
import zipfile
from typing import NamedTuple

import openpyxl
from openpyxl.workbook.defined_name import DefinedName


class Saved(NamedTuple):
    """A formula with the value that a spreadsheet program saved beside it."""

    formula: str
    value: float | str


class Formatted(NamedTuple):
    value: object
    number_format: str


def pump(**changes):
    """The rows of each sheet of a small model. A change to None removes the sheet."""
    sheets = {
        "Model": [
            ["version", 1],
            ["discount", 0.95],
            ["states", "good", "worn", "failed"],
            ["actions", "wait", "replace"],
            ["observations", "quiet", "noisy"],
            ["start", "good"],
        ],
        "Parameters": [["name", "value"], ["error", 0.25], ["loss", 1500]],
        "Transitions": [
            ["action", "state", "good", "worn", "failed"],
            ["wait", "good", 0.875, 0.125, None],
            ["wait", "worn", None, 0.5, 0.5],
            ["wait", "failed", None, None, 1],
            ["replace", "*", 1, None, None],
        ],
        "Emissions": [
            ["action", "state", "quiet", "noisy"],
            ["*", "good", "1 - error", "error"],
            ["*", "worn", "error", "1 - error"],
            ["*", "failed", 0, 1],
        ],
        "Costs": [["action", "state", "cost"], ["replace", None, 20], [None, "failed", "loss"]],
    } | {name.replace("_", " "): rows for name, rows in changes.items()}
    return {name: rows for name, rows in sheets.items() if rows is not None}


def workbook(sheets, *, cells=None, merged=(), names=None):
    """The bytes of a workbook. `cells` and `merged` are addressed like `Costs!B2`."""
    book, saved = openpyxl.Workbook(), []
    book.remove(book.active)
    book.calculation.fullCalcOnLoad = False

    def put(cell, value):
        if isinstance(value, Saved):
            saved.append((book.index(cell.parent) + 1, cell.coordinate, value.value))
            value = value.formula
        elif isinstance(value, Formatted):
            value, cell.number_format = value
        cell.value = value

    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for line, row in enumerate(rows, start=1):
            for column, value in enumerate(row, start=1):
                put(sheet.cell(line, column), value)
    for address, value in (cells or {}).items():
        put(book[address.split("!")[0]][address.split("!")[1]], value)
    for address in merged:
        book[address.split("!")[0]].merge_cells(address.split("!")[1])
    for name, meaning in (names or {}).items():
        book.defined_names[name] = DefinedName(name, attr_text=meaning)
    stream = io.BytesIO()
    book.save(stream)
    data = stream.getvalue()
    for sheet, cell, value in saved:
        kind = "n" if not isinstance(value, str) else "e" if value.startswith("#") else "str"
        pattern = rf'<c r="{cell}"[^>]*>(<f>.*?</f>)<v ?/>'
        data = patched(data, f"sheet{sheet}.xml", pattern, rf'<c r="{cell}" t="{kind}">\1<v>{value}</v>')
    return data


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def patched(data, part, pattern, replacement):
    """With a change to the XML of the part whose name ends so."""
    parts = parts_of(data)
    name = next(name for name in parts if name.endswith(part))
    parts[name], changes = re.subn(pattern, replacement, parts[name].decode())
    assert changes
    return zipped(parts)

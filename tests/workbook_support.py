"""Workbooks for tests, spelt out in XML: that is quick, and can hold the values saved beside formulas."""

import io
import re
import zipfile
from datetime import datetime
from typing import NamedTuple
from xml.sax.saxutils import escape

from openpyxl.utils import coordinate_to_tuple, get_column_letter
from openpyxl.utils.datetime import to_excel

SPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="urn:links"'
STYLES = f'<styleSheet {SPACE}><cellXfs><xf/><xf numFmtId="16"/><xf numFmtId="9"/></cellXfs></styleSheet>'


class Saved(NamedTuple):
    """A formula with the value that a spreadsheet program saved beside it."""

    formula: str
    value: float | str


class Percent(float):
    """A number formatted as a percentage."""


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
    strings, parts, listed = [], {"xl/styles.xml": STYLES}, ""
    for number, (name, rows) in enumerate(sheets.items(), start=1):
        grid = {line: dict(enumerate(row, start=1)) for line, row in enumerate(rows, start=1)}
        for address, value in (cells or {}).items():
            if address.startswith(f"{name}!"):
                line, column = coordinate_to_tuple(address.split("!")[1])
                grid.setdefault(line, {})[column] = value
        body = "".join(_row(line, row, strings) for line, row in grid.items())
        areas = "".join(
            f'<mergeCell ref="{area.split("!")[1]}"/>' for area in merged if area.startswith(name)
        )
        parts[f"xl/sheet{number}.xml"] = (
            f"<worksheet {SPACE}><sheetData>{body}</sheetData>{areas}</worksheet>"
        )
        listed += f'<sheet name="{name}" r:id="sheet{number}.xml"/>'
    listed += "".join(
        f'<definedName name="{name}">{text}</definedName>' for name, text in (names or {}).items()
    )
    links = {f"sheet{number + 1}.xml": "worksheet" for number in range(len(sheets))}
    links |= {"styles.xml": "styles", "strings.xml": "sharedStrings"}
    items = "".join(f"<si><t>{escape(text)}</t></si>" for text in strings)
    return zipped(
        parts
        | {
            "xl/strings.xml": f"<sst {SPACE}>{items}</sst>",
            "xl/workbook.xml": f"<workbook {SPACE}>{listed}<calcPr/></workbook>",
            "xl/_rels/workbook.xml.rels": _links(links),
            "_rels/.rels": _links({"/xl/workbook.xml": "officeDocument"}),
        }
    )


def _links(kinds):
    links = (f'<Relationship Id="{name}" Type="/{kind}" Target="{name}"/>' for name, kind in kinds.items())
    return f"<Relationships>{''.join(links)}</Relationships>"


def _row(line, row, strings):
    cells = (f'<c r="{get_column_letter(at)}{line}" {_cell(value, strings)}</c>' for at, value in row.items())
    return f'<row r="{line}">{"".join(cells)}</row>'


def _cell(value, strings):
    if isinstance(value, str) and value.startswith("="):
        return f"><f>{escape(value[1:])}</f>"
    if isinstance(value, Saved):
        return f"{_cell(value.value, strings)}<f>{escape(value.formula[1:])}</f>"
    if isinstance(value, str) and re.fullmatch(r"#\S+", value):
        return f't="e"><v>{value}</v>'
    if isinstance(value, str):
        strings.append(value)
        return f't="s"><v>{len(strings) - 1}</v>'
    if isinstance(value, bool):
        return f't="b"><v>{value:d}</v>'
    if isinstance(value, datetime):
        return f's="1"><v>{to_excel(value)}</v>'
    return ">" if value is None else f's="{2 * isinstance(value, Percent)}"><v>{value}</v>'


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

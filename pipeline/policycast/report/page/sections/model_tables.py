"""The model's own numbers, as matrices by action or as the parts that it was built from."""

from collections.abc import Iterator, Sequence
from typing import Any

from policycast.report.page import wording
from policycast.report.page.blocks import Blocks, Cell, Heading, Paragraph, Sheet, Table, with_sheet
from policycast.report.page.findings import Findings

_TABLES = ("inputs", "tables")
_MOST_COLUMNS = 8  # that fit a printed page


def model_tables(found: Findings) -> Blocks:
    model, tables, step = found.model, found.get(*_TABLES), wording.step(found.model)
    yield Heading("The model's tables")
    if tables is None:
        yield Paragraph("They are too large to print here, and are in the model itself.")
        return
    if model.changes:
        later = "report-changes.csv" if tables["changes"] else "the model itself"
        yield Paragraph(f"These hold in {step} 0. Those that hold later are in {later}.")
    yield from _parts(found) if "parts" in tables else _by_action(found)
    if tables.get("terminal"):
        rows = _charge(found, "", (*_TABLES, "terminal"))
        caption = f"The {model.values} at the end of the life, by the state."
        yield from with_sheet(
            Table(caption, ["In", wording.raised(model.values)], [r[1:] for r in rows], "terminal")
        )
    if tables.get("changes"):
        entries = ([int(at), *row] for at, own in tables["changes"].items() for row in _leaves(own))
        yield Sheet("changes", [f"From {step}", "Table", "Action", "State", "Column", "Value"], entries)


def _by_action(found: Findings) -> Blocks:
    model = found.model
    yield from _matrices(found, ("transitions",), "The chance of each next state.", "From")
    if not model.fully_observed:
        caption = "The chance of each observation, by the state just entered."
        yield from _matrices(found, ("emissions",), caption, "In")
    rows: list[list[Cell]] = [
        [
            wording.action(model, action),
            *(found.amount(*_TABLES, "values", action, state, digits=6) for state in model.states),
        ]
        for action in found.get(*_TABLES, "values")
    ]
    unit = "action" if model.max_inspections else wording.step(model)
    caption = f"The expected {model.values} of one {unit}, by action and state."
    caption += "" if model.allowed.all() else " An action that is not allowed has n/a."
    yield from with_sheet(Table(caption, ["Action", *model.states], rows, f"{model.values}s"))


def _parts(found: Findings) -> Blocks:
    model, parts, keys = found.model, found.get(*_TABLES, "parts"), (*_TABLES, "parts")
    step = wording.step(model)
    order = "inspect if the plan says so, " * bool(model.max_inspections)
    text = f"In each {step}: {order}maintain, pay for the resulting state, and deteriorate."
    if parts["without_deterioration"]:
        text += f" No deterioration follows {wording.quoted(parts['without_deterioration'])}."
    yield Paragraph(text)
    rows: list[list[Cell]] = []
    for action in parts["action_costs"]:
        rows += _charge(found, wording.action(model, action), (*keys, "action_costs", action))
    for key, label in (
        ("state_costs", "The state after maintenance"),
        ("arrival_costs", f"The state at the end of the {step}"),
        ("monitoring_costs", "Monitoring"),
    ):
        if any(parts[key].values()):
            rows += _charge(found, label, (*keys, key))
    yield Table(
        "What is paid. A state that is not listed costs nothing.", ["For", "In", "Cost"], rows, "costs", 2
    )
    yield Sheet("costs", ["For", "In", "Cost"], _filled(rows))
    for key, caption, head in (
        ("deterioration", f"The deterioration: the chance of each state one {step} later.", "From"),
        ("effects", "The chance of each state after maintenance that can change it.", "From"),
        ("readings", "The chance of each result of an inspection.", "In"),
        ("monitoring", f"The chance of what is seen at the end of every {step}.", "In"),
    ):
        if parts[key]:
            yield from _matrices(
                found, ("parts", key), caption, head, by_action=key in ("effects", "readings")
            )


def _charge(found: Findings, label: Cell, keys: tuple[str, ...]) -> list[list[Cell]]:
    """Rows for a cost by state: one for them all if it is the same, and else one for each that has any."""
    costs = found.get(*keys)
    if len(set(costs.values())) == 1:
        return [[label, "any state", found.amount(*keys, next(iter(costs)), digits=6)]]
    states = [state for state, cost in costs.items() if cost]
    return [
        ["" if position else label, state, found.amount(*keys, state, digits=6)]
        for position, state in enumerate(states)
    ]


def _matrices(
    found: Findings, keys: tuple[str, ...], caption: str, head: str, by_action: bool = True
) -> Blocks:
    """One matrix, or one for each action. Those with too many columns to print go out only as CSV."""
    model, table, sheet = found.model, found.get(*_TABLES, *keys), keys[-1]
    matrices = {(action,): matrix for action, matrix in table.items()} if by_action else {(): table}
    columns = list(dict.fromkeys(name for own in matrices.values() for row in own.values() for name in row))
    rows: list[list[Cell]] = []
    for action, matrix in matrices.items():
        for position, (state, row) in enumerate(matrix.items()):
            lead = ["" if position else wording.action(model, name) for name in action]
            place = (*_TABLES, *keys, *action, state)
            rows.append([*lead, state, *(found.amount(*place, c) if c in row else 0 for c in columns)])
    if len(columns) <= _MOST_COLUMNS:
        yield Table(caption, [*["Action"] * by_action, head, *columns], rows, sheet, words=1 + by_action)
    else:
        yield Paragraph(f"{caption} The table is too wide to print, and is in report-{sheet}.csv.", "note")
    yield Sheet(sheet, [*["action"] * by_action, "state", *columns], _filled(rows))


def _filled(rows: Sequence[Sequence[Cell]]) -> Iterator[list[Cell]]:
    """With the first cell repeated where the page leaves it blank."""
    label: Cell = ""
    for first, *rest in rows:
        label = label if first == "" else first
        yield [label, *rest]


def _leaves(tables: dict[str, Any]) -> Iterator[list[Cell]]:
    """Each number of one step's tables, after its table, action, state and column."""
    for name, table in tables.items():
        by_action = name in ("transitions", "emissions", "values", "action_costs", "effects", "readings")
        for action, matrix in table.items() if by_action else [("", table)]:
            for state, row in matrix.items():
                for column, value in row.items() if isinstance(row, dict) else [("", row)]:
                    yield [name, action, state, column, value]

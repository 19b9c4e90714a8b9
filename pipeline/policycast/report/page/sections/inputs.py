"""The model that the results rest on."""

from markupsafe import Markup

from policycast.report.page import wording
from policycast.report.page.blocks import (
    Blocks,
    Cell,
    Facts,
    Heading,
    Notice,
    Paragraph,
    Sheet,
    Table,
    prose,
    with_sheet,
)
from policycast.report.page.findings import Findings

_MOST_NAMES = 12


def inputs(found: Findings) -> Blocks:
    yield Facts(_facts(found))
    if parameters := found.get("info", "parameters"):
        rows: list[list[Cell]] = [
            [name, found.amount("info", "parameters", name, digits=10)] for name in parameters
        ]
        yield from with_sheet(Table("Parameters, as used.", ["Parameter", "Value"], rows, "parameters"))
    yield Heading("Checks on the model")
    if slips := _slips(found):
        yield Notice("Allowed, but worth a look", slips)
    else:
        yield Paragraph("A search for common slips, such as states that cannot be reached, found none.")
    yield Heading("The model's tables")
    if found.get("inputs", "tables") is None:
        yield Paragraph("They are too large to print here, and are in the model itself.")
        return
    model = found.model
    yield from _matrix(found, "transitions", "The chance of each next state.", "From")
    if not model.fully_observed:
        yield from _matrix(
            found, "emissions", "The chance of each observation, by the state just entered.", "In"
        )
    table = found.get("inputs", "tables", "values")
    rows = [
        [
            wording.action(model, action),
            *(found.amount("inputs", "tables", "values", action, state, digits=6) for state in model.states),
        ]
        for action in table
    ]
    caption = f"The expected {model.values} of one {wording.step(model)}, by action and state."
    caption += "" if model.allowed.all() else " An action that is not allowed has n/a."
    yield from with_sheet(Table(caption, ["Action", *model.states], rows, f"{model.values}s"))


def _facts(found: Findings) -> list[tuple[str, Cell]]:
    model, start = found.model, list(found.get("info", "start"))
    shares = [prose("{} {}", state, found.percent("info", "start", state)) for state in start[:_MOST_NAMES]]
    more = f" and {len(start) - _MOST_NAMES:,} more" if len(start) > _MOST_NAMES else ""
    rows: list[tuple[str, Cell]] = [
        ("States", wording.listed(model.states)),
        ("Actions", wording.listed(model.actions)),
        (
            "Observations",
            "The state itself is seen" if model.fully_observed else wording.listed(model.observations),
        ),
        ("Start", Markup(", ").join(shares) + more),
        ("Discount", prose("{} per {}", found.amount("info", "discount", digits=10), wording.step(model))),
        (
            "Aim",
            "The least expected total cost"
            if model.values == "cost"
            else "The greatest expected total reward",
        ),
    ]
    for entry in found.get("inputs", "files"):
        checksum = (
            prose("<br><small>SHA-256 <code>{}</code></small>", entry["sha256"]) if entry["sha256"] else ""
        )
        rows.append((f"{entry['role'].capitalize()} file", prose("{}{}", entry["name"], checksum)))
    return rows


def _slips(found: Findings) -> list[str]:
    seen = found.get("info", "diagnosis")
    lists = {
        "States that no policy reaches": seen["unreachable_states"],
        "A target that no policy reaches": [seen["target"]] if seen["target_reachable"] is False else [],
        "Actions that differ in nothing": [" = ".join(same) for same in seen["identical_actions"]],
        "Actions that do the same as a better one": [
            f"{worse} (as {better})" for worse, better in seen["dominated_actions"]
        ],
        "Observations that never occur": seen["impossible_observations"],
        "Observations that tell nothing": seen["uninformative_observations"],
        "Rows that were rescaled to sum to 1": [row["row"] for row in seen["rescaled_rows"]],
    }
    return [f"{label}: {wording.listed(names)}." for label, names in lists.items() if names]


def _matrix(found: Findings, kind: str, caption: str, head: str) -> Blocks:
    model, table = found.model, found.get("inputs", "tables", kind)
    columns = model.states if kind == "transitions" else model.observations
    rows: list[list[Cell]] = []
    entries: list[list[Cell]] = []
    for action, matrix in table.items():
        for position, state in enumerate(matrix):
            cells = [found.amount("inputs", "tables", kind, action, state, column) for column in columns]
            rows.append(["" if position else wording.action(model, action), state, *cells])
            entries.append([action, state, *cells])
    yield Table(caption, ["Action", head, *columns], rows, kind, words=2)
    yield Sheet(kind, ["action", "state", *columns], entries)

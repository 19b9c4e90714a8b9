"""Lays a description out on sheets."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count, zip_longest

from policycast.formats.described import (
    AXES,
    OTHERS,
    Cell,
    Description,
    Group,
    Matrix,
    System,
    Table,
    Word,
    describe,
)
from policycast.formats.described.parts import IDENTITY, UNIFORM, VERSION
from policycast.formats.files import FilePath, check_writable, known_suffix
from policycast.formats.labelled import respelt
from policycast.formats.vocabulary import NOTE_COLUMNS
from policycast.formats.workbook import spelling as sheets
from policycast.formats.workbook.entries import headed, listed, name_entries, name_entry, value_entry
from policycast.formats.workbook.model_sheets import COMPONENT_WORDS
from policycast.formats.workbook.spelling import COMMENT, protected
from policycast.formats.workbook.styles import MOST_WRITTEN, Entry, SheetPlan, save, too_large
from policycast.formats.workbook.table_reader import EMISSION_WORDS, TRANSITION_WORDS
from policycast_solvers.model import Model, check_model

_MOST_COLUMNS = 200
_HEADER_ROW = 4
_LONGEST_PREFIX = 16  # a sheet's name has at most 31 characters
_HEADINGS = {*TRANSITION_WORDS, *EMISSION_WORDS, *NOTE_COLUMNS}
# Not such as `p1`, `r` or `c`, which a spreadsheet takes for cells.
_USABLE_IN_FORMULAS = re.compile(
    r"(?![a-z]{1,3}\d+$|(r\d*)?(c\d*)?$|true$|false$)[a-z]\w{0,200}", re.I | re.A
)
_HINTS = {
    sheets.MODEL: "Each key has its value, or its list of names, to the right.",
    sheets.PARAMETERS: "Any cell can use these in arithmetic. --set NAME=VALUE replaces one for a run.",
    sheets.TRANSITIONS: "The chance of each next state, after an action in a state. An empty cell is 0.",
    sheets.EMISSIONS: "The chance of each observation, after an action has led to a state.",
    sheets.COSTS: "A step pays the sum of all the rows that fit it. A star or a blank fits anything.",
    sheets.REWARDS: "A step earns the sum of all the rows that fit it. A star or a blank fits anything.",
    sheets.START: "The belief before the first step.",
    sheets.STATE_SETS: "A set can stand for its states in targets and costs.",
    sheets.ACTION_SETS: "A set can stand for its actions in targets and costs.",
    sheets.ALLOWED: "The states in which an action may be taken. One that is not listed is allowed in all.",
    sheets.COMPONENTS: "The model 'x' is on the sheets x.Model and so on. More columns set its parameters.",
}


def write_workbook(model: Model, path: FilePath) -> None:
    """Write a model as an `.xlsx` workbook of plain numbers, with every digit."""
    check_model(model)
    emitted = 0 if model.fully_observed else model.emissions[0].nnz
    if max(model.transitions[0].nnz, emitted, len(model.states)) > MOST_WRITTEN:
        raise too_large(path)
    write_workbook_description(describe(model), path)


def write_workbook_description(description: Description, path: FilePath) -> None:
    """Write a model with its parameters, its arithmetic and the models of its components."""
    write_sheets(description, path)


def write_sheets(description: Description, path: FilePath, before: Sequence[SheetPlan] = ()) -> None:
    known_suffix(path, (".xlsx",), "workbook")
    check_writable(path)
    save([*before, *_sheets(description, "", {})], path)


def _sheets(given: Description, prefix: str, prefixes: dict[str, Description]) -> Iterator[SheetPlan]:
    def plan(kind: str, rows: Sequence[Sequence[Entry]], labels: int = 0) -> SheetPlan:
        name = f"{prefix}.{kind}" if prefix else kind
        top: list[Sequence[Entry]] = [[("title", name)], [("hint", COMMENT + _HINTS[kind])], []]
        return SheetPlan(name, [*top, *rows], f"{'ABC'[labels]}{_HEADER_ROW + 1}")

    yield plan(sheets.MODEL, [*_settings(given)])
    if given.parameters:
        sheet = plan(sheets.PARAMETERS, [*_parameters(given)])
        if not prefix:
            sheet.names = _defined_names(given)
        yield sheet
    inner: dict[str, Description] = {}
    if given.system:
        yield plan(sheets.COMPONENTS, [*_components(given.system, prefixes, inner)])
    if given.transitions:
        yield plan(sheets.TRANSITIONS, [*_matrices(given.transitions, given.states, "next_state")], 2)
    if given.emissions:
        yield plan(sheets.EMISSIONS, [*_matrices(given.emissions, given.observations, "observation")], 2)
    if given.charges or not given.system:
        yield plan(sheets.COSTS if given.values == "cost" else sheets.REWARDS, [*_charges(given)])
    if given.start and not _certain_start(given):
        entries = ([name_entry("label", state), value_entry(cell)] for state, cell in given.start.entries)
        yield plan(sheets.START, [[("header", "state"), ("column", "probability")], *entries])
    for kind, header, groups in (
        (sheets.STATE_SETS, ("set", "states"), given.state_sets),
        (sheets.ACTION_SETS, ("set", "actions"), given.action_sets),
        (sheets.ALLOWED, ("action", "states"), given.allowed),
    ):
        if groups:
            yield plan(kind, headed(header, [*_groups(groups)]))
    for name, model in inner.items():
        yield from _sheets(model, name, prefixes)


def _settings(given: Description) -> list[list[Entry]]:
    rows: list[list[Entry]] = [[("label", "version"), ("prose", VERSION)]]

    def add(key: str, value: str | Word | Cell | None) -> None:
        if value is not None:
            entry = (
                value_entry(value)
                if isinstance(value, Cell)
                else name_entry("text", Word(value) if isinstance(value, str) else value)
            )
            rows.append([("label", key), ("prose" if isinstance(value, Cell) else "text", entry[1])])

    add("title", given.title)
    add("step_name", given.step_name)
    add("discount", given.discount)
    for key, names in (
        ("states", given.states),
        ("actions", given.actions),
        ("observations", given.observations),
    ):
        if names:
            rows += listed(("label", key), names)
    add("start", _certain_start(given))
    add("default_target", given.default_target)
    if system := given.system:
        if isinstance(system.structure, Word):
            add("structure", system.structure)
        else:
            rows += (row for cut in system.structure for row in listed(("label", "cut_set"), cut))
        add("failure_cost", system.failure_cost)
        add("mobilisation_cost", system.mobilisation_cost)
    return headed(("key", "value"), rows)


def _certain_start(given: Description) -> Word | None:
    if given.start is None or len(given.start.entries) != 1:
        return None
    state, cell = given.start.entries[0]
    return state if cell.value == 1 and sheets.keyword(state.text) != UNIFORM else None


def _parameters(given: Description) -> Iterator[list[Entry]]:
    yield [("header", "name"), ("column", "value"), ("column", "min"), ("column", "max"), ("header", "note")]
    for name, value, least, most, note, _ in given.parameters:
        numbers = map(value_entry, (value, least, most))
        yield [name_entry("label", name), *numbers, ("prose", protected(note) if note else "")]


def _defined_names(given: Description) -> dict[str, str]:
    names = [parameter.name.text for parameter in given.parameters]
    uses = Counter(name.casefold() for name in names)
    return {
        name: f"$B${row}"
        for row, name in enumerate(names, start=_HEADER_ROW + 1)
        if _USABLE_IN_FORMULAS.fullmatch(name) and uses[name.casefold()] == 1
    }


def _matrices(matrices: Sequence[Matrix], declared: Sequence[Word], kind: str) -> Iterator[list[Entry]]:
    """A column for each name, or, where that would be mostly empty, a row for each entry."""
    rows = [row for _, content in matrices if isinstance(content, Table) for row in content.rows]
    labels = [*dict.fromkeys(label.text for row in rows for label, _ in row.entries)]
    spelling = dict(zip(labels, respelt(labels, [word.text for word in declared]), strict=True))
    columns = [*dict.fromkeys([*(word.text for word in declared), *spelling.values()])]
    entries = sum(len(row.entries) for row in rows)
    is_wide = len(columns) <= 20 or (
        len(columns) <= _MOST_COLUMNS and len(rows) * len(columns) <= 4 * entries
    )
    # A label given twice in a row must stay a fault, and a column would hide it.
    is_wide &= all(
        len({spelling[label.text] for label, _ in row.entries}) == len(row.entries) for row in rows
    )
    headings: list[Entry] = [("header", kind), ("column", "probability")]
    if is_wide:
        headings = [name_entry("column", Word(name), _HEADINGS) for name in columns]
    yield [("header", "action"), ("header", "state"), *headings]
    for action, content in matrices:
        first = name_entry("label", action, _HEADINGS)
        if isinstance(content, Word):
            yield [
                first,
                name_entry("text", content._replace(text=content.text.lstrip())),
                *[value_entry(None)] * len(headings),
            ]
            continue
        if not content.rows:
            yield [first]
        for label, cells in content.rows:
            state = name_entry("label", label, (IDENTITY, UNIFORM))
            if is_wide:
                filled = {spelling[column.text]: cell for column, cell in cells}
                yield [first, state, *(value_entry(filled.get(name)) for name in columns)]
            else:
                yield from (
                    [first, state, name_entry("text", column), value_entry(cell)] for column, cell in cells
                )


def _charges(given: Description) -> Iterator[list[Entry]]:
    used = [at for at in range(len(AXES)) if at < 2 or any(charge.labels[at] for charge in given.charges)]
    headings: list[Entry] = [("header", AXES[at]) for at in used]
    yield [*headings, ("column", given.values)]
    has_star = any(word.text == OTHERS for word in (*given.actions, *given.states, *given.observations))
    for charge in given.charges:
        labels = [name_entry("label", charge.labels[at], AXES) for at in used]
        if charge.action is None and not has_star:  # an empty cell might seem to repeat the one above
            labels[0] = ("label", OTHERS)
        yield [*labels, value_entry(charge.amount)]


def _components(
    system: System, prefixes: dict[str, Description], inner: dict[str, Description]
) -> Iterator[list[Entry]]:
    """Adds the models that still need sheets to `inner`, under names that are new to `prefixes`."""
    settings = [*dict.fromkeys(name.text for part in system.components for name, _ in part.settings)]
    headings: list[Entry] = [("header", word) for word in ("name", "model", "down", "idle")]
    yield [
        *headings,
        *(name_entry("column", Word(name), {*COMPONENT_WORDS, *_HEADINGS}) for name in settings),
    ]
    for part in system.components:
        prefix = next((name for name, model in inner.items() if model == part.model), None)
        if prefix is None:
            files = part.model.files
            stem = re.sub(r"[^a-z0-9]+", "_", (files[0].stem if files else part.name.text).lower())[
                : _LONGEST_PREFIX - 1
            ]
            names = (f"{stem}{number if number > 1 else ''}" or "part" for number in count(1))
            prefix = next(name for name in names if name not in prefixes)
            prefixes[prefix] = inner[prefix] = part.model
        values = {name.text: cell for name, cell in part.settings}
        lists = ([] if names is None else name_entries(names) for names in (part.down, part.idle))
        first, *more = [*zip_longest(*lists, fillvalue=name_entry("text", None))] or [
            (name_entry("text", None),) * 2
        ]
        yield [
            name_entry("label", part.name),
            ("text", prefix),
            *first,
            *(value_entry(values.get(name)) for name in settings),
        ]
        yield from ([name_entry("label", None), name_entry("text", None), *row] for row in more)


def _groups(groups: Sequence[Group]) -> Iterator[list[Entry]]:
    for name, members in groups:
        yield from listed(name_entry("label", name), members)

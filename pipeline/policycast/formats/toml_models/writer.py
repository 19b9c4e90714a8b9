"""Writes a description as TOML that people can read, losing no digit."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from policycast.formats.described import (
    AXES,
    VERSION,
    Cell,
    Charge,
    Description,
    Group,
    Matrix,
    Parameter,
    Row,
    System,
    Word,
    describe,
)
from policycast.formats.described.faults import fault
from policycast.formats.described.parts import SAME_AS
from policycast.formats.documents import spelt, toml_key
from policycast.formats.files import FilePath, atomic_write
from policycast.formats.toml_models.tables import charge_key
from policycast.formats.words import quoted
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model

_WIDTH = 100
_ALWAYS_IN_FULL = 6  # columns; a wider row is written in full only if half of it is filled


def write_toml_model(model: Model, path: FilePath) -> None:
    """Write a model in plain numbers, with its sets, allowed actions and default target."""
    write_toml_description(describe(model), path)


def write_toml_description(description: Description, path: FilePath) -> None:
    """Write one file that holds everything, components included."""
    try:
        with atomic_write(path) as stream:
            stream.write(f"version = {VERSION}\n")
            stream.writelines(f"{line}\n" for line in _model(description, ""))
    except UnicodeEncodeError as error:
        raise InputError(
            f"cannot write {path}: {error.object[error.start]!r} is no valid character"
        ) from None


def write_toml_template(path: FilePath) -> None:
    """Write a small, complete model whose comments explain the format."""
    with atomic_write(path) as stream:
        stream.write(Path(__file__).with_name("template.toml").read_text(encoding="utf-8"))


def _model(given: Description, prefix: str) -> Iterator[str]:
    states, observations = _positions(given.states), _positions(given.observations)
    for key, text in (("title", given.title), ("step_name", given.step_name)):
        if text is not None:
            yield f"{key} = {spelt(text)}"
    if given.discount is not None:
        yield f"discount = {_cell(given.discount)}"
    for key, words in (
        ("states", given.states),
        ("actions", given.actions),
        ("observations", given.observations),
    ):
        if words:
            yield f"{key} = {_names(words)}"
    if given.start is not None:
        yield f"start = {_row(given.start, states)}"
    if given.default_target is not None:
        yield f"default_target = {spelt(given.default_target.text)}"
    yield from _section(f"{prefix}parameters", [(each.name, _parameter(each)) for each in given.parameters])
    yield from _groups(f"{prefix}state_sets", given.state_sets)
    yield from _groups(f"{prefix}action_sets", given.action_sets)
    if given.system is not None:
        yield from _system(given.system, prefix)
        return
    yield from _groups(f"{prefix}allowed", given.allowed)
    yield from _matrices(f"{prefix}transitions", given.transitions, states)
    yield from _matrices(f"{prefix}emissions", given.emissions, observations)
    yield from _charges(f"{prefix}{given.values}s", given.charges)


def _system(system: System, prefix: str) -> Iterator[str]:
    yield f"\n[{prefix}system]"
    if isinstance(system.structure, Word):
        yield f"structure = {spelt(system.structure.text)}"
    else:
        yield f"structure = [{', '.join(map(_names, system.structure))}]"
    yield f"failure_cost = {_cell(system.failure_cost)}"
    if system.mobilisation_cost is not None:
        yield f"mobilisation_cost = {_cell(system.mobilisation_cost)}"
    first_use: dict[object, Word] = {}
    for key, part in zip(_keys(part.name for part in system.components), system.components, strict=True):
        heading = f"{prefix}components.{key}"
        lines = tuple(_model(part.model, f"{heading}.model."))
        twin = first_use.setdefault(tuple(_model(part.model, "")), part.name)
        yield f"\n[{heading}]"
        if twin is not part.name:
            yield f"model = {spelt(SAME_AS + twin.text)}"
        if part.settings:
            yield f"set = {_inline(part.settings)}"
        for key, words in (("down", part.down), ("idle", part.idle)):
            if words is not None:
                yield f"{key} = {_names(words)}"
        if twin is part.name:
            yield from (f"\n[{heading}.model]", *lines)


def _matrices(heading: str, matrices: Sequence[Matrix], columns: Mapping[str, int]) -> Iterator[str]:
    keys = _keys(matrix.action for matrix in matrices)
    worded = [(action, spelt(content.text)) for action, content in matrices if isinstance(content, Word)]
    yield from _section(heading, worded)
    for key, (_, content) in zip(keys, matrices, strict=True):
        if not isinstance(content, Word):
            yield f"\n[{heading}.{key}]"
            yield from _assignments([(row.label, _row(row, columns)) for row in content.rows])


def _charges(heading: str, charges: Sequence[Charge]) -> Iterator[str]:
    """A section for each choice of axes, and in it a line for each choice of all labels but the last."""
    sections: dict[str, dict[str, list[tuple[Word, Cell]]]] = defaultdict(lambda: defaultdict(list))
    constant = []
    for charge in charges:
        named = {axis: word for axis, word in zip(AXES, charge.labels, strict=True) if word is not None}
        if not named:
            constant.append((Word(charge_key(()), charge.amount.place), _cell(charge.amount)))
            continue
        *first, last = named.values()
        line = ".".join(toml_key(word.text) for word in first)
        sections[charge_key([*named])][line].append((last, charge.amount))
    yield from _section(heading, constant) if sections or constant else [f"\n[{heading}]"]
    for key, lines in sections.items():
        yield f"\n[{heading}.{key}]"
        for line, entries in lines.items():
            if line:
                yield f"{line} = {_inline(entries)}"
            else:
                yield from _assignments([(label, _cell(cell)) for label, cell in entries])


def _groups(heading: str, groups: Sequence[Group]) -> Iterator[str]:
    return _section(heading, [(name, _names(members)) for name, members in groups])


def _section(heading: str, values: Sequence[tuple[Word, str]]) -> Iterator[str]:
    if values:
        yield f"\n[{heading}]"
        yield from _assignments(values)


def _assignments(values: Sequence[tuple[Word, str]]) -> list[str]:
    keys = _keys(name for name, _ in values)
    return [f"{key} = {text}" for key, (_, text) in zip(keys, values, strict=True)]


def _keys(words: Iterable[Word]) -> list[str]:
    keys: dict[str, None] = {}
    for text, place in words:
        if (key := toml_key(text)) in keys:
            raise fault(place, f"{quoted(text)} is given twice")
        keys[key] = None
    return [*keys]


def _parameter(parameter: Parameter) -> str:
    cells = {"value": parameter.value, "min": parameter.min, "max": parameter.max}
    fields = [f"{key} = {_cell(cell)}" for key, cell in cells.items() if cell is not None]
    if parameter.note is not None:
        fields.append(f"note = {spelt(parameter.note)}")
    return f"{{ {', '.join(fields)} }}" if len(fields) > 1 else _cell(parameter.value)


def _row(row: Row, columns: Mapping[str, int]) -> str:
    labels = {column.text for column, _ in row.entries}
    if len(labels) < len(row.entries) or not all(label in columns for label in labels):
        return _inline(row.entries)
    filled = [(column, cell) for column, cell in row.entries if cell.value != 0]
    if len(filled) == 1 and filled[0][1].value == 1:
        return spelt(filled[0][0].text)
    if not columns or len(columns) > max(_ALWAYS_IN_FULL, 2 * len(filled)):
        return _inline(filled)
    full = ["0"] * len(columns)
    for column, cell in filled:
        full[columns[column.text]] = _cell(cell)
    return f"[{', '.join(full)}]"


def _inline(entries: Sequence[tuple[Word, Cell]]) -> str:
    return f"{{ {', '.join(_assignments([(label, _cell(cell)) for label, cell in entries]))} }}"


def _positions(words: Sequence[Word]) -> dict[str, int]:
    return {text: position for position, text in enumerate(dict.fromkeys(word.text for word in words))}


def _names(words: Sequence[Word]) -> str:
    items = [spelt(word.text) for word in words]
    if sum(len(item) + 2 for item in items) <= _WIDTH - 20:
        return f"[{', '.join(items)}]"
    count = max(1, _WIDTH // (max(map(len, items)) + 2))
    lines = (f"    {', '.join(items[first : first + count])},\n" for first in range(0, len(items), count))
    return f"[\n{''.join(lines)}]"


def _cell(cell: Cell) -> str:
    return spelt(cell.value) if isinstance(cell.value, str) else repr(float(cell.value)).removesuffix(".0")

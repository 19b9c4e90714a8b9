"""The files that a model file points to: tables, and the models of components."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from policycast.formats.bundled import EXAMPLE_PREFIX, example_path
from policycast.formats.described import OTHERS, REST, Cell, Description, Row, Table, Word, describe
from policycast.formats.described.faults import already_placed, fault
from policycast.formats.described.nesting import entering
from policycast.formats.files import as_path
from policycast.formats.labelled import read_table
from policycast.formats.words import quoted
from policycast_solvers.errors import InputError
from policycast_solvers.labels import suggest


def linked_file(name: Word, beside: Path, keywords: Sequence[str] = ()) -> Path:
    """The file that `name` means in the model file `beside`. `keywords` are what else it might have been."""
    text = name.text.strip()
    if text.startswith(EXAMPLE_PREFIX):
        return example_path(text.removeprefix(EXAMPLE_PREFIX))
    try:
        for spelling in (text, text.replace("\\", "/")):
            # Nothing but a plain file: a pipe or a device could keep us waiting for ever.
            if (file := beside.parent / as_path(spelling)).is_file():
                return file
        nearby = sorted(other.name for other in file.parent.iterdir()) if file.parent.is_dir() else []
    except (OSError, UnicodeError):
        raise fault(name.place, f"{quoted(text)} cannot be opened as a file") from None
    hint = suggest(file.name, [*keywords, *nearby], "choice")
    close = hint.startswith("did you mean")
    hint = f"; {hint}" if close else f"; write a file name or {' or '.join(map(repr, keywords))}"
    raise fault(name.place, f"there is no file {file}{hint if close or keywords else ''}")


def read_linked_table(
    file: Path, rows: Sequence[str], columns: Sequence[str], parameters: Collection[str], probabilities: bool
) -> Table:
    """A CSV file's table. Without labels, it follows the order of `rows` and `columns`."""
    with already_placed():
        table = read_table(
            file, rows=rows, columns=columns, parameters={*parameters, REST}, probabilities=probabilities
        )
    side, top = table.row_labels or rows, table.column_labels or columns
    if table.shape != (len(side), len(top)):
        hint = "; is it transposed?" if table.shape == (len(columns), len(rows)) else ""
        wanted = f"shape {len(rows), len(columns)}"
        raise fault(table.place(), f"without labels the table needs {wanted}, but has {table.shape}{hint}")
    heads = [Word(label, table.place()) for label in top]

    def row(index: int) -> Row:
        where = table.place(index)
        entries = (
            (heads[at], Cell(value, table.place(index, at) if isinstance(value, str) else where))
            for at, value in enumerate(table.cells[index])
            # The first row has every label checked, and an amount of 0 may replace an earlier one.
            if value != 0 or index == 0 or OTHERS in top or not probabilities
        )
        return Row(Word(side[index], where), tuple(entries))

    return Table(tuple(map(row, range(len(side)))), table.place())


def read_component(file: Path) -> Description:
    """A component's model, from a file of any format."""
    from policycast.formats.models import ModelFile  # which in turn imports the readers that call this

    source = ModelFile(file)
    if source.format == "toml" and source.description:
        return source.description
    with entering(file, file):
        if source.description:
            return source.description
        try:
            description = describe(source.model())
        except InputError:  # the system may supply the discount
            description = replace(describe(source.model(discount=0)), discount=None)
    return replace(description, place=str(file), files=(file,))

"""From the sheets of one model to its description."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from policycast.formats.cells import Row as SheetRow
from policycast.formats.cells import folded
from policycast.formats.described import (
    Cell,
    Charge,
    Component,
    Description,
    Group,
    Matrix,
    Parameter,
    Row,
    System,
    Word,
)
from policycast.formats.described.faults import fault
from policycast.formats.described.nesting import count_copy, entering
from policycast.formats.described.parts import UNIFORM
from policycast.formats.files import as_path
from policycast.formats.linked import linked_file, read_component
from policycast.formats.words import quoted
from policycast.formats.workbook import spelling as sheets
from policycast.formats.workbook.contents import Contents
from policycast.formats.workbook.formulas import Calculator
from policycast.formats.workbook.page import Page
from policycast.formats.workbook.plain_tables import Declared
from policycast.formats.workbook.records import Records
from policycast.formats.workbook.settings_reader import Settings, groups, members, parameter_rows, parameters
from policycast.formats.workbook.spelling import Known, keyword
from policycast.formats.workbook.table_reader import (
    charges,
    single_matrix,
    stacked_matrices,
    start_row,
)
from policycast_solvers.errors import InputError
from policycast_solvers.model import Values

COMPONENT_WORDS = {word: word for word in ("name", "model", "down", "idle")} | {"component": "name"}


class ModelSheets:
    """The sheets of one model."""

    def __init__(self, contents: Contents, prefix: str, outer: "ModelSheets | None") -> None:
        self.contents, self.prefix, self.faults = contents, prefix, contents.faults
        self.lineage: list[str] = [prefix, *(outer.lineage if outer else ())]
        cells = contents.parameter_cells
        owners = {
            name: part for part in self.lineage[::-1] for owner, name in cells.values() if owner == part
        }
        self.parameters = list(owners)
        self._inner: dict[str, Description] = {}
        # A formula that reaches a parameter out of sight is then refused for an unknown name.
        spelt = {
            at: name
            if owners.get(name) == owner
            else re.sub(r"\W", "_", f"{name}_of_{owner or 'the_system'}")
            for at, (owner, name) in cells.items()
        }
        self.calculator = Calculator(contents.book, spelt)
        self.calculator.pinned = contents.pinned

    def pages(self, kind: str) -> Iterator[Page]:
        """The sheet, if there is one."""
        if page := self.contents.page(self.prefix, kind):
            yield page.calculated_by(self.calculator)

    def description(self) -> Description:
        page = next(self.pages(sheets.MODEL), None)
        if page is None:
            raise InputError(
                f"the sheet {self.contents.names[self.prefix, keyword(sheets.MODEL)]!r} is empty"
            )
        settings = Settings(page)
        states, actions, observations = (settings.words(key) for key in ("states", "actions", "observations"))
        names = [Known(word.text for word in words) for words in (actions, states, observations)]
        state_sets = self._groups(sheets.STATE_SETS, "set", names[1])
        action_sets = self._groups(sheets.ACTION_SETS, "set", names[0])
        sets = [group.name.text for group in (*state_sets, *action_sets)]
        declared = Declared(names[0], names[1], names[2], self.parameters, sets)
        system = self._system(settings)
        if not system and not (states and actions):
            raise fault(page.sheet.source, f"no {'actions' if states else 'states'} are named")
        defined: tuple[Parameter, ...] = ()
        for page in self.pages(sheets.PARAMETERS):
            with self.faults.noting(page.sheet.source):
                defined = tuple(parameters(*parameter_rows(page)))
        values, amounts = self._charges(declared, needed=not system)
        description = Description(
            place=settings.page.sheet.source if self.prefix else str(self.contents.book.path),
            title=settings.text("title"),
            step_name=settings.text("step_name"),
            parameters=defined,
            discount=settings.number("discount"),
            start=self._start(settings, declared),
            default_target=settings.word("default_target", declared.states),
            state_sets=state_sets,
            action_sets=action_sets,
            system=system,
            states=states,
            actions=actions,
            observations=observations,
            transitions=self._matrices(sheets.TRANSITIONS, declared),
            emissions=self._matrices(sheets.EMISSIONS, declared),
            values=values,
            charges=amounts,
            allowed=self._groups(sheets.ALLOWED, "action", declared.states, declared.actions),
        )
        return self.contents.with_pins(self.prefix, description)

    def _groups(self, kind: str, heading: str, *names: Sequence[str]) -> tuple[Group, ...]:
        for page in self.pages(kind):
            with self.faults.noting(page.sheet.source):
                return tuple(groups(page, heading, *names))
        return ()

    def _matrices(self, kind: str, declared: Declared) -> tuple[Matrix, ...]:
        matrices, emissions = [], kind == sheets.EMISSIONS
        for page in self.pages(kind):
            with self.faults.noting(page.sheet.source):
                matrices += stacked_matrices(page, declared, emissions=emissions)
        # An action may have a sheet of its own, such as `Transitions wait`.
        uses = Counter(map(keyword, ("", *declared.actions)))
        for action in declared.actions:
            for page in self.pages(f"{kind} {action}") if uses[keyword(action)] == 1 else ():
                with self.faults.noting(page.sheet.source):
                    content = single_matrix(page, page.grid.rows, declared, emissions=emissions)
                    matrices.append(Matrix(Word(action, page.sheet.source), content))
        return tuple(matrices)

    def _charges(self, declared: Declared, needed: bool) -> tuple[Values, tuple[Charge, ...]]:
        kinds: dict[Values, str] = {"cost": sheets.COSTS, "reward": sheets.REWARDS}
        found = [(values, page) for values, kind in kinds.items() for page in self.pages(kind)]
        if len(found) > 1 or (needed and not found):
            wanted = " or ".join(repr(f"{self.prefix}.{kind}".removeprefix(".")) for kind in kinds.values())
            self.faults.add(
                self.contents.book.path, f"a model needs one sheet {wanted}, but has {len(found)}"
            )
        for values, page in found:
            with self.faults.noting(page.sheet.source):
                return values, tuple(charges(page, declared, values))
        return "cost", ()

    def _start(self, settings: Settings, declared: Declared) -> Row | None:
        state = settings.word("start", declared.states)
        for page in self.pages(sheets.START):
            if state:
                self.faults.add(state.place, f"the start is given here and on the sheet {page.sheet.name!r}")
            with self.faults.noting(page.sheet.source):
                return start_row(page, declared)
        if state is None or (keyword(state.text) == UNIFORM and state.text not in declared.states):
            return None
        return Row(state._replace(text="start"), ((state, Cell(1.0, state.place)),))

    def _system(self, settings: Settings) -> System | None:
        structure = settings.word("structure")
        cuts = tuple(members(settings.page, cells, ()) for cells in settings.cut_sets)
        costs = settings.number("failure_cost"), settings.number("mobilisation_cost")
        place, page = settings.page.sheet.source, next(self.pages(sheets.COMPONENTS), None)
        if page is None:
            if structure or cuts or any(costs):
                problem = "a structure and its costs belong to a system, but there is no sheet"
                self.faults.add(place, f"{problem} {sheets.COMPONENTS!r}")
            return None
        if bool(structure) == bool(cuts):
            self.faults.add(place, "a system needs either the key 'structure' or rows 'cut_set'")
        if costs[0] is None:
            self.faults.add(place, "a system needs the key 'failure_cost'")
        return System(tuple(self._components(page)), structure or cuts, costs[0] or Cell(0), costs[1], place)

    def _components(self, page: Page) -> Iterator[Component]:
        records = Records.of(page, COMPONENT_WORDS, ("name", "model"))
        if records is None or not {"name", "model"} <= records.keys.keys():
            raise fault(page.sheet.source, "expected a header with the columns 'name' and 'model'")
        # Further rows without a name list more of a component's states or actions.
        parts: list[list[SheetRow]] = []
        for row in records.rows:
            if records.is_note(row) and not (records.has(row, "down") or records.has(row, "idle")):
                continue
            goes_on = set(records.used(row)) <= {records.keys.get("down"), records.keys.get("idle")}
            if parts and goes_on:
                parts[-1].append(row)
            else:
                parts.append([row])
        for rows in parts:
            with self.faults.noting(page.grid.place(rows[0].line)):
                yield self._component(records, rows)

    def _component(self, records: Records, rows: list[SheetRow]) -> Component:
        page, row = records.page, rows[0]
        name, source = records.word(row, "name"), records.word(row, "model")
        if name is None or source is None:
            raise InputError("a component needs a name and a model")
        model = self._model_of(source)
        settings = tuple(
            (page.word(records.header.line, at), page.cell(row.line, at))
            for at in records.others
            if row.cells[at]
        )
        down, idle = (
            members(page, cells, [word.text for word in names]) if cells else None
            for key, names in (("down", model.states), ("idle", model.actions))
            for cells in [[(row.line, records.keys[key]) for row in rows if records.has(row, key)]]
        )
        return Component(name, model, settings, down, idle)

    def _model_of(self, source: Word) -> Description:
        """From sheets of this workbook, or else from a file beside it."""
        prefix = folded(source.text)
        if prefix in self.lineage:
            raise fault(source.place, f"the model {quoted(source.text)} would contain itself")
        if prefix in self._inner:
            count_copy(self._inner[prefix], source.place)
        elif (prefix, keyword(sheets.MODEL)) in self.contents.names:
            with entering(None, source.place):
                self._inner[prefix] = ModelSheets(self.contents, prefix, self).description()
        elif not any(mark in prefix for mark in ".:"):
            raise fault(source.place, f"there is no sheet {quoted(f'{source.text}.{sheets.MODEL}')}")
        else:
            model = read_component(linked_file(source, as_path(self.contents.book.path)))
            self.contents.files |= dict.fromkeys(model.files)
            return model
        return self._inner[prefix]

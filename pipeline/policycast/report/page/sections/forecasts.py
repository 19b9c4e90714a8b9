"""Cost, the time to the target and the long run."""

from policycast.report.page import pictures, wording
from policycast.report.page.blocks import Blocks, Cell, Heading, Paragraph, Sheet, Table, with_sheet
from policycast.report.page.findings import Findings

_MILESTONES = (1, 2, 5, 10, 20, 30, 50, 100, 200, 500, 1000)
_MOST_SHARES = 12


def forecasts(found: Findings) -> Blocks:
    yield Paragraph("These figures are computed exactly for the policy above, without simulation.")
    yield from with_sheet(Table("The forecast.", ["Figure", "Value"], _figures(found), "forecast"))
    missing = found.get("analyze", "missing")
    if found.model.horizon is not None:  # the other figures are not shown for a finite life
        missing = {
            name: why for name, why in missing.items() if name.startswith(("value.", "passage.within"))
        }
    for reason in dict.fromkeys(missing.values()):
        yield Paragraph(f"Not available (n/a): {reason}.", "note")
    yield from pictures.of_totals(found)
    if (target := found.get("analyze", "question", "target")) is not None:
        yield Heading(f"Time until {wording.event(found.model, target)}")
        yield from pictures.of_passage(found)
        yield from _curve(found)
    if found.get("analyze", "life"):
        yield Heading("Over the whole life")
        yield from _life(found)
    elif found.model.horizon is None and found.get("analyze", "long_run"):
        yield Heading("The long run")
        yield from pictures.of_long_run(found)
        yield from _shares(found)


def _figures(found: Findings) -> list[list[Cell]]:
    model, labels, passage = found.model, wording.labels(found), ("analyze", "passage")
    values, steps = model.values, wording.steps(model)
    rows: list[list[Cell]] = [
        [labels["value"], found.amount("analyze", "value", "mean")],
        [f"Standard deviation of the total {values}", found.amount("analyze", "value", "std")],
    ]
    if model.horizon is None:
        label = f"Long-run {values} per {wording.step(model)}, undiscounted"
        rows.append([label, found.amount("analyze", "long_run", "per_step")])
    if "within" not in labels:
        return rows
    rows += [
        [labels[key], found.percent(*passage, key)]
        for key in ("within", "before", "probability")
        if key in labels
    ]
    times, ever = {}, found.get(*passage, "probability")
    if model.horizon is None:
        times = {"mean": labels["mean"], "std": f"Standard deviation of that time, in {steps}"}
    if ever != 0 and (ever != 1 or not times):
        times["mean_if_reached"] = f"Mean time if it happens, in {steps}"
    rows += [[label, found.amount(*passage, key)] for key, label in times.items()]
    for level, time in (found.get(*passage, "quantiles") or {}).items():
        if model.horizon is not None and time > model.horizon:
            continue
        label = f"Time by which the chance reaches {float(level):.0%}, in {steps}"
        rows.append([label, found.amount(*passage, "quantiles", level)])
    return rows


def _curve(found: Findings) -> Blocks:
    keys, order = ("analyze", "passage", "curve"), ("cdf", "pmf", "hazard")
    if not (curve := found.get(*keys)):
        return
    step, last = wording.step(found.model), len(curve["cdf"]) - 1
    ends = {found.get("analyze", "question", "within"), found.model.horizon or 1}
    chosen = sorted(
        at for at in (range(last + 1) if last <= _MOST_SHARES else {*_MILESTONES, *ends}) if at <= last
    )
    heads = [wording.raised(step), "Chance by then", "Chance that it is first then", "Hazard"]
    # A hazard swings with the inspections, so a few of its values would mislead.
    rows: list[list[Cell]] = [[at, found.percent(*keys, "cdf", at)] for at in chosen]
    yield Table("The chance that it has happened at least once.", heads[:2], rows, "passage")
    yield Sheet("passage", heads, ([at, *(float(curve[key][at]) for key in order)] for at in range(last + 1)))


def _life(found: Findings) -> Blocks:
    model, keys = found.model, ("analyze", "life")
    groups = {
        "actions": "Times an action is taken",
        "steps_in": f"{wording.raised(wording.steps(model))} begun in a state",
    }
    groups |= {"final_states": "Chance of ending in a state", "final_sets": "Chance of ending in a set"}
    caption = "What a life holds on average, and the state in which it ends."
    yield from _by_name(found, keys, groups, caption, ["Figure", "Name", "Value"], "life")


def _shares(found: Findings) -> Blocks:
    groups = {"states": "State", "sets": "Set", "actions": "Action"}
    caption = "Shares of the long run."
    if found.model.max_inspections:
        caption += f" A {wording.step(found.model)} can hold an inspection as well as another action."
    yield from _by_name(
        found, ("analyze", "long_run"), groups, caption, ["Kind", "Name", "Share of time"], "long-run"
    )


def _by_name(
    found: Findings, keys: tuple[str, ...], groups: dict[str, str], caption: str, heads: list[str], sheet: str
) -> Blocks:
    rows: list[list[Cell]] = []
    entries: list[list[Cell]] = []
    cuts = {}
    for kind, word in groups.items():
        figures = found.get(*keys, kind)
        entries += [[word, name, figure] for name, figure in figures.items()]
        shown = list(figures)
        if len(shown) > _MOST_SHARES:
            noun = "actions" if kind == "actions" else "sets" if kind.endswith("sets") else "states"
            cuts[noun] = f" The {_MOST_SHARES} likeliest of {len(shown):,} {noun} are shown."
            shown = sorted(shown, key=figures.get, reverse=True)[:_MOST_SHARES]
        spell = found.amount if keys[-1] == "life" and not kind.startswith("final") else found.percent
        for position, name in enumerate(shown):
            label = wording.action(found.model, name) if kind == "actions" else name
            rows.append(["" if position else word, label, spell(*keys, kind, name, digits=3)])
    yield Table(caption + "".join(cuts.values()), heads, rows, sheet, words=2)
    yield Sheet(sheet, heads, entries)

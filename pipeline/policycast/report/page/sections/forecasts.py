"""Cost, the time to the target and the long run."""

from policycast.report.page import pictures, wording
from policycast.report.page.blocks import Blocks, Cell, Heading, Paragraph, Sheet, Table, with_sheet
from policycast.report.page.findings import Findings

_MILESTONES = (1, 2, 5, 10, 20, 30, 50, 100, 200, 500, 1000)
_MOST_SHARES = 12


def forecasts(found: Findings) -> Blocks:
    yield Paragraph("These figures are computed exactly for the policy above, without simulation.")
    yield from with_sheet(Table("The forecast.", ["Figure", "Value"], _figures(found), "forecast"))
    for reason in dict.fromkeys(found.get("analyze", "missing").values()):
        yield Paragraph(f"Not available (n/a): {reason}.", "note")
    yield from pictures.of_totals(found)
    if (target := found.get("analyze", "question", "target")) is not None:
        yield Heading(f"Time until {wording.event(found.model, target)}")
        yield from pictures.of_passage(found)
        yield from _curve(found)
    if found.get("analyze", "long_run"):
        yield Heading("The long run")
        yield from pictures.of_long_run(found)
        yield from _shares(found)


def _figures(found: Findings) -> list[list[Cell]]:
    model, labels, passage = found.model, wording.labels(found), ("analyze", "passage")
    values, steps = model.values, wording.steps(model)
    rows: list[list[Cell]] = [
        [labels["value"], found.amount("analyze", "value", "mean")],
        [f"Standard deviation of the total {values}", found.amount("analyze", "value", "std")],
        [
            f"Long-run {values} per {wording.step(model)}, undiscounted",
            found.amount("analyze", "long_run", "per_step"),
        ],
    ]
    if "within" not in labels:
        return rows
    rows += [
        [labels[key], found.percent(*passage, key)]
        for key in ("within", "before", "probability")
        if key in labels
    ]
    times = {"mean": labels["mean"], "std": f"Standard deviation of that time, in {steps}"}
    if found.get(*passage, "probability") not in (0, 1):
        times["mean_if_reached"] = f"Mean time if it happens, in {steps}"
    rows += [[label, found.amount(*passage, key)] for key, label in times.items()]
    for level in found.get(*passage, "quantiles") or ():
        label = f"Time by which the chance reaches {float(level):.0%}, in {steps}"
        rows.append([label, found.amount(*passage, "quantiles", level)])
    return rows


def _curve(found: Findings) -> Blocks:
    keys, order = ("analyze", "passage", "curve"), ("cdf", "pmf", "hazard")
    if not (curve := found.get(*keys)):
        return
    step, last = wording.step(found.model), len(curve["cdf"]) - 1
    chosen = sorted(at for at in {*_MILESTONES, found.get("analyze", "question", "within")} if at <= last)
    heads = [step[:1].upper() + step[1:], "Chance by then", "Chance that it is first then", "Hazard"]
    # A hazard swings with the inspections, so a few of its values would mislead.
    rows: list[list[Cell]] = [[at, found.percent(*keys, "cdf", at)] for at in chosen]
    yield Table("The chance that it has happened at least once.", heads[:2], rows, "passage")
    yield Sheet("passage", heads, ([at, *(float(curve[key][at]) for key in order)] for at in range(last + 1)))


def _shares(found: Findings) -> Blocks:
    rows: list[list[Cell]] = []
    entries: list[list[Cell]] = []
    cut = []
    for kind, word in (("states", "State"), ("sets", "Set"), ("actions", "Action")):
        shares = found.get("analyze", "long_run", kind)
        entries += [[word, name, share] for name, share in shares.items()]
        shown = list(shares)
        if len(shown) > _MOST_SHARES:
            cut.append(f" The {_MOST_SHARES} likeliest of {len(shown):,} {kind} are shown.")
            shown = sorted(shown, key=shares.get, reverse=True)[:_MOST_SHARES]
        for position, name in enumerate(shown):
            label = wording.action(found.model, name) if kind == "actions" else name
            rows.append(["" if position else word, label, found.percent("analyze", "long_run", kind, name)])
    heads = ["Kind", "Name", "Share of time"]
    yield Table("Shares of the long run." + "".join(cut), heads, rows, "long-run", words=2)
    yield Sheet("long-run", heads, entries)

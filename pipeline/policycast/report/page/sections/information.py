"""Whether inspecting is worth its price."""

from functools import partial

from policycast.report.page import wording
from policycast.report.page.blocks import Blocks, Cell, Paragraph, Picture, Table, prose, with_sheet
from policycast.report.page.findings import Findings
from policycast.report.plots.information import draw_worth
from policycast.studies.voi.results import INTERVALS

_SIZE = (4.3, 2.2)


def information(found: Findings) -> Blocks:
    if (results := found.get("voi")) is None:
        return
    if "skipped" in results:
        yield Paragraph(wording.sentence(f"left out: {results['skipped']}"))
        return
    yield Paragraph(_verdict(found))
    yield from with_sheet(_bounds(found))
    caption = "What information is worth. A bar is pale where the bounds leave it open."
    yield Picture(caption, partial(draw_worth, results), _SIZE)
    yield Paragraph(
        prose(
            "These figures compare the best possible policies, whichever one this report follows. The "
            "break-even price is the highest at which inspecting is still worth {}, which counts as "
            "nothing.{}",
            found.amount("voi", "tolerance"),
            f" The work stopped {stop}; the bounds hold regardless."
            if (stop := wording.EARLY_STOPS.get(results["stopped"]))
            else "",
        ),
        "note",
    )


def _verdict(found: Findings) -> str:
    flow, actions = found.get("voi", "flow"), wording.listed([f"“{a}”" for a in found.get("voi", "without")])
    opening = prose("At a price of {}, the use of {}", found.amount("voi", "price"), actions)
    most = found.amount("voi", "flow", "upper", side="upper")
    if flow["lower"] > 0:
        effect = (
            "lowers the expected total cost" if found.model.sign > 0 else "raises the expected total reward"
        )
        least = found.amount("voi", "flow", "lower", side="lower")
        return prose("{} pays: it {} by at least {} and at most {}.", opening, effect, least, most)
    if flow["upper"] <= found.get("voi", "tolerance"):
        return prose("{} is worth next to nothing: at most {}.", opening, most)
    return prose("{} may or may not pay: it is worth between 0 and {}.", opening, most)


def _bounds(found: Findings) -> Table:
    step = wording.step(found.model)
    meanings = {
        "flow": f"Worth of inspecting in any {step}, after its price",
        "current": f"Worth of inspecting in the first {step}, after its price",
        "perfect": "Worth of always knowing the true state, free of charge",
        "break_even": "Break-even price of an inspection",
        "current_break_even": f"Break-even price in the first {step} alone",
    }
    rows: list[list[Cell]] = [
        [
            meanings[name],
            found.amount("voi", name, "lower", side="lower"),
            found.amount("voi", name, "upper", side="upper"),
        ]
        for name in INTERVALS
    ]
    caption = "Guaranteed bounds, rounded outward."
    return Table(caption, ["Figure", "At least", "At most"], rows, "information")

"""What the published_*.py scripts share: the reference file, and a table of published beside computed."""

import json
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

CASES = Path(__file__).parent / "cases"


def mdp_example(number):
    """The inputs and figures of one MDP example of Li & Pozzi (2021)."""
    return json.loads((CASES / "mdp-cases.json").read_text())[f"example_{number}"]


def show(title, rows):
    """Print rows of (quantity, published, computed). `None` stands for a figure that was not published."""
    table = Table("Quantity", "Published", "Computed", title=title)
    for row in rows:
        table.add_row(*map(_text, row))
    Console(markup=False, highlight=False, width=120).print(table)


def _text(figure):
    if figure is None or isinstance(figure, str | bool):
        return {None: "", True: "yes", False: "no"}.get(figure, figure)
    return ", ".join(f"{number:.6g}" for number in np.ravel(figure))

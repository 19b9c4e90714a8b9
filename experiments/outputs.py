"""Where the published_*.py scripts put their tables and pictures: experiments/ under RESULTS, or results/."""

import csv
import itertools
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from rich.console import Console
from rich.table import Table


def place(name):
    folder = Path(os.environ.get("RESULTS") or Path(__file__).parent.parent / "results") / "experiments"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


def write_table(name, heads, rows):
    with place(f"{name}.csv").open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([heads, *rows])


def show(name, title, rows, against="Published"):
    """Print and write rows of (quantity, published, computed). `None` stands for an unpublished figure.

    In the file, each number of a quantity has its own row and all its digits.
    """
    table, entries = Table("Quantity", against, "Computed", title=title), []
    for quantity, *figures in rows:
        table.add_row(quantity, *map(_text, figures))
        pairs = itertools.zip_longest(*(np.ravel(figure).tolist() for figure in figures))
        entries += [(quantity, number, *pair) for number, pair in enumerate(pairs, start=1)]
    Console(markup=False, highlight=False, width=120).print(table)
    write_table(name, ["quantity", "entry", against.lower(), "computed"], entries)


@contextmanager
def picture(name, title, columns=1, rows=1):
    """Axes to draw on, row by row. The picture is saved afterwards."""
    figure = Figure(figsize=(5.2 * columns, 4.4 * rows), layout="constrained")
    figure.suptitle(title, fontsize=11)
    yield figure.subplots(rows, columns, squeeze=False).ravel()
    figure.savefig(place(f"{name}.png"), dpi=150)


def _text(figure):
    if figure is None or isinstance(figure, str | bool):
        return {None: "", True: "yes", False: "no"}.get(figure, figure)
    return ", ".join(f"{number:.6g}" for number in np.ravel(figure))

"""The solver against SARSOP, against itself on two threads, and against published bounds.

Usage: bench_solver.py [sarsop | threads | systems | limits | start-up ...]

SARSOP names a `pomdpsol` binary, and POLICYCAST_PUBLIC_MODELS a folder with the public models below.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, median

import k_out_of_n
import policycast as pc
import sarsop

SETS = {
    "maintenance": ["component-hard", "1-of-2", "2-of-2", "2-of-3", "network", "machine"],
    "classic": ["hallway", "hallway2", "tiger-grid", "tag-avoid", "aloha.10", "mit", "rock_sample_5_4.v2"],
    "check": [
        "tiger.95",
        "cheese.95",
        "mini-hall2",
        "saci-s12-a6-z5.95",
        "shuttle_95",
        "paint_95",
        "component",
    ],
}
SARSOP_SECONDS = 10
PILOT_SECONDS = 3
SYSTEM_SECONDS = 60
REPEATS = 3
PRINTED_DIGITS = 1e-5  # SARSOP prints six
UNSCALED_ROWS = 5e-6  # SARSOP leaves rows this far from a sum of 1, in each of 1 / (1 - discount) steps


def find(name):
    """The model's file. Of several with one name, that of randriu/synthesis is meant."""
    folders = [Path(__file__).parent / "cases"]
    if public := os.environ.get("POLICYCAST_PUBLIC_MODELS"):
        folders.append(Path(public))
    paths = [path for folder in folders for path in folder.rglob(f"{name}.*") if path.stem == name]
    paths = [path for path in paths if path.suffix.lower() == ".pomdp"]
    if not paths:
        print(f"| {name} | skipped: no such file under POLICYCAST_PUBLIC_MODELS |")
    return min(paths, key=lambda path: ("randriu" not in str(path), path), default=None)


def models(*sets):
    for name in (name for group in sets for name in SETS[group]):
        if path := find(name):
            yield name, path


def row(*cells):
    print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")


def header(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def span(interval):
    return f"{interval.lower:.6g} to {interval.upper:.6g}"


def seconds_to(model, gap, **options):
    return median(pc.solve(model, gap=gap, time_limit=60, **options).seconds for _ in range(REPEATS))


def against_sarsop():
    binary = os.environ.get("SARSOP")
    if not binary:
        print("\nNo comparison with SARSOP: set SARSOP to the path of a pomdpsol binary.")
        return
    for group in SETS:
        header(
            f"Seconds to the gap that SARSOP has after {SARSOP_SECONDS} s: {group} set",
            *(
                "Model",
                "Gap",
                "SARSOP",
                "Ours",
                "Speed-up",
                "Two threads",
                "Loading: SARSOP, ours",
                "Overlap",
            ),
        )
        ratios = []
        for name, path in models(group):
            began = time.perf_counter()
            model = pc.read_model(path)
            loading = time.perf_counter() - began
            peer = sarsop.run(binary, path, model, SARSOP_SECONDS)
            ours = pc.solve(model, gap=peer.gap, time_limit=60).value
            slack = max(abs(ours.lower), abs(ours.upper)) * (
                PRINTED_DIGITS + UNSCALED_ROWS / (1 - model.discount)
            )
            apart = max(ours.lower - peer.value.upper, peer.value.lower - ours.upper)
            one, two = seconds_to(model, peer.gap), seconds_to(model, peer.gap, threads=2)
            ratios.append(peer.seconds / one)
            loads, overlap = f"{peer.loading:.2f}, {loading:.2f}", "yes" if apart <= slack else "NO"
            row(name, peer.gap, peer.seconds, one, ratios[-1], two, loads, overlap)
        if ratios and min(ratios) > 0:
            print(f"\nGeometric mean speed-up: {geometric_mean(ratios):.3g}")


def two_threads():
    header(f"Seconds to the gap of about {PILOT_SECONDS} s", "Model", "Gap", "One thread", "Two", "Speed-up")
    ratios = []
    for name, path in models("maintenance", "classic"):
        model = pc.read_model(path)
        pilot = pc.solve(model, gap=1e-6, time_limit=PILOT_SECONDS)
        # Between two rounds' gaps, so that neither run stops exactly at the end of a round.
        gap = geometric_mean(sorted({step.value.width for step in pilot.history})[:2])
        if pilot.seconds > 1 and (one := seconds_to(model, gap)) > 1:
            two = seconds_to(model, gap, threads=2)
            ratios.append(one / two)
            row(name, gap, one, two, ratios[-1])
    if ratios:
        print(f"\nGeometric mean speed-up: {geometric_mean(ratios):.3g}")


def solve_system(name):
    solution = pc.solve(k_out_of_n.load(name), time_limit=SYSTEM_SECONDS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return solution.value, solution.history, solution.stopped, peak


def systems():
    header(
        f"The k-out-of-n systems, {SYSTEM_SECONDS} s each on one thread",
        *("System", "Published", "Ours", "Width ratio", "Seconds to half", "Stopped", "Peak MB"),
    )
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh_processes:
        for name in k_out_of_n.NAMES:
            value, history, stopped, peak = fresh_processes.submit(solve_system, name).result()
            published = pc.Interval(*k_out_of_n.published_bounds(name))
            half = next(
                (step.seconds for step in history if step.value.width <= published.width / 2), "never"
            )
            ending = f"{stopped}, {history[-1].seconds:.1f} s"
            row(
                name,
                span(published),
                span(value),
                value.width / published.width,
                half,
                ending,
                round(peak / 1e6),
            )


def limits():
    header("Tight gaps and time limits", "Model", "Asked", "Gap", "Wall seconds")

    def timed(name, asked, **options):
        if path := find(name):
            model, began = pc.read_model(path), time.perf_counter()
            row(name, asked, pc.solve(model, **options).value.width, time.perf_counter() - began)

    timed("component", "gap 1e-6", gap=1e-6)
    timed("bridge-repair", "gap 1, of a cost of 2.4e7", gap=1)
    for name in "2-of-3", "machine", "hallway2", "tag-avoid":
        timed(name, "5 s", gap=1e-9, time_limit=5)


def start_up():
    header("A whole process", "Command", "First use, seconds", "Later")
    with tempfile.TemporaryDirectory() as folder:
        for words in ["--help"], ["solve", "example:component"], ["run", "example:component", "-o", folder]:
            environment = {**os.environ, "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            seconds = []
            for _ in range(1 + REPEATS):
                began = time.perf_counter()
                command = [sys.executable, "-m", "policycast", *words]
                subprocess.run(command, env=environment, capture_output=True, check=True)
                seconds.append(time.perf_counter() - began)
            row(f"`policycast {' '.join(words[:2])}`", seconds[0], median(seconds[1:]))


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {"sarsop": against_sarsop, "threads": two_threads, "systems": systems, "limits": limits}
    parts["start-up"] = start_up
    pc.solve(pc.examples.component())
    for part in sys.argv[1:] or parts:
        parts[part]()

"""Runs a SARSOP binary (`pomdpsol`, from AdaCompNUS/sarsop) and reads its report."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import policycast as pc


class Report(NamedTuple):
    value: pc.Interval
    gap: float  # to more digits than the bounds' difference
    seconds: float
    loading: float


def run(binary, path, model, seconds, gap=1e-3):
    """SARSOP always maximises, so a model of costs is handed over as rewards."""
    with tempfile.TemporaryDirectory() as folder:
        if model.values == "cost":
            path = Path(folder) / "rewards.pomdp"
            pc.write_model(model, path, as_rewards=True)
        command = [binary, path, "--timeout", seconds, "--precision", gap, "-o", Path(folder) / "out.policy"]
        text = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, check=True, timeout=20 * seconds
        ).stdout
    rows = [line.split() for line in text.splitlines() if re.fullmatch(r"(\s+[-+.\de]+){8}\s*", line)]
    taken, _, _, lower, upper, reached = map(float, rows[-1][:6])
    value = pc.Interval(-upper, -lower) if model.values == "cost" else pc.Interval(lower, upper)
    return Report(value, reached, taken, float(re.search(r"loading time\s*:\s*([\d.]+)", text)[1]))

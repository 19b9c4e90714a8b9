import importlib
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import policycast as pc
from policycast.parallel.code import pack
from policycast.studies.sweeps.keys import digest
from sweep_support import bulb

NOTEBOOK = """
import dataclasses, enum, functools, math
import numpy as np
import policycast as pc

RATE = np.array([1.0, 2.0])
NAMES = {"a", "b", "c"}

class Mode(enum.Enum):
    on = 11

@dataclasses.dataclass
class Price:
    unit: float = 3
    def of(self, count): return self.unit * count + 4
    @property
    def tax(self): return 5
    @staticmethod
    def fee(): return 12

@functools.cache
def helper(depth): return helper(depth - 1) if depth else 6

def make(scale):
    price = Price(13)
    def measure(model, shift=7):
        extra = sum(RATE[i] for i in range(2)) + len(NAMES) + Mode.on.value + (pc.Model is None)
        return math.floor(scale * price.of(helper(1)) + shift + price.tax + price.fee() + extra)
    return measure

measure = functools.partial(make(8), shift=9)
"""


def defined(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["measure"]


@pytest.mark.parametrize(
    "edit",
    [
        ("2.0", "2.5"),
        ('"c"', '"d"'),
        ("= 11", "= 0"),
        ("+ 4", "- 4"),
        ("return 5", "return 0"),
        ("return 12", "return 0"),
        ("else 6", "else 0"),
        ("(13)", "(0)"),
        ("=7", "=0"),
        ("(8)", "(0)"),
        ("=9", "=0"),
        ("floor", "ceil"),
    ],
)
def test_any_change_that_a_function_can_see_changes_its_digest(edit):
    assert digest(defined(NOTEBOOK.replace(*edit))) != digest(defined(NOTEBOOK))


def test_comments_use_and_travel_change_no_digest():
    measure, model = defined(NOTEBOOK), pc.examples.component()
    before = digest((measure, model))
    assert measure(model) == defined("\n# moved down\n" + NOTEBOOK)(model)
    assert model.transitions[0].shape == (4, 4)
    assert pickle.loads(pack(measure))(model) == measure(model)
    assert digest((measure, pickle.loads(pack(model)))) == before
    assert digest((defined("\n# moved down\n" + NOTEBOOK), model)) == before


def test_values_that_look_alike_differ():
    alike = [
        1,
        1.0,
        True,
        "1",
        b"1",
        [1],
        (1,),
        {1},
        {1: None},
        np.array([1]),
        np.array([[1]]),
        np.float64(1),
    ]
    models = [bulb(0.1), bulb(np.nextafter(0.1, 1)), bulb(0.1, 9), bulb(0.1).with_start("dark")]
    items = [*alike, [[1], 2], [[1, 2]], *models]
    assert len(set(map(digest, items))) == len(items)


@pytest.mark.parametrize(
    "source", ["import tariff\nmeasure = lambda: tariff.price()", "def measure(): import tariff"]
)
def test_a_module_beside_the_script_counts(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    digests = set()
    for price in (1, 22):
        (tmp_path / "tariff.py").write_text(f"def price(): return {price}\n")
        importlib.invalidate_caches()
        digests.add(digest(defined(source)))
        sys.modules.pop("tariff", None)
    assert len(digests) == 2


@pytest.mark.slow
def test_digests_agree_between_processes():
    script = NOTEBOOK + "from policycast.studies.sweeps.keys import digest\nprint(digest(measure))"
    other = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.run(
        [sys.executable, "-c", script], env=other, capture_output=True, text=True, check=True
    )
    assert printed.stdout.strip() == digest(defined(NOTEBOOK))

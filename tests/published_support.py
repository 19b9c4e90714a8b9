import runpy
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

FOLDER = Path(__file__).parent.parent / "experiments"


@cache
def experiment(name):
    """The names that a script under experiments/ defines, without running its main part."""
    with mock.patch.object(sys, "path", [str(FOLDER), *sys.path]):
        return SimpleNamespace(**runpy.run_path(str(FOLDER / f"{name}.py")))

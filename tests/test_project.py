"""The Makefile's stages, the public names and the docs' examples."""

import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import policycast as pc

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_public_name_loads():
    assert all(getattr(pc, name) is not None for name in pc.__all__)


def test_every_bundled_model_has_a_function_with_its_defaults():
    names = sorted(file.stem for file in Path(pc.examples.__file__).parent.glob("*.toml"))
    assert pc.examples.__all__ == names
    for name in names:
        function, stated = getattr(pc.examples, name), pc.read_parameters(f"example:{name}")
        assert all(
            stated[key] == given.default for key, given in inspect.signature(function).parameters.items()
        )
        assert function().states == pc.read_model(f"example:{name}").states


def test_imports_point_down_the_table_of_the_layout():
    layers = re.findall(r"^\| `pipeline/policycast/(\w+)/`", (ROOT / "docs/development.md").read_text(), re.M)
    package = ROOT / "pipeline" / "policycast"
    assert set(layers) == {file.parent.name for file in package.glob("*/__init__.py")}
    for depth, folder in enumerate([*(package / layer for layer in layers), ROOT / "solvers"]):
        for file in folder.rglob("*.py"):
            used = re.findall(r"^ *(?:from|import) policycast(?:\.| import )(\w+)", file.read_text(), re.M)
            assert set(used) <= set(layers[depth:]), file


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / path if path else page
        assert linked.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", ["README.md", "docs/models.md", "docs/solver.md", "docs/analyses.md"])
def test_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(example, names)
    assert names["pc"] is pc


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.slow
def test_make_reruns_only_the_stages_whose_inputs_changed(cases, tmp_path):
    model = shutil.copy(cases / "component.pomdp", tmp_path / "my bridge.pomdp")

    def stages(target):
        places = [f"VENV={sys.prefix}", "INSTALLED=", f"RESULTS={tmp_path}", f"MODEL={model}"]
        command = ["make", "analyze", *places, f"TARGET={target}"]
        printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
        return re.findall(r"bin/policycast (\w+)", printed)

    assert stages("failed") == ["solve", "graph", "analyze"]
    forecast = json.loads((tmp_path / "stages" / "forecast.json").read_text())
    assert forecast["passage"]["mean"] == pytest.approx(271.3, rel=0.02)
    assert stages("failed") == []
    assert stages("action:replace") == ["analyze"]
    model.write_text(model.read_text() + "# edited\n")
    assert stages("action:replace") == ["solve", "graph", "analyze"]

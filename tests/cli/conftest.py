import functools
import json
import shlex
import shutil
from dataclasses import dataclass

import pytest
import typer.main

from policycast.cli import main

# Worn fails with probability 0.2 under waiting; fixing costs 3 and makes it new.
MACHINE = """
discount: 0.9
values: cost
states: new worn broken
actions: wait fix
start: new
T: wait
0.9 0.1 0
0 0.8 0.2
0 0 1
T: fix : * : new 1
R: fix : * : * 3
R: wait : broken : * 10
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture(scope="session", autouse=True)
def _commands_built_once():
    """Typer builds every command again for each call, which takes longer than most commands do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        yield


@pytest.fixture
def shell(cases, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds the reference cases and `machine.mdp`."""
    shutil.copytree(cases, tmp_path, dirs_exist_ok=True)
    (tmp_path / "machine.mdp").write_text(MACHINE)
    monkeypatch.chdir(tmp_path)

    def run(line):
        return Outcome(main(shlex.split(line)), *capsys.readouterr())

    return run


@pytest.fixture
def ask(shell):
    """The JSON of a command that must succeed, and whose tables must print too."""

    def run(line):
        outcome, tables = shell(f"{line} --json"), shell(line)
        assert (outcome.status, tables.status) == (0, 0), outcome.err
        assert tables.out
        return json.loads(outcome.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    return run

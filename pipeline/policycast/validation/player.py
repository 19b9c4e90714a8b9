"""Drives the kernel through a batch of runs."""

from dataclasses import dataclass

import numpy as np

from policycast.validation.beliefs import Tracker, new_memo
from policycast.validation.walk import BOOKMARK, STEPS, Graph, Question, World, walk
from policycast_solvers.arrays import Floats

NO_LIMIT = 2**62
_EFFORT_PER_CALL = 10**7  # Python gets a turn this often, to notice Ctrl-C


@dataclass(frozen=True, eq=False)
class Player:
    """All that a worker needs. Run number n takes the same course whoever plays it."""

    world: World
    graph: Graph
    tracker: Tracker
    question: Question
    start: Floats

    def compile(self) -> None:
        self.play(0, 0, 0, 1)

    def play(self, first: int, end: int, horizon: int, max_steps: int) -> Floats:
        """The outcomes of the runs numbered from `first` up to `end`."""
        outcomes = np.zeros((end - first, STEPS + 1))
        self._walk(outcomes, first, horizon, max_steps, NO_LIMIT)
        return outcomes

    def pilot(self, outcomes: Floats, horizon: int, max_steps: int | None, effort: int) -> tuple[int, int]:
        """Play the first runs until `effort` is spent. Returns how many ended, and the effort spent."""
        return self._walk(outcomes, 0, horizon, max_steps or NO_LIMIT, effort)

    def _walk(
        self, outcomes: Floats, first: int, horizon: int, max_steps: int, effort: int
    ) -> tuple[int, int]:
        memo = new_memo(self.tracker, self.start, self.world.observations)
        tables = (self.world, self.graph, self.tracker, memo)
        question = self.question._replace(horizon=horizon, max_steps=max_steps)
        bookmarks = np.zeros(1, BOOKMARK)
        spent = 0
        while True:
            allowed = min(_EFFORT_PER_CALL, effort - spent)
            spent += allowed - walk(*tables, question, first, outcomes, bookmarks, allowed)
            finished = int(bookmarks["run"][0])
            if finished == len(outcomes) or spent >= effort:
                return finished, spent

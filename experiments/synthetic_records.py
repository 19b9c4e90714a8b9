"""Made-up inspection records of the bundled bridge deck, whose true deterioration is therefore known."""

import numpy as np

import policycast as pc

DECK = pc.read_model("example:deck")
TRUTH = DECK.parts.deterioration.toarray()
YEARS_PER_STEP = 2


def deck_columns(assets, visits, rng, *, truth=TRUTH, techniques=("i1",), repair_chance=0.0):
    """Each deck is rated `visits` times, 1, 2 or 3 steps apart. A bad rating may lead to a repair."""

    def draw(chances):
        return (chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=1)

    readings = np.array([DECK.parts.inspections[name].readings.toarray() for name in techniques])
    effect = DECK.parts.maintenance["corrective"].effect.toarray()
    powers = np.array([np.linalg.matrix_power(truth, gap) for gap in range(4)])
    state, year, rows = draw(np.tile(DECK.start, (assets, 1))), np.full(assets, 1990), []
    for visit in range(visits):
        technique = rng.integers(len(techniques), size=assets)
        rating = draw(readings[technique, state])
        repaired = (rating >= 3) & (rng.random(assets) < repair_chance)
        words = (
            np.array(DECK.states)[rating],
            np.array(techniques)[technique],
            np.where(repaired, "corrective", ""),
        )
        rows.append((np.arange(assets), year, *words))
        gap = 1 + (rng.integers(3, size=assets) if visit else np.arange(assets) % 3)
        state = draw(powers[gap, np.where(repaired, draw(effect[state]), state)])
        year = year + YEARS_PER_STEP * gap
    names = ("asset", "date", "rating", "technique", "repair")
    return {
        name: np.concatenate(column).tolist()
        for name, column in zip(names, zip(*rows, strict=True), strict=True)
    }

"""Chain analyses against scipy's spsolve and against Storm, how they scale, and a chain that fills in.

Times are CPU seconds on one thread. Storm (`pip install stormpy`, GPL) is optional.
"""

import importlib.util
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

import policycast as pc

CASES = Path(__file__).parent / "cases"
PAPER_DIVISIONS = 82  # the coarsest grid with more than the paper's 3,429 nodes
SCALING_DIVISIONS = (222, 706)  # 100,000 and 1,000,000 joint states
RULES = ("nearest", "freudenthal")
RARE_LEAK = 1e-18


def timed(work, repeats=3):
    """The result, and the least CPU time of a few runs."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return result, min(times)


def peak_megabytes(work):
    """The most that the arrays of one run hold at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def grid(divisions, rule):
    model = pc.read_model(CASES / "component-hard.pomdp")
    policy = pc.read_policy(CASES / "component-hard.policy", model)
    return model, pc.belief_grid(model, policy, divisions=divisions, successor=rule, whole=True)


def plain_solve(matrix, gains):
    return spsolve(sparse.csc_array(sparse.eye_array(len(gains)) - matrix), gains)


def plain_cost(chain):
    """The mean and the standard deviation."""
    costs, discount = chain.model.costs[chain.action_of, chain.state_of], chain.discount
    mean = plain_solve(discount * chain.matrix, costs)
    square = plain_solve(discount**2 * chain.matrix, costs**2 + 2 * discount * costs * (chain.matrix @ mean))
    return chain.start @ mean, np.sqrt(chain.start @ square - (chain.start @ mean) ** 2)


def plain_passage(chain, target, with_std=True):
    live = ~chain.mask(target)
    moves, start = chain.matrix[live][:, live], chain.start[live]
    mean = plain_solve(moves, np.ones(len(start)))
    if not with_std:
        return start @ mean
    return start @ mean, np.sqrt(start @ plain_solve(moves, 2 * mean - 1) - (start @ mean) ** 2)


def plain_race(chain):
    failed = chain.mask("failed")
    live = ~(failed | chain.mask("action:replace"))
    return chain.start[live] @ plain_solve(chain.matrix[live][:, live], (chain.matrix @ failed)[live])


def plain_long_run(chain):
    """From the visits between returns to the start, which is recurrent here."""
    others, visits = chain.start == 0, np.ones(len(chain))
    visits[others] = plain_solve(chain.matrix[others][:, others].T, (chain.start @ chain.matrix)[others])
    return visits @ chain.mask("failed") / visits.sum()


def spread(result):
    return result.mean, result.std


QUANTITIES = {
    "cost: mean, std": (lambda chain: spread(pc.total_cost(chain)), plain_cost),
    "passage: mean, std": (
        lambda chain: spread(pc.first_passage(chain, "failed")),
        lambda chain: plain_passage(chain, "failed"),
    ),
    "race": (lambda chain: pc.race(chain, "failed", "action:replace").probability, plain_race),
    "long run": (lambda chain: pc.long_run(chain).states["failed"], plain_long_run),
}


def compare(name, ours, theirs, peer):
    (found, seconds), (expected, peer_seconds) = ours, theirs
    difference = np.max(abs(np.divide(found, expected) - 1))
    print(
        f"  {name:20}{seconds:8.3f} s   {peer:8}{peer_seconds:8.3f} s   "
        f"{peer_seconds / seconds:6.1f} times as fast   results differ by {difference:.0e}"
    )


def against_spsolve(rule):
    model, controller = grid(PAPER_DIVISIONS, rule)
    chain, seconds = timed(lambda: pc.joint_chain(model, controller, whole=True))
    print(f"{rule} grid of {len(controller):,} nodes: {chain}, built in {seconds:.3f} s")
    for name, (ours, plain) in QUANTITIES.items():
        compare(
            name, timed(lambda ours=ours: ours(chain)), timed(lambda plain=plain: plain(chain)), "spsolve"
        )


def storm_mean(chain):
    """The mean time to failure from Storm's default solver, and its time without building the model."""
    import stormpy
    from stormpy import datastructures, models

    builder, entries = (
        datastructures.SparseMatrixBuilder(len(chain), len(chain), chain.matrix.nnz),
        chain.matrix.tocoo(),
    )
    for row, column, chance in zip(entries.row, entries.col, entries.data, strict=True):
        builder.add_next_value(row, column, chance)
    labels = models.StateLabeling(len(chain))
    for name, states in (("init", chain.start > 0), ("failed", chain.mask("failed"))):
        labels.add_label(name)
        labels.set_states(name, datastructures.BitVector(len(chain), np.flatnonzero(states).tolist()))
    steps = {"steps": models.SparseRewardModel(optional_state_reward_vector=[1.0] * len(chain))}
    parts = models.SparseModelComponents(builder.build(), labels, reward_models=steps)
    dtmc, question = models.SparseDtmc(parts), stormpy.parse_properties('R=? [F "failed"]')[0]
    return timed(lambda: stormpy.model_checking(dtmc, question)[int(chain.start.argmax())].value)


def at_scale(rule):
    def mean(chain):
        return pc.first_passage(chain, "failed").mean

    sizes = []
    for divisions in SCALING_DIVISIONS:
        problem = grid(divisions, rule)
        chain, building = timed(lambda problem=problem: pc.joint_chain(*problem, whole=True))
        ours = timed(lambda chain=chain: mean(chain))
        memory = peak_megabytes(lambda problem=problem: mean(pc.joint_chain(*problem, whole=True)))
        print(f"{rule} grid: {chain}, built in {building:.3f} s, solved in {ours[1]:.3f} s, {memory:.0f} MB")
        sizes.append([len(chain), building + ours[1], memory])
    print(
        "  {:.1f} times the states: {:.1f} times the time, {:.1f} times the memory".format(
            *np.divide(*sizes[::-1])
        )
    )
    if importlib.util.find_spec("stormpy"):
        compare("passage: mean", ours, storm_mean(chain), "Storm")
    else:
        print("  stormpy is not installed, so there is no comparison with Storm")


def tangle(size, leak):
    """Four random successors for each state. A tenth of the states fail with probability `leak`."""
    rng = np.random.default_rng(0)
    leaks = leak * (np.arange(size) % 10 == 0)
    entries = (np.tile((1 - leaks) / 4, 4), (np.tile(np.arange(size), 4), rng.integers(0, size, 4 * size)))
    blocks = [[sparse.csr_array(entries, (size, size)), leaks[:, None]], [None, sparse.eye_array(1)]]
    return pc.Chain(sparse.block_array(blocks), start=0, state_sets={"failed": size})


def filling_in():
    for size, leak in ((10_000, 0.01), (100_000, 0.01), (1_000_000, 0.01), (100_000, RARE_LEAK)):
        chain = tangle(size, leak)
        ours = timed(lambda chain=chain: pc.first_passage(chain, "failed").mean, repeats=1)
        accuracy = pc.first_passage(chain, "failed").accuracy
        print(f"random links, leak {leak}: {chain}")
        print(
            f"  mean {ours[0]:.6g} in {ours[1]:.2f} s by {accuracy.method}, "
            f"error at most {accuracy.iteration_error:.0e}, residual {accuracy.residual:.0e}"
        )
        if size == 10_000:
            plain = timed(lambda chain=chain: plain_passage(chain, "failed", with_std=False), repeats=1)
            compare("passage: mean", ours, plain, "spsolve")


def main():
    with threadpool_limits(1):
        warm = pc.first_passage(tangle(10_000, 0.01), "failed")
        assert warm.accuracy.method == "iteration"  # compiles or loads every kernel before anything is timed
        for rule in RULES:
            against_spsolve(rule)
        for rule in RULES:
            at_scale(rule)
        filling_in()


if __name__ == "__main__":
    main()

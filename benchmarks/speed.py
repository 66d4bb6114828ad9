"""Times, side by side on one thread."""

import importlib.util
from collections.abc import Iterator
from functools import partial

import numpy as np

import lqs
from benchmarks import peers
from benchmarks.common import DATA, Table, agree, paper, seconds, timed, verdict

SEEDS = range(3)


def _row(work: str, peer: str, pairs: list[tuple[float, float]], target: float) -> list[str]:
    ours, theirs = np.median(pairs, axis=0)
    each = [b / a for a, b in pairs]
    gain = f"{np.median(each):.1f}× ({min(each):.1f}–{max(each):.1f})"
    return [
        work,
        seconds(ours),
        f"{peer}, {seconds(theirs)}",
        gain,
        verdict(f"≥ {target}×", np.median(each) >= target),
    ]


def dro() -> Table:
    yield ["Work", "lqs", "Peer", "Speed-up (range)", "Target"]
    pairs = []
    for seed in SEEDS:
        _, problem, observations = paper(500, 500, seed)
        ours, decision = timed(lqs.WassersteinDRO().solve, problem, observations, repeats=3)
        theirs, answer = timed(peers.literal_dro, problem.c, observations, problem.b)
        agree([decision.diagnostics["radius"], decision.objective], answer)
        pairs.append((ours, theirs))
    yield _row("Cross-validated DRO, 500×500", "literal, on Clarabel", pairs, 150)


def lp() -> Table:
    yield ["Work", "lqs", "Peer", "Speed-up (range)", "Target"]
    for size, seeds, repeats in ((500, range(20), 2), (1900, SEEDS, 1)):
        for name, estimator in (("shrinkage", lqs.QuasiShrinkage()), ("nominal", lqs.Nominal())):
            with_highs, with_gurobi = [], []
            for seed in seeds:
                _, problem, observations = paper(size, size, seed)
                parts = problem.c, np.asarray(estimator.fit(observations).matrix), problem.b
                ours, decision = timed(
                    lqs.LinearProgram().solve, problem.replace(A=parts[1]), repeats=3
                )
                theirs, objective = timed(peers.highs, *parts, repeats=repeats)
                agree(decision.objective, objective)
                with_highs.append((ours, theirs))
                if importlib.util.find_spec("gurobipy"):
                    objective, theirs = min(
                        (peers.gurobi(*parts) for _ in range(repeats)), key=lambda r: r[1]
                    )
                    agree(decision.objective, objective)
                    with_gurobi.append((ours, theirs))
            work = f"LP, {size:,}×{size:,}, {name}"
            yield _row(work, "HiGHS", with_highs, 12)
            if with_gurobi:
                yield _row(work, "Gurobi", with_gurobi, 3)


def _unhelpful() -> Iterator[tuple[str, list[lqs.Problem]]]:
    """Programs that are sparse, or whose optimum uses most rows or columns."""
    if DATA.is_dir():
        yield "Netlib", [lqs.read_problem(path) for path in sorted(DATA.glob("netlib/*.mps"))]
        yield (
            "Knapsack relaxation, 30×500",
            [lqs.read_problem(DATA / "knapsack/relaxed_30x500.mps")],
        )
    for size in (70, 100, 150, 400):
        problems = []
        for rng in map(np.random.default_rng, SEEDS):
            A = rng.random((size, size)) + size / 10 * np.eye(size)
            problems.append(
                lqs.Problem(rng.uniform(1, 2, size) @ A, A @ rng.uniform(1, 2, size), A)
            )
        yield f"Every row binds, {size}×{size}", problems
    problems = []
    for rng in map(np.random.default_rng, SEEDS):
        problems.append(
            lqs.Problem(rng.normal(size=200), np.ones(200), rng.normal(size=(200, 200)), upper=1)
        )
    yield "Gaussian with box bounds, 200×200", problems


def overhead() -> Table:
    yield ["Where screening cannot help", "Screened", "Plain", "Worst ratio, less 1 ms", "Target"]
    methods = lqs.LinearProgram(), lqs.LinearProgram(solver=lqs.AutoSolver())
    for name, problems in _unhelpful():
        times = []
        for problem in problems:
            # In turns, so that a slow spell of the machine falls on both.
            turns = [[timed(method.solve, problem) for method in methods] for _ in range(7)]
            screened, plain = (min(turn[k][0] for turn in turns) for k in (0, 1))
            first, second = (decision for _, decision in turns[0])
            agree(first.objective or 0, second.objective or 0)
            times.append((screened, plain))
        worst = max((screened - 0.001) / plain for screened, plain in times)
        yield [
            name,
            *map(seconds, np.mean(times, axis=0)),
            f"{worst:.2f}×",
            verdict("≤ 1.3×", worst <= 1.3),
        ]


def fit() -> Table:
    yield ["Work", "lqs", "`observations.mean(axis=0)`", "Ratio", "Target"]
    times = []
    for seed in SEEDS:
        observations = paper(4000, 4000, seed, n=5)[2]
        works = lqs.QuasiShrinkage().fit, partial(np.mean, axis=0)
        times.append([timed(work, observations, repeats=3)[0] for work in works])
    ours, mean = np.mean(times, axis=0)
    figures = seconds(ours), seconds(mean), f"{ours / mean:.2f}×"
    yield ["Shrinkage fit, 5×4,000×4,000", *figures, verdict("≤ 3×", ours <= 3 * mean)]

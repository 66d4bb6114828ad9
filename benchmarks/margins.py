"""The speed of decisions with a margin, on data with structure."""

import importlib.util
import itertools
from functools import partial

import numpy as np
from scipy import sparse, special

import lqs
from benchmarks import peers
from benchmarks.common import Table, agree, paper, seconds, timed, verdict, world

CHANCE = lqs.ChanceConstrained(lqs.Adaptive())
# Our time includes Adaptive's fit, and the peers' times do not. On the smallest models that fit is
# half of it, which is what limits the ratio.
SPEED_UP = 25
PATIENCE = 50  # times our own; at 250×500 Clarabel is stopped then, as it would need minutes


def _capped(problem: lqs.Problem) -> lqs.Problem:
    """Upper bounds that bind: at least 40 variables are needed to fill the rows."""
    return problem.replace(upper=np.median(problem.b) / 5 / 40)


def cones() -> Table:
    """Our time includes the fit; the peers are given its posterior."""
    yield ["`chance` on `Adaptive`", "lqs", "Clarabel", "CVXPY", "RSOME", "Speed-up", "Target"]
    for name, m, capped in itertools.product(("families", "skewed"), (100, 250), (False, True)):
        _, problem, observations = world(name, "iid", m, 2 * m, 0)
        problem = _capped(problem) if capped else problem
        ours, decision = timed(CHANCE.solve, problem, observations, repeats=3)
        posterior = decision.estimate.posterior
        norms = posterior.errors.times(special.stdtrit(posterior.freedom, 0.95)).by_row()
        given, limit = (problem, posterior.mean, norms), np.inf if m == 100 else PATIENCE * ours
        theirs, objective = timed(peers.chance_clarabel, *given, limit)
        stopped, others = "> " if objective is None else "", []
        agree(decision.objective, objective or decision.objective)
        for library, peer in peers.MODELLERS.items():
            others.append("–")
            if m == 100 and importlib.util.find_spec(library):
                elapsed, objective = timed(peer, *given)
                agree(decision.objective, objective)
                others[-1] = seconds(elapsed)
        yield [
            f"`{name}`, {m}×{2 * m}{', upper bounds' if capped else ''}",
            seconds(ours),
            stopped + seconds(theirs),
            *others,
            f"{stopped}{theirs / ours:.0f}×",
            verdict(f"≥ {SPEED_UP}×", theirs >= SPEED_UP * ours),
        ]


def _blocks(m: int, p: int) -> tuple[lqs.Problem, lqs.Observations]:
    """12,000×30,000, with the paper's setting at σ = 0.5 in each block of m×p."""
    rng, count = np.random.default_rng(0), 12_000 // m
    truth = sparse.block_diag(list(rng.uniform(4, 6, (count, m, p))), format="coo")
    values = rng.normal(np.tile(truth.data, 3), 0.5)
    observations = lqs.Observations.from_cells(
        np.tile(truth.row, 3), np.tile(truth.col, 3), values, truth.shape
    )
    return lqs.Problem(rng.uniform(4, 6, p * count), rng.uniform(4, 6, m * count)), observations


def extras() -> Table:
    yield ["Work", "Time", "Against", "Ratio", "Target"]

    def row(work: str, ours: float, base: str, theirs: float, most: float) -> list[str]:
        figures = seconds(ours), f"{base}, {seconds(theirs)}", f"{ours / theirs:.1f}×"
        return [work, *figures, verdict(f"≤ {most}×", ours <= most * theirs)]

    budget = lqs.ChanceConstrained(lqs.Adaptive(), budget=0.02)
    for name, m in itertools.product(("families", "skewed"), (100, 250)):
        data = world(name, "iid", m, 2 * m, 0)[1:]
        ours, one = (timed(method.solve, *data, repeats=2)[0] for method in (budget, CHANCE))
        yield row(f"`budget`, `{name}`, {m}×{2 * m}", ours, "one confidence", one, 8)
    times = []
    for seed in range(3):
        _, problem, observations = paper(250, 500, seed)
        solve = partial(lqs.WassersteinDRO().solve, observations=observations)
        times.append([timed(solve, model, repeats=2)[0] for model in (_capped(problem), problem)])
    ours, free = np.mean(times, axis=0)
    yield row("Cross-validated DRO with upper bounds, 250×500", ours, "without", free, 3)
    for m, p in (4, 10), (12, 30):
        blocks, methods = _blocks(m, p), (CHANCE, lqs.LinearProgram(lqs.Adaptive()))
        ours, plain = (timed(method.solve, *blocks, repeats=3)[0] for method in methods)
        yield row(
            f"Sparse `chance`, 12,000×30,000 in blocks of {m}×{p}", ours, "its LP", plain, 2.5
        )

"""Whether a small change of a model makes its solve many times slower."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

import lqs
from benchmarks.common import Table, seconds, timed, verdict

Model: TypeAlias = tuple[lqs.Problem, Any]
LP, CHANCE = lqs.LinearProgram(lqs.Adaptive()), lqs.ChanceConstrained(lqs.Adaptive())
NUTRIENTS, MATERIALS = 6, 20
STEP = 1.5  # between the sizes of a sweep


def _assays(truth: Any, noise: float) -> lqs.Observations:
    """Three of each stored entry."""
    cells = sparse.coo_array(truth)
    rows, columns, values = (np.repeat(part, 3) for part in (cells.row, cells.col, cells.data))
    values = np.random.default_rng(1).normal(values, noise)
    return lqs.Observations.from_cells(rows, columns, values, cells.shape)


def packing(m: int, p: int, density: float = 1.0) -> Model:
    """Upper bounds keep many variables in use."""
    rng = np.random.default_rng(0)
    truth = rng.uniform(4, 6, (m, p)) * (rng.random((m, p)) < density)
    problem = lqs.Problem(rng.uniform(4, 6, p), 0.4 * truth.sum(axis=1), upper=1)
    return problem, rng.normal(truth, 1, (3, m, p)) if density == 1 else _assays(truth, 1)


def routes(plants: int, shops: int) -> Model:
    """Transport, in which a measured share of each route's load arrives."""
    rng = np.random.default_rng(0)
    sent = sparse.kron(sparse.eye_array(plants), np.ones((1, shops)))
    arrived = sparse.hstack([sparse.diags_array(y) for y in rng.uniform(0.7, 1, (plants, shops))])
    demand = rng.uniform(50, 100, shops)
    problem = lqs.Problem(
        rng.uniform(1, 10, plants * shops),
        np.r_[demand, np.full(plants, 1.5 * demand.sum() / plants)],
        sparse.vstack([sparse.csr_array(arrived.shape), sent], format="csr"),
        sense=[">="] * shops + ["<="] * plants,
        maximize=False,
    )
    return problem, _assays(sparse.vstack([arrived, sparse.csr_array(sent.shape)]), 0.05)


def blends(count: int, ratios: bool = False, too_hard: bool = False, carry: bool = False) -> Model:
    """Blends of 100 that share stocks; or, to `carry` stocks forward, one blend a period."""
    rng, each = np.random.default_rng(0), sparse.eye_array(count)
    contents, p = rng.uniform(2, 10, (NUTRIENTS, MATERIALS)), count * MATERIALS
    needs = 100 * contents.mean(axis=1) * rng.uniform(0.9, 1, (count, NUTRIENTS))
    needs[0, 0] = 95 * contents[0].max() if too_hard else needs[0, 0]
    prices = (contents.mean(axis=0) * rng.uniform(0.9, 1.1, (count, MATERIALS))).ravel()
    names = [f"n{i} of {k}" for k in range(count) for i in range(NUTRIENTS)]
    names += [f"n0 of {k}/n1 of {k}" for k in range(count * ratios)]
    least = np.r_[
        needs.ravel(), np.full(count * ratios, 0.9 * contents[0].mean() / contents[1].mean())
    ]
    weights = sparse.kron(each, np.ones((1, MATERIALS)))
    if carry:  # what is used and what is kept come to a delivery and what was kept before
        kept = sparse.eye_array(p) - sparse.eye_array(p, k=-MATERIALS)
        exact = sparse.block_array([[weights, None], [sparse.eye_array(p), kept]])
        low = high = np.full(p, 8.0)
        prices = np.r_[prices, np.full(p, 0.001)]
    else:
        exact = sparse.vstack([weights, sparse.hstack([sparse.eye_array(MATERIALS)] * count)])
        low, high = np.full(MATERIALS, -np.inf), np.full(MATERIALS, 15.0 * count)
    problem = lqs.Problem(
        prices,
        A=sparse.vstack([sparse.csr_array((len(least), len(prices))), exact], format="csr"),
        row_lower=np.r_[least, np.full(count, 100), low],
        row_upper=np.r_[np.full(len(least), np.inf), np.full(count, 100), high],
        maximize=False,
        constraint_names=names + [f"exact {k}" for k in range(exact.shape[0])],
    )
    truth = sparse.coo_array(sparse.kron(each, contents, format="coo"))
    return problem, _assays(sparse.coo_array((truth.data, truth.coords), problem.shape), 0.5)


def _time(method: lqs.Method, model: Model, status: str = "optimal") -> float:
    elapsed, decision = timed(method.solve, *model, repeats=2)
    if decision.status != status:
        raise SystemExit(f"A solve ended {decision.status}, not {status}.")
    return elapsed


def cliffs() -> Table:
    yield ["`chance`", "Time", "Against", "Ratio", "Target"]

    def row(work: str, ours: float, base: str, theirs: float, most: float) -> list[str]:
        figures = seconds(ours), f"{base}, {seconds(theirs)}", f"{ours / theirs:.1f}×"
        return [work, *figures, verdict(f"≤ {most}×", ours <= most * theirs)]

    wider, narrower = (_time(CHANCE, packing(30, p)) for p in (1600, 1500))
    yield row("30×1,600", wider, "30×1,500", narrower, 1.6)
    limited = lqs.ChanceConstrained(lqs.Adaptive(), solver=lqs.Screening(lqs.AutoSolver(600)))
    first, second = (_time(method, packing(50, 500)) for method in (limited, CHANCE))
    yield row("50×500 with a time limit", first, "without", second, 1.5)
    hard = _time(CHANCE, blends(20, too_hard=True), "infeasible")
    yield row("20 blends, one limit too hard", hard, "feasible", _time(CHANCE, blends(20)), 15)
    first, second = (_time(LP, blends(100, ratios=ratios)) for ratios in (True, False))
    yield row("The LP of 100 blends with ratios", first, "without", second, 3)
    for work, model, most in (
        ("30×6,000 with tight bounds", packing(30, 6000), 5),
        ("Transport, 20,000 routes", routes(100, 200), 8),
        ("500 periods with stocks, 20,000 variables", blends(500, carry=True), 10),
    ):
        yield row(work, _time(CHANCE, model), "its LP", _time(LP, model), most)


def shapes() -> Table:
    """A dense factor's work grows at most as the cube of a side, so a larger step is a cliff."""
    yield ["`chance`, growing by half each step", "From", "To", "Largest step", "Target"]
    sweeps: dict[str, Callable[[float], Model]] = {
        "Width, 30×200 to 30×7,688": lambda k: packing(30, int(200 * k)),
        "Height, 10×300 to 384×300": lambda k: packing(int(10 * k), 300),
        "Density of 100×1,000, 2.6% to all": lambda k: packing(100, 1000, k / STEP**9),
    }
    for name, model in sweeps.items():
        times = [_time(CHANCE, model(STEP**k)) for k in range(10)]
        worst = max(max(a / b, b / a) for a, b in pairwise(times))
        figures = seconds(times[0]), seconds(times[-1]), f"{worst:.1f}×"
        yield [name, *figures, verdict(f"≤ {STEP**3:.1f}×", worst <= STEP**3)]

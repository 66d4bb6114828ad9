"""The Bayes decision, and problems beyond a linear objective over a box."""

import itertools
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import special, stats

import lqs
from benchmarks.common import Table, paper, seconds, timed, verdict, world
from lqs.problems.general import Knapsack

TANGENTS = np.linspace(-6, 3, 60)  # of the formulation for Clarabel
PATIENCE = 25  # times our own, after which Clarabel is stopped
FAMILIES = "portfolio", "knapsack", "blend"
TERMS: dict[str, Callable[[Any], Any]] = {
    "quadratic": lambda x: -20 * cp.sum_squares(x),
    "logarithmic": lambda x: 0.02 * cp.sum(cp.log(x + 0.01)),
}


def shortfall() -> Table:
    yield ["`shortfall` on `Adaptive`, 250×500", "Time", "`chance`", "Clarabel", "Target"]
    for name in ("paper", "families", "skewed"):
        data = world(name, "iid", 250, 500, 0)[1:]
        ours, decision = timed(lqs.Shortfall(lqs.Adaptive()).solve, *data, repeats=3)
        chance = timed(lqs.ChanceConstrained(lqs.Adaptive()).solve, *data, repeats=3)[0]
        theirs, is_done = _in_clarabel(decision, PATIENCE * ours)
        clarabel = f"{'' if is_done else '> '}{theirs / ours:.0f}× as long"
        met = verdict("≤ 2× `chance`, ≥ 20× as fast", ours <= 2 * chance and theirs >= 20 * ours)
        yield [f"`{name}`", seconds(ours), f"{ours / chance:.1f}× as long as it", clarabel, met]


def _in_clarabel(decision: Any, limit: float) -> tuple[float, bool]:
    """Clarabel's own seconds on a cone program of tangents, and whether it finished."""
    problem, posterior = decision.problem, decision.estimate.posterior
    (m, p), errors = problem.shape, posterior.errors.by_row()
    x, beyond, s, u = (
        cp.Variable(p, nonneg=True),
        cp.Variable(m),
        cp.Variable(m),
        cp.Variable(m, nonneg=True),
    )
    parts = [cp.multiply(np.sqrt(errors.variance), cp.reshape(x, (1, p), order="C"))]
    parts += [cp.reshape(loading @ x, (m, 1), order="C") for loading in errors.loadings]
    rows = [
        beyond == posterior.mean @ x - problem.b,
        cp.multiply(errors.scale, cp.norm(cp.hstack(parts), axis=1)) <= s,
    ]
    rows += [special.ndtr(z) * beyond + stats.norm.pdf(z) * s <= u for z in TANGENTS]
    model = cp.Problem(
        cp.Maximize(problem.c @ x - decision.constraints.penalty.to_numpy() @ u), rows
    )
    data, chain, _ = model.get_problem_data(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    result = chain.solve_via_data(model, data, solver_opts={"time_limit": limit})
    return result.solve_time, str(result.status) != "MaxTime"


def convex() -> Table:
    """At the paper's smallest size. Our time includes the estimate and all checks."""
    yield ["At 50×100", "Time", "Written in CVXPY", "Ratio", "Difference", "Target"]
    _, linear, values = paper(50, 100, 0, lqs.IIDNoise(0.5))
    mean, errors = values.mean(axis=0), np.sqrt(values.var(axis=0, ddof=1).mean(axis=1) / 3)
    own: dict[str, Any] = {"estimator": lqs.Nominal(), "risk_from": "estimator"}
    t = special.stdtrit(200, 0.95)
    methods: dict[str, tuple[lqs.Method, Callable[[Any], Any]]] = {
        "lp": (lqs.LinearProgram(**own), lambda x: 0),
        "dro": (lqs.WassersteinDRO(0.5), lambda x: 0.5 * cp.norm(x)),
        "chance": (lqs.ChanceConstrained(**own), lambda x: t * errors * cp.norm(x)),
        "robust": (lqs.BudgetRobust(**own), lambda x: 2 * errors * cp.sum_largest(x, 3)),
    }

    def directly(term: Any, margin: Any) -> float:
        x = cp.Variable(100, nonneg=True)
        rows = [mean @ x + margin(x) <= linear.b]
        return float(cp.Problem(cp.Maximize(linear.c @ x + term(x)), rows).solve(cp.CLARABEL))

    def through_lqs(method: lqs.Method, term: Any) -> Any:
        return method.solve(linear.replace(objective_term=term), values).objective

    for (shape, term), (name, (method, margin)) in itertools.product(
        TERMS.items(), methods.items()
    ):
        # The two take turns, to share any slow spell.
        turns = [
            [timed(through_lqs, method, term), timed(directly, term, margin)] for _ in range(15)
        ]
        (ours, objective), (theirs, best) = np.min(turns, axis=0)
        off = abs(objective / best - 1)
        figures = seconds(ours), seconds(theirs), f"{ours / theirs:.1f}×", f"{off:.0e}"
        yield [
            f"`{name}`, {shape}",
            *figures,
            verdict("≤ 1.5×", ours <= 1.5 * theirs and off <= 1e-5),
        ]


def knapsack() -> Table:
    yield ["Binary variables, 5×25", "Time", "`dro` over it", "Target"]
    methods = {
        "`dro`": lqs.WassersteinDRO(),
        "`chance` on `Adaptive`": lqs.ChanceConstrained(lqs.Adaptive()),
        "`chance` on shrinkage": lqs.ChanceConstrained(),
    }
    times = dict.fromkeys(methods, 0.0)
    for seed, (name, method) in itertools.product(range(3), methods.items()):
        rng = np.random.default_rng(seed)
        problem = Knapsack().build((5, 25), rng)
        values = lqs.IIDNoise(1.5).sample(np.asarray(problem.A), 3, rng)
        times[name] += timed(method.solve, problem.replace(A=None), values)[0] / 3
    for name, spent in times.items():
        ratio = times["`dro`"] / spent
        yield [
            name,
            seconds(spent),
            f"{ratio:.1f}×",
            verdict("≤ 6×", ratio <= 6) if "Adaptive" in name else "",
        ]


def families() -> Table:
    """The presets' own sizes, over 600 repetitions. Two seeds give both cores a job."""
    yield ["A 90% decision", "`estimator=`", "Stated", "True", "True over stated", "Target"]
    settings = "method=chance", "repetitions=300", "seed=0,1", "tracking=off", "launcher=local"
    for name, estimator in itertools.product(FAMILIES, ("adaptive", "shrinkage")):
        runs = lqs.run(f"experiment={name}", f"estimator={estimator}", *settings)
        stated, true = runs.predicted_violation_ratio.mean(), runs.violation_ratio.mean()
        figures = f"{stated:.2%}", f"{true:.2%}", f"{true / stated:.2f}"
        met = verdict("0.7 to 1.4", 0.7 <= true / stated <= 1.4)
        yield [f"`{name}`", f"`{estimator}`", *figures, met]

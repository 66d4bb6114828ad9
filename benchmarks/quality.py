"""The calibration of the risk. `lqs bench` measures the accuracy of the estimates."""

import itertools

import numpy as np
from scipy import special

import lqs
from benchmarks.common import DATA, Table, paper, real_data, row_units, verdict


def _simulate(
    method: lqs.Method, m: int, noise: lqs.NoiseModel, repetitions: int, rescaled: bool = False
) -> np.ndarray:
    """At p = 2m: the mean predicted ratio, true ratio and relative objective."""
    rows = []
    for seed in range(repetitions):
        truth, problem, observations = paper(m, 2 * m, seed, noise)
        units = row_units(m, seed) if rescaled else np.ones(m)
        decision = method.solve(problem.replace(b=problem.b * units), observations * units[:, None])
        optimum = lqs.LinearProgram().solve(problem.replace(A=truth)).objective
        assert decision.risk and decision.objective and optimum  # noqa: PT018
        violated = (truth @ decision.x - problem.b > 1e-6).mean()
        rows.append([decision.risk.expected_ratio, violated, decision.objective / optimum - 1])
    return np.mean(rows, axis=0)


def _compared(predicted: float, true: float) -> str:
    return f"{predicted:.2%} / {true:.2%} ({predicted / true - 1:+.0%})"


def calibration() -> Table:
    yield ["Size", "σ", "Nominal LP: predicted / true", "Shrinkage LP: predicted / true", "Target"]
    methods = lqs.LinearProgram(lqs.Nominal()), lqs.LinearProgram()
    for m, sigma in itertools.product((50, 250), (1, 2, 3)):
        shares = [_simulate(method, m, lqs.IIDNoise(sigma), 200)[:2] for method in methods]
        met = all(abs(predicted / true - 1) <= 0.1 for predicted, true in shares)
        yield [
            f"{m}×{2 * m}",
            str(sigma),
            *(_compared(*f) for f in shares),
            verdict("within 10%", met),
        ]


def chance() -> Table:
    yield ["Decision at 250×500, σ=2", "Predicted", "True", "Objective", "Target"]
    methods = (
        lqs.WassersteinDRO(),
        lqs.ChanceConstrained(confidence=0.95),
        lqs.ChanceConstrained(budget=0.05),
    )
    dro, confident, budget = (_simulate(method, 250, lqs.IIDNoise(2), 200) for method in methods)
    targets = {
        "Cross-validated DRO": "",
        "`confidence=0.95`": verdict(
            "beats DRO on both", confident[1] < dro[1] and confident[2] > dro[2]
        ),
        "`budget=0.05`": verdict(
            "4–5.5% true, loss ≤ 1.5%", 0.04 <= budget[1] <= 0.055 and budget[2] >= -0.015
        ),
    }
    for (name, target), outcome in zip(targets.items(), (dro, confident, budget), strict=True):
        yield [name, f"{outcome[0]:.2%}", f"{outcome[1]:.2%}", f"{outcome[2]:+.2%}", target]


def robustness() -> Table:
    yield ["Noise at 100×200, σ=2", "Estimator", "LP: predicted / true", "`budget=0.02`: true"]
    heavy, even = lqs.IIDNoise(2, "student_t"), lqs.Equicorrelated(0.5)
    rows, columns = lqs.RowCorrelatedShrinkage(), lqs.ColumnCorrelatedShrinkage()
    cases = [
        ("Student-t, 5 degrees of freedom", heavy, lqs.QuasiShrinkage()),
        ("Student-t, 5 degrees of freedom", heavy, lqs.Adaptive()),
        ("Gaussian, rows rescaled", lqs.IIDNoise(2), lqs.Adaptive()),
        ("Row-correlated, AR(1) 0.5", lqs.RowCorrelatedNoise(2), rows),
        ("Column-correlated, AR(1) 0.5", lqs.ColumnCorrelatedNoise(2), columns),
        ("Row-correlated, all pairs 0.5", lqs.RowCorrelatedNoise(2, even), rows),
        ("Column-correlated, all pairs 0.5", lqs.ColumnCorrelatedNoise(2, even), columns),
        ("Row-correlated, all pairs 0.5", lqs.RowCorrelatedNoise(2, even), lqs.QuasiShrinkage()),
        (
            "Column-correlated, all pairs 0.5",
            lqs.ColumnCorrelatedNoise(2, even),
            lqs.QuasiShrinkage(),
        ),
        ("Column-correlated, all pairs 0.5", lqs.ColumnCorrelatedNoise(2, even), lqs.Adaptive()),
    ]
    for name, noise, estimator in cases:
        methods = lqs.LinearProgram(estimator), lqs.ChanceConstrained(estimator, budget=0.02)
        plain, budget = (
            _simulate(method, 100, noise, 100, "rescaled" in name) for method in methods
        )
        yield [name, f"`{type(estimator).__name__}`", _compared(*plain[:2]), f"{budget[1]:.2%}"]


def held_out() -> Table:
    """No truth is known, so the prediction is widened by the noise of the replicates held out."""
    yield ["Data", "Decision", "Predicted for the truth", "Held-out: predicted / seen", "Target"]
    methods = {
        "nominal LP": lqs.LinearProgram(lqs.Nominal()),
        "`Adaptive` LP": lqs.LinearProgram(lqs.Adaptive()),
        "`confidence=0.95`": lqs.ChanceConstrained(lqs.Adaptive()),
    }
    for name, fitted in (("maize", 2), ("diet", 3)) if DATA.is_dir() else ():
        problem, stack = real_data(name, in_model=True)
        for label, method in methods.items():
            # Replicates within a cell are exchangeable, so each shuffle is another fair split.
            splits = (np.random.default_rng(seed).permuted(stack, axis=0) for seed in range(100))
            outcomes = [
                _hold_out(method, problem, split[:fitted], split[fitted:]) for split in splits
            ]
            truth, predicted, seen = np.mean([row for row in outcomes if row], axis=0)
            met = verdict("seen ≤ 1.3×", seen <= 1.3 * predicted)
            yield [name.title(), label, f"{truth:.2%}", _compared(predicted, seen), met]


def _hold_out(
    method: lqs.Method, problem: lqs.Problem, used: np.ndarray, rest: np.ndarray
) -> list[float]:
    decision = method.solve(problem, used)
    posterior = decision.estimate.posterior if decision.estimate else None
    if decision.x is None or decision.risk is None or posterior is None:
        return []
    x = decision.x
    assert posterior.scatter is not None
    noise = posterior.scatter(x) ** 2 / len(rest)
    z = problem.excess(posterior.mean @ x) / np.sqrt(posterior.errors(x) ** 2 + noise)
    seen = (problem.excess(rest.mean(axis=0) @ x) > 0).mean()
    return [decision.risk.expected_ratio, special.stdtr(posterior.freedom, z).mean(), seen]

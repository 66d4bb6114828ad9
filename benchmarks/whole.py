"""Whether the answers about batches, measured sides, all rows and samples come true."""

from typing import Any

import numpy as np
import pandas as pd

import lqs
from benchmarks.common import DATA, MEASURED, Table, paper, verdict, world
from lqs.noise.realistic import SharedNoise

SMALL = "estimator=adaptive", "m=20", "p=40", "sigma=1", "repetitions=400", "tracking=off"
# Here all rows have one true level, so those that bind are those that their runs made look worse.
# Adaptive does not compare rows, whose units may differ. It overstates the risk, and may do so.
RUN_ERRORS = "The next batch, when runs err together"
PRICE_LISTS = 10


def _means(*overrides: str) -> Any:
    return lqs.run(*SMALL, *overrides).iloc[0]


def _batches_with_set_bounds() -> tuple[float, float]:
    """Under run errors, with bounds that say nothing more of the truth than the data do."""
    method, shares = lqs.ChanceConstrained(lqs.Adaptive(), 0.8, scope="batch"), []
    for seed in range(400):
        _, problem, drawn = paper(20, 40, seed, SharedNoise(1, run_share=0.5), n=4)
        problem = lqs.Problem(problem.c, problem.b * drawn[:3].mean(axis=(0, 2)))
        decision = method.solve(problem, drawn[:3])
        assert decision.risk is not None
        shares.append([decision.risk.expected_ratio, np.mean(drawn[3] @ decision.x > problem.b)])
    return tuple(np.mean(shares, axis=0))


def promises() -> Table:
    yield ["At 20×40 and σ = 1, over 400 repetitions", "Predicted", "True", "Target"]
    chance = "method=chance", "method.confidence=0.8"

    def violations(*overrides: str) -> tuple[float, float]:
        run = _means(*chance, *overrides)
        return run.predicted_violation_ratio, run.violation_ratio

    for name, (predicted, true) in (
        ("The next batch", violations("scope=batch")),
        ("The next batch, when samples err together", violations("scope=batch", "noise=sample")),
        (RUN_ERRORS, violations("scope=batch", "noise=run")),
        ("The same, with bounds set from the measured levels", _batches_with_set_bounds()),
        ("Measured bounds", violations("bound_sigma=0.5")),
    ):
        if name == RUN_ERRORS:
            met = verdict("at most 20% more", true <= 1.2 * predicted)
        else:
            met = verdict("within 20%", abs(true / predicted - 1) <= 0.2)
        yield [f"{name}: violated rows", f"{predicted:.2%}", f"{true:.2%}", met]
    run = _means("method=chance", "method.joint=0.8")
    yield [
        "`joint=0.8`: any row violated",
        f"≤ {run.predicted_any_violation:.1%}",
        f"{run.any_violation:.1%}",
        verdict("10–22%", 0.1 <= run.any_violation <= 0.22),
    ]
    covered = _means("cost_sigma=2", "p=100").objective_covered
    met = verdict("85–95%", 0.85 <= covered <= 0.95)
    yield ["100 measured costs: the objective's interval covers", "90%", f"{covered:.1%}", met]


def _with_more(observations: np.ndarray, spare: np.ndarray, counts: np.ndarray) -> np.ndarray:
    taken = np.arange(len(spare))[:, None, None] < counts
    return np.concatenate([observations, np.where(taken, spare, np.nan)[: counts.max()]])


def advice() -> Table:
    yield ["30 more samples, `families` at 8×60", "Expected gain", "Gain", "At random", "Target"]
    method, samples, gains = lqs.ChanceConstrained(lqs.Adaptive(), 0.9), 30, []
    for seed in range(200):
        _, problem, drawn = world("families", "iid", 8, 60, seed, n=3 + samples)
        first = method.solve(problem, drawn[:3])
        advised = first.advise(samples)
        spread = np.random.default_rng(seed).multinomial(samples, np.full(60, 1 / 60))
        later = [
            method.solve(problem, _with_more(drawn[:3], drawn[3:], counts))
            for counts in (advised.to_numpy(), spread)
        ]
        before, *after = (decision.objective or np.nan for decision in (first, *later))
        gains.append(
            np.array([advised.attrs["expected_gain"], *np.subtract(after, before)]) / before
        )
    expected, advised, random = np.mean(gains, axis=0)
    figures = (f"{gain:.2%}" for gain in (expected, advised, random))
    yield ["Of the objective", *figures, verdict("≥ 3× random", advised >= 3 * random)]


def validation() -> Table:
    yield ["`lqs validate`, at 95%", "Scope", "Predicted", "Seen", "Splits solved", "Target"]
    for name, (file, row, column, value) in MEASURED.items() if DATA.is_dir() else ():
        problem = lqs.read_problem(DATA / name / "problem.csv")
        table = pd.read_csv(DATA / name / file)
        observations = lqs.read_observations(table, problem, row=row, column=column, value=value)
        for scope in ("mean", "batch"):
            result = lqs.validate(problem, observations, scope=scope)
            risk = result.calibration.loc[result.checked]
            figures = (
                f"{risk.predicted:.1%}",
                f"{risk.seen:.1%}",
                f"{risk.solved:.0f} of {len(result.splits)}",
            )
            met = verdict("≤ 1.3×", risk.seen <= 1.3 * risk.predicted)
            yield [name.title(), f"`{scope}`", *figures, met]
        yield _at_other_prices(name, problem, observations)


def _at_other_prices(name: str, problem: lqs.Problem, observations: lqs.Observations) -> list[str]:
    """One recipe rests on a few dozen values. Those for other prices try many more of them."""
    risks = []
    for factors in np.random.default_rng(0).lognormal(0, 0.5, (PRICE_LISTS, len(problem.c))):
        result = lqs.validate(problem.replace(c=problem.c * factors), observations, scope="batch")
        risks.append(result.calibration.loc[result.checked, ["predicted", "seen", "solved"]])
    predicted, seen, solved = np.mean(risks, axis=0)
    figures = f"{predicted:.1%}", f"{seen:.1%}", f"{solved:.0f} of {len(result.splits)}"
    met = verdict("≤ 1.3×", seen <= 1.3 * predicted)
    return [f"{name.title()}, {PRICE_LISTS} other price lists", "`batch`", *figures, met]

"""Checking estimates and risks against replicates that they have not seen (ours).

Held-out values are noisy themselves. So an estimate's error is what remains once that noise is
taken off, and a decision's prediction is for the held-out values, with their noise added.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from lqs.analysis.splits import Split, Splitter
from lqs.data.cells import ratio
from lqs.data.checks import Array
from lqs.data.errors import InputError, collected_warnings, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.sharing import shared
from lqs.decisions.decision import Decision
from lqs.decisions.risk import Risk
from lqs.estimators.adaptive import Adaptive
from lqs.estimators.base import Estimator
from lqs.methods.base import Method, run_method
from lqs.methods.ours.chance import ChanceConstrained
from lqs.methods.reductions.expansion import expand, fitted

LEVEL = 0.95  # of every interval
ADAPTIVE = Adaptive()


@dataclass(frozen=True)
class Accuracy:
    """An estimator's squared error over the plain mean's."""

    error: float
    low: float
    high: float


@dataclass(frozen=True)
class Calibration:
    """Shares of the measured constraints, over the splits in which there was a decision."""

    solved: int
    objective: float
    stated: float  # the risk that the decision states, in its own scope
    predicted: float  # for the held-out values
    seen: float
    low: float
    high: float


@dataclass(frozen=True)
class Validation:
    splits: int
    held_out: int
    replicates: int
    accuracy: dict[str, Accuracy]
    calibration: dict[str, Calibration]
    forward: bool  # whether each split holds out what came next
    unit: str  # what is held out whole: a "lot", a "sample", a "date", a "run" or a "value"


@dataclass(frozen=True, eq=False)
class ErrorTotals:
    """By row, and by column: an estimator's squared error beyond the mean's, and the mean's."""

    excess: list[Array]
    of_mean: list[Array]

    def change(self) -> tuple[float, float]:
        """The excess as a share, and its interval's half-width, whichever way errors are shared."""
        share = float(ratio(self.excess[0].sum(), self.of_mean[0].sum()))
        pairs = zip(self.excess, self.of_mean, strict=True)
        return share, max(_half_width(excess - share * size, size) for excess, size in pairs)

    def minus(self, other: "ErrorTotals") -> "ErrorTotals":
        """Against another estimator, on the same splits."""
        pairs = zip(self.excess, other.excess, strict=True)
        return replace(self, excess=[ours - theirs for ours, theirs in pairs])

    def accuracy(self) -> Accuracy:
        change, reach = self.change()
        return Accuracy(max(1 + change, 0), max(1 + change - reach, 0), 1 + change + reach)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a `Validation` sums up. `tallies` has each method's checks in each split."""

    errors: dict[str, ErrorTotals]
    tallies: dict[str, list[list[Array]]]
    turns: int  # the splits that hold out different values


def validate(
    problem: Problem,
    observations: Observations | None,
    estimators: Mapping[str, Estimator],
    methods: Mapping[str, Method],
    scope: str,
) -> tuple[Validation, Evidence]:
    """The splits depend on the data and the scope alone."""
    expansion = expand(problem, observations, ADAPTIVE)
    if expansion.problem is not problem:
        warn(
            "Only the measured rows are checked. Measured costs and bounds count as their "
            "estimates."
        )
    problem, bound = expansion.model, expansion.measurements
    bound = _measured(bound)
    found = fitted(ADAPTIVE, problem, bound).diagnostics
    splitter, parts = shared(
        ("splits", id(bound), scope), partial(_splits, problem, bound, scope, found["run_share"])
    )
    with collected_warnings():  # those that matter came from all the data, above
        errors = {
            name: shared(("error", id(e), id(parts)), partial(_errors, e, problem, splitter, parts))
            for name, e in estimators.items()
        }
        tallies = {
            name: [shared((id(m), id(part)), partial(_tally, m, problem, part)) for part in parts]
            for name, m in methods.items()
        }
    turns = len(parts) if splitter.is_forward else splitter.n // splitter.size
    calibration = {
        name: _calibration(
            [t for t in own if len(t)], turns, found["sample_share"], splitter.is_forward
        )
        for name, own in tallies.items()
    }
    accuracy = {name: totals.accuracy() for name, totals in errors.items()}
    plan = len(parts), splitter.size, splitter.n
    summed = Validation(*plan, accuracy, calibration, splitter.is_forward, splitter.kind)
    return summed, Evidence(errors, tallies, turns)


def require_splits(problem: Problem, observations: Observations | None) -> None:
    """InputError if these data cannot be validated."""
    with collected_warnings():
        Splitter(_measured(expand(problem, observations, ADAPTIVE).measurements), "mean")


def _measured(bound: Observations | None) -> Observations:
    if bound is None:
        raise InputError("Validation needs measurements of the model's coefficients. Give some.")
    return bound


def _splits(
    problem: Problem, bound: Observations, scope: str, run_share: float
) -> tuple[Splitter, list[Split]]:
    splitter = Splitter(bound, scope)
    return splitter, [
        replace(s, kept=replace(s.kept, known=problem.A, bound_to=problem).named(*problem.labels))
        for s in splitter.splits(bool(run_share))
    ]


def _errors(
    estimator: Estimator, problem: Problem, splitter: Splitter, parts: list[Split]
) -> ErrorTotals:
    """In each row's noise units.

    Forward in time nothing tells a lot's noise from a level's move, so both errors include it.
    """
    summary, (m, p) = splitter.means().summarise(cell_squares=True), problem.shape
    assert summary.squares is not None
    whole, variance = summary.cells, ratio(summary.squares, summary.counts - 1)
    weight = ratio(summary.row_freedom, summary.row_squares)
    gained, expected = [np.zeros(m), np.zeros(p)], [np.zeros(m), np.zeros(p)]
    for part in parts:
        estimate = fitted(estimator, problem, part.kept).matrix
        mean = part.kept.cells.matrix(part.kept.summarise().mean)
        own_error = whole.matrix(ratio(variance, part.counts))  # the mean's
        for check in part.held:
            cells, held = check.cells, check.summarise().mean
            plain = (cells.take(mean) - held) ** 2
            extra = (cells.take(estimate) - held) ** 2 - plain
            plain = plain if splitter.is_forward else cells.take(own_error)
            for axis in (0, 1):
                gained[axis] += cells.total(extra * cells.spread(weight), axis)
                expected[axis] += cells.total(plain * cells.spread(weight), axis)
    return ErrorTotals(gained, expected)


def _half_width(residuals: Array, sizes: Array) -> float:
    """Of a ratio of two totals, from independent groups."""
    groups = np.count_nonzero(sizes)
    if groups < 2:
        return 0.0
    error = np.sqrt(groups / (groups - 1) * residuals @ residuals) / sizes.sum()
    return float(special.stdtrit(groups - 1, (1 + LEVEL) / 2) * error)


def _tally(method: Method, problem: Problem, part: Split) -> list[Array]:
    """One decision's `_checked` figures, for each check that has some."""
    if type(method) is ChanceConstrained and method.confidence is not None:
        # As `solve`, without its search for the most that an infeasible split allows.
        (decision,) = method.tradeoff(problem, part.kept, [method.confidence])
    else:
        decision = run_method(method, problem, part.kept)
    found = (_checked(decision, problem, held) for held in part.held)
    return [figures for figures in found if figures is not None]


def _checked(decision: Decision, problem: Problem, check: Observations) -> Array | None:
    """The objective; the stated, predicted and seen shares; the rows; and the estimate's part."""
    cells = check.cells
    posterior = None if decision.estimate is None else decision.estimate.posterior
    if (
        decision.x is None
        or decision.risk is None
        or posterior is None
        or posterior.scatter is None
    ):
        return None
    x, held = decision.x, check.summarise()
    rows = cells.uncertain_rows & (problem.row_lower < problem.row_upper)
    if not rows.any():
        return None
    # A cell with nothing held out keeps its estimate, and so adds no error.
    unknown = posterior.errors.within(cells)
    lab = posterior.history.mean_over_batch(len(rows)) if posterior.history else 1.0
    noise = posterior.scatter.within(cells).times(
        np.sqrt(lab * ratio(cells.total(1 / held.counts), cells.total(1)))
    )
    predicted = Risk.of(problem, replace(posterior, errors=unknown.plus(noise)), x).probability
    seen = Risk.of(
        problem,
        replace(posterior, mean=cells.matrix(held.mean, posterior.mean), errors=unknown.times(0.0)),
        x,
    ).probability
    shares = (risk[rows].mean() for risk in (decision.risk.probability, predicted, seen))
    lasting = ratio(unknown(x) ** 2, unknown(x) ** 2 + noise(x) ** 2)[rows].mean()
    return np.array([decision.objective, *shares, rows.sum(), lasting])


def _calibration(
    tallies: list[list[Array]], turns: int, sample_share: float, forward: bool
) -> Calibration:
    """The interval is Clopper and Pearson's, for the number of checks that the splits are worth.

    Rows that share their samples' errors count for less, and so do turns through the replicates,
    which share the estimate's error; forward in time each forecast's error is new.
    Reshuffled splits add nothing.
    """
    if not tallies:
        return Calibration(0, *[np.nan] * 6)
    checks: Array = np.concatenate(tallies)
    objective, stated, predicted, seen, rows, lasting = checks.mean(axis=0)
    turns, lasting = min(turns, len(checks)), 0 if forward else lasting
    worth = rows / (1 + (rows - 1) * sample_share**2) * turns / (1 + (turns - 1) * lasting**2)
    failed, tail = seen * worth, (1 - LEVEL) / 2
    low = special.betaincinv(failed, worth - failed + 1, tail) if seen > 0 else 0.0
    high = special.betaincinv(failed + 1, worth - failed, 1 - tail) if seen < 1 else 1.0
    return Calibration(len(tallies), *map(float, (objective, stated, predicted, seen, low, high)))

"""Checking estimates and risks against replicates that they have not seen (ours).

Held-out values are noisy themselves. So a decision's prediction is for the held-out values, with
their noise added. `metrics/held_out.py` has the estimate's error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from lqs.estimators.adaptive.estimator import Adaptive
from lqs.estimators.adaptive.lazy_fit import AdaptiveFit
from lqs.estimators.base import Estimator
from lqs.methods.base import Method
from lqs.methods.expansion import expand
from lqs.methods.fit import Fit, SharedFit
from lqs.methods.ours.chance import ChanceConstrained
from lqs.metrics.held_out import LEVEL, Accuracy, ErrorMeter, ErrorTotals
from lqs.model.binding import ratio_rows
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.content_map import ContentMap
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.risk import Risk
from lqs.model.errors import InputError, collected_warnings, warn
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.model.reductions.linked import mapped_posterior
from lqs.model.reductions.row_map import with_correlations
from lqs.model.splits import HeldOut, Split, Splitter

ADAPTIVE = Adaptive()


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


@dataclass(eq=False)
class MethodTrial:
    """A method under test. For each split, `tallies` gets its checks, and `solvers` its solver."""

    method: Method
    tallies: list[list[Array]] = field(default_factory=list)
    solvers: list[str] = field(default_factory=list)


@dataclass(eq=False)
class EstimatorTrial:
    """An estimator under test, and the methods that decide from its fits."""

    estimator: Estimator
    methods: list[MethodTrial] = field(default_factory=list)
    errors: ErrorTotals | None = None


@dataclass(frozen=True)
class Design:
    """How the data were split, which depends on the data and the scope alone."""

    splits: int
    turns: int  # the splits that hold out different values
    held_out: int
    replicates: int
    forward: bool
    unit: str
    sample_share: float

    def summed(self, errors: dict[str, ErrorTotals], methods: dict[str, MethodTrial]) -> Validation:
        accuracy = {name: totals.accuracy() for name, totals in errors.items()}
        calibration = {name: _calibration(trial.tallies, self) for name, trial in methods.items()}
        sizes = self.splits, self.held_out, self.replicates
        return Validation(*sizes, accuracy, calibration, self.forward, self.unit)


def validate(
    problem: Problem,
    observations: Observations | None,
    trials: Sequence[EstimatorTrial],
    scope: str,
) -> Design:
    """Fill in the trials. Each split is made, fitted once by each estimator, and let go."""
    expansion = expand(problem, observations, ADAPTIVE)
    if expansion.model is not problem or ratio_rows(problem, expansion.measurements):
        warn(
            "Only the measured rows are checked. Measured costs and bounds count as their "
            "estimates."
        )
    problem, bound = expansion.model, _measured(expansion.measurements)
    noise = ADAPTIVE.estimate_for(problem, bound).diagnostics
    splitter, count = Splitter(bound, scope), 0
    meter, contents = ErrorMeter(splitter), problem.contents
    with collected_warnings():  # those that matter came from all the data, above
        for split in splitter.splits(has_runs=bool(noise["run_share"])):
            kept = replace(split.kept, known=contents.A, bound_to=contents).named(*contents.labels)
            risk_fit, count = AdaptiveFit(kept), count + 1
            for trial in trials:
                shared = SharedFit(problem, kept, trial.estimator, risk_fit)
                trial.errors = meter.errors(shared.use().contents.matrix, split).plus(trial.errors)
                for method_trial in trial.methods:
                    fit = shared.use()
                    decision = _decided(method_trial.method, fit)
                    method_trial.tallies.append(_tally(decision, fit, split))
                    method_trial.solvers.append(decision.solver)
    return Design(
        splits=count,
        turns=count if splitter.is_forward else splitter.n // splitter.size,
        held_out=splitter.size,
        replicates=splitter.n,
        forward=splitter.is_forward,
        unit=splitter.kind,
        sample_share=noise["sample_share"],
    )


def require_splits(problem: Problem, observations: Observations | None) -> None:
    """InputError if these data cannot be validated."""
    with collected_warnings():
        bound = _measured(expand(problem, observations, ADAPTIVE).measurements)
    Splitter(bound, "mean")


def _measured(bound: Observations | None) -> Observations:
    if bound is None:
        raise InputError("Validation needs measurements of the model's coefficients. Give some.")
    return bound


def _decided(method: Method, fit: Fit) -> Decision:
    if type(method) is ChanceConstrained and method.confidence is not None:
        # As `solve`, without its search for the most that an infeasible split allows.
        return method.tradeoff_from(fit, [method.confidence])[0]
    return method.decide(fit)


def _tally(decision: Decision, fit: Fit, split: Split) -> list[Array]:
    """One decision's `_checked` figures, for each check that has some."""
    rows, problem = fit.expansion.rows, fit.expansion.model
    links = with_correlations(rows.links, split.kept) if rows and problem.links else None
    checks = (_checked(decision, problem, links, held) for held in split.held)
    return [figures for figures in checks if figures is not None]


def _checked(
    decision: Decision, problem: Problem, links: ContentMap | None, check: HeldOut
) -> Array | None:
    """The objective; the stated, predicted and seen shares; the rows; and the estimate's part."""
    cells, x = check.cells, decision.x
    estimate = decision.estimate and (decision.estimate.contents if links else decision.estimate)
    posterior = estimate.posterior if estimate else None
    if x is None or decision.risk is None or posterior is None or posterior.scatter is None:
        return None
    rows = (links.cells(cells) if links else cells).uncertain_rows & (
        problem.row_lower < problem.row_upper
    )
    if not rows.any():
        return None
    # A cell with nothing held out keeps its estimate, and so adds no error.
    unknown = posterior.errors.within(cells)
    lab = posterior.history.mean_over_batch(cells.shape[0]) if posterior.history else 1.0
    noise = posterior.scatter.within(cells).times(
        np.sqrt(lab * ratio(cells.total(1 / check.counts), cells.total(1)))
    )
    forecast = replace(posterior, errors=unknown.plus(noise))
    outcome = replace(
        posterior, mean=cells.matrix(check.means, posterior.mean), errors=unknown.times(0.0)
    )
    if links is not None:
        forecast, outcome = mapped_posterior(links, forecast), mapped_posterior(links, outcome)
        unknown, noise = links.errors(unknown), links.errors(noise)
    risks = decision.risk, Risk.of(problem, forecast, x), Risk.of(problem, outcome, x)
    shares = (risk.probability[rows].mean() for risk in risks)
    lasting = ratio(unknown(x) ** 2, unknown(x) ** 2 + noise(x) ** 2)[rows].mean()
    return np.array([decision.objective, *shares, rows.sum(), lasting])


def _calibration(tallies: list[list[Array]], design: Design) -> Calibration:
    """The interval is Clopper and Pearson's, for the number of checks that the splits are worth.

    Rows that share their samples' errors count for less, and so do turns through the replicates,
    which share the estimate's error; forward in time each forecast's error is new.
    Reshuffled splits add nothing.
    """
    tallies = [checks for checks in tallies if checks]
    if not tallies:
        return Calibration(0, *[np.nan] * 6)
    checks: Array = np.concatenate(tallies)
    objective, stated, predicted, seen, rows, lasting = checks.mean(axis=0)
    turns, lasting = min(design.turns, len(checks)), 0 if design.forward else lasting
    effective_rows = rows / (1 + (rows - 1) * design.sample_share**2)
    effective_size = effective_rows * turns / (1 + (turns - 1) * lasting**2)
    failed, tail = seen * effective_size, (1 - LEVEL) / 2
    low = special.betaincinv(failed, effective_size - failed + 1, tail) if seen > 0 else 0.0
    high = special.betaincinv(failed + 1, effective_size - failed, 1 - tail) if seen < 1 else 1.0
    return Calibration(len(tallies), *map(float, (objective, stated, predicted, seen, low, high)))

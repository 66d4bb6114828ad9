"""One method validated beside the built-in estimators: the result of `lqs validate`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lqs.estimators.base import Estimator
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.experiments.output.plain import plain
from lqs.methods.base import Method
from lqs.methods.expansion import MEAN, estimator_of
from lqs.methods.fit import SharedFit
from lqs.methods.paper.linear import LinearProgram
from lqs.metrics.held_out import ErrorTotals
from lqs.model.checks import Array
from lqs.model.decisions.presentation import frame
from lqs.model.decisions.solver_names import counts_by_solver
from lqs.model.errors import collected_warnings
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.own_data.output import results
from lqs.own_data.validation import verdict
from lqs.own_data.validation.trials import (
    ADAPTIVE,
    EstimatorTrial,
    MethodTrial,
    Validation,
    validate,
)

RIVALS = {"nominal": "the mean", "shrinkage": "the paper's estimator", "adaptive": "Adaptive"}
ESTIMATORS = dict(zip(RIVALS.values(), (MEAN, QuasiShrinkage(), ADAPTIVE), strict=True))
BY_SPLIT = "objective", "stated_violation_ratio", "predicted_violation_ratio", "violation_ratio"


@dataclass(frozen=True, eq=False)
class Entrant:
    """A method to validate. `options` has the names chosen for "method" and "estimator"."""

    method: Method
    options: Mapping[str, str]

    @property
    def estimator_name(self) -> str:
        option = self.options.get("estimator", "nominal")
        return RIVALS.get(option, option)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a `Validation` sums up. `tallies` has each method's checks in each split."""

    errors: dict[str, ErrorTotals]
    tallies: dict[str, list[list[Array]]]
    turns: int  # the splits that hold out different values
    solvers: list[str]  # of the decision that was asked for, in each split


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `lqs.validate`. It prints as that command does.

    Attributes
    ----------
    accuracy : pandas.DataFrame
        Each estimator's held-out squared error over the mean's, with a 95% interval.
    calibration : pandas.DataFrame
        For each decision, the share of measured limits that it states it will break, the share
        predicted for the noisy held-out values, and the share seen, with a 95% interval.
    splits : pandas.DataFrame
        Those shares and the objective in each split, for the decision that was asked for.
    estimator, checked : str
        The rows of `accuracy` and `calibration` that were asked for.
    risk_from : dict
        Whose ``posterior`` sets that decision's margins on the whole data, and the ``reason``.
    verdict, warnings : sequence of str
    """

    summed: Validation
    evidence: Evidence
    estimator: str
    checked: str
    scope: str
    risk_from: dict[str, str] | None
    warnings: tuple[str, ...] = ()

    @property
    def verdict(self) -> list[str]:
        is_mean = self.estimator == RIVALS["nominal"]
        judged = RIVALS["adaptive"] if is_mean else self.estimator
        return verdict.verdict(self.summed, judged, self.checked)

    @property
    def accuracy(self) -> Any:
        return _frame(self.summed.accuracy, "estimator")

    @property
    def calibration(self) -> Any:
        return _frame(self.summed.calibration, "decision")

    @property
    def splits(self) -> Any:
        table = self.by_split()
        return frame(dict(zip(BY_SPLIT, table.T, strict=True)), range(len(table)), "split")

    def by_split(self) -> Any:
        """The figures `BY_SPLIT`, a row a split; NaN where it had no decision."""
        width, tallies = len(BY_SPLIT), self.evidence.tallies[self.checked]
        return np.array([np.mean(t, axis=0)[:width] if t else [np.nan] * width for t in tallies])

    def as_record(self) -> dict[str, Any]:
        head = {"format_version": results.FORMAT_VERSION, "scope": self.scope}
        head["risk_from"] = self.risk_from
        said = {"checked": self.checked, "verdict": self.verdict, "warnings": self.warnings}
        return dict(plain(head | asdict(self.summed) | said))

    def metrics(self) -> dict[str, float]:
        pooled = self.summed
        error, risk = pooled.accuracy[self.estimator], pooled.calibration[self.checked]
        return {
            "relative_error": error.error,
            "relative_error_low": error.low,
            "relative_error_high": error.high,
            **{
                f"relative_error/{key}": pooled.accuracy[name].error for key, name in RIVALS.items()
            },
            "objective": risk.objective,
            "stated_violation_ratio": risk.stated,
            "predicted_violation_ratio": risk.predicted,
            "violation_ratio": risk.seen,
            "violation_ratio_low": risk.low,
            "violation_ratio_high": risk.high,
            "count/solved": risk.solved,
            "count/unsolved": pooled.splits - risk.solved,
            **counts_by_solver(self.evidence.solvers),
        }

    def __repr__(self) -> str:
        chosen = []
        if self.risk_from:
            chosen = [f"The predictions are from the error model of {self.risk_from['posterior']}."]
        return "\n".join([*verdict.lines(self.summed), *chosen, "", "Verdict", *self.verdict])


def compare(
    problem: Problem, observations: Observations | None, entrants: Sequence[Entrant]
) -> list[Comparison]:
    """Each entrant beside the LPs on the built-in estimators, which are worked out once for all.

    The entrants agree in their solver, scope and `risk_from`, which those LPs take over.
    """
    field = _Field(entrants[0].method)
    lineups = [field.enter(entrant) for entrant in entrants]
    design = validate(problem, observations, field.trials, field.scope)
    fits = {trial: SharedFit(problem, observations, trial.estimator) for trial in field.trials}
    comparisons = []
    for entrant, (estimators, methods, checked) in zip(entrants, lineups, strict=True):
        errors = {name: trial.errors for name, trial in estimators.items() if trial.errors}
        tallies = {name: trial.tallies for name, trial in methods.items()}
        with collected_warnings():  # `validate` has given those of the data
            estimate = fits[estimators[entrant.estimator_name]].use().contents
            risk_from = results.risk_from(estimate.with_risk_from(entrant.method.risk_from))
        comparisons.append(
            Comparison(
                summed=design.summed(errors, methods),
                evidence=Evidence(errors, tallies, design.turns, methods[checked].solvers),
                estimator=entrant.estimator_name,
                checked=checked,
                scope=field.scope,
                risk_from=risk_from,
            )
        )
    return comparisons


class _Field:
    """The estimators and methods of one validation, each entered once."""

    def __init__(self, like: Method) -> None:
        self.scope: str = getattr(like, "scope", "mean")
        self.trials: list[EstimatorTrial] = []
        self._like = like
        self._plain: dict[EstimatorTrial, MethodTrial] = {}

    def enter(
        self, entrant: Entrant
    ) -> tuple[dict[str, EstimatorTrial], dict[str, MethodTrial], str]:
        """The rows of its two tables, and the name of its own decision."""
        estimator_name, checked = entrant.estimator_name, MethodTrial(entrant.method)
        chosen = ESTIMATORS | {estimator_name: estimator_of(entrant.method)}
        estimators = {name: self._trial_of(estimator) for name, estimator in chosen.items()}
        name = f"{entrant.options['method']} on {estimator_name}"
        methods = {
            f"lp on {rival}": checked if f"lp on {rival}" == name else self._plain_lp(trial)
            for rival, trial in estimators.items()
        }
        estimators[estimator_name].methods.append(checked)
        return estimators, methods | {name: checked}, name

    def _trial_of(self, estimator: Estimator) -> EstimatorTrial:
        for trial in self.trials:
            if trial.estimator is estimator:
                return trial
        self.trials.append(EstimatorTrial(estimator))
        return self.trials[-1]

    def _plain_lp(self, trial: EstimatorTrial) -> MethodTrial:
        if trial not in self._plain:
            solver = getattr(self._like, "solver", None)
            method = LinearProgram(trial.estimator, solver, self.scope, self._like.risk_from)
            self._plain[trial] = MethodTrial(method)
            trial.methods.append(self._plain[trial])
        return self._plain[trial]


def _frame(rows: dict[str, Any], name: str) -> Any:
    records = [asdict(row) for row in rows.values()]
    return frame({key: [record[key] for record in records] for key in records[0]}, rows, name)

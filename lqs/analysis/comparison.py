"""One method validated beside the built-in estimators: the result of `lqs validate`."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from lqs.analysis import verdict
from lqs.analysis.validation import ADAPTIVE, Evidence, Validation, validate
from lqs.data.errors import collected_warnings
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.sharing import shared
from lqs.decisions.presentation import frame
from lqs.estimators.base import Estimator
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.files.output import results
from lqs.methods.base import Method
from lqs.methods.paper.linear import LinearProgram
from lqs.methods.reductions.expansion import MEAN, estimator_of, expand

RIVALS = {"nominal": "the mean", "shrinkage": "the paper's estimator", "adaptive": "Adaptive"}
ESTIMATORS = dict(zip(RIVALS.values(), (MEAN, QuasiShrinkage(), ADAPTIVE), strict=True))
BY_SPLIT = "objective", "stated_violation_ratio", "predicted_violation_ratio", "violation_ratio"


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
        return dict(results.plain(head | asdict(self.summed) | said))

    def metrics(self) -> dict[str, float]:
        found = self.summed
        error, risk = found.accuracy[self.estimator], found.calibration[self.checked]
        return {
            "relative_error": error.error,
            "relative_error_low": error.low,
            "relative_error_high": error.high,
            **{f"relative_error/{key}": found.accuracy[name].error for key, name in RIVALS.items()},
            "objective": risk.objective,
            "stated_violation_ratio": risk.stated,
            "predicted_violation_ratio": risk.predicted,
            "violation_ratio": risk.seen,
            "violation_ratio_low": risk.low,
            "violation_ratio_high": risk.high,
            "count/solved": risk.solved,
            "count/unsolved": found.splits - risk.solved,
        }

    def __repr__(self) -> str:
        chosen = [f"Risk from {': '.join(self.risk_from.values())}."] if self.risk_from else []
        return "\n".join([*verdict.lines(self.summed), *chosen, "", "Verdict", *self.verdict])


def compare(
    problem: Problem, observations: Observations | None, method: Method, names: dict[str, str]
) -> Comparison:
    """`names` has the options that were chosen for `method` and `estimator`."""
    option, scope = names.get("estimator", "nominal"), getattr(method, "scope", "mean")
    own = RIVALS.get(option, option)
    estimators = ESTIMATORS | {own: estimator_of(method)}
    methods = {f"lp on {name}": _plain(e, method, scope) for name, e in estimators.items()}
    checked = f"{names['method']} on {own}"
    found = validate(problem, observations, estimators, methods | {checked: method}, scope)
    with collected_warnings():  # `validate` has given those of the data
        estimate = expand(problem, observations, estimators[own]).estimate(estimators[own])
        risk_from = results.risk_from(estimate.with_risk_from(method.risk_from))
    return Comparison(*found, own, checked, scope, risk_from)


def _plain(estimator: Estimator, method: Method, scope: str) -> Method:
    """The LP with the method's settings: one object for all jobs, so that they share its work."""
    settings = getattr(method, "solver", None), scope, method.risk_from
    key = "lp", id(estimator), id(settings[0]), *settings[1:]
    return shared(key, partial(LinearProgram, estimator, *settings))


def _frame(rows: dict[str, Any], name: str) -> Any:
    records = [asdict(row) for row in rows.values()]
    return frame({key: [record[key] for record in records] for key in records[0]}, rows, name)

"""The metric that a sweep improves, which way is better, and which runs may win."""

import math
from dataclasses import dataclass

from lqs.data.errors import InputError
from lqs.data.names import listing, suggestion
from lqs.sweeps.metrics import STANDARD
from lqs.tracking import records
from lqs.tracking.records import Record

KNOWN = {
    records.SIMULATION: STANDARD,
    records.SOLVE: ("objective", "predicted_violation_ratio", "any_violation_bound", "solve_time"),
    records.VALIDATE: (
        *("relative_error", "relative_error_low", "relative_error_high", "objective"),
        *("violation_ratio", "violation_ratio_low", "violation_ratio_high"),
        *("predicted_violation_ratio", "stated_violation_ratio"),
    ),
}
HIGHER_IS_BETTER = ("relative_objective", "objective_covered", "count/solved")
OBJECTIVES = ("objective", "promised_objective", "expected_objective")  # as the model says


@dataclass(frozen=True)
class Goal:
    """`is_implied` if the metric brought its direction, and the user gave none."""

    metric: str
    maximize: bool
    is_implied: bool

    @classmethod
    def of(cls, metric: object, kind: str, model_maximizes: bool, told: str | None) -> "Goal":
        """An unknown name may be a plugin's diagnostic, which shows only once a job has run."""
        if not isinstance(metric, str):
            raise InputError(f"optimize must name one metric; got {metric}.")
        known = KNOWN[kind]
        if metric.removesuffix("_se") not in known and (hint := suggestion(metric, known)):
            raise InputError(f"There is no metric {metric!r}{hint}. Correct optimize.")
        if told is not None:
            return cls(metric, "max" in told, is_implied=False)
        maximize = model_maximizes if metric in OBJECTIVES else metric in HIGHER_IS_BETTER
        return cls(metric, maximize, is_implied=True)

    @property
    def direction(self) -> str:
        return "maximize" if self.maximize else "minimize"

    def lacking(self, record: Record) -> str:
        """Why a run that had decisions has no such metric; empty if it has."""
        if self.metric in record.metrics or not record.metrics.get("count/solved", 1):
            return ""
        names = [name for name in record.metrics if not name.endswith("_se") and "/" not in name]
        return f"It has no metric {self.metric!r} to optimize, only {listing(names, 20)}."

    def may_win(self, record: Record) -> bool:
        """A setting that mostly has no decision is flattered by its mean over the easy cases."""
        solved, unsolved = (record.metrics.get(f"count/{k}", 0) for k in ("solved", "unsolved"))
        return self.metric in record.metrics and (solved > unsolved or self._ignores_decisions)

    def score(self, record: Record) -> float:
        """What a sweeper is told."""
        worst = -math.inf if self.maximize else math.inf
        return record.metrics[self.metric] if self.may_win(record) else worst

    def best(self, finished: list[Record]) -> Record | None:
        choose = max if self.maximize else min
        return choose(filter(self.may_win, finished), key=self.score, default=None)

    @property
    def _ignores_decisions(self) -> bool:
        return self.metric.startswith(("frobenius_loss", "relative_error", "count/"))

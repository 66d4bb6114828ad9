"""The metric that a sweep improves, which way is better, and which runs may win."""

import math
import re
from dataclasses import dataclass

from lqs.experiments.jobs.catalogue import Catalogue
from lqs.experiments.store.records import COUNT, Record
from lqs.metrics.base import AS_MODEL, MAXIMIZE
from lqs.model.errors import InputError
from lqs.model.names import listing, suggestion

SUFFIXES = re.compile(r"_(se|n|low|high)$")  # of a metric's standard error and its interval


@dataclass(frozen=True)
class Goal:
    """`is_implied` if the metric brought its direction, and the user gave none."""

    metric: str
    maximize: bool
    is_implied: bool
    needs_decision: bool = True

    @classmethod
    def of(
        cls, metric: object, catalogue: Catalogue, model_maximizes: bool, told: str | None
    ) -> "Goal":
        """An unknown name may be a plugin's diagnostic, which shows only once a job has run."""
        if not isinstance(metric, str):
            raise InputError(f"optimize must name one metric; got {metric}.")
        known, stem = catalogue.by_name, SUFFIXES.sub("", metric).partition("/")[0]
        if not {metric, stem} & known.keys() and (hint := suggestion(metric, known)):
            raise InputError(f"There is no metric {metric!r}{hint}. Correct optimize.")
        needs_decision = stem != "count" and catalogue.describe(stem).needs_decision
        if told is not None:
            return cls(metric, "max" in told, False, needs_decision)
        direction = catalogue.describe(metric).direction
        maximize = model_maximizes if direction == AS_MODEL else direction == MAXIMIZE
        return cls(metric, maximize, True, needs_decision)

    @property
    def direction(self) -> str:
        return "maximize" if self.maximize else "minimize"

    def lacking(self, record: Record) -> str:
        """Why a run that had decisions has no such metric; empty if it has."""
        if self.metric in record.metrics or not record.metrics.get("count/solved", 1):
            return ""
        names = [
            name for name in record.metrics if not name.endswith(("_se", COUNT)) and "/" not in name
        ]
        return f"It has no metric {self.metric!r} to optimize, only {listing(names, 20)}."

    def may_win(self, record: Record) -> bool:
        """A setting that mostly has no decision is flattered by its mean over the easy cases."""
        solved, unsolved = (record.metrics.get(f"count/{k}", 0) for k in ("solved", "unsolved"))
        return self.metric in record.metrics and (solved > unsolved or not self.needs_decision)

    def score(self, record: Record) -> float:
        """What a sweeper is told."""
        worst = -math.inf if self.maximize else math.inf
        return record.metrics[self.metric] if self.may_win(record) else worst

    def best(self, finished: list[Record]) -> Record | None:
        choose = max if self.maximize else min
        return choose(filter(self.may_win, finished), key=self.score, default=None)

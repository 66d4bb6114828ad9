"""The one path from a user's data to a decision or a validation.

`lqs.solve`, `lqs solve` and each job of a sweep all read a `Case` and ask it.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lqs.analysis.comparison import Comparison, Entrant, compare
from lqs.analysis.inputs import Source, read_inputs
from lqs.data.checks import Array
from lqs.data.errors import deferred_warnings, warn
from lqs.data.labels import LOT
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.files.questions import refusal
from lqs.files.reading import Reading
from lqs.methods.base import Method
from lqs.methods.fit import Fit
from lqs.methods.ours.given import Given
from lqs.methods.reductions.expansion import estimator_of
from lqs.solvers.backends.licence import holding_tokens


@dataclass(frozen=True, eq=False)
class Answer:
    """A decision, and the seconds that it took."""

    decision: Decision
    seconds: float


@dataclass(frozen=True, eq=False)
class Case:
    """A model and its measurements, as read. `given` is a decision that the user already has."""

    problem: Problem
    observations: Observations | None
    given: Array | None
    reading: Reading  # its questions matter only to a decision that uses some variable
    warnings: tuple[str, ...] = ()  # of the reading; they belong to every result

    @classmethod
    def read(cls, source: Source) -> "Case":
        with deferred_warnings() as warnings:
            inputs = read_inputs(source)
        if not all(question.if_used for question in inputs.reading.questions):
            raise refusal(inputs.reading.questions)
        return cls(
            inputs.problem, inputs.observations, inputs.given, inputs.reading, tuple(warnings)
        )

    @property
    def scope(self) -> str:
        """The default. Data that name lots, or give the SD of batches, are about single batches."""
        if self.observations is None:
            return "mean"
        has_lots = any(np.any(part.tags.get(LOT, 0)) for part in self.observations.parts())
        return "batch" if has_lots or self.observations.known_means else "mean"

    def frozen(self) -> "Case":
        """With a model that cannot be written to, for jobs that share it."""
        return replace(self, problem=self.problem.frozen())

    def fit(self, method: Method) -> Fit:
        """The method's estimator on these data, which any method with that estimator can use."""
        return Fit(self.problem, self.observations, estimator_of(method))

    def solve(self, method: Method, fit: Fit | None = None) -> Answer:
        with deferred_warnings() as warnings, holding_tokens():
            self._warn_again()
            fit = fit or self.fit(method)
            started = time.perf_counter()
            decision = fit.decide(method if self.given is None else Given(self.given, method))
            seconds = time.perf_counter() - started
            decision.risk_in(decision.scope)  # its warnings belong with the others
        if decision.x is not None:
            self.require_answers(decision.x != 0)
        reading = replace(self.reading, questions=())
        decision = replace(
            decision, reading=reading, notes=reading.remarks, warnings=tuple(warnings)
        )
        return Answer(decision, seconds)

    def require_answers(self, is_used: Array) -> None:
        """InputError with the questions that matter if these variables are used."""
        used = {name for name, uses in zip(self.problem.labels[1], is_used, strict=True) if uses}
        if questions := [q for q in self.reading.questions if used.intersection(q.if_used)]:
            raise refusal(questions)

    def validate(self, entrants: Sequence[Entrant]) -> list[Comparison]:
        with deferred_warnings() as warnings, holding_tokens():
            self._warn_again()
            comparisons = compare(self.problem, self.observations, entrants)
        return [replace(comparison, warnings=tuple(warnings)) for comparison in comparisons]

    def _warn_again(self) -> None:
        for message in self.warnings:
            warn(message)

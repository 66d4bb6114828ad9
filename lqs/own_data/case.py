"""The one path from a user's data to a decision or a validation.

`lqs.solve`, `lqs solve` and each job of a sweep all read a `Case` and ask it.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lqs.methods.base import Method
from lqs.methods.expansion import estimator_of
from lqs.methods.fit import SharedFit
from lqs.methods.ours.given import Given
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.errors import deferred_warnings, warn
from lqs.model.labels import LOT
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.model.questions import refusal
from lqs.own_data.reading.inputs import Source, read_inputs
from lqs.own_data.reading.report import Reading
from lqs.own_data.validation.comparison import Comparison, Entrant, compare
from lqs.solvers.backends.licence import holding_tokens


@dataclass(frozen=True, eq=False)
class Answer:
    """A decision, the method and the fit that it came of, and the seconds that it took."""

    decision: Decision
    method: Method
    fit: SharedFit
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
            if not source.asks:
                for question in inputs.reading.questions:
                    warn(f"{question.place}: {question.doubt} A new solve would ask about it.")
                inputs = replace(inputs, reading=replace(inputs.reading, questions=()))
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

    def fit(self, method: Method) -> SharedFit:
        """The method's estimator on these data, which any method with that estimator can use."""
        return SharedFit(self.problem, self.observations, estimator_of(method))

    def solve(self, method: Method, fit: SharedFit | None = None) -> Answer:
        with deferred_warnings() as warnings, holding_tokens():
            self._warn_again()
            fit = fit or self.fit(method)
            started = time.perf_counter()
            decider = method if self.given is None else Given(self.given, method)
            decision = decider.decide(fit.use())
            seconds = time.perf_counter() - started
            decision.risk_in(decision.scope)  # its warnings belong with the others
        if decision.x is not None:
            self.require_answers(decision.x != 0)
        reading = replace(self.reading, questions=())
        decision = replace(
            decision, reading=reading, notes=reading.remarks, warnings=tuple(warnings)
        )
        return Answer(decision, method, fit, seconds)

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

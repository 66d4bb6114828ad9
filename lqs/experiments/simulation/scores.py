"""What a run keeps of each repetition: enough to score it anew, and the scores that it has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lqs.experiments.simulation.scenario import Draw
from lqs.methods.base import Method
from lqs.metrics.base import Metric
from lqs.metrics.repetition import DeferredDecision, Repetition
from lqs.metrics.standard import STANDARD
from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.errors import InputError, warn
from lqs.model.posterior import Grounds
from lqs.solvers.program import Status

AGREEMENT = 1e-6  # relative; solvers promise no more


@dataclass(frozen=True)
class Scored:
    """One repetition's decision and figures. Its data are not kept, since the seed gives them.

    Attributes
    ----------
    objective : the decision's own, at the costs that the method saw
    fingerprint : of the observations; see `Draw.fingerprint`
    figures : each metric and each numeric diagnostic; what does not apply is left out
    versions : that of each metric beyond the standard ones that has scored it, if only with None
    risk_from : whose posterior gave the risk, and why
    is_refuted : whether that is because the data refute the estimator's own
    curve : DRO's cross-validation, as (multiplier, violation ratio, objective)
    """

    index: int
    status: str
    is_solved: bool
    x: Array | None
    objective: float | None
    solver: str
    scope: str
    seconds: float
    fingerprint: float
    figures: dict[str, float]
    versions: dict[str, str] = field(default_factory=dict)
    risk_from: list[str] = field(default_factory=list)
    curve: list[Any] = field(default_factory=list)
    is_refuted: bool = False

    @classmethod
    def of(cls, draw: Draw, repetition: Repetition) -> "Scored":
        """A new repetition, scored by the standard metrics."""
        decision, figures = repetition.decision, _diagnostics(repetition)
        for name, metric in STANDARD.items():
            figures |= score(name, metric, repetition)
        posterior = None
        if repetition.is_solved and decision.estimate is not None:
            posterior = decision.estimate.posterior
        return cls(
            index=repetition.index,
            status=str(decision.status),
            is_solved=repetition.is_solved,
            x=decision.x,
            objective=decision.objective,
            solver=decision.solver,
            scope=decision.scope,
            seconds=repetition.solve_time,
            fingerprint=draw.fingerprint,
            figures=figures,
            risk_from=[posterior.source, posterior.reason] if posterior else [],
            is_refuted=posterior is not None and posterior.grounds == Grounds.REFUTED,
            curve=list(decision.diagnostics.get("curve", [])),
        )

    def restored(self, draw: Draw, method: Method, optimum: Decision) -> Repetition:
        """The repetition on its data as drawn again. Nothing is fitted until it is asked for."""
        if not agree(draw.fingerprint, self.fingerprint):
            warn(
                "Today's code draws other data than the stored decisions were made on, so they "
                "cannot be judged by them. Compute the run again, with rerun=true."
            )
        decision = DeferredDecision.of(
            partial(self._decide_again, draw, method, optimum),
            status=Status(self.status) if self.status in list(Status) else self.status,
            x=self.x,
            objective=self.objective,
            solver=self.solver,
            scope=self.scope,
        )
        return draw.repetition(decision, optimum, self.seconds)

    def _decide_again(self, draw: Draw, method: Method, optimum: Decision) -> Decision:
        decision = draw.run(method, optimum).decision
        same_x = self.x is None or decision.x is None or agree(decision.x, self.x)
        if decision.status != self.status or not same_x:
            warn(
                f"Today's code gives another decision in repetition {self.index} than the stored "
                "one. Its status, x and objective are as stored; its estimate and risk are today's."
            )
        return decision

    def scored_by(
        self, metric: Metric, name: str, version: str, repetition: Repetition
    ) -> "Scored":
        figures = self.without(name).figures | score(name, metric, repetition)
        return replace(self, figures=figures, versions=self.versions | {name: version})

    def without(self, name: str) -> "Scored":
        figures = {key: value for key, value in self.figures.items() if key != name}
        versions = {key: value for key, value in self.versions.items() if key != name}
        return replace(self, figures=figures, versions=versions)

    def as_record(self) -> dict[str, Any]:
        """Plain data. Of x, which is mostly zero, only the other entries are written."""
        record = {attribute.name: getattr(self, attribute.name) for attribute in fields(self)}
        if self.x is not None:
            used = np.flatnonzero(self.x)
            record["x"] = {"size": len(self.x), "positions": used, "values": self.x[used]}
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Scored":
        x = None
        if (sparse := record["x"]) is not None:
            x = np.zeros(sparse["size"])
            x[sparse["positions"]] = sparse["values"]
            x = checks.read_only(x)
        known = {
            attribute.name: record[attribute.name]
            for attribute in fields(cls)
            if attribute.name in record
        }
        figures = {k: math.nan if v is None else v for k, v in record["figures"].items()}
        return replace(cls(**known), x=x, figures=figures)


def score(name: str, metric: Metric, repetition: Repetition) -> dict[str, float]:
    """The metric's value under its name; nothing where it does not apply."""
    if metric.needs_decision and not repetition.is_solved:
        return {}
    value: Any = metric.evaluate(repetition)
    if value is None:
        return {}
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "fiub":
        given = f"an array of shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise InputError(f"The metric {name} must return one number or None; got {given}.")
    return {name: float(value)}


def agree(first: Any, second: Any) -> bool:
    """Whether two numbers, or two arrays, are equal to within a solver's tolerance."""
    if np.shape(first) != np.shape(second):
        return False
    size = np.abs(np.nan_to_num(second)).max(initial=0)
    rounding = AGREEMENT * max(size, AGREEMENT)
    return bool(np.allclose(first, second, rtol=0, atol=rounding, equal_nan=True))


def _diagnostics(repetition: Repetition) -> dict[str, float]:
    """The numbers that the method and its estimator report of themselves."""
    decision = repetition.decision
    reported = dict(decision.diagnostics)
    if repetition.is_solved and decision.gap is not None:
        reported["gap"] = decision.gap
    if estimate := decision.estimate:
        betas = np.ravel(estimate.betas)
        names = ["beta"] if len(betas) == 1 else [f"beta_{k + 1}" for k in range(len(betas))]
        reported |= {**estimate.diagnostics, **dict(zip(names, betas, strict=True))}
    return {str(key): float(value) for key, value in reported.items() if isinstance(value, Real)}

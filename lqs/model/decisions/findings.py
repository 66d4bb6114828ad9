"""What there is to say of a decision.

Each view chooses findings by their topic, and labels them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from lqs.model.decisions import limits
from lqs.model.decisions.outcome import GIVEN, Outcome
from lqs.model.decisions.solver_names import solver_in_words
from lqs.model.decisions.unmeasured import Unmeasured
from lqs.model.estimate import Estimate
from lqs.model.names import listing
from lqs.model.posterior import Grounds

MOST_NAMED = 40
HIGH_RISK = 0.2  # of one limit
CERTAIN = 0.9995  # a bound above this would be shown as 100.0%, and says nothing
SCOPE_WORDS = {"mean": "the true means", "batch": "the next batch"}


class Topic(Enum):
    STATUS = auto()
    OBJECTIVE = auto()
    BROKEN = auto()
    READING = auto()
    ESTIMATE = auto()
    POSTERIOR = auto()
    EVIDENCE = auto()
    ASSUMPTIONS = auto()
    BOOK_VALUES = auto()
    MARGIN = auto()
    RISK = auto()
    REMEDY = auto()
    CAUSE = auto()


@dataclass(frozen=True)
class Finding:
    topic: Topic
    words: str


def findings(decision: Outcome) -> list[Finding]:
    by_topic = {
        Topic.STATUS: _status(decision),
        Topic.OBJECTIVE: _objective(decision),
        Topic.BROKEN: _broken(decision),
        Topic.READING: iter(decision.notes),
    }
    after = {
        Topic.BOOK_VALUES: _book_values(decision),
        Topic.MARGIN: _margin(decision),
        Topic.RISK: _risk(decision),
        Topic.REMEDY: _remedy(decision),
        Topic.CAUSE: _cause(decision),
    }
    first, last = (
        [Finding(topic, words) for topic, lines in topics.items() for words in lines]
        for topics in (by_topic, after)
    )
    return [*first, *(of_estimate(decision.estimate) if decision.estimate else ()), *last]


def of_estimate(estimate: Estimate) -> Iterator[Finding]:
    if (origin := estimate.origin) is None:
        return
    cells = origin.cells if origin.observations is None else origin.observations.cells
    counted = f"{cells.size:,} coefficients"
    words = f"{origin.estimator}, for {counted}"
    if origin.measurements:
        words = f"{origin.estimator}, from {origin.measurements:,} measurements of {counted}"
    if origin.measurements and np.isfinite(estimate.alpha):
        words += f"; shrunk {1 - estimate.alpha:.1%} of the way from the means"
    yield Finding(Topic.ESTIMATE, words)
    if (posterior := estimate.posterior) is None:
        return
    if posterior.source and (posterior.grounds != Grounds.OWN or posterior.source != "adaptive"):
        yield Finding(Topic.POSTERIOR, f"the error model of {posterior.source}: {posterior.reason}")
    if posterior.findings:
        yield Finding(Topic.EVIDENCE, "; ".join(posterior.findings))
    if posterior.assumptions:
        yield Finding(Topic.ASSUMPTIONS, "; ".join(posterior.assumptions))


def _status(decision: Outcome) -> Iterator[str]:
    words = str(decision.status)
    if decision.gap and decision.status != "optimal":
        words += f", within a gap of {decision.gap:.2%}"
    yield f"{words}, solved by {solver_in_words(decision.solver)}" if decision.solver else words
    if decision.status == "interrupted" and decision.x is not None:
        yield "This is the best point so far; it is not proven optimal."


def _objective(decision: Outcome) -> Iterator[str]:
    if decision.objective is None:
        return
    if decision.problem is None or decision.status == GIVEN:
        yield f"{decision.objective:.10g}"
    else:
        yield f"{decision.objective:.10g} ({'maximum' if decision.problem.maximize else 'minimum'})"
    if "penalised_objective" in (notes := decision.diagnostics):
        penalty, total = notes["expected_penalty"], notes["penalised_objective"]
        yield f"the expected penalties are {penalty:.4g}, which makes it {total:.6g}"
    if decision.expected_objective is not None:
        expected = f"{decision.expected_objective:.6g} ± {decision.objective_error:.2g}"
        yield f"the costs are measured: expect {expected} (one standard error)"


def _broken(decision: Outcome) -> Iterator[str]:
    if decision.status == GIVEN:
        yield from [words for _, words in limits.broken_limits(decision)][:MOST_NAMED] or [
            "no exact limit"
        ]


def _book_values(decision: Outcome) -> Iterator[str]:
    if (unmeasured := Unmeasured.of(decision)) is None:
        return
    if not unmeasured.materials:
        yield "none of the decision rests on unmeasured book values"
        return
    yield (
        f"{unmeasured.share:.0%} of the amounts ({listing(unmeasured.materials)}) rest on book "
        f"values that were never measured, in {listing(unmeasured.properties)}"
    )
    if unmeasured.exact:
        yield "the risk takes them as exact; give their error, as in --book-error 8%"
    elif unmeasured.as_one_lot:
        yield "the risk gives each the error of one lot, unless it has its own; see --book-error"
    else:
        yield "their stated error counts in the risk"


def _margin(decision: Outcome) -> Iterator[str]:
    notes = decision.diagnostics
    if {"radius", "multiplier"} <= notes.keys():
        yield f"radius {notes['radius']:.4g}, {notes['multiplier']:.3g} times the noise"
    elif {"gamma", "width"} <= notes.keys():
        gamma, width = notes["gamma"], notes["width"]
        yield f"{gamma:g} coefficients of a row may move by {width:g} standard errors"
    elif decision.x is not None and "joint" in notes:
        yield f"all limits hold together with a probability of at least {_at_least(notes['joint'])}"
    elif decision.x is not None and "confidence" in notes:
        yield f"each limit holds with a probability of at least {_at_least(notes['confidence'])}"
        if higher := notes.get("higher_confidences"):
            yield listing((f"{row} {_at_least(level)}" for row, level in higher.items()), 12)


def _at_least(probability: float) -> str:
    """A promise is rounded down."""
    return f"{np.floor(1000 * probability + 1e-6) / 1000:.1%}"


def _risk(decision: Outcome) -> Iterator[str]:
    if decision.x is None or not limits.is_uncertain(decision):
        return
    if (risk := decision.risk) is None:
        yield "there is no risk to state, as no coefficient was measured twice"
        return
    count = len(risk.probability)
    yield (
        f"for {SCOPE_WORDS[decision.scope]}, {risk.probability.sum():.2f} of {count} constraints "
        f"({risk.expected_ratio:.1%}) are expected to be violated"
    )
    if risk.any_violation < CERTAIN:
        yield f"the chance that any is violated is at most {risk.any_violation:.1%} (a bound)"
    (other,) = SCOPE_WORDS.keys() - {decision.scope}
    if (risk := decision.risk_in(other)) is not None:
        yield (
            f"for {SCOPE_WORDS[other]} (scope={other}) it is {risk.probability.sum():.2f} of "
            f"{count}, and up to {risk.probability.max(initial=0):.1%} for one constraint"
        )


def _remedy(decision: Outcome) -> Iterator[str]:
    choices = {"confidence", "joint", "expected_penalty"}
    is_chosen = decision.status == GIVEN or decision.diagnostics.keys() & choices
    if decision.x is None or is_chosen or not limits.is_uncertain(decision) or not decision.risk:
        return
    if (highest := decision.risk.probability.max()) >= HIGH_RISK:
        yield (
            f"a limit is broken with a probability of up to {highest:.0%}; method=chance keeps a "
            "margin, so that each holds with 95%"
        )


def _cause(decision: Outcome) -> Iterator[str]:
    if decision.x is not None:
        return
    names = listing(decision.culprits, MOST_NAMED)
    if decision.status == "unbounded":
        yield (
            f"These variables can grow without limit: {names}."
            if names
            else "Some variables can grow without limit."
        )
        yield "Bound them, or add a constraint."
    elif decision.status == "infeasible" and names:
        yield f"These constraints cannot all hold within the variables' bounds: {names}."
        yield "Relax one of them."
    elif decision.status == "infeasible" and decision.problem and decision.problem.domain:
        yield "No point within the variables' bounds lies in the domain. Widen one of them."
    elif decision.status == "infeasible" and decision.problem and decision.problem.integer.any():
        yield "An integer variable has no whole number within its bounds. Widen them."
    if "highest_confidence" in decision.diagnostics:
        highest = np.floor(1e4 * decision.diagnostics["highest_confidence"]) / 1e4
        yield f"The highest confidence that can be had is {highest:g}."

"""What there is to say of a decision, in lines and small tables."""

from collections.abc import Iterator

import numpy as np

from lqs.data.checks import Array
from lqs.data.names import listing
from lqs.decisions.outcome import GIVEN, Outcome
from lqs.decisions.prices import RowUnits
from lqs.decisions.risk import FEASIBILITY, Risk
from lqs.estimators.estimate import Estimate

MOST_ROWS = 40
NOTABLE_RISK = 0.01
BINDING = 1e-6  # of a row's value
SCOPE_WORDS = {"mean": "the true means", "batch": "the next batch"}


def lines(decision: Outcome) -> Iterator[tuple[str, str]]:
    """Each line has a label, or none if it goes on from the one before."""
    early = decision.gap and decision.status != "optimal"
    gap = f", within a gap of {decision.gap:.2%}" if early else ""
    yield "Status", f"{decision.status}{gap}{f' ({decision.solver})' * bool(decision.solver)}"
    if decision.status == "interrupted" and decision.x is not None:
        yield "", "This is the best point so far; it is not proven optimal."
    if decision.objective is not None:
        goal = (
            ""
            if decision.problem is None or decision.status == GIVEN
            else (" (minimum)", " (maximum)")[decision.problem.maximize]
        )
        yield "Objective", f"{decision.objective:.10g}{goal}"
    if decision.expected_objective is not None:
        expected = f"{decision.expected_objective:.6g} ± {decision.objective_error:.2g}"
        yield "", f"the costs are measured: expect {expected} (one standard error)"
    if decision.status == GIVEN:
        breaches = [words for _, words in broken_limits(decision)] or ["no exact limit"]
        yield from (("" if k else "Breaks", words) for k, words in enumerate(breaches[:MOST_ROWS]))
    yield from (("" if k else "Read", note) for k, note in enumerate(decision.notes))
    if decision.estimate is not None:
        yield from estimate_lines(decision.estimate)
    yield from _margin(decision)
    yield from _why_not(decision) if decision.x is None else _risk(decision)


def estimate_lines(estimate: Estimate) -> Iterator[tuple[str, str]]:
    if (origin := estimate.origin) is None:
        return
    shrunk = np.isfinite(estimate.alpha) and origin.measurements
    weight = f"; shrunk {1 - estimate.alpha:.1%} of the way from the means" if shrunk else ""
    source = f", from {origin.measurements:,} measurements" if origin.measurements else ""
    yield "Estimate", f"{origin.estimator}{source} of {origin.cells.size:,} coefficients{weight}"
    if estimate.posterior is not None:
        if estimate.posterior.source:
            yield "Risk from", f"{estimate.posterior.source}: {estimate.posterior.reason}"
        for label, said in (
            ("Found", estimate.posterior.findings),
            ("Assumed", estimate.posterior.assumptions),
        ):
            if said:
                yield label, "; ".join(said)


def _margin(decision: Outcome) -> Iterator[tuple[str, str]]:
    notes = decision.diagnostics
    if {"radius", "multiplier"} <= notes.keys():
        yield "Margin", f"radius {notes['radius']:.4g}, {notes['multiplier']:.3g} times the noise"
    elif {"gamma", "width"} <= notes.keys():
        yield (
            "Margin",
            f"{notes['gamma']:g} coefficients of a row may move by {notes['width']:g} standard "
            "errors",
        )
    elif decision.x is not None and "joint" in notes:
        yield (
            "Margin",
            f"all rows hold together with a probability of at least {_at_least(notes['joint'])}",
        )
    elif decision.x is not None and "confidence" in notes:
        yield (
            "Margin",
            f"each row holds with a probability of at least {_at_least(notes['confidence'])}",
        )
        if higher := notes.get("higher_confidences"):
            yield "", listing((f"{row} {_at_least(level)}" for row, level in higher.items()), 12)


def broken_limits(decision: Outcome) -> Iterator[tuple[str, str]]:
    """Each exact limit that the decision breaks: its name, and a sentence."""
    problem, x = decision.problem, decision.x
    if problem is None or x is None or decision.activity is None:
        return
    per, chances = RowUnits.of(problem).per, probabilities(decision, decision.risk)
    # A row whose noise is unknown has no risk to show that it is broken.
    exact = ~measured_rows(decision) | (True if chances is None else np.isnan(chances))
    rows = np.where(exact, decision.activity, np.nan), problem.row_lower, problem.row_upper
    for names, (values, low, high) in (
        (problem.labels[1], (x, problem.lower, problem.upper)),
        (problem.labels[0], (part / per for part in rows)),
    ):
        room = FEASIBILITY * np.maximum(np.abs(values), min(1, np.abs(x).max()))
        for i in np.flatnonzero((values < low - room) | (values > high + room)):
            side, limit = ("above", high[i]) if values[i] > high[i] else ("below", low[i])
            yield names[i], f"{names[i]} is {values[i]:.7g}, {side} its limit of {limit:.7g}"
    for j in np.flatnonzero(problem.integer & (np.abs(x - np.round(x)) > FEASIBILITY)):
        yield problem.labels[1][j], f"{problem.labels[1][j]} is {x[j]:.7g}, not a whole number"


def _at_least(probability: float) -> str:
    """A promise is rounded down."""
    return f"{np.floor(1000 * probability + 1e-6) / 1000:.1%}"


def _risk(decision: Outcome) -> Iterator[tuple[str, str]]:
    if not _is_uncertain(decision):
        return
    if (risk := decision.risk) is None:
        yield "Risk", "there is no risk to state, as no coefficient was measured twice"
        return
    count = len(risk.probability)
    yield (
        "Risk",
        (
            f"for {SCOPE_WORDS[decision.scope]}, {risk.probability.sum():.2f} of {count} "
            f"constraints ({risk.expected_ratio:.1%}) are expected to be violated"
        ),
    )
    yield "", f"the chance that any is violated is at most {risk.any_violation:.1%} (a bound)"
    (other,) = SCOPE_WORDS.keys() - {decision.scope}
    if (risk := decision.risk_in(other)) is not None:
        yield (
            "",
            (
                f"for {SCOPE_WORDS[other]} (scope={other}) it is {risk.probability.sum():.2f} of "
                f"{count}, and up to {risk.probability.max(initial=0):.1%} for one constraint"
            ),
        )


def _why_not(decision: Outcome) -> Iterator[tuple[str, str]]:
    names = listing(decision.culprits, MOST_ROWS)
    if decision.status == "unbounded":
        yield "Why", f"These variables can grow without limit: {names}."
        yield "", "Bound them, or add a constraint."
    elif decision.status == "infeasible" and names:
        yield "Why", f"These constraints cannot all hold within the variables' bounds: {names}."
        yield "", "Relax one of them."
    elif decision.status == "infeasible" and decision.problem and decision.problem.integer.any():
        yield "Why", "An integer variable has no whole number within its bounds. Widen them."
    if "highest_confidence" in decision.diagnostics:
        highest = np.floor(1e4 * decision.diagnostics["highest_confidence"]) / 1e4
        yield "", f"The highest confidence that can be had is {highest:g}."


def _is_uncertain(decision: Outcome) -> bool:
    return bool(measured_rows(decision).any())


def measured_rows(decision: Outcome) -> Array:
    """The rows with a measured coefficient or bound, and the ratios of such rows."""
    solved = decision._solved
    if solved is None or decision.problem is None:
        return np.zeros(0, dtype=bool)
    if solved.estimate.origin is None:
        return np.zeros(decision.problem.shape[0], dtype=bool)
    return solved.by_model_row(solved.estimate.origin.cells.uncertain_rows) > 0


def probabilities(decision: Outcome, risk: Risk | None) -> Array | None:
    """The risk's, but NaN where a measured row's replicates all agree and nothing shows a noise."""
    if (
        risk is None
        or decision.estimate is None
        or (posterior := decision.estimate.posterior) is None
    ):
        return None if risk is None else risk.probability
    return np.where(
        np.isin(np.arange(len(risk.probability)), posterior.unknown_rows), np.nan, risk.probability
    )


def binding(decision: Outcome) -> Array:
    assert decision.slack is not None
    assert decision.activity is not None
    return decision.slack <= BINDING * (np.abs(decision.activity) + 1e-3)


def tables(decision: Outcome) -> Iterator[tuple[str, list[list[str]]]]:
    """Titles and tables, whose first row is the header."""
    problem, activity, slack = decision.problem, decision.activity, decision.slack
    if decision.x is None:
        return
    x = np.asarray(decision.x)
    names = problem.labels[1] if problem else [f"x{j + 1}" for j in range(len(x))]
    rows = [[names[j], f"{x[j]:.6g}"] for j in np.flatnonzero(x)]
    yield f"Nonzero variables ({len(rows)} of {len(x)})", [["variable", "value"], *rows]
    if problem is None or activity is None or slack is None:
        return
    is_binding, chances = binding(decision), risk_words(decision)
    header = ["constraint", "value", "bound", "shadow price", *["P(violated)"] * bool(chances)]

    units = RowUnits.of(problem)

    def row(i: int) -> list[str]:
        low, high, per = problem.row_lower[i], problem.row_upper[i], units.per[i]
        sign, bound = ("<=", high) if high - activity[i] < activity[i] - low else (">=", low)
        duals = decision.duals
        return [
            units.titled(problem.labels[0][i], i),
            f"{activity[i] / per:.6g}",
            f"{'=' if low == high else sign} {bound / per:.6g}",
            "–" if duals is None else f"{duals[i] * per * is_binding[i] + 0.0:.4g}",
            *chances[i : i + 1],
        ]

    if decision.status == GIVEN:  # nothing binds a decision that was not solved for
        listed = np.flatnonzero(measured_rows(decision) & np.isfinite(slack)).tolist()
        rows = [header, *map(row, listed)]
        if listed:
            yield "Measured constraints", [cells[:3] + cells[4:] for cells in rows]
        return
    title = f"Binding constraints ({is_binding.sum()} of {len(is_binding)})"
    yield title, [header, *map(row, np.flatnonzero(is_binding).tolist())]
    if (
        chances
        and decision.risk
        and (risky := ~is_binding & (decision.risk.probability >= NOTABLE_RISK)).any()
    ):
        yield "Not binding, but at risk", [header, *map(row, np.flatnonzero(risky).tolist())]


def risk_words(decision: Outcome, scope: str | None = None) -> list[str]:
    """Each row's risk as text; none if nothing is uncertain."""
    if not _is_uncertain(decision):
        return []
    chances = probabilities(decision, decision.risk if scope is None else decision.risk_in(scope))
    if chances is None:
        return []
    return [
        "unknown" if np.isnan(chance) else f"{chance:.1%}" if measured or chance else "not measured"
        for chance, measured in zip(chances, measured_rows(decision), strict=True)
    ]

"""A decision in words and small tables."""

import numpy as np

from lqs.cli.printing import print_table
from lqs.data.checks import Array
from lqs.data.names import listing
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.estimators.estimate import Estimate
from lqs.methods.base import Decision

MOST_ROWS = 40
NOTABLE_RISK = 0.01


def print_decision(
    problem: Problem, observations: Observations | None, decision: Decision, params: dict[str, str]
) -> None:
    gap = (
        f", within a gap of {decision.gap:.2%}"
        if decision.gap and decision.status != "optimal"
        else ""
    )
    print(f"Status:    {decision.status}{gap} ({params.get('solver', params['method'])})")
    if decision.status == "interrupted" and decision.x is not None:
        print("           This is the best point so far; it is not proven optimal.")
    if decision.objective is not None:
        print(
            f"Objective: {decision.objective:.10g} ({'maximum' if problem.maximize else 'minimum'})"
        )
    if observations and decision.estimate:
        print(shrinkage(observations, decision.estimate, params))
    notes = decision.diagnostics
    if "radius" in notes:
        print(f"Margin:    radius {notes['radius']:.4g}, {notes['multiplier']:.3g} times the noise")
    elif "confidence" in notes and decision.x is not None:
        print(f"Margin:    each row holds with a probability of at least {notes['confidence']:.1%}")
    if decision.x is None:
        _print_why_not(decision)
        return
    if observations and (risk := decision.risk):
        print(
            f"Risk:      {risk.probability.sum():.2f} of {problem.shape[0]} constraints "
            f"({risk.expected_ratio:.1%}) are expected to be violated"
        )
    x = np.asarray(decision.x)
    rows = [[problem.labels[1][j], f"{x[j]:.6g}"] for j in np.flatnonzero(x)]
    _section(f"Nonzero variables ({len(rows)} of {len(x)})", ["variable", "value"], rows)
    if decision.activity is not None and decision.slack is not None:
        _print_constraints(problem, decision, decision.activity, decision.slack, bool(observations))


def shrinkage(observations: Observations, estimate: Estimate, params: dict[str, str]) -> str:
    weight = (
        f"; shrunk {1 - estimate.alpha:.1%} of the way from the means"
        if np.isfinite(estimate.alpha)
        else ""
    )
    return (
        f"Estimate:  {params.get('estimator', 'nominal')}, from {observations.size:,} measurements "
        f"of {observations.cells.size:,} coefficients{weight}"
    )


def _print_why_not(decision: Decision) -> None:
    names = listing(decision.culprits, MOST_ROWS)
    if decision.status == "unbounded":
        print(
            f"\nThese variables can grow without limit: {names}.\nBound them, or add a constraint."
        )
    elif decision.status == "infeasible" and names:
        print(f"\nThese constraints cannot all hold within the variables' bounds: {names}.")
        print("Relax one of them.")
    elif decision.status == "infeasible":
        print("\nAn integer variable has no whole number within its bounds. Widen them.")
    if "highest_confidence" in decision.diagnostics:
        highest = np.floor(1e4 * decision.diagnostics["highest_confidence"]) / 1e4
        print(f"The highest confidence that can be had is {highest:g}.")


def _print_constraints(
    problem: Problem, decision: Decision, activity: Array, slack: Array, uncertain: bool
) -> None:
    risk = decision.risk if uncertain else None
    binding = slack <= 1e-6 * np.abs(activity) + 1e-9
    risky = ~binding & (risk.probability >= NOTABLE_RISK if risk else False)
    header = ["constraint", "value", "bound", "shadow price", *["P(violated)"] * bool(risk)]

    def row(i: int) -> list[str]:
        low, high = problem.row_lower[i], problem.row_upper[i]
        sign, bound = ("<=", high) if high - activity[i] < activity[i] - low else (">=", low)
        return [
            problem.labels[0][i],
            f"{activity[i]:.6g}",
            f"{'=' if low == high else sign} {bound:.6g}",
            "–" if decision.duals is None else f"{decision.duals[i] * binding[i] + 0.0:.4g}",
            *([f"{risk.probability[i]:.1%}"] if risk else []),
        ]

    title = f"Binding constraints ({binding.sum()} of {len(binding)})"
    _section(title, header, [*map(row, np.flatnonzero(binding).tolist())])
    if risky.any():
        _section("Not binding, but at risk", header, [*map(row, np.flatnonzero(risky).tolist())])


def _section(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n{title}")
    if rows:
        print_table([header, *rows[:MOST_ROWS]])
    if len(rows) > MOST_ROWS:
        print(f"... and {len(rows) - MOST_ROWS} more; --out and --json have them all.")

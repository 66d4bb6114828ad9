"""What to call each code that solves, for a reader."""

from collections import Counter
from collections.abc import Iterable, Mapping

SOLVED_BY = "count/solved_by/"  # starts the metric that counts a run's decisions by one code
SOLVERS = {
    "highs": "HiGHS",
    "clarabel": "Clarabel",
    "scip": "SCIP",
    "scs": "SCS",
    "mosek": "MOSEK",
    "newton": "lqs's own cone solver",
}


def solver_in_words(name: str) -> str:
    """A plugin keeps its own name."""
    return SOLVERS.get(name, name)


def counts_by_solver(names: Iterable[str]) -> dict[str, float]:
    """As a run's metrics. A plugin's method may name no solver."""
    return {SOLVED_BY + name: float(count) for name, count in Counter(names).items() if name}


def who_solved(runs: Iterable[Mapping[str, float]]) -> str:
    """A sentence, from some runs' metrics; empty if they do not say."""
    totals: Counter[str] = Counter()
    for metrics in runs:
        counts = {key: round(count) for key, count in metrics.items() if key.startswith(SOLVED_BY)}
        totals.update({key.removeprefix(SOLVED_BY): count for key, count in counts.items()})
    parts = [f"{count:,} by {solver_in_words(name)}" for name, count in totals.most_common()]
    return f"Decisions solved: {', '.join(parts)}." if parts else ""

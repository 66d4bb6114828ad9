"""What to call each code that solves, for a reader."""

SOLVERS = {
    "highs": "HiGHS",
    "clarabel": "Clarabel",
    "scip": "SCIP",
    "mosek": "MOSEK",
    "newton": "lqs's own cone solver",
}


def solver_in_words(name: str) -> str:
    """A plugin keeps its own name."""
    return SOLVERS.get(name, name)

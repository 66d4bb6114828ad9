"""MOSEK against the open solvers, on one small program of each kind: `lqs check solver=mosek`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lqs.methods.paper.dro import WassersteinDRO
from lqs.model.decisions.solver_names import solver_in_words
from lqs.model.errors import InputError, collected_warnings
from lqs.model.problem import Problem
from lqs.solvers.backends.auto import OpenSolver
from lqs.solvers.backends.licence import holding_tokens
from lqs.solvers.base import Solver

AGREEMENT = 1e-5  # relative, between two optima
PROGRAMS = {  # by name: the radius of the margin, and whether the variables are integers
    "a linear program": (0.0, False),
    "a cone program": (0.5, False),
    "an integer program": (0.0, True),
}


@dataclass(frozen=True)
class Agreement:
    program: str
    agrees: bool
    words: str


def compare_with_open_solvers(solver: Solver) -> list[Agreement]:
    with holding_tokens(), collected_warnings():
        return [*_comparisons(solver)]


def _comparisons(solver: Solver) -> Iterator[Agreement]:
    rng = np.random.default_rng(0)
    observations = rng.normal(rng.uniform(4, 6, (8, 12)), 0.1, (3, 8, 12))
    problem = Problem(rng.uniform(4, 6, 12), rng.uniform(40, 60, 8), upper=3)
    for name, (radius, integer) in PROGRAMS.items():
        model = problem.replace(integer=integer)
        try:
            ours, theirs = (
                WassersteinDRO(radius, solver=backend).solve(model, observations)
                for backend in (solver, OpenSolver())
            )
        except InputError as error:
            yield Agreement(name, False, str(error))
            continue
        if ours.objective is None or ours.status != "optimal" or ours.solver != solver.name:
            yield Agreement(
                name, False, f"{solver_in_words(solver.name)} found no confirmed optimum"
            )
            continue
        agrees = bool(
            np.isclose(ours.objective, theirs.objective or np.nan, rtol=AGREEMENT, atol=0)
        )
        optima = (
            f"{solver_in_words(decision.solver)} {decision.objective:.8g}"
            for decision in (ours, theirs)
        )
        yield Agreement(name, agrees, ", ".join(optima))

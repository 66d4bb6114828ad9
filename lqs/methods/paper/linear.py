"""The linear program on an estimate."""

from typing import Any

from lqs.data import checks
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.estimators.base import Estimator
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.estimators.uncertainty.posterior import SCOPES
from lqs.methods.base import Method, solver_or_default
from lqs.methods.reductions.formulation import Formulation
from lqs.solvers.base import Solver


class LinearProgram(Method):
    """Solve the problem as if the estimate were the truth.

    Parameters
    ----------
    estimator : Estimator, default QuasiShrinkage()
    solver : Solver, default Screening(AutoSolver())
    scope : {"mean", "batch"}
        Whether the risk is that for the true mean, or for the next batch.
    """

    takes_observations = True

    def __init__(
        self, estimator: Estimator | None = None, solver: Solver | None = None, scope: str = "mean"
    ) -> None:
        self.estimator = checks.instance("estimator", estimator or QuasiShrinkage(), Estimator)
        self.solver = solver_or_default(solver)
        self.scope = checks.one_of("scope", scope, SCOPES)

    def solve(self, problem: Problem, observations: Any = None) -> Decision:
        estimate = self.estimator.estimate_for(problem, observations)
        return Formulation(problem, estimate.matrix).decide(self.solver, estimate, scope=self.scope)

"""The linear program on an estimate."""

from lqs.estimators.base import Estimator
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.methods.base import Method, solver_or_default
from lqs.methods.formulation import Formulation
from lqs.model import checks
from lqs.model.decisions.decision import Decision
from lqs.model.estimate import Estimate
from lqs.model.lazy_posterior import RISK_FROM
from lqs.model.observations import Observations
from lqs.model.posterior import SCOPES
from lqs.model.problem import Problem
from lqs.solvers.base import Solver


class LinearProgram(Method):
    """Solve the problem as if the estimate were the truth.

    Parameters
    ----------
    estimator : Estimator, default QuasiShrinkage()
    solver : Solver, default Screening(AutoSolver())
    scope : {"mean", "batch"}
        Whether the risk is that for the true mean, or for the next batch.
    risk_from : {"auto", "estimator", "adaptive"}
        Whose posterior sets the risk: the estimator's own unless the data refute it, its own in
        any case, or `Adaptive`'s.

    Examples
    --------
    >>> problem = lqs.Problem(c=[1, 1], b=[12])
    >>> lqs.LinearProgram(lqs.Nominal()).solve(problem, [[[1, 5]], [[3, 3]]]).x
    array([6., 0.])
    """

    takes_contents = True

    def __init__(
        self,
        estimator: Estimator | None = None,
        solver: Solver | None = None,
        scope: str = "mean",
        risk_from: str = "auto",
    ) -> None:
        self.estimator = checks.instance("estimator", estimator or QuasiShrinkage(), Estimator)
        self.solver = solver_or_default(solver)
        self.scope = checks.one_of("scope", scope, SCOPES)
        self.risk_from = checks.one_of("risk_from", risk_from, RISK_FROM)

    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        return Formulation(problem, estimate.matrix).decide(self.solver, estimate, scope=self.scope)

"""The interface of a method, and the path from data to decision that all methods share."""

from abc import abstractmethod
from typing import Any, ClassVar

from lqs.methods.expansion import estimator_of
from lqs.methods.fit import Fit
from lqs.methods.formulation import refuse_equalities
from lqs.model import checks
from lqs.model.checks import Array
from lqs.model.component import Component
from lqs.model.decisions.decision import Decision
from lqs.model.errors import InputError, warn
from lqs.model.estimate import Estimate
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.solvers.accelerators.screening import Screening
from lqs.solvers.backends.licence import holding_tokens
from lqs.solvers.base import Solver


class Method(Component):
    """Turns a problem and observations of its matrix into a decision.

    A subclass writes `decide_from`, the one step of `solve` in which methods differ. The estimate
    is made by its attribute `estimator`, and is the plain mean if it has none.

    Attributes
    ----------
    risk_from : {"auto", "estimator", "adaptive"}
        Whose posterior sets the margins and the risk.
    has_margins : bool
        Set it if uncertain rows get a margin, so that a `solver` which cannot take them is refused
        before any work.
    uses_posterior : bool
        Set it if the decision rests on the posterior, so that a simulation refuses at once an
        estimator that has none.
    takes_contents : bool
        Set it to be given the measurements of a linked model's contents. By default each linked
        coefficient gets a copy of them, and such copies are not independent.

    Examples
    --------
    >>> class TwoErrors(lqs.Method):
    ...     def decide_from(self, problem, estimate, observations):
    ...         model = lqs.Formulation(problem, estimate.posterior.mean, estimate.posterior.errors)
    ...         return model.decide(lqs.Screening(), estimate, multiple=2)
    >>> TwoErrors().solve(lqs.Problem([1], [10]), [[[1.0]], [[3.0]]]).x.round(4)  # 10/(2 + 2·1)
    array([2.5])
    """

    risk_from: str = "auto"
    has_margins: bool = False
    uses_posterior: bool = False
    takes_confidences: bool = False  # those of a column in the model
    takes_penalties: bool = False  # likewise
    takes_contents: ClassVar[bool] = False

    def solve(self, problem: Problem, observations: Any = None) -> Decision:
        """Decide. `observations` is an n×m×p array (NaN where unmeasured) or `Observations`."""
        return self.decide(Fit.of(problem, observations, estimator_of(self)))

    def decide(self, fit: Fit) -> Decision:
        """The rest of `solve`, from a fit of this method's estimator."""
        expansion, estimate = fit.expansion, fit.estimate(self.risk_from)
        if expansion.model.confidences and not self.takes_confidences:
            warn(
                "The model's confidence column has no effect on this decision. Use method=chance, "
                "without a budget or a joint probability."
            )
        if expansion.model.penalties and not self.takes_penalties:
            warn("The model's penalty column has no effect on this decision. Use method=shortfall.")
        observations = expansion.observations_for(self)
        with holding_tokens():
            decision = self.decide_from(expansion.problem, estimate, observations)
        return expansion.invert(decision, estimate)

    @abstractmethod
    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        """The decision on an ordinary problem, usually from `Formulation.decide`.

        Links and ratios have become plain rows, and the errors of measured bounds those of a last
        variable that is fixed at one. `observations` are in the problem's order, and their
        `matrices()` have the exact coefficients filled in.
        """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.solve is not Method.solve:
            raise InputError(
                f"{cls.__name__} writes `solve`, which all methods share. Rename it to "
                "decide_from(self, problem, estimate, observations): `estimate` is that of "
                "self.estimator, and observations.matrices() is the n×m×p array."
            )


def backend_of(method: Method, problem: Problem, uncertain: Array) -> Solver | None:
    """The back end for this problem and mask of uncertain rows; InputError if there is none."""
    solver = getattr(method, "solver", None)
    if not isinstance(solver, Solver):
        return None
    protected = uncertain & method.has_margins
    refuse_equalities(problem, protected)
    return solver.choose(cones=bool(protected.any()), integers=bool(problem.integer.any()))


def solver_name(method: Method) -> str:
    """The solver that was asked for, such as "auto"; empty for a method that has none."""
    solver = getattr(method, "solver", None)
    solver = solver.inner if isinstance(solver, Screening) else solver
    return solver.name if isinstance(solver, Solver) else ""


def solver_or_default(solver: Solver | None) -> Solver:
    return Screening() if solver is None else checks.instance("solver", solver, Solver)

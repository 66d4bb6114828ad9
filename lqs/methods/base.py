"""The interface of a method, and the path from data to decision that all methods share."""

from abc import abstractmethod
from typing import Any, ClassVar

from lqs.data import checks
from lqs.data.checks import Array
from lqs.data.component import Component
from lqs.data.errors import warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.decision import Decision
from lqs.estimators.estimate import Estimate
from lqs.methods import adapter
from lqs.methods.reductions.expansion import estimator_of, expand
from lqs.methods.reductions.formulation import refuse_equalities
from lqs.solvers.accelerators.screening import Screening
from lqs.solvers.backends.licence import holding_tokens
from lqs.solvers.base import Solver


class Method(Component):
    """Turns a problem and observations of its matrix into a decision.

    A subclass writes `decide_from`, the one step of `solve` in which methods differ. The estimate
    is made by its attribute `estimator`, and is the plain mean if it has none. A subclass may
    instead write `solve` itself.

    Attributes
    ----------
    risk_from : {"auto", "estimator", "adaptive"}
        Whose posterior sets the margins and the risk.
    has_margins : bool
        Set it if uncertain rows get a margin, so that a `solver` which cannot take them is refused
        before any work.
    takes_observations : bool
        Set it beside a `solve` of your own, to be given `Observations` in place of the array.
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
    takes_confidences: bool = False  # those of a column in the model
    takes_observations: ClassVar[bool] = False
    takes_contents: ClassVar[bool] = False

    def solve(self, problem: Problem, observations: Any = None) -> Decision:
        """Decide. `observations` is an n×m×p array (NaN where unmeasured) or `Observations`."""
        expansion = expand(problem, observations, estimator_of(self))
        estimate = expansion.estimate(estimator_of(self))
        estimate = estimate.with_risk_from(self.risk_from)
        with holding_tokens():
            decision = self.decide_from(
                expansion.problem, estimate, expansion.observations_for(self)
            )
        return expansion.invert(decision)

    @abstractmethod
    def decide_from(
        self, problem: Problem, estimate: Estimate, observations: Observations | None
    ) -> Decision:
        """The decision on an ordinary problem, usually from `Formulation.decide`.

        Links and ratios have become plain rows, and the errors of measured bounds those of a last
        variable that is fixed at one. `observations` are in the problem's order.
        """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.solve is not Method.solve:
            adapter.adapt(cls)


def run_method(method: Method, problem: Problem, observations: Any) -> Decision:
    """`method.solve`, for the commands, which complete a plugin's own `solve` in every case."""
    warn_of_idle_confidences(method, problem)
    if plugin_solve := adapter.ADAPTED.get(type(method).solve):
        return adapter.expanded(plugin_solve, method, problem, observations)
    return method.solve(problem, observations)


def warn_of_idle_confidences(method: Method, problem: Problem) -> None:
    if problem.confidences and not method.takes_confidences:
        warn(
            "The model's confidence column has no effect on this decision. Use method=chance, "
            "without a budget or a joint probability."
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

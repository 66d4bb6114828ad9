"""The part of a problem that is stated in CVXPY: a term in the objective, and a domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqs.model.checks import Array
from lqs.model.errors import InputError

KEPT = 1e-5  # the relative excess beyond which a point is outside the domain


@dataclass(frozen=True, eq=False)
class ConvexPart:
    """CVXPY's `variable` for x, and expressions in it. A program minimises `weight`·`term`."""

    variable: Any
    term: Any
    constraints: list[Any]
    weight: float

    @classmethod
    def of(cls, size: int, maximize: bool, objective_term: Any, domain: Any) -> "ConvexPart":
        import cvxpy as cp  # slow to import, and a linear problem does without it

        x = cp.Variable(size)
        term = _called("objective_term", objective_term, x) if objective_term else cp.Constant(0)
        if not (isinstance(term, cp.Expression) and term.is_scalar()):
            raise InputError("objective_term must give one CVXPY expression of a single number.")
        if not (term.is_concave() if maximize else term.is_convex()):
            wanted, goal = ("concave", "maximised") if maximize else ("convex", "minimised")
            raise InputError(
                f"objective_term is not {wanted} by CVXPY's rules, so it cannot be {goal}. Check "
                "its sign, and write it with CVXPY's own functions, such as quad_form or log."
            )
        constraints = stated("domain", domain, x) if domain else []
        return cls(x, cp.sum(term) if term.ndim else term, constraints, -1.0 if maximize else 1.0)

    def value(self, x: Array) -> float:
        """Of the term. Any variables of its own take their best values."""
        import cvxpy as cp

        if self._has_own_variables(self.term):
            linked = [each for each in self.constraints if self._has_own_variables(each)]
            best = cp.Problem(cp.Minimize(self.weight * self.term), [self.variable == x, *linked])
            return float(best.solve(cp.CLARABEL) / self.weight)
        self.variable.value = x
        with np.errstate(all="ignore"):  # as in the logarithm of zero
            return float(self.term.value)

    def admits(self, x: Array) -> bool:
        """Whether x lies in the domain, as far as that can be told without other variables."""
        self.variable.value = x
        for constraint in (each for each in self.constraints if not self._has_own_variables(each)):
            with np.errstate(all="ignore"):
                size = max(1.0, *(np.max(np.abs(side.value)) for side in constraint.args))
                if not np.max(constraint.violation()) <= KEPT * size:
                    return False
        return True

    def _has_own_variables(self, expression: Any) -> bool:
        return any(variable is not self.variable for variable in expression.variables())


def stated(name: str, function: Callable[[Any], Any], x: Any) -> list[Any]:
    """The constraints that a user's function gives, checked."""
    import cvxpy as cp

    given = _called(name, function, x)
    constraints = list(given) if isinstance(given, list | tuple) else [given]
    for k, constraint in enumerate(constraints, 1):
        if not (isinstance(constraint, cp.Constraint) and constraint.is_dcp()):
            raise InputError(
                f"Entry {k} of {name} is no convex constraint by CVXPY's rules. Write each as "
                "convex <= concave, or as an equality of affine terms."
            )
    return constraints


def _called(name: str, function: Callable[[Any], Any], x: Any) -> Any:
    try:
        given = function(x)
        return list(given) if isinstance(given, Iterator) else given
    except InputError:
        raise
    except Exception as error:  # CVXPY raises bare ones too
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(
            f"{name} fails on a CVXPY variable of {x.size} entries: {cause}. Correct it."
        ) from error

"""The optimisation model."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lqs.model import checks, names
from lqs.model.checks import Array, Matrix
from lqs.model.convex import ConvexPart
from lqs.model.errors import InputError
from lqs.model.links import BookErrors, Links, Products
from lqs.model.units import ModelUnits

SENSES = {"<=": "<=", "≤": "<=", "=<": "<=", ">=": ">=", "≥": ">=", "=>": ">=", "=": "=", "==": "="}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """Maximise c'x subject to Ax ≤ b and x ≥ 0, unless told otherwise.

    Parameters
    ----------
    c : (p,) array
    b : (m,) array
        Right-hand sides, with `sense` (``"<="``, ``">="`` or ``"="``; one for all rows, or one a
        row). For ranged rows give `row_lower` and `row_upper` instead.
    A : (m, p) array or sparse matrix, optional
        The model's own coefficients. Those without observations keep this value exactly.
    exact : (m,) or (m, p) booleans, optional
        Rows or entries that keep their value in `A` even where there are observations.
    maximize : bool
    lower, upper, integer : scalar or (p,) array
        Bounds on the variables, and which of them are whole numbers.
    offset : float
        A constant in the objective.
    objective_term : callable, optional
        Takes a CVXPY variable for x, and gives an expression to add to c'x. It must be concave
        for a maximum, and convex for a minimum.
    domain : callable, optional
        Takes that variable, and gives a list of further convex constraints.
    constraint_names, variable_names : iterable of str, optional
    objective_name : str, optional
        Measurements under this constraint name, or under ``objective``, are of `c`.
    aliases : mapping, optional
        Other names that measurements may have, each with the constraint or variable that it means.
    groups : (m,) integers, optional
        Rows with the same number are the sides of one constraint, and share its confidence.
    confidences : mapping, optional
        The probability with which some constraints must hold, by name, for `ChanceConstrained`.
    penalties : mapping, optional
        The cost of a unit beyond some constraints, by name, for `Shortfall`.
    units, links, book_errors : optional
        The units that it was written in, which measured contents make up the coefficients, and the
        errors of unmeasured ones. `read_problem` and `solve` fill them in.

    Examples
    --------
    >>> problem = lqs.Problem(c=[3, 2], b=[4, 6], A=[[1, 1], [1, 3]])
    >>> lqs.LinearProgram().solve(problem).objective
    12.0
    """

    c: Array
    row_lower: Array
    row_upper: Array
    A: Matrix | None
    exact: Matrix | None
    maximize: bool
    lower: Array
    upper: Array
    integer: Array
    offset: float
    objective_term: Callable[[Any], Any] | None
    domain: Callable[[Any], Any] | None
    constraint_names: names.Names
    variable_names: names.Names
    objective_name: str | None
    aliases: Mapping[str, str]
    groups: Array | None
    confidences: Mapping[str, float]
    penalties: Mapping[str, float]
    units: ModelUnits
    links: Links | None
    book_errors: BookErrors | None

    def __init__(
        self,
        c: ArrayLike,
        b: ArrayLike | None = None,
        A: Any = None,
        *,
        sense: str | Sequence[str] = "<=",
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        exact: Any = None,
        maximize: bool = True,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        offset: float = 0.0,
        objective_term: Callable[[Any], Any] | None = None,
        domain: Callable[[Any], Any] | None = None,
        constraint_names: Iterable[str] | None = None,
        variable_names: Iterable[str] | None = None,
        objective_name: str | None = None,
        aliases: Mapping[str, str] | None = None,
        groups: ArrayLike | None = None,
        confidences: Mapping[str, float] | None = None,
        penalties: Mapping[str, float] | None = None,
        units: ModelUnits | None = None,
        links: Links | None = None,
        book_errors: BookErrors | None = None,
    ) -> None:
        if type(self).objective is not Problem.objective:
            raise InputError(
                f"{type(self).__name__} changes `objective`, which no solver would see. State the "
                "change as objective_term=lambda x: ..., in CVXPY."
            )
        by_row, by_column = (b, sense, row_lower, row_upper, A, exact), (c, lower, upper, integer)
        constraint_names = _agreed("constraint", constraint_names, [_axis(v, 0) for v in by_row])
        labelled = [*(_axis(v, 0) for v in by_column), _axis(A, 1), _axis(exact, 1)]
        variable_names = _agreed("variable", variable_names, labelled)
        costs = _vector("c", c)
        is_integer = _vector("integer", integer, len(costs))
        if not np.isin(is_integer, (0, 1)).all():
            raise InputError("integer must be true or false for each variable, not positions.")
        if not costs.size or not np.isfinite(costs).all():
            raise InputError("c must hold a finite number for each of one or more variables.")
        row_lower, row_upper = _row_bounds(b, sense, row_lower, row_upper)
        m, p = len(row_lower), len(costs)
        vars(self).update(
            c=costs,
            row_lower=row_lower,
            row_upper=row_upper,
            A=None if A is None else checks.matrix("A", A, (m, p)),
            exact=None if exact is None else _mask(exact, A, (m, p)),
            maximize=checks.flag("maximize", maximize),
            lower=_vector("lower", lower, p),
            upper=_vector("upper", upper, p),
            integer=is_integer.astype(bool),
            offset=checks.number("offset", offset),
            objective_term=_function("objective_term", objective_term),
            domain=_function("domain", domain),
            constraint_names=names.checked("constraint_names", constraint_names, m),
            variable_names=names.checked("variable_names", variable_names, p),
            objective_name=objective_name,
            aliases=dict(aliases or {}),
            confidences=dict(confidences or {}),
            penalties=dict(penalties or {}),
            units=units or ModelUnits(),
            links=None if links is None else checks.instance("links", links, Links),
            book_errors=book_errors,
            groups=None if groups is None else _vector("groups", groups, m),
        )
        for axis, (low, high) in enumerate([(row_lower, row_upper), (self.lower, self.upper)]):
            for i in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))[:1]:
                raise InputError(
                    f"No value lies between the bounds of {self.labels[axis][i]!r}, "
                    f"{low[i]:g} and {high[i]:g}. Correct one of them."
                )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_lower), len(self.c)

    @property
    def b(self) -> Array:
        """Each row's upper bound, or its lower bound where it has no upper one."""
        return np.where(np.isfinite(self.row_upper), self.row_upper, self.row_lower)

    @property
    def contents(self) -> "Problem":
        """What measurements are of: the table of contents, or without links the problem itself."""
        return self if self.links is None else self.links.contents

    @property
    def products(self) -> Products | None:
        return None if self.links is None else self.links.products

    @cached_property
    def labels(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Names for the constraints and the variables, made up where none were given."""
        return names.labels(self.constraint_names, self.variable_names, self.shape)

    @cached_property
    def convex(self) -> ConvexPart | None:
        """The term and the domain in CVXPY; None for a linear problem."""
        if self.objective_term is None and self.domain is None:
            return None
        return ConvexPart.of(len(self.c), self.maximize, self.objective_term, self.domain)

    def objective(self, x: Array) -> float:
        term = self.convex.value(x) if self.objective_term and self.convex else 0.0
        return float(self.c @ x + self.offset + term)

    def is_exact(self, rows: Array, columns: Array) -> Array:
        """Whether each of these entries is marked `exact`."""
        if self.exact is None:
            return np.zeros(len(rows), dtype=bool)
        return np.asarray(self.exact[rows] if self.exact.ndim == 1 else self.exact[rows, columns])

    def excess(self, activity: Array) -> Array:
        """How far each row's activity lies beyond its bounds; negative inside them."""
        return np.maximum(activity - self.row_upper, self.row_lower - activity)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some constructor arguments changed."""
        arguments = {field.name: getattr(self, field.name) for field in fields(Problem)}
        if "b" in changes or "sense" in changes:
            low, high = arguments.pop("row_lower"), arguments.pop("row_upper")
            if (np.isfinite(low) & np.isfinite(high) & (low < high)).any():
                raise InputError("This problem has ranged rows: change row_lower and row_upper.")
            sense = np.select([low == high, np.isfinite(low)], ["=", ">="], "<=")
            arguments |= {"b": self.b, "sense": sense}
        return Problem(**arguments | changes)

    def frozen(self) -> "Problem":
        """A copy whose arrays cannot be written to, for code that shares it."""
        shared = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | sparse.csr_array):
                vars(shared)[name] = checks.read_only(value)
        return shared

    def __repr__(self) -> str:
        goal = "maximize" if self.maximize else "minimize"
        return f"Problem({goal}, {self.shape[0]} constraints, {self.shape[1]} variables)"


def blends_of(problem: Problem) -> list[tuple[str, Array, Array]]:
    """Each product with its rows and its variables; or else the whole problem, without a name."""
    (m, p), products = problem.shape, problem.products
    if products is None:
        return [("", np.arange(m), np.arange(p))]
    columns = np.arange(p).reshape(len(products.names), -1)
    return [
        (name, np.flatnonzero(products.of_row == k), columns[k])
        for k, name in enumerate(products.names)
    ]


def convex_arguments(problem: Problem) -> dict[str, Any]:
    """Its term and its domain, for a problem that has more variables after these."""

    def on_first(function: Any) -> Any:
        return function and (lambda x: function(x[: len(problem.c)]))

    return {"objective_term": on_first(problem.objective_term), "domain": on_first(problem.domain)}


def limited_rows(problem: Problem) -> Array:
    """A row that only serves a ratio has no limit of its own."""
    return np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)


def _axis(value: Any, axis: int) -> names.Names:
    """The labels of a pandas argument."""
    axes = getattr(value, "axes", ())
    return names.of_index(axes[axis]) if axis < len(axes) else None


def _agreed(kind: str, given: Iterable[str] | None, labels: list[names.Names]) -> names.Names:
    """The one order of names that all labelled arguments have: position must never overrule it."""
    orders = {order for order in labels if order} | (
        {tuple(map(str, given))} if given is not None else set()
    )
    if len(orders) > 1:
        raise InputError(f"The arguments name their {kind}s differently. Reindex them alike.")
    return orders.pop() if orders else None


def _function(name: str, value: Any) -> Any:
    if value is None or callable(value):
        return value
    raise InputError(f"{name} must be a function of a CVXPY variable, as in lambda x: ...")


def _vector(name: str, value: Any, size: int | None = None) -> Array:
    array = checks.numbers(name, value).astype(float)
    if array.ndim == 0 and size is not None:
        array = np.full(size, array)
    if array.ndim != 1 or size not in (None, len(array)):
        wanted = "be a vector" if size is None else f"be one number or {size} numbers"
        raise InputError(f"{name} must {wanted}; got shape {array.shape}.")
    if np.isnan(array).any():
        raise InputError(f"{name} holds NaN at position {np.isnan(array).argmax()}; give a number.")
    return array


def _row_bounds(b: Any, sense: Any, lower: Any, upper: Any) -> tuple[Array, Array]:
    if (b is None) == (lower is None and upper is None):
        raise InputError("Give either b (with sense), or row_lower and row_upper.")
    if b is None:
        if not (isinstance(sense, str) and sense == "<="):
            raise InputError("sense goes with b. Leave it out with row_lower and row_upper.")
        m = max(np.size(side) for side in (lower, upper) if side is not None)
        return (
            _vector("row_lower", -np.inf if lower is None else lower, m),
            _vector("row_upper", np.inf if upper is None else upper, m),
        )
    b = _vector("b", b)
    given = [sense] * len(b) if isinstance(sense, str) else list(sense)
    if len(given) != len(b):
        raise InputError(f"sense must be one sign or {len(b)} signs; got {len(given)}.")
    signs = np.array([SENSES[checks.one_of("sense", sign, SENSES)] for sign in given], dtype=str)
    return np.where(signs == "<=", -np.inf, b), np.where(signs == ">=", np.inf, b)


def _mask(exact: Any, A: Any, shape: tuple[int, int]) -> Matrix:
    if A is None:
        raise InputError("exact marks coefficients whose values are in A: give A too.")
    if sparse.issparse(exact):
        return checks.matrix("exact", exact, shape).astype(bool)
    mask = checks.numbers("exact", exact)
    if mask.shape not in (shape, shape[:1]) or not np.isin(mask, (0, 1)).all():
        raise InputError(f"exact must be booleans of shape {shape} or {shape[:1]}.")
    return mask.astype(bool)

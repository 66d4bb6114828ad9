"""What a solver is given, and what it gives back."""

from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.checks import Array, Matrix
from lqs.model.convex import ConvexPart
from lqs.model.norms import Norms

FAR = 1e7  # in a program whose other numbers have been brought near one
FEW_VARIABLES = 60  # see `Program.is_small`


class Status(StrEnum):
    """How a solve ended. Each member equals its plain word.

    Examples
    --------
    >>> lqs.Status.TIME_LIMIT == "time_limit"
    True
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    GAP_LIMIT = "gap_limit"
    INACCURATE = "inaccurate"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Solution:
    """`x` is None where there is no feasible point to report.

    `duals` is the objective's rate of change with each row's bound. `gap` is the relative gap of
    an integer program, and `solver` names the code that found the point.

    Parameters
    ----------
    status : Status
    x : (p,) array, optional
    duals : (m,) array, optional
    gap : float, optional
    solver : str
    reason : str
        Why the status is ``inaccurate``.
    reduced_costs : (p,) array, optional
        For a margin that has kinks away from zero, where the duals do not settle them.
    """

    status: Status
    x: Array | None = None
    duals: Array | None = None
    gap: float | None = None
    solver: str = ""
    reason: str = ""
    reduced_costs: Array | None = None
    _judged: bool = False  # by `verdict`, which need not look again


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise c'x subject to row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper.

    A row with a `margin` has one finite bound, and must keep that far from it.

    Attributes
    ----------
    c, lower, upper, integer : (p,) arrays
    A : (m, p) array or sparse matrix
    row_lower, row_upper : (m,) arrays
    margin : RowNorms, SharedNorm or None
    offset : float
        The objective's constant, which counts in a relative gap.
    convex : ConvexPart or None
        A term and a domain on the first variables. Such a program goes through CVXPY, and never
        to a solver's `solve`.
    """

    c: Array
    A: Matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    margin: Norms | None = None
    offset: float = 0.0
    convex: ConvexPart | None = None

    @property
    def is_small(self) -> bool:
        """A search among so few whole numbers ends before restarts and sub-searches pay."""
        return len(self.c) <= FEW_VARIABLES and bool(self.integer.any())

    def restrict(self, rows: Array, columns: Array | None = None) -> "Program":
        """Only some rows, and only some variables, with the others at zero."""
        kept = slice(None) if columns is None else columns
        margin = None if self.margin is None else self.margin.restrict(rows, columns)
        return Program(
            c=self.c[kept],
            A=self.A[rows][:, kept],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[kept],
            upper=self.upper[kept],
            integer=self.integer[kept],
            margin=margin if margin is not None and margin.scale.any() else None,
            offset=self.offset,
            convex=self.convex,
        )

    def without_objective(self) -> "Program":
        convex = self.convex and replace(self.convex, weight=0.0)
        return replace(self, c=np.zeros_like(self.c), offset=0.0, convex=convex)

    def relaxed(self) -> "Program":
        """With no variable held to whole numbers."""
        return replace(self, integer=np.zeros_like(self.integer))

    def elastic(self, weights: Array, most: float = 1.0) -> "Program":
        """Maximise t from −1 to `most`, with each one-sided row weights·t further from its bound.

        The last variable is 1 + t, so that a relative gap means something where t is near zero.
        """
        towards = np.where(np.isfinite(self.row_upper), 1, -1) * weights
        column = towards[:, None]
        is_dense = isinstance(self.A, np.ndarray)
        return Program(
            c=np.r_[np.zeros_like(self.c), -1],
            A=np.hstack([self.A, column]) if is_dense else sparse.hstack([self.A, column], "csr"),
            row_lower=self.row_lower + towards,
            row_upper=self.row_upper + towards,
            lower=np.r_[self.lower, 0],
            upper=np.r_[self.upper, 1 + most],
            integer=np.r_[self.integer, False],
            margin=self.margin and self.margin.padded(1),
            convex=self.without_objective().convex,
        )

    def recession(self) -> "Program":
        """The directions in which a feasible point can move for ever, within the unit box."""

        def cone(bound: Array, otherwise: float) -> Array:
            return np.where(np.isfinite(bound), 0.0, otherwise)

        return replace(
            self.relaxed(),
            row_lower=cone(self.row_lower, -np.inf),
            row_upper=cone(self.row_upper, np.inf),
            lower=cone(self.lower, -1),
            upper=cone(self.upper, 1),
            offset=0.0,
        )

    def reduced_costs(self, x: Array, duals: Array, known: Array | None = None) -> Array:
        """The objective's rate of change as each variable rises, and the others adjust to it."""
        if self.convex is not None and known is not None:
            return known
        reduced, rows = self.c - duals @ self.A, np.flatnonzero(duals)
        if self.margin is not None and len(rows):
            binding, weights = self.margin.restrict(rows), np.abs(duals[rows])
            reduced = reduced + weights @ binding.slopes(x) + binding.kinks(x, weights)
        return reduced if known is None else np.where(x == 0, reduced, known)

    def without_far_bounds(self) -> "Program":
        """Less the bounds that people write for "no limit", which throw interior-point methods.

        This is a relaxation: its optimum is the program's own if it keeps those bounds anyway.
        """
        sizes = np.abs(np.concatenate([self.row_lower, self.row_upper, self.lower, self.upper]))
        if not np.count_nonzero((sizes >= FAR) & (sizes < np.inf)):
            return self
        sides = {"row_lower": -1, "row_upper": 1, "lower": -1, "upper": 1}
        changes: dict[str, Any] = {}
        for name, sign in sides.items():
            bound = getattr(self, name)
            if (far := np.isfinite(bound) & (sign * bound >= FAR)).any():
                changes[name] = np.where(far, sign * np.inf, bound)
        return replace(self, **changes) if changes else self

    def lifted(self) -> tuple["Program", list[sparse.csr_array]]:
        """The standard conic form: a linear program in z = (x, t), and cones (Gz)₀ ≥ ‖(Gz)₁:‖.

        Each distinct norm in the margins gets one variable t and one matrix G.
        """
        form = ConicForm.of(self)
        return form.linear, [form.cones[start:end] for start, end in pairwise(form.starts)]


@dataclass(frozen=True, eq=False)
class ConicForm:
    """`Program.lifted` with the matrices G stacked: cone k has the rows starts[k]:starts[k+1]."""

    linear: Program
    cones: sparse.csr_array
    starts: Array
    cone_of_row: Array

    @classmethod
    def of(cls, program: Program) -> "ConicForm":
        (m, p), A = program.A.shape, sparse.csr_array(program.A)
        if program.margin is None:
            none = sparse.csr_array((0, p))
            return cls(replace(program, A=A), none, np.zeros(1, int), np.zeros(m, int))
        F, heights, which = program.margin.factors()
        k, F = len(heights), sparse.coo_array(F)
        cone = np.repeat(np.arange(k), heights)[F.row]
        # Factors of size one keep t near the size of x, whatever the units of the rows.
        sizes = np.zeros(k)
        np.maximum.at(sizes, cone, np.abs(F.data))
        sizes[sizes == 0] = 1
        # A row whose one bound was dropped as far has no side; its margin then does nothing.
        side = np.where(np.isfinite(program.row_upper), 1, -1)
        against = side * program.margin.scale * sizes[which]
        margins = sparse.csr_array((against, (np.arange(m), which)), shape=(m, k))
        margins.eliminate_zeros()
        starts = np.r_[0, np.cumsum(heights + 1)]
        places = np.r_[starts[:-1], F.row + cone + 1], np.r_[p + np.arange(k), F.col]
        entries = np.r_[np.ones(k), F.data / sizes[cone]]
        linear = Program(
            c=np.r_[program.c, np.zeros(k)],
            A=sparse.hstack([A, margins], format="csr"),
            row_lower=program.row_lower,
            row_upper=program.row_upper,
            lower=np.r_[program.lower, np.full(k, -np.inf)],
            upper=np.r_[program.upper, np.full(k, np.inf)],
            integer=np.r_[program.integer, np.zeros(k, dtype=bool)],
            offset=program.offset,
        )
        return cls(linear, sparse.csr_array((entries, places), (starts[-1], p + k)), starts, which)

"""The interface of a target."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace

from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Array, Matrix
from lqs.model.component import Component
from lqs.model.names import Names
from lqs.model.observations import Observations
from lqs.model.problem import Problem


@dataclass(frozen=True)
class TargetContext:
    """What a target is told of the problem. Only a `LearnedTarget` sees anything of the data.

    `cells` are the measured entries, which are all that an estimator reads; None means all.
    `costs` are the objective's coefficients, and `bounds` the rows' b. Where there is no model,
    they and the variables' `lower` and `upper` bounds are None.

    Attributes
    ----------
    shape : (m, p)
    constraint_names, variable_names : tuple of str, or None
    cells : Cells or None
    costs, lower, upper : (p,) array or None
    bounds : (m,) array or None
    standard_errors : (m, 1) array or None
        For a learned target: that of a typical mean in each row.
    """

    shape: tuple[int, int]
    constraint_names: Names = None
    variable_names: Names = None
    cells: Cells | None = field(default=None, repr=False, compare=False)
    costs: Array | None = field(default=None, repr=False, compare=False)
    standard_errors: Array | None = field(default=None, repr=False, compare=False)
    bounds: Array | None = field(default=None, repr=False, compare=False)
    lower: Array | None = field(default=None, repr=False, compare=False)
    upper: Array | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, observations: Observations) -> "TargetContext":
        names, cells = (
            (observations.constraint_names, observations.variable_names),
            observations.cells,
        )
        if observations.bound_to is None:
            return cls(cells.shape, *names, cells)
        context = cls.for_problem(observations.bound_to, cells)
        return replace(context, constraint_names=names[0], variable_names=names[1])

    @classmethod
    def for_problem(cls, problem: Problem, cells: Cells) -> "TargetContext":
        names, limits = (
            (problem.constraint_names, problem.variable_names),
            (problem.b, problem.lower, problem.upper),
        )
        return cls(cells.shape, *names, cells, problem.c, None, *limits)


class TargetMatrix(Component):
    """A guess at the matrix, up to a factor, that an estimator shrinks towards.

    Examples
    --------
    >>> class Diagonal(lqs.TargetMatrix):
    ...     def build(self, context):
    ...         return 1 + np.eye(*context.shape)
    >>> estimator = lqs.QuasiShrinkage(Diagonal())
    """

    @abstractmethod
    def build(self, context: TargetContext) -> Matrix:
        """A matrix of shape ``context.shape``, dense or sparse."""

    def values_on(self, observations: Observations) -> Array:
        """The target's values on the uncertain cells."""
        return on_cells(self, self.build(TargetContext.of(observations)), observations.cells)


def on_cells(target: TargetMatrix, matrix: Matrix, cells: Cells) -> Array:
    """What a target gave, checked, on the uncertain cells."""
    return cells.take(checks.matrix(f"The target {type(target).__name__}", matrix, cells.shape))

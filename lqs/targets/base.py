"""The interface of a target."""

from abc import abstractmethod
from dataclasses import dataclass, field

from lqs.data import checks
from lqs.data.cells import Cells
from lqs.data.checks import Array, Matrix
from lqs.data.component import Component
from lqs.data.names import Names
from lqs.data.observations import Observations


@dataclass(frozen=True)
class TargetContext:
    """What a target is told of the problem. Only a `LearnedTarget` sees anything of the data.

    `cells` are the measured entries, which are all that an estimator reads; None means all.
    `costs` are the objective's coefficients, or None where there is no model.

    Attributes
    ----------
    shape : (m, p)
    constraint_names, variable_names : tuple of str, or None
    cells : Cells or None
    costs : (p,) array or None
    standard_errors : (m, 1) array or None
        For a learned target: that of a typical mean in each row.
    """

    shape: tuple[int, int]
    constraint_names: Names = None
    variable_names: Names = None
    cells: Cells | None = field(default=None, repr=False, compare=False)
    costs: Array | None = field(default=None, repr=False, compare=False)
    standard_errors: Array | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, observations: Observations) -> "TargetContext":
        costs = None if observations.bound_to is None else observations.bound_to.c
        names = observations.constraint_names, observations.variable_names
        return cls(observations.cells.shape, *names, observations.cells, costs)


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

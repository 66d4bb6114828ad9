"""The targets that the paper discusses, and the costs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model import checks, names
from lqs.model.cells import Cells
from lqs.model.checks import Array, Matrix
from lqs.model.component import Truth
from lqs.model.errors import InputError
from lqs.model.observations import check_size
from lqs.targets.base import TargetContext, TargetMatrix


class Ones(TargetMatrix):
    """All ones: every entry shrinks towards the grand mean.

    Examples
    --------
    >>> lqs.Ones().build(lqs.TargetContext((1, 3)))
    array([[1., 1., 1.]])
    """

    def build(self, context: TargetContext) -> Matrix:
        return np.broadcast_to(1.0, context.shape)


class Costs(TargetMatrix):
    """The objective's coefficients in every row, since prices tend to follow quality (ours).

    Examples
    --------
    >>> lqs.Costs().build(lqs.TargetContext((2, 2), costs=np.array([3.0, 4.0])))
    array([[3., 4.],
           [3., 4.]])
    """

    def build(self, context: TargetContext) -> Matrix:
        if context.costs is None:
            raise InputError(
                "The costs target needs a model. Use it in `lqs solve` or through a method, or "
                "choose another target."
            )
        return np.broadcast_to(context.costs, context.shape)


class Prior(TargetMatrix):
    """A matrix from earlier knowledge. With names, or as a labelled frame, it matches by name.

    It needs a value wherever there are measurements; elsewhere it may hold NaN or lack the name.

    Parameters
    ----------
    matrix : (m, p) array or pandas.DataFrame
    constraint_names, variable_names : iterable of str, optional
    """

    def __init__(
        self,
        matrix: Any,
        constraint_names: Iterable[str] | None = None,
        variable_names: Iterable[str] | None = None,
    ) -> None:
        if hasattr(matrix, "columns"):
            constraint_names, variable_names = map(names.of_index, (matrix.index, matrix.columns))
        self._blank = None
        if not sparse.issparse(matrix):
            matrix = checks.numbers("The prior matrix", matrix)
            if (blank := np.isnan(matrix)).any():
                self._blank, matrix = blank, np.where(blank, 0.0, matrix)
        self.matrix = checks.matrix("The prior matrix", matrix)
        m, p = self.matrix.shape
        self.constraint_names = names.checked("The prior's constraints", constraint_names, m)
        self.variable_names = names.checked("The prior's variables", variable_names, p)

    def build(self, context: TargetContext) -> Matrix:
        cells = context.cells or Cells(context.shape)
        wanted = context.constraint_names, context.variable_names
        matrix, blank = self.matrix, self._blank
        for axis, stated in enumerate((self.constraint_names, self.variable_names)):
            if stated and (asked := wanted[axis]):
                positions = _find(
                    ("constraint", "variable")[axis], asked, stated, cells.touched()[axis]
                )
                index = (slice(None),) * axis + (positions,)
                matrix, blank = matrix[index], None if blank is None else blank[index]
        if blank is not None and blank.shape == cells.shape and cells.take(blank).any():
            first = cells.take(blank).argmax()
            labels = names.labels(*wanted, cells.shape)
            place = tuple(labels[axis][at[first]] for axis, at in enumerate(cells.positions()))
            raise InputError(f"The prior has no value at {place}, which is measured. Give one.")
        return matrix


def _find(kind: str, wanted: Sequence[str], among: Sequence[str], needed: Array) -> Array:
    """Each name's place in the prior. One that is not needed may get any."""
    positions = names.positions(wanted, among)
    for name in (wanted[i] for i in needed[positions[needed] < 0]):
        raise InputError(
            f"The prior has no {kind} {name!r}{names.suggestion(name, among)}. Add it."
        )
    return positions.clip(0)


class MaskedOnes(TargetMatrix):
    """Ones, with zeros at entries that may be scaled but not shifted.

    Parameters
    ----------
    entries : sequence of (row, column)
    rows, columns : sequence
        Whole rows and columns to zero. Each is a name, or a position counted from 0.
    """

    def __init__(
        self, entries: Sequence[Any] = (), rows: Sequence[Any] = (), columns: Sequence[Any] = ()
    ) -> None:
        if any(np.ndim(np.array(part, dtype=object)) == 0 for part in (entries, rows, columns)):
            raise InputError("entries, rows and columns must be lists, such as rows=[0,3].")
        if any(np.shape(np.array(entry, dtype=object)) != (2,) for entry in entries):
            raise InputError("entries must be (row, column) pairs, such as [[0,1],[2,5]].")
        self.entries = [tuple(entry) for entry in entries]
        self.rows, self.columns = list(rows), list(columns)

    def build(self, context: TargetContext) -> Matrix:
        def place(axis: int, keys: Sequence[Any]) -> list[int]:
            known = (context.constraint_names, context.variable_names)[axis] or ()
            positions = names.positions(list(map(str, keys)), known)
            places = [
                at if isinstance(key, str) else key for key, at in zip(keys, positions, strict=True)
            ]
            for key, at in zip(keys, places, strict=True):
                if not isinstance(at, int | np.integer) or not 0 <= at < context.shape[axis]:
                    raise InputError(
                        f"The masked target has no {('row', 'column')[axis]} {key!r}. Give a name "
                        f"from the model, or a position from 0 to {context.shape[axis] - 1}."
                    )
            return places

        check_size("The masked target", context.shape)
        target = np.ones(context.shape)
        target[place(0, self.rows)] = 0
        target[:, place(1, self.columns)] = 0
        target[tuple(place(axis, [entry[axis] for entry in self.entries]) for axis in (0, 1))] = 0
        return target


class PerturbedTruth(TargetMatrix):
    """scale·(A + perturbation·Z) with standard normal Z: a prior of known quality. An oracle.

    A simulation supplies `truth` and `seed`. A sparse truth keeps its zeros.

    Parameters
    ----------
    scale, perturbation : float
    truth : (m, p) array, optional
    seed : int
    """

    oracle = True

    def __init__(
        self, scale: float = 1.0, perturbation: float = 0.0, truth: Any = None, seed: int = 0
    ) -> None:
        self.scale = checks.number("scale", scale)
        self.perturbation = checks.number("perturbation", perturbation, 0)
        if truth is not None:
            self.truth = Truth(checks.matrix("truth", truth), seed=seed)

    def build(self, context: TargetContext) -> Matrix:
        target = self.truth.matrix.copy()
        entries: Array = target if isinstance(target, np.ndarray) else target.data
        # Targets of different quality, used together, must not share their errors.
        rng = np.random.default_rng(
            [self.truth.seed, int(np.float64(self.perturbation).view("u8"))]
        )
        entries += self.perturbation * rng.standard_normal(entries.shape)
        return self.scale * target

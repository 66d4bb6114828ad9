"""The interface of a noise model."""

from abc import abstractmethod

import numpy as np

from lqs.data import checks
from lqs.data.cells import Cells
from lqs.data.checks import Array, Matrix
from lqs.data.component import Component
from lqs.data.errors import InputError
from lqs.data.observations import Observations, check_size


class NoiseModel(Component):
    """Draws observations of a true matrix. Only `sample` must be written.

    Examples
    --------
    >>> class Rounded(lqs.NoiseModel):
    ...     def sample(self, truth, n, rng):
    ...         return rng.normal(truth, 1, (n, *truth.shape)).round()
    >>> Rounded().sample(np.ones((2, 5)), 3, np.random.default_rng(0)).shape
    (3, 2, 5)
    """

    @abstractmethod
    def sample(self, truth: Array, n: int, rng: np.random.Generator) -> Array:
        """An n×m×p array of noisy copies of the m×p `truth`, random through `rng` alone."""

    def sample_cells(
        self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator
    ) -> Observations:
        """Observations of the uncertain cells only. Override it to keep a sparse model sparse."""
        wanted = (n, *cells.shape)
        check_size("The observations", wanted)
        stack = checks.numbers("The noise model's sample", self.sample(checks.dense(truth), n, rng))
        if stack.shape != wanted or not np.isfinite(stack).all():
            raise InputError(
                f"{type(self).__name__}.sample must return finite numbers of shape {wanted}; got "
                f"shape {stack.shape}."
            )
        return Observations(cells, stack if cells.index is None else stack[:, *cells.index])

    def next_batch(self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator) -> Array:
        """What `scope=batch` is judged against, on the cells. `rng` is as it was for the n values.

        By default it is the last of a longer draw, which has whatever all replicates share.
        """
        return self.sample_cells(truth, cells, 2 * n + 1, rng).values[-1]

    def check_cells(self, cells: Cells) -> None:
        """Raise InputError if the model cannot serve a matrix with these cells."""

    def mean_variance(self, truth: Matrix, cells: Cells) -> float | None:
        """The mean noise variance of a cell, tr(Σ)/m, where the model knows it."""
        return None

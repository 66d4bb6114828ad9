"""The interface of a noise model."""

from abc import abstractmethod

import numpy as np

from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Array, Matrix
from lqs.model.component import Component
from lqs.model.errors import InputError
from lqs.model.observations import Observations, check_size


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
        """An n×m×p array of noisy copies of the m×p `truth`, with NaN for any that are missing."""

    def sample_cells(
        self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator
    ) -> Observations:
        """Observations of the uncertain cells only. Override it to keep a sparse model sparse."""
        wanted = (n, *cells.shape)
        check_size("The observations", wanted)
        stack = checks.numbers("The noise model's sample", self.sample(checks.dense(truth), n, rng))
        if stack.shape != wanted or np.isinf(stack).any():
            raise InputError(
                f"{type(self).__name__}.sample must return finite numbers of shape {wanted}; got "
                f"shape {stack.shape}."
            )
        values = stack if cells.index is None else stack[:, *cells.index]
        if not (is_missing := np.isnan(values)).any():
            return Observations(cells, values)
        if is_missing.all(axis=0).any():
            raise InputError(
                f"{type(self).__name__}.sample gives NaN for every value of some coefficient. "
                "Leave each at least one."
            )
        return Observations.of(
            np.where(checks.dense(cells.matrix(np.ones(cells.layout))) > 0, stack, np.nan)
        )

    def next_batch(self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator) -> Array:
        """What `scope=batch` is judged against, on the cells. `rng` is as it was for the n values.

        By default it is the last of a longer draw, which has whatever all replicates share.
        """
        drawn = self.sample_cells(truth, cells, 2 * n + 1, rng)
        if drawn.counts is None:
            return drawn.values[-1]
        return drawn.values[np.cumsum(drawn.counts) - 1].reshape(cells.layout)

    def check_cells(self, cells: Cells) -> None:
        """Raise InputError if the model cannot serve a matrix with these cells."""

    def mean_variance(self, truth: Matrix, cells: Cells) -> float | None:
        """The mean noise variance of a cell, tr(Σ)/m, where the model knows it."""
        return None

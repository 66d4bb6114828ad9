"""The paper's additive noise: σ·E, σ·Σ^½E and σ·EΣ^½."""

from typing import Any, ClassVar

import numpy as np

from lqs.model import checks
from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix
from lqs.model.observations import Observations, check_size
from lqs.noise.base import NoiseModel
from lqs.noise.covariance import AR1, Covariance, GivenCovariance


class IIDNoise(NoiseModel):
    """Independent noise of standard deviation σ on every uncertain entry.

    Parameters
    ----------
    sigma : float
    innovations : {"gaussian", "student_t", "uniform"}
        The distribution of the entries of E, each scaled to unit variance.
    df : float
        Degrees of freedom for ``student_t``. The paper's theory needs more than 4.
    row_scaled : bool
        Multiply each row's noise by the root mean square of its uncertain entries, so that σ is a
        relative error (ours).
    """

    def __init__(
        self,
        sigma: float = 1.0,
        innovations: str = "gaussian",
        df: float = 5.0,
        row_scaled: bool = False,
    ) -> None:
        self.sigma = checks.number("sigma", sigma, 0)
        self.innovations = checks.one_of(
            "innovations", innovations, ("gaussian", "student_t", "uniform")
        )
        self.df = checks.number("df", df, 2, strict=True)
        self.row_scaled = checks.flag("row_scaled", row_scaled)

    def sample(self, truth: Array, n: int, rng: np.random.Generator) -> Array:
        matrix = checks.matrix("truth", truth)
        return self._draw(matrix, Cells(matrix.shape), n, np.random.default_rng(rng))

    def sample_cells(
        self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator
    ) -> Observations:
        if type(self).sample is not IIDNoise.sample:  # a subclass's own sampler must be heard
            return super().sample_cells(truth, cells, n, rng)
        return Observations(cells, self._draw(truth, cells, n, rng)).frozen(copy=False)

    def mean_variance(self, truth: Matrix, cells: Cells) -> float | None:
        if type(self).sample is not IIDNoise.sample:
            return None
        variances = self._scale(cells.take(truth), cells) ** 2 * self._unit_variances(cells)
        return float(np.broadcast_to(variances, cells.layout).mean())

    def _draw(self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator) -> Array:
        n = checks.integer("n", n, 1)
        check_size("The observations", (n, *cells.layout))
        values = cells.take(truth)
        stack = self._unit_noise(cells, n, rng)
        stack *= self._scale(values, cells)
        stack += values
        return stack

    def _scale(self, values: Array, cells: Cells) -> Any:
        if not self.row_scaled:
            return self.sigma
        return self.sigma * cells.spread(np.sqrt(ratio(cells.dot(values, values), cells.total(1))))

    def _unit_noise(self, cells: Cells, n: int, rng: np.random.Generator) -> Array:
        return self._innovations((n, *cells.layout), rng)

    def _unit_variances(self, cells: Cells) -> Any:
        return 1.0

    def _innovations(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self.innovations == "student_t":
            return rng.standard_t(self.df, shape) * np.sqrt(1 - 2 / self.df)
        if self.innovations == "uniform":
            return rng.uniform(-np.sqrt(3), np.sqrt(3), shape)
        return rng.standard_normal(shape)


class _CorrelatedNoise(IIDNoise):
    _axis: ClassVar[int]  # the one that Σ runs along

    def __init__(
        self,
        sigma: float = 1.0,
        covariance: Any = None,
        innovations: str = "gaussian",
        df: float = 5.0,
        row_scaled: bool = False,
    ) -> None:
        super().__init__(sigma, innovations, df, row_scaled)
        if covariance is not None and not isinstance(covariance, Covariance):
            covariance = GivenCovariance(covariance)
        self.covariance: Covariance = covariance or AR1()

    def _unit_noise(self, cells: Cells, n: int, rng: np.random.Generator) -> Array:
        # Only the rows and columns with uncertain cells are made dense.
        rows, columns = used = cells.touched()
        shape = n, len(rows), len(columns)
        check_size("Correlated noise", shape)
        values, vectors = np.linalg.eigh(self._covariance(used, cells))
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        noise = self._innovations(shape, rng)
        noise = root @ noise if self._axis == 0 else noise @ root
        if cells.index is None:
            return noise
        return noise[:, rows.searchsorted(cells.index[0]), columns.searchsorted(cells.index[1])]

    def _unit_variances(self, cells: Cells) -> Any:
        used = cells.touched()
        variances = np.zeros(cells.shape[self._axis])
        variances[used[self._axis]] = self._covariance(used, cells).diagonal()
        return cells.spread(variances, self._axis)

    def check_cells(self, cells: Cells) -> None:
        self.covariance.among(np.arange(1), cells.shape[self._axis])

    def _covariance(self, used: tuple[Array, Array], cells: Cells) -> Array:
        check_size("The covariance", (len(used[self._axis]),) * 2)
        return self.covariance.among(used[self._axis], cells.shape[self._axis])


class ColumnCorrelatedNoise(_CorrelatedNoise):
    """σ·Σ^½E with an m×m Σ: the entries of a column err together.

    Parameters
    ----------
    sigma : float
    covariance : Covariance or array, default AR1(0.5)
    innovations, df, row_scaled : as in `IIDNoise`
    """

    _axis = 0


class RowCorrelatedNoise(_CorrelatedNoise):
    """σ·EΣ^½ with a p×p Σ: the entries of a row err together.

    Parameters
    ----------
    sigma : float
    covariance : Covariance or array, default AR1(0.5)
    innovations, df, row_scaled : as in `IIDNoise`
    """

    _axis = 1

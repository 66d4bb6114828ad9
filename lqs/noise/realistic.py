"""The noise of laboratories and field trials (ours)."""

from abc import abstractmethod

import numpy as np

from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Array, Matrix
from lqs.model.observations import Observations, check_size
from lqs.noise.base import NoiseModel

DECIMAL = 10


class _Realistic(NoiseModel):
    @abstractmethod
    def measure(
        self, values: Array, own_errors: Array, cells: Cells, rng: np.random.Generator
    ) -> Array:
        """The measurements of true `values`, given a standard normal error for each."""

    def sample(self, truth: Array, n: int, rng: np.random.Generator) -> Array:
        matrix = checks.matrix("truth", truth)
        return self.sample_cells(matrix, Cells(matrix.shape), n, rng).values.copy()

    def sample_cells(
        self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator
    ) -> Observations:
        check_size("The observations", (n, *cells.layout))
        own_errors = rng.standard_normal((n, *cells.layout))
        return Observations(cells, self.measure(cells.take(truth), own_errors, cells, rng)).frozen(
            copy=False
        )


class SharedNoise(_Realistic):
    """Of the variance σ², one share is common to a sample's column, and one to a run's row."""

    def __init__(
        self, sigma: float = 1.0, sample_share: float = 0.0, run_share: float = 0.0
    ) -> None:
        self.sigma = checks.number("sigma", sigma, 0)
        self.sample_share = checks.number("sample_share", sample_share, 0, 1)
        self.run_share = checks.number("run_share", run_share, 0, 1 - self.sample_share)

    def measure(
        self, values: Array, own_errors: Array, cells: Cells, rng: np.random.Generator
    ) -> Array:
        own_errors *= np.sqrt(max(1 - self.sample_share - self.run_share, 0))
        for layer in own_errors:
            for axis, share in enumerate((self.run_share, self.sample_share)):
                layer += cells.spread(rng.normal(0, np.sqrt(share), cells.shape[axis]), axis)
        return values + self.sigma * own_errors

    def mean_variance(self, truth: Matrix, cells: Cells) -> float:
        return self.sigma**2


class ColumnNoise(_Realistic):
    """Each column has its own noise level, lognormal with the deviation `spread`."""

    def __init__(self, sigma: float = 1.0, spread: float = 0.5) -> None:
        self.sigma = checks.number("sigma", sigma, 0)
        self.spread = checks.number("spread", spread, 0)

    def measure(
        self, values: Array, own_errors: Array, cells: Cells, rng: np.random.Generator
    ) -> Array:
        # From a stream of their own, so that they are the same however many replicates are drawn.
        levels = rng.spawn(1)[0].lognormal(
            -(self.spread**2), self.spread, cells.shape[1]
        )  # of mean square one
        return values + self.sigma * cells.spread(levels, axis=1) * own_errors

    def mean_variance(self, truth: Matrix, cells: Cells) -> float:
        return self.sigma**2


class ProportionalNoise(_Realistic):
    """Each value is the truth times a lognormal factor of mean one."""

    def __init__(self, relative: float = 0.3) -> None:
        self.relative = checks.number("relative", relative, 0)

    def measure(
        self, values: Array, own_errors: Array, cells: Cells, rng: np.random.Generator
    ) -> Array:
        return values * np.exp(self.relative * own_errors - self.relative**2 / 2)

    def mean_variance(self, truth: Matrix, cells: Cells) -> float:
        return float(np.mean(cells.take(truth) ** 2) * np.expm1(self.relative**2))


class SlipNoise(_Realistic):
    """Normal noise, and a `share` of the values written with the decimal point a place too far."""

    def __init__(self, sigma: float = 1.0, share: float = 0.005) -> None:
        self.sigma = checks.number("sigma", sigma, 0)
        self.share = checks.number("share", share, 0, 1)

    def measure(
        self, values: Array, own_errors: Array, cells: Cells, rng: np.random.Generator
    ) -> Array:
        measured = values + self.sigma * own_errors
        measured[rng.random(own_errors.shape) < self.share] *= DECIMAL
        return measured

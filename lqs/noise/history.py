"""A laboratory's record: weekly lots, their samples and assays, and a level that moves (ours)."""

from dataclasses import replace

import numpy as np

from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Array, Matrix
from lqs.model.labels import DATE, LOT, SAMPLE, Calendar
from lqs.model.observations import Observations, check_size
from lqs.noise.base import NoiseModel


class HistoryNoise(NoiseModel):
    """Each variable has n weekly lots. The truth is its level in the last week.

    `sample_share` and `assay_share` are parts of one value's variance σ², and the lot has the rest.
    `walk` is the level's weekly step, and `jump` one change two thirds through the record, in σ.
    """

    def __init__(
        self,
        sigma: float = 1.0,
        samples: int = 1,
        assays: int = 1,
        sample_share: float = 0.0,
        assay_share: float = 0.0,
        walk: float = 0.0,
        jump: float = 0.0,
    ) -> None:
        self.sigma = checks.number("sigma", sigma, 0)
        self.samples = checks.integer("samples", samples, 1)
        self.assays = checks.integer("assays", assays, 1)
        self.sample_share = checks.number("sample_share", sample_share, 0, 1)
        self.assay_share = checks.number("assay_share", assay_share, 0, 1 - self.sample_share)
        self.walk, self.jump = checks.number("walk", walk, 0), checks.number("jump", jump, 0)

    @property
    def _lot_share(self) -> float:
        return max(1 - self.sample_share - self.assay_share, 0)

    def sample(self, truth: Array, n: int, rng: np.random.Generator) -> Array:
        """Only each lot's first value, as an array has no labels."""
        matrix = checks.matrix("truth", truth)
        record = self.sample_cells(matrix, Cells(matrix.shape), n, rng)
        return record.values[:: self.samples * self.assays].copy()

    def sample_cells(
        self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator
    ) -> Observations:
        check_size("The observations", (n * self.samples * self.assays, *cells.layout))
        steps = self.walk * rng.standard_normal((n, *cells.layout))
        steps[2 * n // 3] += self.jump * rng.standard_normal(cells.layout)
        errors = np.cumsum(steps, axis=0) - steps.sum(axis=0)
        for repeats, share in (
            (1, self._lot_share),
            (self.samples, self.sample_share),
            (self.assays, self.assay_share),
        ):
            errors = np.repeat(errors, repeats, axis=0)
            errors += np.sqrt(share) * rng.standard_normal(errors.shape)
        layer = np.indices(errors.shape, sparse=True)[0]
        week, sample = 1 + layer // (self.samples * self.assays), 1 + layer // self.assays
        tags = {DATE: week.astype(float), LOT: week, SAMPLE: sample}
        observations = Observations(cells, cells.take(truth) + self.sigma * errors).frozen(
            copy=False
        )
        tags = {name: np.broadcast_to(tag, errors.shape) for name, tag in tags.items()}
        return replace(observations, tags=tags, calendar=Calendar("week"))

    def next_batch(self, truth: Matrix, cells: Cells, n: int, rng: np.random.Generator) -> Array:
        errors = rng.spawn(1)[0].standard_normal(cells.layout)
        return cells.take(truth) + self.sigma * np.sqrt(self._lot_share) * errors

    def mean_variance(self, truth: Matrix, cells: Cells) -> float:
        return self.sigma**2

"""Noise with gross errors: `lqs run noise=outliers noise.share=0.02`."""

import numpy as np

import lqs


@lqs.plugin("outliers")
class Outliers(lqs.NoiseModel):
    """Gaussian noise, with a share of the measurements several times noisier."""

    def __init__(self, sigma: float = 1.0, share: float = 0.05, factor: float = 5.0) -> None:
        self.sigma, self.share, self.factor = sigma, share, factor

    def sample(self, truth: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        shape = (n, *truth.shape)
        scale = np.where(rng.random(shape) < self.share, self.factor, 1.0)
        return truth + self.sigma * scale * rng.standard_normal(shape)

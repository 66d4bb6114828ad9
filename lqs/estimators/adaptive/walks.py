"""Levels that move in time: the local level model (Durbin and Koopman, 2012), for many series.

    y(t) = level(t) + e,    var e = σ²·noise,    var(level(t + d) − level(t)) = σ²·rate·d

The rate is estimated by restricted maximum likelihood. First differences are free of the unknown
start, and their covariance is tridiagonal. Its LDL' factors are the Kalman filter, so LAPACK runs
that filter in one pass. The smoothed level combines a forward and a backward filter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import interpolate, special
from scipy.linalg import lapack

from lqs.model.cells import ratio
from lqs.model.checks import Array

# Twice the log-likelihood ratio at which a walk is kept. On the boundary rate = 0 that statistic is
# an even mixture of zero and χ²₁, which passes 4 about once in forty (derived from that level).
SHOWN = 4.0
BLOCK = 2**14  # values that stay in the processor's cache (chosen)
TRIED = 10  # rates at which the likelihood is computed (chosen)
INTERPOLATED = 64, 256  # the fewest and the most rates at which it is interpolated (chosen)
# The slowest walk tried moves over the record by this many variances of the mean, and the fastest
# by this many σ² between two values (chosen).
SLOWEST, FASTEST = 2.0, 10.0


@dataclass(frozen=True, eq=False)
class Series:
    """Series 0, 1, ... end to end, each in order of time. `owner` says whose each value is."""

    owner: Array
    time: Array
    values: Array
    noise: Array

    @cached_property
    def later(self) -> Array:
        """Whether a value has one before it in its series."""
        return np.r_[False, self.owner[1:] == self.owner[:-1]]

    @cached_property
    def starts(self) -> Array:
        return np.flatnonzero(~self.later)

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.starts, append=len(self.owner))

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def mean(self, values: Array) -> Array:
        return self.total(values / self.noise) / self.total(1 / self.noise)

    def blocks(self) -> Iterator[tuple[slice, "Series"]]:
        """Whole series, few enough to stay in the processor's cache, and which they are."""
        firsts = np.flatnonzero(np.diff(self.starts // BLOCK, prepend=-1))
        ends = np.r_[self.starts, len(self.owner)]
        for first, stop in pairwise([*firsts, len(self.starts)]):
            block = slice(ends[first], ends[stop])
            parts = (
                self.owner[block] - first,
                self.time[block],
                self.values[block],
                self.noise[block],
            )
            yield slice(first, stop), Series(*parts)

    def backwards(self) -> "Series":
        return Series(self.owner[::-1], -self.time[::-1], self.values[::-1], self.noise[::-1])

    @cached_property
    def _differences(self) -> tuple[Array, ...]:
        """Those of the values and of time; and the two diagonals of their noise's covariance."""
        steps, gaps = (np.diff(part, prepend=0) * self.later for part in (self.values, self.time))
        diagonal = np.where(self.later, self.noise + np.roll(self.noise, 1), 1)
        return steps, gaps, diagonal, -(self.noise * self.later)[:-1] * self.later[1:]

    def innovations(self, rates: Any) -> tuple[Array, Array]:
        """Each value less its forecast, and the variance of that over σ²; 0 and 1 for a first."""
        steps, gaps, diagonal, beside = self._differences
        if len(steps) == 1:  # LAPACK's wrapper refuses a matrix with nothing beside its diagonal
            return steps, diagonal
        rate = rates[self.owner] if np.ndim(rates) else rates
        variances, multipliers, _ = lapack.dpttrf(diagonal + rate * gaps, beside)
        band = np.ones((2, len(steps)), order="F")
        band[1, :-1] = multipliers
        return lapack.dtbtrs(band, steps, uplo="L", diag="U")[0], variances

    def likelihood(self, rates: Any) -> Array:
        """Each series' restricted log-likelihood, with its own σ² integrated out."""
        errors, variances = self.innovations(rates)
        squares = self.total(errors**2 / variances)
        varies = squares > 0
        fit = (self.sizes - 1) * np.log(np.where(varies, squares, 1))
        return -(fit + self.total(np.log(variances))) * varies / 2

    def filtered(self, rates: Array) -> tuple[Array, Array]:
        """The level at each value, given those up to it, and its variance over σ²."""
        errors, variances = self.innovations(rates)
        forecast_weight = self.noise / variances * self.later  # in the forecast
        return self.values - forecast_weight * errors, self.noise * (1 - forecast_weight)


@dataclass(frozen=True, eq=False)
class Walk:
    """Series with a rate for each. Where that is zero, the level is the weighted mean."""

    series: Series
    rates: Array

    @cached_property
    def errors(self) -> Array:
        """The standardised innovations: independent, and of variance σ²."""
        errors, variances = self.series.innovations(self.rates)
        return errors / np.sqrt(variances)

    @cached_property
    def variance(self) -> Array:
        """Each series' σ²; zero if it has one value."""
        return ratio(self.series.total(self.errors**2), self.series.sizes - 1)

    @cached_property
    def _filters(self) -> tuple[tuple[Array, ...], ...]:
        backward = tuple(part[::-1] for part in self.series.backwards().filtered(self.rates))
        return self.series.filtered(self.rates), backward

    def at(self, owner: Array, time: Any) -> tuple[Array, Array]:
        """The level of these series at these times, and its variance over σ².

        The values before that time and those after it each give a forecast; precision weighs them.
        """
        series = self.series
        early, late = series.time.min() - 1, series.time.max() + 1
        keys = series.owner * (late - early + 1) + series.time
        wanted = owner * (late - early + 1) + np.clip(time, early, late)
        after = np.searchsorted(keys, wanted, side="right")
        precision = weighted = np.zeros(len(owner))
        for near, (level, variance) in zip((after - 1, after), self._filters, strict=True):
            k = near.clip(0, len(keys) - 1)
            walked = self.rates[owner] * np.abs(time - series.time[k])
            weight = ((k == near) & (series.owner[k] == owner)) / (variance[k] + walked)
            precision, weighted = precision + weight, weighted + weight * level[k]
        return weighted / precision, 1 / precision

    def deviations(self) -> Array:
        """What the values' deviations from their mean would have been, had the level stood still.

        This is Helmert's transform of the errors, backwards. It keeps their sum of squares.
        """
        series, size = self.series, np.sqrt(self.variance)[self.series.owner]
        errors = ratio(self.errors, size)  # so that one running sum serves series of any size
        before = np.arange(len(errors)) - series.starts[series.owner]
        moved = np.cumsum(ratio(errors, np.sqrt(before * (before + 1.0))))
        still_to_move = moved[series.starts + series.sizes - 1][series.owner] - moved
        return (errors * np.sqrt(before / (before + 1)) - still_to_move) * size


def rates_shown(series: Series, family: Array, otherwise: Array) -> Array:
    """For each series, its walk's rate; `otherwise` unless the data show a faster one.

    All series share one rate, unless a `family` clearly has its own, or a series within that.
    """
    spans = series.time[series.starts + series.sizes - 1] - series.time[series.starts]
    telling = (spans > 0) & (series.sizes > 2)
    if not telling.any():
        return otherwise
    span, n = np.median(spans[telling]), np.median(series.sizes[telling])
    # Long series fix their rate closely. One that was rounded down would pass for a common drift.
    tried, fine = (
        np.linspace(np.log(SLOWEST / n), np.log(FASTEST * n), k)
        for k in (TRIED, int(np.clip(n, *INTERPOLATED)))
    )
    gains = np.empty((len(spans), TRIED))
    for which, block in series.blocks():
        base = block.likelihood(otherwise[which])
        for k, log_rate in enumerate(tried):
            gains[which, k] = block.likelihood(np.exp(log_rate) / span) - base
    spline = interpolate.CubicSpline(tried, np.eye(TRIED))(fine)
    by_series = np.column_stack([np.zeros(len(gains)), gains @ spline.T])
    by_family = np.zeros((family.max() + 1, len(fine) + 1))
    np.add.at(by_family, family, by_series)
    choice = _chosen(by_family.sum(axis=0, keepdims=True), np.zeros(1, int))
    choice = _chosen(by_family, np.repeat(choice, len(by_family)))
    choice = _chosen(by_series, choice[family])
    return np.maximum(np.r_[0, np.exp(fine) / span][choice], otherwise)


def _chosen(gains: Array, usual: Array) -> Array:
    """For each row of log-likelihoods, the `usual` column, unless another is clearly better.

    Among more rows, more must be shown. The better rate is the posterior mean of its logarithm.
    """
    lead = 2 * (gains.max(axis=1) - gains[np.arange(len(gains)), usual])
    centre = special.softmax(gains[:, 1:], axis=1) @ np.arange(1, gains.shape[1])
    better = np.where(gains.argmax(axis=1) > 0, np.rint(centre), 0).astype(int)
    return np.where(lead > SHOWN + 2 * np.log(len(gains)), better, usual)

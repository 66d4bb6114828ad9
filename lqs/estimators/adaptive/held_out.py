"""Step 8: the stated risk is checked on held-out values, and the margins are rescaled.

The model is fitted again up to twice, each time without another third of the lots; or, for a dated
record, on the past of each of its last two dates. For many blends w of a few cells of one row, the
held-out error w'(y − â) is divided by the margin that the fit gives for a risk of 10%. If the model
is right, a tenth of these ratios lie above 1 and a tenth below −1. Their 90% quantile q on each
side is therefore the factor by which the margins on that side are off. This is the idea of split
conformal prediction (Lei, G'Sell, Rinaldo, Tibshirani and Wasserman, 2018), with one factor for
all rows.

The constants were tuned on the simulations and on 22 public tables, with the benchmark's eleven
tables in view.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse, special

from lqs.model.cells import Cells
from lqs.model.checks import Array
from lqs.model.errors import InputError, collected_warnings, warn
from lqs.model.labels import groups, ranks, scrambled, signatures
from lqs.model.norms import Norms, RowNorms
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior
from lqs.model.splits import Splitter

FOLDS, REFITS = 3, 2  # a third refit changed little, and would make a solve four times as slow
ENOUGH = 1_500  # held-out values, which give a factor to within 6%, and need no second refit
CHECKED_RISK = 0.1
BLEND_SIZES = (3, 4, 6, 8)  # cells; each held-out value is in one blend of each size
# The beliefs that the model is right, and that both sides are off alike, in held-out values.
PRIOR_VALUES, PRIOR_OF_SYMMETRY = 20, 200
# Margins that are too wide cost little, and a fit on fewer lots is more cautious than the whole
# one. So a factor below one counts only by this share of its logarithm, and down to this limit.
NARROWING, NARROWEST = 0.7, 0.7
WIDEST = 4.0
# log q has a standard error of about 2.3/√(held-out values). It contradicts the model if it is 2.5
# of those above zero, and if q is above 1.1. The belief in the model then counts for nothing.
CONTRADICTING, NOTABLE = 2.3 * 2.5, 1.1


@dataclass(frozen=True)
class Side:
    """The margins in one direction: their `factor`, and the share of blends that broke them."""

    factor: float = 1.0
    broken: float = CHECKED_RISK
    is_contradicted: bool = False

    @classmethod
    def of(cls, ratios: Array, held_out: float) -> "Side":
        one_sided = np.quantile(ratios, 1 - CHECKED_RISK)
        two_sided = np.quantile(np.abs(ratios), 1 - 2 * CHECKED_RISK)
        log_one_sided, common = np.log(np.clip([one_sided, two_sided], 1 / WIDEST, WIDEST))
        log_quantile = common + (log_one_sided - common) * held_out / (held_out + PRIOR_OF_SYMMETRY)
        broken = float(np.mean(ratios > 1))
        if log_quantile > max(CONTRADICTING / np.sqrt(held_out), np.log(NOTABLE)):
            return cls(float(np.exp(log_quantile)), broken, is_contradicted=True)
        believed = log_quantile * held_out / (held_out + PRIOR_VALUES)
        factor = max(np.exp(believed if believed > 0 else NARROWING * believed), NARROWEST)
        return cls(float(factor), broken)


@dataclass(frozen=True)
class HeldOutCheck:
    """`outwards` is for values larger in size than expected, and `inwards` for smaller ones."""

    outwards: Side = Side()
    inwards: Side = Side()

    @classmethod
    def of(cls, checks: Iterable["Check"]) -> "HeldOutCheck":
        """Where nothing could be held out, nothing changes."""
        with collected_warnings():  # those that matter came from the fit to all the data
            checks = list(checks)
        if not checks:
            return cls()
        ratios = np.concatenate([check.ratios for check in checks])
        size = sum(check.effective_size for check in checks)
        return cls(Side.of(ratios, size), Side.of(-ratios, size))

    def applied(self, posterior: Posterior, observations: Observations) -> Posterior:
        """A row gets the factor of the side on which it is limited; if on both, the larger.

        Held-out values are mostly a new batch's scatter, which is rescaled. The error of the
        estimate itself is widened only where they clearly contradict the model.
        """
        limited = _limited_sides(posterior, observations)
        sides = self.outwards, self.inwards
        of_batch = np.where(limited, [[side.factor] for side in sides], 0).max(axis=0)
        contradicted = [[side.factor if side.is_contradicted else 1] for side in sides]
        of_mean = np.where(limited, contradicted, 1).max(axis=0)
        findings = posterior.findings
        in_use = [side for side, rows in zip(sides, limited, strict=True) if rows.any()]
        if worst := max((s for s in in_use if s.is_contradicted), key=_by_factor, default=None):
            findings += (f"held-out values widen the margins by {worst.factor - 1:.0%}",)
            warn(
                f"Held-out values contradict the fitted model: blends of them broke a margin for a "
                f"{CHECKED_RISK:.0%} risk {worst.broken:.0%} of the time, as skewed values or a "
                f"trend can. Margins and standard errors on that side are widened by "
                f"{worst.factor - 1:.0%}. `lqs validate` checks the result."
            )
        return replace(
            posterior,
            errors=posterior.errors.times(of_mean),
            batch=partial(_scaled_scatter, posterior, of_batch),
            findings=findings,
        )


def _by_factor(side: Side) -> float:
    return side.factor


def _scaled_scatter(posterior: Posterior, factor: Array) -> Norms | None:
    return None if posterior.scatter is None else posterior.scatter.times(factor)


def _row_signs(posterior: Posterior, observations: Observations) -> Array:
    cells = observations.cells
    return np.where(cells.total(cells.take(posterior.mean)) < 0, -1.0, 1.0)


def _limited_sides(posterior: Posterior, observations: Observations) -> Array:
    """Whether each row has a limit outwards, and inwards. One with no limit counts as with both."""
    problem, measured = observations.bound_to, observations.cells.uncertain_rows
    if problem is None:
        return np.array([np.ones_like(measured)] * 2)
    above, below = np.isfinite(problem.row_upper), np.isfinite(problem.row_lower)
    is_positive, is_free = _row_signs(posterior, observations) > 0, ~(above | below)
    sides = np.where(is_positive, [above, below], [below, above]) | is_free
    return np.where(measured, sides, sides[:, measured].any(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Check:
    """The blends of some values that were held out together: their errors over their margins.

    `effective_size` is the number of independent values that would tell as much.
    """

    ratios: Array
    effective_size: float


def refitted_checks(
    observations: Observations, fit: Callable[[Observations], Posterior | None]
) -> Iterator[Check]:
    """None without three lots in most cells."""
    try:
        splitter = Splitter(observations, "batch")
    except InputError:
        return
    splits = splitter.latest(REFITS) if splitter.has_dates else splitter.folds(FOLDS)
    for split in itertools.islice(splits, REFITS):
        kept = replace(split.kept, bound_to=observations.bound_to, known=observations.known)
        if (posterior := fit(kept)) is None:
            continue
        forecast = _Forecast(posterior, _row_signs(posterior, kept))
        for held in split.held:
            errors = held.means - held.cells.take(posterior.mean)
            yield from forecast.check(held.cells, errors)
        if sum(held.cells.size for held in split.held) >= ENOUGH:
            return


@dataclass(frozen=True, eq=False)
class _Forecast:
    """What a posterior expects of a new lot's measured means. `sign` is each row's own."""

    posterior: Posterior
    sign: Array

    @cached_property
    def covariance(self) -> RowNorms:
        """A lot's measured mean has the laboratory's error too, which a batch has not."""
        errors, scatter = self.posterior.errors, self.posterior.scatter
        assert scatter is not None
        history = self.posterior.history
        laboratory = history.mean_over_batch(len(self.sign)) if history else 1.0
        return errors.plus(scatter.times(np.sqrt(laboratory))).by_row()

    def check(self, cells: Cells, errors: Array) -> Iterator[Check]:
        """Cells that count as exact, such as steady zeros, promise nothing, and are left out."""
        covariance, (row, column) = self.covariance, cells.positions()
        margin = covariance.scale * -special.stdtrit(self.posterior.freedom, CHECKED_RISK)
        used = (cells.take(covariance.variance) > 0) & (margin[row] > 0)
        if not used.any():
            return
        row, cells = row[used], Cells(cells.shape, (row[used], column[used]))
        estimate, errors = (
            self.sign[row] * values for values in (cells.take(self.posterior.mean), errors[used])
        )
        blends = _blends(row, estimate, errors)
        own_variance = blends.power(2) @ cells.take(covariance.variance)
        shared = sum((blends @ cells.take(loading)) ** 2 for loading in covariance.loadings)
        ratios = blends @ (errors / margin[row]) / np.sqrt(own_variance + shared)
        # A row's blends share the error of their run, which Kish's design effect allows for.
        correlation = np.mean(shared / (own_variance + shared))
        blends_a_row = len(row) / len(np.unique(row)) / np.mean(BLEND_SIZES)
        yield Check(ratios, len(row) / (1 + max(blends_a_row - 1, 0) * correlation**2))


def _blends(row: Array, estimate: Array, errors: Array) -> sparse.csr_array:
    """A line of weights for each blend. `row` is each cell's, in rising order.

    The blends look random, but follow from the ranks within each row, not from any order or unit.
    """
    place = np.arange(len(row)) - np.searchsorted(row, row)  # 0, 1, ... within each row
    by_rank = np.lexsort((estimate, row))
    salt = signatures(row, ranks(row, groups(estimate)) + 1.0, ranks(row, groups(errors)))[row]
    members, places_in_blend = [], []
    for size in BLEND_SIZES:
        draws = scrambled(place + 1.0, salt + np.uint64(size))
        members.append(by_rank[np.lexsort((draws, row))])
        places_in_blend.append(place % size)
    place_in_blend = np.concatenate(places_in_blend)
    starts = np.append(np.flatnonzero(place_in_blend == 0), len(place_in_blend))
    weights = 1.0 + place_in_blend  # unequal, as in a real recipe
    return sparse.csr_array((weights, np.concatenate(members), starts), (len(starts) - 1, len(row)))

"""Where the measurements cannot support a promise about the future, whatever is fitted to them."""

import numpy as np

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.errors import warn
from lqs.model.labels import DATE, LOT, SAMPLE, members
from lqs.model.names import listing
from lqs.model.nesting import FEWEST_DOF
from lqs.model.observations import Observations

OTHER_UNITS = 30.0  # times the other variables, in every row and in the objective
MOST_COMPARED = 200  # variables


def dates(observations: Observations) -> tuple[str, ...]:
    """The record's first and last, if it has any."""
    if DATE not in observations.tags:
        return ()
    days, shown = observations.tags[DATE], observations.calendar.shown
    return shown(np.nanmin(days)), shown(np.nanmax(days))


def span(observations: Observations) -> tuple[str, ...]:
    """The dates of the record, as what is assumed."""
    first, last = dates(observations) or ("", "")
    if first == last:
        return ()
    return (f"the future varies as the record does, from {first} to {last}",)


def warn_of_weak_support(observations: Observations) -> None:
    if observations.raw:
        _warn_of_one_date(observations)
        _warn_of_one_lot(observations)
    _warn_of_other_units(observations)


def _warn_of_one_date(observations: Observations) -> None:
    dates, calendar = observations.tags.get(DATE), observations.calendar
    if dates is not None and np.nanmin(dates) == np.nanmax(dates):
        period = calendar.unit or "date"
        warn(
            f"All measurements are from one {period} ({calendar.shown(np.nanmax(dates))}), so they "
            f"cannot show how {period}s differ. The stated risk is for that {period}, and may be "
            f"far too low for another. Add measurements from other {period}s."
        )


def _warn_of_one_lot(observations: Observations) -> None:
    """Where too few lots are named to tell their variance, their values count as independent."""
    is_one_date = len({*dates(observations)}) < 2  # one number on many dates is many samples
    for name in (LOT, SAMPLE) if is_one_date else (LOT,):
        if name not in observations.tags:
            continue
        counts, label = observations.summarise().counts, observations.tag(name)
        counts = np.broadcast_to(counts, observations.cells.layout).ravel()
        cell = np.repeat(np.arange(len(counts)), counts)
        is_mixed = np.bincount(cell, (label != label[members(cell)][cell]) | (label == 0))
        row, m = observations.cells.positions()[0], observations.cells.shape[0]
        mixed, single = (
            np.bincount(row, (counts > 1) & is_of_kind, m)
            for is_of_kind in (is_mixed > 0, is_mixed == 0)
        )
        if len(rows := np.flatnonzero((mixed < FEWEST_DOF) & (single > mixed))):
            warn(
                f"The values of {listing(repr(observations.labels[0][i]) for i in rows)} come from "
                f"one {name} of each variable, or nearly, so they cannot show how {name}s differ. "
                f"The stated risk may be far too low for another {name}. Measure other {name}s."
            )
            return


def _warn_of_other_units(observations: Observations) -> None:
    """Estimators pool a row's cells, so one variable in grams would spoil the noise of the rest."""
    problem, cells = observations.bound_to, observations.cells
    if problem is None or not len(priced := np.flatnonzero(problem.c)):
        return
    odd = _far(np.abs(problem.c), np.median(np.abs(problem.c[priced])), OTHER_UNITS / 2)
    if not 0 < np.count_nonzero(odd) <= MOST_COMPARED:
        return
    means = np.abs(observations.summarise().mean)
    logs = np.log(np.where(means > 0, means, 1))
    typical = np.exp(ratio(cells.total(logs), cells.total(means > 0)))
    alike = _far(means, cells.spread(typical), OTHER_UNITS) == cells.spread(odd, axis=1)
    counts = cells.total(means > 0, axis=1)
    if len(columns := np.flatnonzero(odd * counts * (cells.total(alike, axis=1) == counts))):
        warn(
            f"The cost and the contents of {listing(repr(problem.labels[1][j]) for j in columns)} "
            "are all far larger, or all far smaller, than the other variables', as in another "
            "unit. Noise is pooled along each row, so this can distort margins and risk. Give all "
            "variables in one unit."
        )


def _far(sizes: Array, typical: Array, factor: float) -> Array:
    """1 where a size is far above the typical one, −1 far below, and 0 between or at zero."""
    return (sizes > factor * typical).astype(int) - ((sizes > 0) & (sizes < typical / factor))

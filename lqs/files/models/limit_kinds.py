"""Whether a limit is a share of the blend or an amount, from its unit and its size.

With a total of 100, "protein at least 18" as a share is the row Σ contentⱼ·xⱼ ≥ 1800. A share lies
among the materials' contents, and an amount among the contents times the total.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.files.vocabulary import AMOUNT, SHARE, WHOLES, plain_unit

CONCENTRATION = re.compile(r".*%.*|ppb|.+/(100)?(k?g|lb|t|tonne|ton|[md]?l|m3)")
TINY = 3.0  # times less than there is in a blend of the poorest material that has any
# A minimum that no blend could break, but that lies among the contents once it is multiplied by:
OTHER_UNITS = {100: "a fraction, beside contents in percent", 0.1: "in g/kg, beside percents"}


def is_concentration(unit: str) -> bool:
    return bool(CONCENTRATION.fullmatch(plain_unit(unit)))


@dataclass(frozen=True, eq=False)
class Limit:
    """One requirement as it is written, and what it is judged by.

    Attributes
    ----------
    contents : the materials' that are known; it may be empty
    amounts : the least and the most that a blend of this `total` could hold
    """

    name: str
    lower: float
    upper: float
    unit: str
    contents: Array
    total: float
    amounts: tuple[float, float]

    @property
    def sides(self) -> list[float]:
        """Zero is the same as a share and as an amount."""
        return [side for side in (self.lower, self.upper) if np.isfinite(side) and side != 0]

    @property
    def is_among_contents(self) -> bool:
        return len(self.contents) > 0 and self._is_within(self.contents.min(), self.contents.max())

    @property
    def could_bind_as_amount(self) -> bool:
        """Otherwise, as an amount, it always holds or never does."""
        return self._is_within(*self.amounts)

    @property
    def is_tiny_as_amount(self) -> bool:
        """Whether only a blend made almost wholly of materials that have none could break it."""
        present = np.abs(self.contents[self.contents != 0])
        is_general = 2 * len(present) > len(self.contents) and np.ptp(present) > 0
        return bool(is_general and max(map(abs, self.sides)) < self.total * present.min() / TINY)

    @property
    def looks_like_share(self) -> bool:
        return self.is_among_contents and (not self.could_bind_as_amount or self.is_tiny_as_amount)

    @property
    def is_over_whole(self) -> bool:
        return max(map(abs, self.sides)) > WHOLES.get(plain_unit(self.unit), np.inf)

    def is_far_above_contents(self, side: float) -> bool:
        """Nearer, as a ratio, to the largest amount than to the largest content."""
        largest = np.abs(self.contents).max(initial=0)
        return bool(np.isfinite(side) and side > np.sqrt(self.total) * largest > largest)

    @property
    def cannot_hold_as_share(self) -> bool:
        is_over_whole = self.is_over_whole and self.lower > 0
        return is_over_whole or self.is_far_above_contents(self.lower)

    def _is_within(self, least: float, most: float) -> bool:
        return any(least <= side <= most for side in self.sides)


def kinds_with_units(limits: Sequence[Limit]) -> dict[str, str]:
    """For limits with the unit of a content. That makes them shares, unless it only labels the row.

    A limit whose size settles it is judged alone. Those that it does not settle follow these; but a
    loose limit, which never binds as a share, says nothing of one that lies among the contents.
    """
    shares = [limit for limit in limits if limit.looks_like_share]
    impossible = [limit for limit in limits if limit.cannot_hold_as_share]
    amounts = impossible + [
        limit for limit in limits if limit.is_over_whole and limit.could_bind_as_amount
    ]
    kinds = {}
    for limit in limits:
        if limit in impossible:
            kind, is_guess = AMOUNT, False
        elif limit in shares:
            kind, is_guess = SHARE, False
        elif limit.is_over_whole:
            kind, is_guess = AMOUNT, bool(shares) and limit.could_bind_as_amount
        elif limit.is_among_contents:
            kind, is_guess = AMOUNT if impossible and not shares else SHARE, bool(impossible)
        elif bool(shares) != bool(amounts):
            kind, is_guess = SHARE if shares else AMOUNT, False
        else:
            is_guess = limit.is_far_above_contents(limit.upper) and limit.could_bind_as_amount
            kind = AMOUNT if is_guess else SHARE
        if is_guess:
            warn(
                f"The limit of {limit.name!r} could be a share or an amount. "
                f"{_taken_as(limit, kind)}"
            )
        kinds[limit.name] = kind
    return kinds


def kinds_without_units(limits: Sequence[Limit], may_be_shares: bool) -> dict[str, str]:
    """Those that look like shares. In a model written as equations, they are only warned of."""
    kinds = {}
    for limit in (limit for limit in limits if limit.looks_like_share):
        kind = SHARE if may_be_shares and not limit.could_bind_as_amount else AMOUNT
        warn(
            f"The limit of {limit.name!r} lies among the contents, and as an amount in a total of "
            f"{limit.total:g} it could hardly bind or hold. {_taken_as(limit, kind)}"
        )
        kinds[limit.name] = kind
    for limit in limits if SHARE in kinds.values() else ():
        if limit.is_among_contents and limit.name not in kinds:
            warn(f"The limit of {limit.name!r} could be a share too. {_taken_as(limit, AMOUNT)}")
    return kinds


def warn_of_other_units(limits: Sequence[Limit], kinds: Mapping[str, str]) -> None:
    """A maximum in the wrong unit cannot be told from one that is just loose."""
    for limit in (limit for limit in limits if limit.lower > 0 and len(limit.contents)):
        amount = limit.lower * (limit.total if kinds.get(limit.name) == SHARE else 1)
        if amount > limit.amounts[0] / TINY or limit.is_among_contents:
            continue
        for factor, reading in OTHER_UNITS.items():
            if limit.contents.min() <= factor * limit.lower <= limit.contents.max():
                warn(
                    f"Every blend is far above the minimum of {limit.name!r}. If {limit.lower:g} "
                    f"is {reading}, write {factor * limit.lower:g}. If it is right, confirm it "
                    f"with --role '{limit.name}={kinds.get(limit.name, AMOUNT)}'."
                )


def _taken_as(limit: Limit, kind: str) -> str:
    taken, other = ("a share of the blend", AMOUNT) if kind == SHARE else ("an amount", SHARE)
    return (
        f"It is taken as {taken}. Confirm that with --role '{limit.name}={kind}', or give it the "
        f"role {other}."
    )


def amount_range(contents: Array, total: float, lower: Array, upper: Array) -> tuple[float, float]:
    """The least and the most of a content in a blend with this total and these bounds."""
    if np.isnan(contents).any() or not np.isfinite(lower).all():
        known = contents[~np.isnan(contents)]
        return (total * known.min(), total * known.max()) if len(known) else (-np.inf, np.inf)
    ends = []
    poorest_first, richest_first = np.argsort(contents), np.argsort(-contents)
    for order in (poorest_first, richest_first):
        room = np.minimum(upper - lower, total - lower.sum())[order]
        added = np.clip(total - lower.sum() - (np.cumsum(room) - room), 0, room)
        ends.append(float(contents @ lower + contents[order] @ added))
    return ends[0], ends[1]

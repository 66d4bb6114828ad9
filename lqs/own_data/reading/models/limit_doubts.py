"""Questions about limits that make little sense as they are written.

A limit is a share of the blend if its unit is that of a content, and otherwise an amount. With a
total of 100, "protein at least 18" as a share is the row Σ contentⱼ·xⱼ ≥ 1800. So a share lies
among the materials' contents, and an amount among the contents times the total.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.units import Unit
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.vocabulary import AMOUNT, SHARE

TINY = 3.0  # times less than there is in a blend of the poorest material that has any
LEAST_TOTAL = 2.0  # with less, a share and an amount are much the same


@dataclass(frozen=True, eq=False)
class Limit:
    """One requirement as it is written. `contents` are those that are known, and there are some."""

    name: str
    lower: float
    upper: float
    unit: Unit
    contents: Array
    has_unit: bool  # whether the contents state theirs
    total: float

    @property
    def sides(self) -> Array:
        """Zero is the same as a share and as an amount."""
        return np.array([side for side in (self.lower, self.upper) if 0 < abs(side) < np.inf])

    def is_among_contents(self, factor: float = 1) -> bool:
        sides = factor * self.sides
        return bool(((self.contents.min() <= sides) & (sides <= self.contents.max())).any())

    def is_tiny(self, factor: float = 1) -> bool:
        """Whether only a blend almost wholly of materials that have none could come near it."""
        present = np.abs(self.contents[self.contents != 0])
        is_general = 2 * len(present) > len(self.contents)
        return bool(is_general and factor * np.abs(self.sides).max() < present.min() / TINY)

    @property
    def could_be_amount(self) -> bool:
        return self.is_among_contents(1 / self.total) and not self.is_tiny(1 / self.total)

    def is_beyond_shares(self, side: float) -> bool:
        """Over the whole; or nearer, as a ratio, to the largest amount than to any content."""
        largest = np.abs(self.contents).max()
        return bool(
            np.isfinite(side) and side > min(self.unit.whole, np.sqrt(self.total) * largest)
        )

    @property
    def cannot_be_share(self) -> bool:
        is_over_whole = self.sides.min() > self.unit.whole and self.could_be_amount
        return self.is_beyond_shares(self.lower) or bool(is_over_whole)


def are_all_amounts(limits: Sequence[Limit]) -> bool:
    """Whether the units of contents only label their rows, as no such limit is a share."""
    labelled = [limit for limit in limits if limit.unit.is_share]
    return any(limit.cannot_be_share for limit in labelled) and all(
        limit.is_beyond_shares(limit.sides.min()) or limit.total == 1 for limit in labelled
    )


def ask_of_kinds(limits: Sequence[Limit], place: str, options: Options) -> None:
    """For a blend with a total."""
    limits = [limit for limit in limits if not 1 / LEAST_TOTAL < limit.total < LEAST_TOTAL]
    has_impossible = any(limit.unit.is_share and limit.cannot_be_share for limit in limits)
    bare = [limit for limit in limits if not limit.unit.is_share]
    has_amounts = any(limit.could_be_amount and not limit.is_among_contents() for limit in bare)
    for limit in limits:
        is_like_share = limit.is_among_contents() and not limit.could_be_amount
        if limit.unit.is_share and has_impossible and not is_like_share:
            ask(limit.name, "has the unit of a share, but the size of an amount", place, options)
        elif limit in bare and (is_like_share or (limit.is_among_contents() and not has_amounts)):
            ask(limit.name, "has no unit of a share, but lies among the contents", place, options)


def ask(name: str, doubt: str, place: str, options: Options) -> None:
    options.ask(
        place,
        f"the limit of {name!r} {doubt}.",
        questions.role(name, SHARE, "if it is a share of the blend, as 18 is for 18% protein"),
        questions.role(name, AMOUNT, "if it is an amount: the sum of content times quantity"),
    )


def ask_of_scales(limits: Sequence[Limit], shares: set[str], place: str, options: Options) -> None:
    """A limit may be typed on another scale than its contents, whatever its heading says."""
    in_percent = [limit for limit in limits if limit.unit.whole == 100 and not limit.has_unit]
    are_fractions = all(np.abs(limit.contents).max() <= 1 for limit in in_percent)
    for limit in limits:
        per, kind = (1, SHARE) if limit.name in shares else (1 / limit.total, AMOUNT)
        if limit.is_among_contents():
            continue
        scales = {100: "a fraction, beside percents", 0.1: "in g/kg, beside percents"}
        scales = scales if limit.is_tiny(per) else {}
        if (
            limit in in_percent
            and are_fractions
            and limit.sides.min() > TINY * limit.contents.max()
        ):
            scales = {0.01: "a percent, beside fractions"}
        for factor in [factor for factor in scales if limit.is_among_contents(factor)][:1]:
            options.ask(
                place,
                f"the limit of {limit.name!r} is far from what any blend holds. It may be "
                f"{scales[factor]}.",
                questions.role(limit.name, kind, "if it is right as it stands"),
                remedy=f"Or write {factor * limit.sides[0]:g}, or the units in both tables.",
            )

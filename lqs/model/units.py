"""Units: what is measured, per what, and on which basis."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lqs.model.checks import Array

MASS, VOLUME, ENERGY, MONEY = "mass", "volume", "energy", "money"
AS_FED, DRY = "as fed", "dry matter"


@dataclass(frozen=True)
class Unit:
    """`size` of a `measure` for each `per_size` of `per`, in kilograms, litres and megajoules.

    A word that lqs has no factor for, such as IU or serving, is a measure of its own. A `qualifier`
    is what else the text says, as in "% of protein". The unit of a bare number has no measure.
    """

    text: str = ""
    measure: str = ""
    size: float = 1.0
    per: str = ""
    per_size: float = 1.0
    basis: str = ""
    qualifier: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.basis}".strip()

    @property
    def is_share(self) -> bool:
        """Whether it is per amount of a material, as % and kcal/kg are, and kg/ha is not."""
        return self.per in (MASS, VOLUME)

    @property
    def is_amount(self) -> bool:
        return bool(self.measure) and not self.is_share

    @property
    def whole(self) -> float:
        """What all of a material is in this unit, such as 100 for %; infinity for kcal/kg."""
        return _tidy(self.per_size / self.size) if self.measure == self.per != "" else np.inf

    def factor_to(self, other: "Unit") -> float | None:
        """By which a number in this unit becomes one in the other; None if no factor does that."""
        ours, theirs = ((u.measure, u.is_share and u.per, u.qualifier) for u in (self, other))
        words = {*re.findall(r"\b(ton|lb)s?\b", f"{self.text} {other.text}".lower())}
        if ours != theirs or (len(words) > 1 and self.text != other.text):  # whose ton?
            return None
        per = other.per_size / self.per_size if self.is_share else 1
        return _tidy(self.size / other.size * per)

    def per_amount(self, amounts: "Unit") -> "Unit":
        """This measure in one unit of the `amounts`."""
        text = f"{self.text.partition('/')[0]}/{amounts.text}"
        return Unit(
            text, self.measure, self.size, amounts.measure, amounts.size, "", self.qualifier
        )


BARE = Unit()


@dataclass(frozen=True, eq=False)
class ModelUnits:
    """The units that a model was written in. Its numbers are all per one unit of the `amounts`.

    Attributes
    ----------
    amounts : that of the variables, with their basis
    contents, limits : by constraint, that of its coefficients and of its limits, where one is known
    shares : the constraints whose limits are shares, each with the total that they were multiplied
        by; NaN if that is not fixed
    unsettled : the constraints whose limits were read before any contents could be seen
    price, stock : as they were written
    price_factor, stock_factor : what they were multiplied by, perhaps variable by variable
    dry_matter : each variable's, as a fraction; NaN where it is not known
    is_blend : whether the model is a table of ingredients
    """

    amounts: Unit = BARE
    contents: Mapping[str, Unit] = field(default_factory=dict)
    limits: Mapping[str, Unit] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)
    unsettled: frozenset[str] = frozenset()
    price: Unit = BARE
    stock: Unit = BARE
    price_factor: Array | float = 1.0
    stock_factor: Array | float = 1.0
    dry_matter: Array | None = None
    is_blend: bool = False

    def on_basis(self, basis: str) -> Array | float:
        """How much one unit of each variable is on this basis; NaN without its dry matter."""
        dry = np.nan if self.dry_matter is None else self.dry_matter
        return amount_on(basis, self.amounts.basis, dry)


def amount_on(basis: str, of_amounts: str, dry: Array | float) -> Array | float:
    """A content or a price on the `basis`, times this, is one per unit of the amounts."""
    if not basis or of_amounts in ("", basis):
        return 1.0
    return dry if basis == DRY else 1 / dry


def _tidy(factor: float) -> float:
    """So that a factor of ten is exactly that."""
    return float(f"{factor:.12g}")

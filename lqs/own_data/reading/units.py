"""Units as people write them, and the one table of factors between them."""

import re
from functools import lru_cache

from lqs.model.names import folded
from lqs.model.units import ENERGY, MASS, MONEY, VOLUME, Unit
from lqs.own_data.reading.grids.numerals import CURRENCY

SIZES = {
    MASS: {"ng": 1e-12, "ug": 1e-9, "mg": 1e-6, "g": 1e-3, "kg": 1, "t": 1e3, "lb": 0.45359237},
    VOLUME: {"ml": 1e-3, "dl": 0.1, "l": 1, "hl": 100, "m3": 1e3},
    ENERGY: {"kj": 1e-3, "mj": 1, "gj": 1e3, "kcal": 4.184e-3, "mcal": 4.184},
}
FRACTIONS = {"fraction": 1, "%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}
SPELLINGS = {"mcg": "ug", "kgs": "kg", "lbs": "lb", "liter": "l", "litre": "l", "mt": "t"}
SPELLINGS |= dict.fromkeys(("ton", "tons", "tonne", "tonnes"), "t")
MONEY_WORDS = rf"{CURRENCY}|eur|usd|gbp"
QUOTIENT = re.compile(r"(?P<top>[^\s/]*) ?(/ ?(?P<count>\d+)? ?(?P<bottom>[^\s/]+))?(?P<rest>.*)")
PER = re.compile(r"(?:/|(?<![^\W_])per[ _]) ?(\d* ?[^\W\d_]+3?)", re.IGNORECASE)
BY_VOLUME = re.compile(r"v/v|(by )?vol(ume|\.)?")
# What a share means anyway.
UNSAID = re.compile(
    r"w/w|m/m|(by )?\b(wt\.?|mass|weight)|inclusion"
    r"|((of|in) (the )?)?\b(mix|blend|recipe|ration|diet|formula|feed|total|batch|product)\b"
)


@lru_cache(maxsize=1024)
def unit_of(text: str, basis: str = "") -> Unit:
    plain = re.sub(r"[()\[\]]", " ", folded(text)).replace("μ", "u").replace("_", " ")
    plain = re.sub(r"\b(pct|per ?cent)\b", "%", plain)
    if not (plain := " ".join(plain.split())):
        return Unit(basis=basis)
    if word := next((word for word in FRACTIONS if word in plain), None):
        rest = plain.replace(word, " ").strip()
        kind = VOLUME if BY_VOLUME.search(rest) else MASS
        return Unit(
            text, kind, FRACTIONS[word], kind, 1, basis, _qualifier(BY_VOLUME.sub("", rest))
        )
    if hundred := re.fullmatch(r"100 ?(\w+)", plain):
        measure, size = _measure(hundred[1])
        return Unit(text, measure, 100 * size, basis=basis)
    plain = re.sub(r"\bper ", "/", re.sub(r"[ .·](\w+) ?[-−]1\b", r"/\1", plain))
    parts = QUOTIENT.fullmatch(
        plain.replace(" ", "/", 1) if "_" in text and "/" not in plain else plain
    )
    assert parts is not None  # each of its groups may be empty
    per, per_size = _measure(parts["bottom"] or "")
    per_size *= int(parts["count"] or 1) or 1
    return Unit(text, *_measure(parts["top"]), per, per_size, basis, _qualifier(parts["rest"]))


def price_unit(text: str, basis: str = "") -> Unit:
    """From a heading or a cell such as "Cost per tonne" or "€/kg". It is bare without a "per"."""
    found = PER.search(text)
    per = unit_of(f"{MONEY}/{found[1]}" if found else "", basis)
    return Unit(f"per {found[1]}", MONEY, 1, per.per, per.per_size, basis) if found else per


def denominator(unit: Unit) -> Unit:
    """The amount that a price or a content is per."""
    found = PER.search(unit.text)
    return Unit(found[1] if found else "kg", unit.per, unit.per_size)


def _measure(word: str) -> tuple[str, float]:
    word = SPELLINGS.get(word, word)
    for measure, sizes in SIZES.items():
        if word in sizes:
            return measure, sizes[word]
    return MONEY if re.fullmatch(MONEY_WORDS, word, re.IGNORECASE) else word, 1.0


def _qualifier(rest: str) -> str:
    return " ".join(UNSAID.sub("", rest).split())

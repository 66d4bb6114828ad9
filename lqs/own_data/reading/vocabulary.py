"""What words mean in a table. This is the only place that knows; structure then decides."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lqs.model.labels import DATE, LOT, REPLICATE, RUN, SAMPLE
from lqs.model.names import folded, nearest
from lqs.model.units import AS_FED, DRY
from lqs.own_data.reading.grids.numerals import CURRENCY
from lqs.own_data.reading.grids.sheets import heading, label
from lqs.own_data.reading.report import UNUSED
from lqs.own_data.reading.units import MONEY_WORDS, unit_of

# The roles of columns.
CONSTRAINT, VARIABLE, VALUE, STATISTIC = "constraint", "variable", "value", "statistic"
UNIT, BASIS, DRY_MATTER, MOISTURE = "unit", "basis", "dry_matter", "moisture"
QUALIFIER, DETECTION_LIMIT = "qualifier", "detection_limit"  # a value's mark, and its limit
PRICE, PROFIT, MIN, MAX, EQUAL, STOCK = "price", "profit", "min", "max", "equal", "stock"
INTEGER, TARGET, TOLERANCE = "integer", "target", "tolerance"
CONFIDENCE, PENALTY = OF_RISK = "confidence", "penalty"
MEAN, SD, SE, COUNT, OTHER = "mean", "sd", "se", "n", "other"
AMOUNT, SHARE = "amount", "share"  # of a requirement's row: how its limits count
LABELS = (SAMPLE, LOT, RUN, DATE, REPLICATE)
LIMITS, STATISTICS = (MIN, MAX, EQUAL), (MEAN, SD, SE, COUNT)
OF_MEASUREMENTS: tuple[str, ...] = (CONSTRAINT, VARIABLE, VALUE, *LABELS, *STATISTICS, STATISTIC)
OF_MEASUREMENTS += (UNIT, BASIS, DRY_MATTER, MOISTURE, QUALIFIER, DETECTION_LIMIT)
OF_MODELS = (PRICE, PROFIT, *LIMITS, STOCK, INTEGER, TARGET, TOLERANCE)
PRODUCT, FACTOR, OFFSET = "product", "factor", "offset"
OF_LINKS = (CONSTRAINT, VARIABLE, "property", "material", FACTOR, OFFSET)
SENSE, RHS = OF_EQUATIONS = ("sense", "rhs")  # known by these very headings
ROLES = (*OF_MEASUREMENTS, *OF_MODELS, *OF_RISK, AMOUNT, SHARE, PRODUCT, *OF_LINKS[2:], UNUSED)


def _words(text: str) -> set[str]:
    return set(text.split())


def _meanings(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, some in words.items() for word in some.split()}


STATISTIC_WORDS = _meanings(
    mean="mean means average avg",
    sd="sd sds std stdev stddev standarddeviation stdeviation",
    se="se sem stderr stderror standarderror",
    n="n count counts nobs nsamples samples datapoints numberofsamples noofsamples samplesize "
    "replicates",
    other="min max minimum maximum median cv rsd range sum total variance 25% 50% 75% worstcase",
)
MODEL_WORDS = _meanings(
    price="price prices cost costs",
    profit="profit profits",
    min="min minimum minimal lower least floor ≥ >=",
    max="max maximum maximal upper most ceiling cap ≤ <=",
    equal="equal equals exact exactly fixed =",
    stock="available availability stock stocks inventory hand",
    integer="integer",
    target="target aim nominal setpoint",
    tolerance="tolerance tol ± plusminus",
)
MODEL_FILLERS = _words(
    "inclusion incl allowed allowable permitted limit limits bound level amount rate use usage "
    "required requirement req quantity qty value content spec at to on in of the mix blend recipe "
    "ration diet formula unit purchase ingredient feed current"
)
CONFIDENCE_WORDS = _words("confidence probability reliability certainty assurance")
# A heading with one of these might bind the recipe, though it is not understood.
HINTS = {word for word, role in MODEL_WORDS.items() if role not in (PRICE, PROFIT)} | _words(
    "limit limits bound inclusion allowed supply capacity quota qty quantity required requirement "
    "contract allocation remaining"
)
SWITCHES = _words("use used include included exclude excluded active enabled selected approved")
MIXED_UP = (sorted(MIN), sorted(MAX))
# Values that differ by one of these still describe the material, as it comes.
ORIGINS = _words(
    "supplier vendor origin source farm grower producer mill plant site location loc region "
    "country state province county quarry pit mine season harvest analyst operator technician shift"
)
# A line with one of these in some column is no result for the material.
NO_RESULT = re.compile(
    r"(.*\W)?(spiked?|blank|qc|crm|retracted|void(ed)?|invalid|cancell?ed|superseded)(\W.*)?"
)

LABEL_WORDS = _meanings(
    sample="sample specimen id",
    lot="lot batch delivery load shipment consignment truck",
    run="run block plate session tray",
    replicate="rep replicate repetition duplicate assay determination",
    date="date datetime timestamp time day week month year sampled received",
    unit="unit units uom",
    basis="basis",
    statistic="statistic statistics stat",
    value="value result amount measurement reading concentration content",
)
LABEL_FILLERS = _words("id no nr num number code ref reference name label of on at lab #")
LATER_DATES = _words("analysis analysed analyzed test tested report reported entry entered expiry")
SAMPLING = re.compile("sampl|collect")
NAME_WORDS = _words("ingredient feed food material variable name nutrient constraint")
AMOUNT_WORDS = _words("value amount quantity qty inclusion weight kg")  # in a recipe
BOOKKEEPING = re.compile(
    r"(.*[ _])?(id|no\.?|nr\.?|number|code|date|time|year|month|day|index|lot|batch)"
    r"|#|unnamed: \d+"
)
OF_DETECTION = re.compile(r"(.*[ _])?(limit|mdl|rl|lod|loq)")
TOTALS = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|avg|median):?")
YES = {"1", "1.0", "1,0", "yes", "y", "true", "x", "integer", "in stock", "available"}
NO = {"0", "0.0", "0,0", "no", "n", "false", "out of stock", "unavailable"}
GOALS = {
    word: word.startswith("max") for word in _words("max maximize maximise min minimize minimise")
}

BASES = {
    DRY: r"(?:on |of |in )?(?:100 ?% )?(?:dry[ _-]?(?:matter|weight|wt|mass)|dry(?= basis)"
    r"|dmb?|dwb?|db)",
    AS_FED: r"(?:as[ _-]?(?:fed|is|received|sampled)|(?:fresh|wet)[ _-](?:matter|weight|wt|mass)"
    r"|(?:fresh|wet)(?= basis)|fm)",
}
BASIS_PHRASES = {
    basis: re.compile(rf"(?:(?<![^\W_])|(?<=kg)){words}(?: basis)?(?![^\W_])", re.IGNORECASE)
    for basis, words in BASES.items()
}
MASS = r"[mµμuk]?g|mcg|kgs|lbs?|t|tonnes?|tons?"
BEFORE_BASIS = re.compile(rf"(basis\W*|(?<!\d)(?<!\d )%|/({MASS})) ?$", re.IGNORECASE)  # not 88%
SNAKE_UNIT = r"([mµuk]?g|[km]cal|[km]j|iu)_(per_)?(100)?(k?g|t|l)"
UNIT_LIKE = re.compile(
    rf".*[%/].*|pct|percent|fraction|pp[mb]|(100 ?)?({MASS})|[mh]?l|m3|kcal|mcal|[kmg]j|iu|.*\bper "
    rf".+"
    rf"|{MONEY_WORDS}|{SNAKE_UNIT}|\w+[ .·]\w+[-−⁻][1¹]",
    re.IGNORECASE,
)
WITH_UNIT = re.compile(
    r"(?P<name>.+?)\s*(\((?P<round>[^()]*)\)|\[(?P<square>[^\[\]]*)\]|,\s*(?P<comma>[^,]+)"
    rf"|[ _]?(?P<percent>%.*)|[ _](?P<per>{SNAKE_UNIT}|[^\W_]+ ?/ ?\w.*|pct|percent|pp[mb]"
    r"|[mµuk]?g|kcal|[km]j))",
    re.IGNORECASE,
)
PER_SOMETHING = re.compile(
    rf"\(.*|\[.*|/.*|[ _]per([ _].*|$)|%.*|{CURRENCY}.*|[ _]({MASS}|eur|usd|gbp|pct|percent)\b.*"
)


@dataclass(frozen=True)
class Heading:
    """What a heading says by itself. `name` is without a unit or a basis."""

    name: str
    unit: str
    basis: str


@lru_cache(maxsize=4096)
def parse(text: str) -> Heading:
    basis, rest = "", text
    for meant, phrase in BASIS_PHRASES.items():
        without = re.sub(r"\(\s*\)|\[\s*\]|[\s,_-]+(?=[)\]]|$)", "", phrase.sub("", text)).strip()
        if without != text and phrase.search(text) and re.match(r"[^\W_]", without):
            basis, rest = meant, re.sub(r"\(\s*\)|\[\s*\]", "", without).strip()
    if percent_first := re.fullmatch(r"%\s*([^\W\d].*)", rest):  # as in "% Protein"
        return Heading(percent_first[1], "%", basis)
    if parts := WITH_UNIT.fullmatch(rest):
        units = parts.group("round", "square", "comma", "percent", "per")
        unit = next(filter(None, units), "").strip()
        if UNIT_LIKE.fullmatch(unit):  # fat (saturated) is not fat
            return Heading(parts["name"], unit, basis)
    return Heading(rest, "", basis)


def as_unit(cell: Any) -> Heading | None:
    """For a cell that holds only a unit or a basis, such as "% DM"."""
    parsed = parse(f"x ({label(cell).strip('()[]')})")
    return parsed if parsed.name == "x" and (parsed.unit or parsed.basis) else None


def basis_of(cell: Any) -> str:
    word = {"dry": DRY, "wet": AS_FED, "fresh": AS_FED, "af": AS_FED, "ar": AS_FED}.get(
        heading(cell)
    )
    parsed = as_unit(cell)
    return word or (parsed.basis if parsed else "")


def names_basis(remark: str, basis: str) -> bool:
    """It may name an analyte or a database, so it must say "basis" too, or give a unit."""
    text = remark.replace("_", " ")
    return any(
        match[0].casefold().endswith("basis") or BEFORE_BASIS.search(text[: match.start()])
        for match in BASIS_PHRASES[basis].finditer(text)
    )


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|[<>≤≥=#±]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def statistic(cell: Any) -> str | None:
    """The statistic that a cell would name, if the table's structure bears that out."""
    if not isinstance(cell, str) or cell[-1:].isdigit() or cell == "Se":  # that one is selenium
        return None
    if cell.strip("() ") in ("±", "+/-"):
        return OTHER
    return STATISTIC_WORDS.get(re.sub(r"[\s._()±:-]", "", heading(cell)))


@lru_cache(maxsize=4096)
def model_role(text: str) -> str | None:
    """In a model or in requirements: "Max inclusion (%)" is a maximum, and "Max. heat" nothing."""
    if re.fullmatch(rf"({MONEY_WORDS}) ?(/|per )\s*\w+", heading(text)):
        return PRICE
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", parse(text.replace("+/-", "±")).name)
    words = set(words_of(PER_SOMETHING.sub("", heading(name)))) - MODEL_FILLERS
    roles = {MODEL_WORDS.get(word) for word in words}
    if roles == {MAX, STOCK}:
        return STOCK
    return roles.pop() if len(roles) == 1 else None


def risk_role(text: str) -> str | None:
    """Beside requirements: how sure each must be, or what it costs to break it."""
    words = set(words_of(parse(text).name)) - MODEL_FILLERS
    if words & {"penalty", "penalties"}:
        return PENALTY
    return CONFIDENCE if len(words) == 1 and words <= CONFIDENCE_WORDS else None


def might_bind(text: str) -> bool:
    """Whether a heading that is not understood has a word for a limit, or a slip of one."""
    words = {*words_of(text)}
    is_slip = any(
        len(word) > 4 and nearest(word, ("minimum", "maximum", "available")) for word in words
    )
    return bool(HINTS & words or is_slip or any(sorted(word) in MIXED_UP for word in words))


def is_spread(unit: str) -> bool:
    """For a unit that says what a column holds, as in "Ash %RSD" and "Cu (± %)"."""
    rest = unit_of(unit).qualifier
    return rest in ("±", "+/-") or bool(statistic(rest))


@lru_cache(maxsize=4096)
def measurement_role(text: str) -> str | None:
    """In a table of measurements, for a heading that is none of the model's names."""
    name = parse(text).name
    if water := moisture_role(text):
        return water
    if OF_DETECTION.fullmatch(heading(name)):
        return DETECTION_LIMIT
    words = [word for word in words_of(name) if word not in LATER_DATES]
    roles = {LABEL_WORDS.get(word) for word in words if word not in LABEL_FILLERS}
    if DATE in roles and (None not in roles or "date" in words):
        return DATE
    if not roles and ("id" in words or ("lab" in words and len(words) > 1)):
        return SAMPLE
    if roles == {LOT} and ("lab" in words or is_later_date(name)):
        return RUN  # a lab's batch
    role = roles.pop() if len(roles) == 1 else None
    return None if role in LABELS and re.search(r"\d", name) else role  # rep 1 holds values


def is_later_date(text: str) -> bool:
    """For a heading that speaks of the analysis or its report, and not of the sampling."""
    return bool(LATER_DATES & set(words_of(text)))


def is_bookkeeping(text: str) -> bool:
    """For a heading whose column may hold numbers, but no measurements."""
    is_label = measurement_role(text) in (*LABELS, DETECTION_LIMIT)
    return is_label or bool(BOOKKEEPING.fullmatch(heading(parse(text).name)))


def moisture_role(text: str) -> str | None:
    name = heading(parse(text).name)
    if name.endswith("basis"):  # such a column holds contents
        return None
    if BASIS_PHRASES[DRY].fullmatch(name) or name in ("solids", "total solids"):
        return DRY_MATTER
    return MOISTURE if name in ("moisture", "water") else None

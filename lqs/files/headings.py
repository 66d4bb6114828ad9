"""What a heading or a name in a table means: one of the model's names, a unit, a statistic."""

import re
from dataclasses import dataclass
from typing import Any

from lqs.data import binding
from lqs.data.names import folded
from lqs.data.problem import Problem
from lqs.files.sheets import heading, label

MEAN, SD, SE, COUNT, OTHER = "mean", "sd", "se", "n", "other"
STATISTICS = {
    **dict.fromkeys(("mean", "means", "average", "avg"), MEAN),
    **dict.fromkeys(
        ("sd", "sds", "std", "stdev", "stddev", "standarddeviation", "stdeviation"), SD
    ),
    **dict.fromkeys(("se", "sem", "stderr", "stderror", "standarderror"), SE),
    **dict.fromkeys(
        (
            "n",
            "count",
            "counts",
            "nobs",
            "nsamples",
            "samples",
            "datapoints",
            "numberofsamples",
            "noofsamples",
            "samplesize",
            "replicates",
        ),
        COUNT,
    ),
    **dict.fromkeys(
        (
            "min",
            "max",
            "minimum",
            "maximum",
            "median",
            "cv",
            "rsd",
            "range",
            "sum",
            "total",
            "variance",
            "25%",
            "50%",
            "75%",
        ),
        OTHER,
    ),
}
VALUES = ("value", "result", "amount", "measurement", "reading", "concentration", "content")
UNITS = ("unit", "units", "uom")
REPLICATES = re.compile(
    r"(rep(licate|etition)?|run|block|sample)[ _.]?(id|no\.?|nr\.?|number|#|code)?"
)
BOOKKEEPING = re.compile(
    r"(.*[ _])?(id|no\.?|nr\.?|number|code|date|time|year|month|day|index|lot|batch|lod|loq|limit)"
    r"|#|unnamed: \d+"
)
WITH_UNIT = re.compile(
    r"(?P<name>.+?)\s*(\((?P<round>[^()]*)\)|\[(?P<square>[^\[\]]*)\]|,\s*(?P<comma>[^,]+)"
    r"|[ _]?(?P<percent>%.*)|[ _](?P<per>(\w+ ?/ ?\w.*|pct|percent|ppm|ppb|[mµuk]?g|kcal|[km]j)))",
    re.IGNORECASE,
)
LOOKS_LIKE_UNIT = re.compile(
    r".*[%/].*|pct|percent|pp[mb]|[mµμuk]?g|mcg|kcal|[km]j|iu", re.IGNORECASE
)
SAME_UNITS = {
    "pct": "%",
    "percent": "%",
    "g/100g": "%",
    "ppm": "mg/kg",
    "ug/g": "mg/kg",
    "mg/g": "g/kg",
}


def statistic(cell: Any) -> str | None:
    return STATISTICS.get(re.sub(r"[\s._()±-]", "", heading(cell)))


def statistic_in_title(title: str) -> str | None:
    """As in SD, or lab_sd."""
    return statistic(title) or statistic(re.split(r"[ _.-]", title)[-1])


def is_statistic_heading(cell: Any) -> bool:
    return heading(cell) in ("statistic", "statistics", "stat")


def plain_unit(text: str) -> str:
    unit = folded(text).strip("()[]").replace(" ", "").replace("μ", "u").replace("mcg", "ug")
    return SAME_UNITS.get(unit, unit)


def without_unit(text: str) -> tuple[str, str]:
    """The name, and what follows it in brackets or looks like a unit."""
    if found := WITH_UNIT.fullmatch(text):
        parts = (found[key] for key in ("round", "square", "comma", "percent", "per"))
        return found["name"], next(filter(None, parts), "")
    return text, ""


@dataclass(frozen=True)
class Meaning:
    name: str  # the model's own
    unit: str = ""
    statistic: str | None = None


class Vocabulary:
    """The names of a model's constraints (axis 0) and variables (axis 1), however dressed."""

    def __init__(self, problem: Problem) -> None:
        self.labels, self._lookups = (
            binding.extended_labels(problem),
            [binding.lookup(problem, axis) for axis in (0, 1)],
        )
        self._seen: tuple[dict[Any, Meaning | None], ...] = {}, {}
        self.units = {
            name: unit
            for name in problem.labels[0]
            if LOOKS_LIKE_UNIT.fullmatch(unit := without_unit(name)[1])
        }
        bare = [folded(without_unit(name)[0]) for name in self.units]
        self._bare = {
            key: name for key, name in zip(bare, self.units, strict=True) if bare.count(key) == 1
        }

    def name(self, axis: int, cell: Any) -> Meaning | None:
        """For a cell in a column of names. A constraint's may carry its unit."""
        if cell not in self._seen[axis]:
            self._seen[axis][cell] = self._meaning(axis, label(cell))
        return self._seen[axis][cell]

    def header(self, axis: int, cell: Any) -> Meaning | None:
        """For a heading, which may also say which statistic or replicate its column holds."""
        if found := self.name(axis, cell):
            return found
        text, unit = without_unit(label(cell))
        unit = unit if LOOKS_LIKE_UNIT.fullmatch(unit) else ""
        text = text if unit else label(cell)
        for cut in re.finditer(r"[ _.,:(\[-]+", text):
            before, after = text[: cut.start()], text[cut.end() :].rstrip(")]")
            for name, rest in ((before, after), (after, before)):
                numbered = name is before and re.fullmatch(
                    r"(?i)(rep(licate)?|run|sample)[ _.]?\d+", rest
                )
                if (statistic(rest) or numbered) and (found := self.name(axis, name)):
                    return Meaning(found.name, unit or found.unit, statistic(rest))
        return None

    @staticmethod
    def is_other_side(first: str, second: str) -> bool:
        return {first[:4], second[:4]} == {"r_l_", "r_u_"}

    def _meaning(self, axis: int, text: str) -> Meaning | None:
        if not text:
            return None
        if (place := self._lookups[axis](text)) >= 0:
            return Meaning(self.labels[axis][place])
        if axis == 1:
            return None
        name, unit = without_unit(text)
        if unit and not LOOKS_LIKE_UNIT.fullmatch(unit):
            return None  # fat (saturated) is not fat
        if (place := self._lookups[0](name)) >= 0:
            return Meaning(self.labels[0][place], unit)
        known = self._bare.get(folded(name))
        return None if known is None else Meaning(known, unit)

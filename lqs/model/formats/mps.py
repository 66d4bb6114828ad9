"""MPS files, free or in fixed columns. Every line is either used or refused."""

import math
import re
from itertools import pairwise
from pathlib import Path

from lqs.model.errors import InputError, warn
from lqs.model.formats.draft import Column, Draft, Row

ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
SETTINGS = ("OBJSENSE", "OBJSENS", "OBJNAME")
NOT_LINEAR = {
    "SOS": "special ordered sets (SOS)",
    "SETS": "special ordered sets (SOS)",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    "CSECTION": "cone constraints",
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
}
SECTIONS = {*ROW_SECTIONS, *SETTINGS, *NOT_LINEAR, "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
SENSE_COMMENT = re.compile(r"\*\s*SENSE:\s*MAX", re.IGNORECASE)  # PuLP's way
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
WITHOUT_VALUE = ("FR", "MI", "PL", "BV")


def read(path: Path, text: str) -> Draft:
    lines = text.replace("\u00a0", " ").replace("−", "-").split("\n")
    try:
        return _Reader(path, fixed=False).read(lines)
    except InputError as fault:
        try:  # names with blanks in them can be told apart only by their columns
            return _Reader(path, fixed=True).read(lines)
        except InputError:
            raise fault from None


class _Reader:
    def __init__(self, path: Path, fixed: bool) -> None:
        self.draft, self.fixed = Draft(path), fixed
        self.kinds: dict[str, str] = {}  # each row's: N, L, G or E
        self.rows: dict[str, Row] = {}
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, list[str]] = {}  # in each section, the names of its sets of values
        self.last_column = ""
        self.marked: list[Column] = []
        self.in_integers = False
        self.number, self.line, self.section = 0, "", ""

    def read(self, lines: list[str]) -> Draft:
        for self.number, self.line in enumerate(lines, 1):
            self.line = self._without_remark(self.line) if "$" in self.line else self.line
            words = self.line.split()
            if not words or self.line[0] == "*":
                self.draft.maximize |= bool(SENSE_COMMENT.match(self.line))
            elif self._is_heading(words):
                self.section = words[0].upper()
                if self.section == "ENDATA":
                    return self._finished()
                if self.section in SETTINGS and words[1:]:
                    self._setting(words[1:])
            else:
                self._data(self._fields() if self.fixed else words)
        raise self._error("the file ends without ENDATA; check that it is a whole, valid MPS file.")

    def _without_remark(self, line: str) -> str:
        """A $ starts one in the place of a row's name, unless a row is called so."""
        words = [*re.finditer(r"\S+", line)]
        first = 2 if self.section in ROW_SECTIONS else 3 if self.section == "BOUNDS" else 1
        for word in words[first:]:
            is_name = word[0] in self.rows or word[0] in self.draft.columns
            if word[0].startswith("$") and not is_name:
                return line[: word.start()]
        return line

    def _is_in_first_set(self, name: str) -> bool:
        """Of several sets of right-hand sides, ranges or bounds, solvers read the first."""
        names = self.sets.setdefault(self.section, [name])
        if name and name not in names:
            names.append(name)
            warn(
                f"{self.draft.path}: of the sets in {self.section}, {names[0]!r} is used, and not "
                f"{name!r}."
            )
        return name in ("", names[0])

    def _is_heading(self, words: list[str]) -> bool:
        """A row or a column may be called like a section, but has more on its line."""
        word = words[0].upper()
        if word == "NAME":
            return not self.kinds and self.section != "OBJNAME"
        takes_more = word in (*SETTINGS, "QSECTION", "QCMATRIX")
        return word in SECTIONS and len(words) <= 1 + takes_more

    def _fields(self) -> list[str]:
        line = self.line.rstrip()
        gaps = (line[end:start] for (_, end), (start, _) in pairwise(FIXED_FIELDS))
        if line[0] != " " or any(gap.strip() for gap in gaps) or line[FIXED_FIELDS[-1][1] :]:
            raise self._error("this line is not in fixed columns.")
        return list(filter(None, (line[start:end].strip() for start, end in FIXED_FIELDS)))

    def _data(self, words: list[str]) -> None:
        if self.section == "COLUMNS":
            self._column(words)
        elif self.section in ROW_SECTIONS:
            self._row(words)
        elif self.section in self.sides:
            self._side(words)
        elif self.section == "BOUNDS":
            self._bound(words)
        elif self.section in SETTINGS:
            self._setting(words)
        elif self.section in NOT_LINEAR:
            raise self.draft.not_linear(self.number, NOT_LINEAR[self.section])
        else:
            raise self._error(
                f"{words[0]!r} is no section; check that it is a whole, valid MPS file."
            )

    def _setting(self, words: list[str]) -> None:
        if self.section == "OBJNAME":
            self.draft.objective_name = words[0]
        elif words[0].upper().startswith(("MAX", "MIN")):
            self.draft.maximize = words[0].upper().startswith("MAX")
        else:
            raise self._error(f"the direction must be MAX or MIN; got {words[0]!r}.")

    def _row(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind == "N" and len(words) == 6:  # Gurobi's priority, weight and tolerances
            raise self.draft.not_linear(self.number, "several objectives")
        if kind not in ("N", "L", "G", "E") or len(words) != 2:
            raise self._error("a row needs its kind (N, L, G or E) and its name.")
        name = words[1]
        if name in self.kinds:
            raise self._error(
                f"{name!r} is a duplicate, so COLUMNS cannot say which row it means. Rename one."
            )
        self.kinds[name], self.rows[name] = "N" if self.section == "USERCUTS" else kind, Row(name)

    def _column(self, words: list[str]) -> None:
        if len(words) > 2 and words[-2].upper() == "'MARKER'":
            if "SOS" in words[-1].upper():
                raise self.draft.not_linear(self.number, NOT_LINEAR["SOS"])
            self.in_integers = words[-1].upper() == "'INTORG'"
            return
        if self.last_column and not len(words) % 2 and not self.line[:12].strip():
            words = [self.last_column, *words]  # in fixed columns, a blank name is the one above
        name = self.last_column = words[0]
        column = self.draft.column(name)
        if self.in_integers and not column.integer:
            column.integer = True
            self.marked.append(column)
        for row, value in self._pairs(words[1:]):
            if name in self.rows[row].terms:
                raise self._error(
                    f"{name!r} has a duplicate entry in {row!r}. Keep one, or rename a column."
                )
            self.rows[row].terms[name] = value

    def _side(self, words: list[str]) -> None:
        if len(words) % 2 and not self._is_in_first_set(words.pop(0)):
            return
        for row, value in self._pairs(words):
            if self.sides[self.section].setdefault(row, value) != value:
                raise self._error(f"{row!r} has a duplicate entry in {self.section}. Keep one.")

    def _pairs(self, words: list[str]) -> list[tuple[str, float]]:
        if len(words) % 2:
            raise self._error(
                "a row's name must be followed by its number. Check for blanks in names."
            )
        for name in words[::2]:
            if name not in self.rows:
                raise self._error(
                    f"there is no row {name!r}. Add it under ROWS, or correct it.", name
                )
        return [
            (name, self._value(text)) for name, text in zip(words[::2], words[1::2], strict=True)
        ]

    def _bound(self, words: list[str]) -> None:
        kind, *rest = words[0].upper(), *words[1:]
        if kind in ("SC", "SI"):
            raise self.draft.not_linear(self.number, "semi-continuous variables")
        valued = (
            kind not in WITHOUT_VALUE
            or (len(rest) > 1 and rest[-1] not in self.draft.columns)
            or len(rest) == 3
        )
        value = self._value(rest.pop()) if valued and rest else 0.0
        if kind not in (*WITHOUT_VALUE, "UP", "LO", "FX", "LI", "UI") or len(rest) not in (1, 2):
            raise self._error(
                "a bound needs its kind (such as UP or LO), its column and its value."
            )
        if len(rest) == 2 and not self._is_in_first_set(rest[0]):
            return
        column = self.draft.column(rest[-1])
        column.integer |= kind in ("LI", "UI", "BV")
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1}
        column.lower, column.upper = lower.get(kind, column.lower), upper.get(kind, column.upper)

    def _value(self, text: str) -> float:
        if not NUMBER.fullmatch(text):
            raise self._error(f"{text!r} is not a number. Write it like 2.5 or 1e3.", text)
        return float(text.lower().replace("d", "e"))

    def _error(self, message: str, word: str | None = None) -> InputError:
        return self.draft.error(
            self.number, message, None if word is None else self.line.rindex(word) + 1
        )

    def _finished(self) -> Draft:
        draft, rhs, ranges = self.draft, self.sides["RHS"], self.sides["RANGES"]
        free = [name for name, kind in self.kinds.items() if kind == "N"]
        goal = draft.objective_name = draft.objective_name or next(iter(free), None)
        if goal is not None:
            if goal not in free:
                raise InputError(
                    f"{draft.path}: OBJNAME names {goal!r}, which is no N row. Correct it."
                )
            draft.offset = 0.0 - rhs.get(goal, 0.0)
            for name, cost in self.rows[goal].terms.items():
                draft.columns[name].cost = cost
        for name, row in self.rows.items():
            if (kind := self.kinds[name]) != "N":
                side, width = rhs.get(name, 0.0), ranges.get(name, 0.0 if kind == "E" else math.inf)
                downwards = kind == "L" or (kind == "E" and width < 0)
                other = math.copysign(width, -1 if downwards else 1)
                row.lower, row.upper = sorted([side, other if math.isinf(other) else side + other])
                draft.rows.append(row)
        for column in self.marked:  # by convention, a marked integer without bounds is binary
            if column.lower is None and column.upper is None:
                column.upper = 1
        return draft

"""What the user has said about the tables, and what they must still be asked."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from lqs.model import checks
from lqs.model.errors import InputError
from lqs.model.links import within_product
from lqs.model.names import suggestion
from lqs.model.questions import Answer, Question, refusal, role
from lqs.model.units import AS_FED, DRY
from lqs.own_data.reading import saved, vocabulary
from lqs.own_data.reading.grids.dates import ORDERS
from lqs.own_data.reading.grids.numerals import BELOW, guessed, split
from lqs.own_data.reading.grids.sheets import heading, label
from lqs.own_data.reading.report import KINDS, UNUSED, Reading
from lqs.own_data.reading.vocabulary import Heading

OF_LIMIT = {"zero": 0.0, "half": 0.5, "limit": 1.0}
BASES = {"as-fed": AS_FED, "dry-matter": DRY}
DROPPED = ("codes", "zeros", "copies", "hidden", "struck", "nameless")
KEPT = (
    *DROPPED[:-1],
    "blanks",
    "dates",
    "lines",
    "names",
    "sheets",
    "titles",
    "units",
    "contradictions",
)
BELOW_LIMIT, AS_IT_STANDS, NOT_MEASURED = MEANINGS = ("below", "value", "missing")  # of a mark
CONDITION = re.compile(r"(?P<heading>[^=]+?)\s*(?P<relation>!?=)\s*(?P<word>.*)")
# Each of these options is short for a role.
FLAGS = {"row": vocabulary.CONSTRAINT, "column": vocabulary.VARIABLE}
FLAGS |= {role: role for role in ("value", "replicate", "sample", "lot", "date")}


def _option(form: str, meaning: str, choices: Collection[str] = (), kind: Any = None) -> Any:
    """One of the `kind` tuple or dict can be given several times. `choices` are for its values."""
    about = {"form": form, "help": meaning, "choices": choices, "kind": kind}
    return field(default_factory=kind if kind in (tuple, dict) else lambda: None, metadata=about)


# ruff: noqa: RUF009
@dataclass(frozen=True)
class Options:
    """The one list of the reading options: the commands' flags, and the functions' keywords."""

    row: str | None = _option("COL", "the heading of the constraints' names")
    column: str | None = _option("COL", "the heading of the variables' names")
    value: str | None = _option("COL", "the heading of the values")
    replicate: str | None = _option("COL", "the heading of each value's replicate")
    sample: str | None = _option("COL", "the heading of each value's sample")
    lot: str | None = _option("COL", "the heading of each value's lot")
    date: str | None = _option("COL", "the heading of each value's date")
    roles: Mapping[str, str] = _option("HEADING=ROLE", "overrule a guess", vocabulary.ROLES, dict)
    names: Mapping[str, str] = _option("THEIRS=OURS", "the model's name, or unused", kind=dict)
    units: Mapping[str, str] = _option("HEADING=UNIT", "a unit that a file leaves out", kind=dict)
    marks: Mapping[str, str] = _option("MARK=MEANING", "a mark as in 0.01 U", MEANINGS, dict)
    missing: tuple[str, ...] = _option("CODE", "another code for a missing value", kind=tuple)
    keep: tuple[str, ...] = _option("WHAT", "take these as they are", KEPT, tuple)
    drop: tuple[str, ...] = _option("WHAT", "leave these out", DROPPED, tuple)
    where: tuple[str, ...] = _option(
        "HEADING=WORD", "keep only these lines; with != drop them; * is any text", kind=tuple
    )
    basis: str | None = _option("BASIS", "that of the amounts, and of what states none", BASES)
    date_order: str | None = _option("ORDER", "how to read 02/03/26", ORDERS)
    decimal: str | None = _option("MARK", "the decimal mark", (".", ","))
    below_limit: str | None = _option("SHARE", "what <0.01, ND and tr count as", OF_LIMIT)
    percent: str | None = _option("AS", "whether 12.5% is 12.5 or 0.125", ("points", "fraction"))
    on: Any = _option("DATE", "the date to decide for; by default the record's last")
    book_error: Any = _option("SD", "that of unmeasured values, as in 8%; 0 if they are exact")
    maximize: bool | None = _option("", "maximise, whatever the model's file says", kind=bool)
    reading: Any = _option("FILE", "read as `lqs read --save FILE` did")

    kind: str = field(default="", repr=False)  # of the table in hand
    asked: list[Question] = field(default_factory=list, repr=False, compare=False)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From flags or keywords. None means the default."""
        for name in given.keys() - OPTIONS.keys():
            raise InputError(f"There is no reading option {name!r}{suggestion(name, OPTIONS)}.")
        chosen = {name: value for name, value in given.items() if value is not None}
        if isinstance(chosen.get("where"), Mapping):
            pairs = chosen["where"].items()
            chosen["where"] = [f"{key}={word}" for key, words in pairs for word in _several(words)]
        for name in (name for name in chosen if OPTIONS[name]["kind"] is tuple):
            chosen[name] = _several(chosen[name])
        if "book_error" in chosen:
            chosen["book_error"] = _fraction(chosen["book_error"])
        if "reading" not in chosen or isinstance(chosen["reading"], Mapping):
            return cls(**chosen)
        settings, chosen["reading"] = saved.load(chosen["reading"], OPTIONS)
        options = cls()
        for later in (*settings, chosen):
            options = options._plus(cls.of(later))
        return options

    def _plus(self, later: "Options") -> "Options":
        """Later options add to the lists and the mappings, and overrule the rest."""
        changes = later.stated()
        for name, value in changes.items():
            if OPTIONS[name]["kind"] is dict:
                changes[name] = {**getattr(self, name), **value}
            elif OPTIONS[name]["kind"] is tuple:
                changes[name] = getattr(self, name) + value
        return replace(self, **changes)

    def __post_init__(self) -> None:
        for name, value in self.stated().items():
            kind, choices = OPTIONS[name]["kind"], OPTIONS[name]["choices"]
            if kind is dict and not isinstance(value, Mapping):
                raise InputError(f'{name} must be a mapping, as in roles={{"Cap": "max"}}.')
            values = value.values() if kind is dict else value if kind is tuple else [value]
            for each in values if choices else ():
                checks.one_of(f"Each of {name}" if kind else name, each, choices)
        checks.flag("maximize", self.maximize or False)
        for text in (text for text in self.where if not CONDITION.fullmatch(text)):
            raise InputError(f"--where {text!r} needs the form 'HEADING=WORD' or 'HEADING!=WORD'.")
        if len({*map(heading, self.headings)}) < len(self.headings):
            raise InputError(f"--{', --'.join(FLAGS)} must name different columns.")

    def stated(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = {name: getattr(self, name) for name in OPTIONS}
        return {name: v for name, v in values.items() if v or v == 0}

    def for_tables_of(self, kind: str) -> "Options":
        return replace(self, kind=kind)

    @contextmanager
    def asking(self) -> Iterator["Options"]:
        """For one reading. If a fault stops it, the refusal has the questions so far too."""
        options = replace(self, asked=[])
        try:
            yield options
        except InputError as error:
            if not options.asked:
                raise
            fault = "" if error.questions else str(error)
            raise refusal([*options.asked, *error.questions], fault) from None

    def ask(self, place: str, doubt: str, *answers: Answer, **more: Any) -> None:
        """The reading goes on, so that all its questions can be put at once."""
        self.asked.append(Question(place, doubt, answers, **more))

    def is_open(self, what: str) -> bool:
        """Whether the user has said neither to keep this nor to drop it."""
        return what not in (*self.keep, *self.drop)

    @property
    def headings(self) -> list[str]:
        """Those that flags name, which a table of measurements must have."""
        return [text for flag in FLAGS if (text := getattr(self, flag))]

    @property
    def amounts(self) -> str:
        return BASES[self.basis] if self.basis else ""

    @property
    def conditions(self) -> dict[tuple[str, str], set[str]]:
        """Those of `where`: for each heading and relation, the words."""
        conditions: dict[tuple[str, str], set[str]] = {}
        for parts in filter(None, map(CONDITION.fullmatch, self.where)):
            words = conditions.setdefault((parts["heading"], parts["relation"]), set())
            words.add(heading(parts["word"]))
        return conditions

    def role_of(self, cell: Any, among: Iterable[str] = vocabulary.ROLES) -> str | None:
        """The role that the user gave this heading, if it is one of these, or `unused`."""
        given = self._roles.get(heading(cell))
        return given if given in (*among, UNUSED) else None

    def headings_for(self, role: str) -> list[str]:
        return [text for text, given in self._roles.items() if given == role]

    def is_dismissed(self, cell: Any) -> bool:
        """Whether the user, and not just a saved reading, said what a column is."""
        return heading(cell) in self._in_this_table(self.roles)

    def limit_kind(self, name: str, product: str) -> str | None:
        """Whether the user said that a requirement's limits are a share or an amount."""
        kinds = (vocabulary.AMOUNT, vocabulary.SHARE)
        row = within_product(product, name) if product else name
        said = self.role_of(row, kinds) or self.role_of(name, kinds)
        return said or (self.reading or {}).get(saved.LIMITS, {}).get(row)

    def meaning_of(self, mark: str) -> str | None:
        given = {split(str(text))[1].casefold(): meaning for text, meaning in self.marks.items()}
        return given.get(mark.casefold(), BELOW_LIMIT if BELOW.fullmatch(mark) else None)

    def name_for(self, cell: Any) -> str:
        """The model's name for a heading or a label, if the user gave one; or else the cell."""
        return self._names.get(heading(cell)) or label(cell)

    def parse(self, text: str) -> Heading:
        """A heading, with the unit and the basis that the user gave where it has none."""
        own = vocabulary.parse(text)
        given = self._units.get(heading(text)) or self._units.get(heading(own.name))
        if given is None:
            return own
        said = vocabulary.as_unit(given) or Heading("", str(given), "")
        return Heading(own.name, own.unit or said.unit, own.basis or said.basis)

    def check_against(self, reading: Reading, rows: Iterable[str]) -> None:
        """Refuse what would do nothing in silence, and tables that a saved reading does not fit."""
        texts = [*(column.heading for table in reading.tables for column in table.columns), *rows]
        known = {heading(form) for text in texts for form in (text, vocabulary.parse(text).name)}
        for flag, given in (("--role", self.roles), ("--unit", self.units)):
            for text in (text for text in given if _kind_and_heading(text)[1] not in known):
                raise InputError(
                    f"No table has the heading {text!r}{suggestion(text, texts)}. Correct {flag}; "
                    "`lqs read` lists the headings."
                )
        for text in (text for text, given in self.roles.items() if given == UNUSED):
            self._ask_which_table(text, reading)
        if self.reading:
            saved.check_fit(self.reading, reading)

    def _ask_which_table(self, text: str, reading: Reading) -> None:
        """Leaving out a laboratory's column must not drop a limit of the same name."""
        having = {t.kind: t for t in reading.tables for c in t.columns if c.heading == text}
        is_said = any(heading(f"{kind}:{text}") in map(heading, self.roles) for kind in having)
        if len(having) > 1 and vocabulary.model_role(text) and not is_said:
            answers = (role(f"{k}:{text}", UNUSED, f"for {t.name}") for k, t in having.items())
            doubt = f"{text!r} heads a column in several tables. In which is it not to be used?"
            self.ask(f"--role {text}={UNUSED}", doubt, *answers)

    def _in_this_table(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """By heading. One such as "measurements:Stock" holds for that kind of table alone."""
        pairs = [(*_kind_and_heading(text), value) for text, value in given.items()]
        qualified = {text for kind, text, _ in pairs if kind}
        return {
            text: value
            for kind, text, value in pairs
            if (kind == self.kind if kind else text not in qualified)
        }

    @cached_property
    def _roles(self) -> dict[str, str]:
        by_flag = {text: role for flag, role in FLAGS.items() if (text := getattr(self, flag))}
        earlier = (self.reading or {}).get(saved.COLUMNS, {}).get(self.kind, {})
        return self._in_this_table(earlier) | self._in_this_table({**self.roles, **by_flag})

    @cached_property
    def _units(self) -> dict[str, str]:
        return self._in_this_table(self.units)

    @cached_property
    def _names(self) -> dict[str, str]:
        return {heading(theirs): str(ours) for theirs, ours in self.names.items()}


OPTIONS = {option.name: option.metadata for option in fields(Options) if option.metadata}


def _kind_and_heading(text: str) -> tuple[str, str]:
    kind, _, rest = heading(text).partition(":")
    return (kind, rest.strip()) if kind in KINDS and rest else ("", heading(text))


def _several(given: Any) -> tuple[str, ...]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(label, given if is_list else [given]))


def _fraction(given: Any) -> float:
    """8% or 0.08. A bare 8 is more likely a slip than an error of 800%."""
    text = str(given).strip()
    value = guessed(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= value < 1:
        raise InputError(
            f"book_error must be below 100%, and written like 8% or 0.08; got {given}."
        )
    return value

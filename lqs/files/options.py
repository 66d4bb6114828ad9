"""What the user has said about the tables, which overrules any guess."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from lqs.data import checks
from lqs.data.errors import InputError
from lqs.data.links import within_product
from lqs.data.names import suggestion
from lqs.data.reading import Reading
from lqs.files import saved, vocabulary
from lqs.files.grids.dates import ORDERS
from lqs.files.grids.numerals import BELOW, guessed, split
from lqs.files.grids.sheets import heading, label

OF_LIMIT = {"zero": 0.0, "half": 0.5, "limit": 1.0}
BASES = {"as-fed": vocabulary.AS_FED, "dry-matter": vocabulary.DRY}
CHOICES: dict[str, Any] = {
    "decimal": (".", ","),
    "below_limit": OF_LIMIT,
    "percent": ("points", "fraction"),
    "basis": BASES,
    "date_order": ORDERS,
}
KEPT = ("codes", "zeros", "copies", "dates", "sheets", "titles", "contradictions")
BELOW_LIMIT, AS_IT_STANDS, NOT_MEASURED = MEANINGS = ("below", "value", "missing")  # of a mark
CONDITION = re.compile(r"(?P<heading>[^=]+?)\s*(?P<relation>!?=)\s*(?P<word>.*)")
FLAGS = {"row": vocabulary.CONSTRAINT, "column": vocabulary.VARIABLE}  # each is short for a role
FLAGS |= {role: role for role in ("value", "replicate", "sample", "lot", "date")}


@dataclass(frozen=True)
class Options:
    """See `read_observations`."""

    row: str | None = None
    column: str | None = None
    value: str | None = None
    replicate: str | None = None
    decimal: str | None = None
    below_limit: str | None = None
    percent: str | None = None
    sample: str | None = None
    lot: str | None = None
    date: str | None = None
    date_order: str | None = None
    on: Any = None
    basis: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    marks: Mapping[str, str] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)  # what a saved one expects of tables
    book_error: Any = None
    kind: str = field(default="", repr=False)  # of the table in hand, whose saved roles then hold

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From flags or keywords, among which there may be others. None means the default."""
        chosen = {name: given[name] for name in NAMES if given.get(name) is not None}
        if isinstance(chosen.get("where"), Mapping):
            pairs = chosen["where"].items()
            chosen["where"] = [f"{key}={word}" for key, words in pairs for word in _several(words)]
        for name in chosen.keys() & {"missing", "keep", "where"}:
            chosen[name] = _several(chosen[name])
        if "book_error" in chosen:
            chosen["book_error"] = _fraction(chosen["book_error"])
        if "reading" in chosen and not isinstance(chosen["reading"], Mapping):
            settings, chosen["reading"] = saved.load(chosen["reading"], NAMES)
            return cls._merged(cls.of(settings), chosen)
        return cls(**chosen)

    @classmethod
    def _merged(cls, earlier: "Options", chosen: dict[str, Any]) -> "Options":
        """Flags add to a saved reading's lists and mappings, and overrule the rest."""
        for name, value in chosen.items():
            before = getattr(earlier, name)
            if isinstance(before, Mapping) and isinstance(value, Mapping):
                chosen[name] = {**before, **value}
            elif isinstance(before, tuple):
                chosen[name] = before + value
        return replace(earlier, **chosen)

    def for_tables_of(self, kind: str) -> "Options":
        return replace(self, kind=kind)

    def stated(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = {name: getattr(self, name) for name in NAMES}
        return {name: value for name, value in values.items() if value or value == 0}

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                checks.one_of(name, getattr(self, name), choices)
        if not all(isinstance(given, Mapping) for given in (self.roles, self.names, self.marks)):
            raise InputError('roles, names and marks are mappings, as in roles={"Cap": "max"}.')
        for meaning in self.marks.values():
            checks.one_of("The meaning of a mark", meaning, MEANINGS)
        for text in (text for text in self.where if not CONDITION.fullmatch(text)):
            raise InputError(f"--where {text!r} needs the form 'HEADING=WORD' or 'HEADING!=WORD'.")
        for role in self.roles.values():
            checks.one_of("A role", role, vocabulary.ROLES)
        for what in self.keep:
            checks.one_of("keep", what, KEPT)
        if len({*map(heading, self.headings)}) < len(self.headings):
            raise InputError(f"--{', --'.join(FLAGS)} must name different columns.")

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
        role = self._roles.get(heading(cell))
        return role if role in (*among, "unused") else None

    def headings_for(self, role: str) -> list[str]:
        return [text for text, given in self._roles.items() if given == role]

    def is_dismissed(self, cell: Any) -> bool:
        """Whether the user, and not just a saved reading, said that a column does not matter."""
        return any(heading(text) == heading(cell) for text in self.roles)

    def limit_kind(self, name: str, product: str) -> str | None:
        """Whether the user said that a requirement's limits are a share or an amount."""
        kinds = (vocabulary.AMOUNT, vocabulary.SHARE)
        row = within_product(product, name) if product else name
        said = self.role_of(row, kinds) or self.role_of(name, kinds)
        return said or self.reading.get(saved.LIMITS, {}).get(row)

    def meaning_of(self, mark: str) -> str | None:
        given = {split(str(text))[1].casefold(): meaning for text, meaning in self.marks.items()}
        return given.get(mark.casefold(), BELOW_LIMIT if BELOW.fullmatch(mark) else None)

    def name_for(self, cell: Any) -> str:
        """The model's name for a heading or a label, if the user gave one; or else the cell."""
        return self._names.get(heading(cell)) or label(cell)

    def check_against(self, reading: Reading, rows: Iterable[str]) -> None:
        """Refuse what would do nothing in silence, and tables that a saved reading does not fit."""
        known = [c.heading for table in reading.tables for c in table.columns] + [
            *rows,
            *reading.row_names,
        ]
        for text in self.roles:
            if heading(text) not in map(heading, known):
                raise InputError(
                    f"No table has the heading {text!r}{suggestion(text, known)}. Correct --role; "
                    "`lqs read` lists the headings."
                )
        if self.reading:
            saved.check_fit(self.reading, reading)

    @cached_property
    def _roles(self) -> dict[str, str]:
        by_flag = {text: role for flag, role in FLAGS.items() if (text := getattr(self, flag))}
        earlier = self.reading.get(saved.COLUMNS, {}).get(self.kind, {})
        return {heading(text): role for text, role in {**earlier, **self.roles, **by_flag}.items()}

    @cached_property
    def _names(self) -> dict[str, str]:
        return {heading(theirs): str(ours) for theirs, ours in self.names.items()}


NAMES = tuple(
    attribute.name for attribute in fields(Options) if attribute.name != "kind"
)  # the user's keywords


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

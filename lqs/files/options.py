"""What the user has said about the tables, which overrules any guess."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from lqs.data import checks
from lqs.data.errors import InputError
from lqs.data.names import suggestion
from lqs.data.reading import Reading
from lqs.files import vocabulary
from lqs.files.grids.dates import ORDERS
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
KEPT = ("codes", "zeros", "copies")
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

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """From flags or keywords, among which there may be others. None means the default."""
        found = {f.name: given[f.name] for f in fields(cls) if given.get(f.name) is not None}
        for name in found.keys() & {"missing", "keep"}:
            several = isinstance(found[name], Iterable) and not isinstance(found[name], str)
            found[name] = tuple(map(label, found[name] if several else [found[name]]))
        return cls(**found)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                checks.one_of(name, getattr(self, name), choices)
        if not (isinstance(self.roles, Mapping) and isinstance(self.names, Mapping)):
            raise InputError('roles and names are mappings, as in roles={"Cap": "max"}.')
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

    def role_of(self, cell: Any, among: Iterable[str] = vocabulary.ROLES) -> str | None:
        """The role that the user gave this heading, if it is one of these, or `unused`."""
        role = self._roles.get(heading(cell))
        return role if role in (*among, "unused") else None

    def heading_for(self, role: str) -> str | None:
        return next((text for text, given in self._roles.items() if given == role), None)

    def name_for(self, cell: Any) -> str:
        """The model's name for a heading or a label, if the user gave one; or else the cell."""
        return self._names.get(heading(cell)) or label(cell)

    def check_roles(self, reading: Reading, rows: Iterable[str]) -> None:
        """A role for a heading that no table has would do nothing, in silence."""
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

    @cached_property
    def _roles(self) -> dict[str, str]:
        by_flag = {text: role for flag, role in FLAGS.items() if (text := getattr(self, flag))}
        return {heading(text): role for text, role in {**self.roles, **by_flag}.items()}

    @cached_property
    def _names(self) -> dict[str, str]:
        return {heading(theirs): str(ours) for theirs, ours in self.names.items()}

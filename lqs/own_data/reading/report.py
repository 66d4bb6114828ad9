"""How tables were read: what each column and each line was taken for, and why."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from lqs.model.checks import Array
from lqs.model.names import listing
from lqs.model.questions import Question, as_text
from lqs.own_data.reading.reasons import Why

UNUSED, USED, SKIPPED = "unused", "used", "skipped"
# The kinds of table.
MODEL, INGREDIENTS, REQUIREMENTS = "model", "ingredients", "requirements"
MEASUREMENTS, RECIPE, LINKS = "measurements", "recipe", "links"
KINDS = (MODEL, INGREDIENTS, REQUIREMENTS, MEASUREMENTS, RECIPE, LINKS)
MOST_RUNS = 6  # of lines, in a message
MOST_SHOWN = 120  # columns of one table


@dataclass(frozen=True)
class Column:
    """`index` counts from 0. For values, `name` is the model's, and `statistic` their kind.

    A heading that names both a constraint and a variable has the second in `variable`.
    """

    index: int
    heading: str
    role: str = UNUSED
    why: Why = Why.UNSAID
    name: str = ""
    unit: str = ""
    basis: str = ""
    statistic: str = ""
    variable: str = ""

    @property
    def title(self) -> str:
        return repr(self.heading) if self.heading else f"column {self.index + 1}"

    @property
    def meaning(self) -> str:
        role = self.statistic or self.role
        return " of ".join(filter(None, [role, self.name, self.variable]))


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines of the file that are `used` or `skipped`, or are its header, for one reason."""

    role: str
    why: Why
    lines: Array

    @property
    def runs(self) -> list[tuple[int, int]]:
        """The first and the last line of each stretch."""
        breaks = np.flatnonzero(np.diff(self.lines) > 1)
        firsts, lasts = self.lines[np.r_[0, breaks + 1]], self.lines[np.r_[breaks, -1]]
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))

    @property
    def place(self) -> str:
        runs = (str(a) if a == b else f"{a}–{b}" for a, b in self.runs)
        return f"line{'s' if len(self.lines) > 1 else ''} {listing(runs, MOST_RUNS)}"


@dataclass(frozen=True, eq=False)
class Table:
    """One sheet or file. Each line that is not empty is in exactly one of `rows`.

    `holds` describes it in words, and `kind` is one of the codes above; empty if it is not used.
    """

    name: str
    holds: str
    columns: tuple[Column, ...] = ()
    rows: tuple[Lines, ...] = ()
    counts: Mapping[str, int] = field(default_factory=dict)
    kind: str = ""

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def place_of(self, role: str) -> int | None:
        return next((column.index for column in self.having(role)), None)

    def lines(self, role: str = USED) -> Array:
        parts = [rows.lines for rows in self.rows if rows.role == role]
        return np.sort(np.concatenate([np.zeros(0, int), *parts]))

    def marking(self, lines: Any, role: str, why: Why) -> "Table":
        """With these lines given this role, in place of any that they had."""
        if not len(lines := np.unique(np.asarray(lines, dtype=int))):
            return self
        others = (replace(r, lines=np.setdiff1d(r.lines, lines, True)) for r in self.rows)
        rows = [*(rows for rows in others if len(rows.lines)), Lines(role, why, lines)]
        return replace(self, rows=tuple(sorted(rows, key=lambda rows: rows.lines[0])))

    def leaving(self, places: Array, why: Why) -> "Table":
        """With the columns at these places unused."""
        columns = (
            replace(column, role=UNUSED, name="", why=why) if column.index in places else column
            for column in self.columns
        )
        return replace(self, columns=tuple(columns))

    @property
    def note(self) -> str:
        """In one line: what matters for reading the result."""
        parts = [self.holds]
        labels = self.having("sample", "lot", "run", "date", "replicate")
        if labels:
            parts.append(", ".join(f"{c.role} under {c.title}" for c in labels))
        parts += [f"{r.place}: {r.why}" for r in self.rows if r.role == USED and r.why]
        if unused := [c.title for c in self.having(UNUSED) if c.why is not Why.EMPTY]:
            parts.append(f"unused: {listing(unused, 8)}")
        if skipped := [f"{len(r.lines):,} ({r.why})" for r in self.rows if r.role == SKIPPED]:
            parts.append(f"lines skipped: {listing(skipped)}")
        return f"{self.name}: {'; '.join(parts)}"

    def column_table(self) -> list[list[str]]:
        rows = [
            [
                str(c.index + 1),
                c.heading,
                c.meaning,
                " ".join(filter(None, [c.unit, c.basis])),
                c.why,
            ]
            for c in self.columns[:MOST_SHOWN]
        ]
        if (more := len(self.columns) - MOST_SHOWN) > 0:
            rows.append(["", f"and {more:,} more", "", "", "--json has them all"])
        return [["column", "heading", "role", "unit", "why"], *rows] if rows else []

    def row_table(self) -> list[list[str]]:
        rows = [[f"{len(r.lines):,}", r.role, r.place, r.why] for r in self.rows]
        return [["rows", "role", "where", "why"], *rows] if rows else []

    @property
    def tally(self) -> str:
        return ", ".join(f"{count:,} {what}" for what, count in self.counts.items() if count)


@dataclass(frozen=True, eq=False, repr=False)
class Reading:
    """The result of `lqs.read`. It prints as that command does.

    Attributes
    ----------
    tables : tuple
        A sheet or file each, with its `name`, what it `holds`, its `columns` (heading, role, unit,
        basis, why), its `rows` (role, why, lines) and the `counts` of its values.
    questions : tuple of Question
        What must be answered before there is a result.
    limit_kinds : mapping
        Whether each requirement's limits were read as a ``"share"`` or an ``"amount"``, where that
        makes a difference.
    inferred : mapping
        The reading options that the tables' cells settled, such as `date_order`.
    """

    tables: tuple[Table, ...] = ()
    questions: tuple[Question, ...] = ()
    limit_kinds: Mapping[str, str] = field(default_factory=dict)
    inferred: Mapping[str, Any] = field(default_factory=dict)

    def plus(self, other: "Reading | None") -> "Reading":
        """With another's tables. Of two accounts of one sheet, that which uses it stands."""
        tables = {table.name: table for table in self.tables}
        for table in other.tables if other else ():
            if len(table.lines()) or table.name not in tables:
                tables[table.name] = table
        inferred = {**self.inferred, **(other.inferred if other else {})}
        return replace(self, tables=tuple(tables.values()), inferred=inferred)

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes of the measurements, and of other tables in which something was left out."""
        used = [table for table in self.tables if len(table.lines())]
        return tuple(
            t.note for t in used if t.kind == MEASUREMENTS or t.note != f"{t.name}: {t.holds}"
        )

    def as_record(self) -> list[dict[str, Any]]:
        """The tables in plain JSON types."""
        return [
            {
                "name": table.name,
                "holds": table.holds,
                "columns": [asdict(column) | _reason(column.why) for column in table.columns],
                "rows": [
                    {"role": r.role, **_reason(r.why), "count": len(r.lines), "lines": r.runs}
                    for r in table.rows
                ],
                "counts": dict(table.counts),
            }
            for table in self.tables
        ]

    def __repr__(self) -> str:
        parts = []
        for table in self.tables:
            tally = [f"  {table.tally}"] if table.tally else []
            title = [f"{table.name}: {table.holds}"]
            blocks = [title, _aligned(table.column_table()), _aligned(table.row_table()), tally]
            parts.append("\n\n".join("\n".join(block) for block in blocks if block))
        return "\n\n".join([*parts, as_text(self.questions)] if self.questions else parts)


def _reason(why: Why) -> dict[str, str]:
    return {"why": why.value, "reason": why.name.lower()}


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def where(lines: Iterable[int]) -> str:
    """As in "lines 3–5, 9"."""
    return Lines("", Why.UNSAID, np.unique([*lines])).place

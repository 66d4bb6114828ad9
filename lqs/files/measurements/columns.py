"""The role of each column in a table of measurements. No number is taken yet."""

from dataclasses import replace

import numpy as np

from lqs.data.errors import warn
from lqs.data.labels import DATE, RUN
from lqs.data.reading import UNUSED, Column, Table
from lqs.files import vocabulary
from lqs.files.grids.dates import month_number, read_dates
from lqs.files.grids.numerals import guessed
from lqs.files.grids.sheets import heading
from lqs.files.header import Header
from lqs.files.measurements import value_columns
from lqs.files.measurements.layout import AXES, Layout
from lqs.files.model_names import ModelNames
from lqs.files.options import Options
from lqs.files.vocabulary import AS_FED, BASIS, DRY, DRY_MATTER, MOISTURE, STATISTIC, UNIT, VALUE

MOST = 0.8  # of a column's cells must fit its heading


def describe_columns(
    header: Header, layout: Layout, model: ModelNames | None, options: Options, basis: str
) -> Table:
    """`basis` is that of the model's amounts, if it is known."""
    why = "it holds the model's names" if model else "by its heading"
    names = [
        replace(
            header.columns[j], role=role, why="as you said" if options.heading_for(role) else why
        )
        for role, j in zip(AXES, layout.at, strict=True)
        if j is not None
    ]
    rest = [column for column in header.columns if column.index not in layout.named]
    if None in layout.at:
        values = value_columns.of_wide_table(header, layout, rest, model, options)
    else:
        values = value_columns.of_long_table(header, layout, rest, options)
    values, twins = _on_one_basis(header, values, basis)
    taken = {column.index for column in (*values, *twins)}
    rest = [_described(header, c, layout, options) for c in rest if c.index not in taken]
    columns = [*names, *values, *twins, *_one_of_each(rest, options)]
    return header.table(_holds(header, layout, values), columns)


def _holds(header: Header, layout: Layout, values: list[Column]) -> str:
    parts = [
        f"{axis}s {'across the header' if j is None else f'under {header.columns[j].title}'}"
        for axis, j in zip(AXES, layout.at, strict=True)
    ]
    titles = ", ".join(column.title for column in values[:5])
    return ", ".join(parts + [f"values under {titles}"] * (None not in layout.at))


def _on_one_basis(
    header: Header, values: list[Column], basis: str
) -> tuple[list[Column], list[Column]]:
    """A content on two bases is one measurement. Beside dry matter, no basis means as fed."""
    other = AS_FED if basis == DRY else DRY
    bases: dict[str, set[str]] = {}
    for column in (column for column in values if column.statistic != vocabulary.COUNT):
        bases.setdefault(column.name, set()).add(column.basis or AS_FED)
    twins = [c for c in values if len(bases.get(c.name, ())) > 1 and (c.basis or AS_FED) == other]
    if twins and not basis:
        warn(
            f"{header.sheet.name}: {twins[0].title} is the same content on another basis, and is "
            "not used. Say with --basis as-fed or dry-matter what the model's amounts are."
        )
    unused = [replace(c, role=UNUSED, name="", why="the same on another basis") for c in twins]
    return [column for column in values if column not in twins], unused


def _described(header: Header, column: Column, layout: Layout, options: Options) -> Column:
    """A column that holds neither names nor values."""
    cells = header.sample(column.index)
    given = options.role_of(column.heading, vocabulary.OF_MEASUREMENTS)
    if given and given not in (VALUE, *vocabulary.STATISTICS):
        return replace(column, role=given, why="as you said")
    role = vocabulary.measurement_role(column.heading)
    if not cells:
        return header.unused(column, "")
    bases = [*map(vocabulary.basis_of, cells)]
    are_several = all(bases) and len({*bases}) > 1
    if are_several or (role == BASIS and np.mean([*map(bool, bases)]) >= MOST):
        return replace(column, role=BASIS, why="its cells name bases")
    if role == DATE:
        return _dated(header, column, options)
    fits = header.is_numeric(column.index) if role in (DRY_MATTER, MOISTURE) else True
    if role in (*vocabulary.LABELS, UNIT, DRY_MATTER, MOISTURE) and fits:
        return replace(column, role=role or UNUSED, why="by its heading")
    if role == BASIS:
        warn(
            f"{header.sheet.name}: {column.title} does not say `as fed` or `dry matter`, and is "
            "not used. If the lines are on several bases, write those words in it."
        )
    if (
        None in layout.at
        and header.is_numeric(column.index)
        and not value_columns.is_bookkeeping(column)
    ):
        return header.unused(column, f"the model has no such {AXES[layout.at.index(None)]}")
    return header.unused(column, "nothing that lqs needs")


def _dated(header: Header, column: Column, options: Options) -> Column:
    cells, words = header.sample(column.index), vocabulary.words_of(column.heading)
    are_dates = np.isfinite(read_dates(cells, options.date_order)[0]).mean() >= MOST
    period = next((word for word in vocabulary.PERIODS if word in words), "")
    number = month_number if period == "month" else guessed
    if are_dates or (period and np.isfinite([*map(number, cells)]).mean() >= MOST):
        return replace(column, role=DATE, why="by its heading", unit="" if are_dates else period)
    if "date" in words:
        warn(
            f"{header.sheet.name}: {column.title} holds {cells[0]!r} and the like, which are no "
            "dates to lqs, so drift cannot be seen. Write them like 2026-03-02."
        )
    return header.unused(column, "no dates that lqs can read")


def _one_of_each(columns: list[Column], options: Options) -> list[Column]:
    """The user's first, and the date of sampling before that of analysis. A year has its month."""

    def precedence(column: Column) -> tuple[bool, bool, bool, bool]:
        is_later = bool(vocabulary.LATER_DATES & {*vocabulary.words_of(column.heading)})
        is_vague = column.role == "sample" and heading(column.heading) == "id"
        return not options.role_of(column.heading), is_later, bool(column.unit), is_vague

    first: dict[str, Column] = {}
    found = []
    for column in sorted(columns, key=precedence):
        other = first.setdefault(column.role, column)
        is_part = column.role == DATE and column.unit and other.unit not in ("", column.unit)
        if (
            column.role == DATE
            and column is not other
            and precedence(column)[1]
            and RUN not in first
        ):
            first[RUN] = column = replace(column, role=RUN, why="the date of analysis")
        elif column is not other and column.role not in (UNUSED, STATISTIC) and not is_part:
            column = replace(column, role=UNUSED, why=f"{other.title} is the {column.role}")
        found.append(column)
    return found

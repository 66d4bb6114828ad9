"""Rules for which lines are measurements at all: their names, --where, and lines of summaries."""

from collections import Counter
from dataclasses import replace

import numpy as np

from lqs.data import names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.reading import UNUSED, Column
from lqs.data.reasons import NO_SUCH, Why
from lqs.files import vocabulary
from lqs.files.grids.numerals import is_value
from lqs.files.grids.sheets import heading
from lqs.files.grids.words import Words
from lqs.files.measurements.context import Context
from lqs.files.measurements.layout import AXES
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import CONDITION, Options
from lqs.files.vocabulary import COUNT, MEAN, OTHER, SD, SE, STATISTIC, VALUE

OF_SOURCES = ("sheet", "file")  # headings that --where knows in any table
MOST_CHECKED = 100  # values with one label, against the statistic that it names
AGREEMENT = 1e-3  # relative, beyond rounding


def where_asked(table: LongTable, options: Options) -> LongTable:
    """Under each heading, a line must have one of the words after =, and none after !=."""
    conditions: dict[tuple[str, str], set[str]] = {}
    for parts in filter(None, map(CONDITION.fullmatch, options.where)):
        conditions.setdefault((parts["heading"], parts["relation"]), set()).add(
            heading(parts["word"])
        )
    for (text, relation), asked in conditions.items():
        words = _under(table, text)
        present = sorted(word for word in words.compacted().levels if word is not None)
        for word in asked - {*present}:
            if relation == "=" or names.nearest(word, present):  # a slip would drop the wrong lines
                listed = names.listing(map(repr, present), 8)
                raise InputError(
                    f"No line has {word!r} under {text!r}, only {listed}. Correct --where."
                )
        has_word = words.isin(*asked)
        dropped = ~has_word & ~words.isin(None) if relation == "=" else has_word
        table = table.without(dropped, Why.FILTERED)
    return table


def _under(table: LongTable, text: str) -> Words:
    """What each value's line has under this heading; None if its source has no such column."""
    parts, known = [], [c.heading for source in table.sources for c in source.table.columns]
    is_known = heading(text) in map(heading, known)
    if not is_known and heading(text) not in OF_SOURCES:
        raise InputError(
            f"No table has the heading {text!r}{names.suggestion(text, known)}. Correct --where."
        )
    for k, (source, span) in enumerate(table.by_source()):
        columns = [c for c in source.table.columns if heading(c.heading) == heading(text)]
        word = None if is_known else heading(source.sheet.title)
        if columns:
            parts.append(table.other_column(k, columns[0]).mapped(heading))
        else:
            parts.append(Words.repeated(word, span.stop - span.start))
    return Words.concatenate(parts)


def with_names(table: LongTable, context: Context) -> LongTable:
    """Without values that have no name, or one that the model lacks."""
    for axis in (0, 1):
        for why in [level for level in table.names[axis].levels if isinstance(level, Why)]:
            dropped = table.names[axis].isin(why)
            if why is Why.NO_NAME and (filled := are_filled(table, dropped)).any():
                warn(
                    f"{table.place(filled)}: values without a name are not used. If they are "
                    "measurements, fill the name in."
                )
            table = table.without(dropped, why)
    for axis, known in enumerate(map(set, context.model.labels) if context.model else ()):
        table = table.without(~table.names[axis].each(known.__contains__), NO_SUCH[axis])
    constraint, variable = (
        words if any(source.unnamed[axis] for source in table.sources) else words.compacted()
        for axis, words in enumerate(table.names)
    )
    if context.problem is None:
        constraint, variable = _in_one_spelling(constraint), _in_one_spelling(variable)
    return replace(table, constraint=constraint, variable=variable)


def refuse_empty_sources(table: LongTable) -> None:
    """A source may be left with nothing only if it was asked for, or if another has its samples."""
    excused = [
        dropped.source for why, dropped in table.log if why in (Why.FILTERED, Why.OTHER_BASIS)
    ]
    present = np.concatenate([table.source, *excused]) if len(table) else table.source
    for k in np.flatnonzero(np.bincount(present, minlength=len(table.sources)) == 0):
        name = table.sources[k].table.name
        raise InputError(f"{name} holds no value that can be used. Add measurements.")


def are_filled(table: LongTable, entries: Array) -> Array:
    """Which of these entries hold a value, before their cells have been read."""
    filled = entries & ~np.isnan(table.number)
    unread = np.flatnonzero(entries & table.of_sources([bool(s.sheet.rows) for s in table.sources]))
    filled[unread] = [is_value(table.text(k)) for k in unread]
    return filled


def _in_one_spelling(words: Words) -> Words:
    """With no model to say which spellings exist, those that differ in case or spacing are one."""
    first = {names.folded(name): name for name in reversed(words.levels)}
    pairs = [(name, first[names.folded(name)]) for name in words.levels]
    if respelt := [f"{name!r} as {kept!r}" for name, kept in pairs if name != kept]:
        warn(f"Read {names.listing(respelt)}. If they are different things, rename one.")
    return words.mapped(dict(pairs).get)


def without_summary_lines(table: LongTable, options: Options) -> LongTable:
    """A line labelled Mean or SD among single values summarises them, and is none itself."""
    table = table.without(table.statistic.isin(OTHER), Why.OTHER_STATISTIC)
    for k, source in enumerate(table.sources):
        for column in source.table.columns:
            if column.role in (VALUE, *AXES) or options.role_of(column.heading) == UNUSED:
                continue
            dropped = np.zeros(len(table), bool)
            if column.role == STATISTIC:
                dropped, why = (table.source == k) & table.statistic.isin(""), Why.NO_STATISTIC
            elif any(map(_statistic, source.sheet.words(column.index).levels)):
                dropped[table.source == k], why = _summaries(table, k, column), Why.SUMMARY
            if dropped.any():
                warn(
                    f"{table.place(dropped)}: not used, as {column.title} shows {why}. To use them "
                    f"as values, give --role '{column.heading}=unused'."
                )
                table = table.without(dropped, why)
    return table


def _statistic(cell: object) -> str | None:
    return vocabulary.statistic(cell) if isinstance(cell, str) and not cell[-1:].isdigit() else None


def _summaries(full: LongTable, source: int, column: Column) -> Array:
    """A country's code may look like a statistic, so the numbers must bear the label out."""
    table, words = full[full.source == source], full.other_column(source, column).compacted()
    kinds, is_labelled = words.mapped(_statistic), words.each(_statistic)
    coefficient, singles = table.coefficient, ~is_labelled & ~np.isnan(table.number)
    checked, agreeing = Counter[str](), Counter[str]()
    for word in filter(_statistic, words.levels):
        for k in np.flatnonzero(words.isin(word) & ~np.isnan(table.number))[:MOST_CHECKED]:
            others = table.number[singles & (coefficient == coefficient[k])]
            checked[word] += 1
            agreeing[word] += len(others) > 1 and _is_statistic(table, k, others, kinds.at(k))
    true = [word for word in checked if 2 * agreeing[word] > checked[word]]
    if MEAN in map(_statistic, true) or (MEAN in kinds.levels and {SD, SE} & {*kinds.levels}):
        return is_labelled
    if MEAN in kinds.levels:
        warn(
            f"{table.place(kinds.isin(MEAN))}: {column.title} says mean, but these are not the "
            "means of other lines, so they count as measurements. Remove them if they are none."
        )
    return words.isin(*true)


def _is_statistic(table: LongTable, entry: int, y: Array, kind: str) -> bool:
    sd = y.std(ddof=1)
    others = [y.min(), y.max(), np.median(y), y.sum(), np.ptp(y), sd**2, 100 * sd / (y.mean() or 1)]
    by_kind = {MEAN: [y.mean()], SD: [sd, y.std()], SE: [sd / np.sqrt(len(y))], COUNT: [len(y)]}
    rounding = 0.5 * 10.0 ** -len(table.text(entry).replace(",", ".").partition(".")[2])
    candidates = by_kind.get(kind, others)
    return bool(np.isclose(table.number[entry], candidates, rtol=AGREEMENT, atol=rounding).any())

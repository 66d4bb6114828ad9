"""Which columns of a table hold the measurements, and which of those are statistics.

A heading such as SD or n is a statistic only where the table is built like a table of statistics.
"""

import re
import string
from dataclasses import replace

from lqs.model.errors import InputError, warn
from lqs.model.names import listing
from lqs.model.questions import Answer, Question, refusal
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.numerals import WITH_SPREAD, guessed
from lqs.own_data.reading.grids.sheets import heading, label
from lqs.own_data.reading.header import Header
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.layout import Layout
from lqs.own_data.reading.model_names import Meaning
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import Column
from lqs.own_data.reading.vocabulary import (
    COUNT,
    MEAN,
    OF_MEASUREMENTS,
    OTHER,
    SD,
    SE,
    STATISTICS,
    VALUE,
)

REPEATS = 4  # of each number, on average


def value_columns(header: Header, layout: Layout, context: Context) -> list[Column]:
    candidates = []
    for column in (column for column in header.columns if column.index not in layout.named):
        given = context.options.role_of(column.heading, OF_MEASUREMENTS)
        if given in (VALUE, *STATISTICS):
            kind = "" if given == VALUE else given
            candidates.append(replace(column, role=VALUE, why=Why.AS_SAID, statistic=kind))
        elif given is None:
            below, name = header.below[column.index], vocabulary.parse(column.heading).name
            kind = vocabulary.statistic(below) or vocabulary.statistic(name) or ""
            candidates.append(replace(column, role=VALUE, why=Why.HEADING, statistic=kind))
    if not layout.named:
        return _headed_by_pairs(candidates, context)
    if layout.is_wide:
        values = _headed_by_names(header, layout.at.index(None), candidates, context)
    else:
        values = _of_results(header, candidates, context.options)
    taken = {column.index for column in values}
    bare = [c for c in candidates if c.index not in taken and _is_spread_or_count(header, c)]
    values = [column for column in values if column.statistic != OTHER]
    values += _statistics_beside(header, layout, values, bare)
    _warn_of_repeated_headings(header, layout, values)
    # Beside its SD, a value is a mean.
    spread = {column.name for column in values if column.statistic in (SD, SE)}
    spread -= {column.name for column in values if column.statistic == MEAN}
    return [replace(c, statistic=c.statistic or MEAN) if c.name in spread else c for c in values]


def _warn_of_repeated_headings(header: Header, layout: Layout, values: list[Column]) -> None:
    fault = "heads several columns, taken as replicates."
    if layout.at[1] is None:  # the variables are across, so each column may be a sample
        fault += " A line of dates or lots is not read; to use one, give each sample a line."
    first: dict[tuple[str, ...], int] = {}
    for column in values:
        key = heading(column.title), header.below[column.index], column.name
        if first.setdefault(key, column.index) != column.index:
            warn(f"{header.sheet.name}: {column.title} {fault}")


def _headed_by_pairs(candidates: list[Column], context: Context) -> list[Column]:
    assert context.model is not None
    return [
        replace(
            column,
            why=Why.HEADED_BY_NAME,
            name=pair[0].name,
            unit=column.unit or pair[0].unit,
            statistic=pair[0].statistic,
            variable=pair[1].name,
        )
        for column in candidates
        if (pair := context.model.pair(column.heading))
    ]


def _headed_by_names(
    header: Header, axis: int, candidates: list[Column], context: Context
) -> list[Column]:
    """In a wide table: those headed by one of the model's names; or, without a model, by any."""
    values: list[Column] = []
    for column in candidates:
        below, text = vocabulary.statistic(header.below[column.index]), column.heading
        if not text and below and values and values[-1].index == column.index - 1:
            text = values[-1].heading  # a name above its mean, SD and n
        is_numeric, is_said = header.is_numeric(column.index), column.why is Why.AS_SAID
        if context.model:
            meaning = context.model.header(axis, text)
        else:
            is_label = vocabulary.is_bookkeeping(text) or column.statistic == COUNT
            is_value = (is_said and not column.statistic) or (text and is_numeric and not is_label)
            meaning = Meaning(text) if is_value else None
        if meaning:
            named = replace(column, heading=text, name=meaning.name, why=Why.HEADED_BY_NAME)
            values.append(replace(named, statistic=below or meaning.statistic))
        elif not text and values and is_numeric:
            fault = "a label is missing. Give this column a heading."
            raise header.sheet.error(header.top, column.index, fault)
    return values


def _of_results(header: Header, candidates: list[Column], options: Options) -> list[Column]:
    """In a long table: the column of results, replicates side by side, or that of means."""
    numeric = [c for c in candidates if c.why is Why.AS_SAID or _may_hold_values(header, c)]
    plain = [column for column in numeric if not column.statistic]
    plain = [replace(c, basis=c.basis or vocabulary.basis_of(c.heading)) for c in plain]
    if said := [column for column in plain if column.why is Why.AS_SAID]:
        return said
    if sorted(vocabulary.basis_of(c.heading) for c in plain) == sorted(vocabulary.BASES):
        return plain  # As received, and Dry basis
    results = [column for column in plain if vocabulary.measurement_role(column.heading) == VALUE]
    values = [column for column in results if _name(column) == VALUE]
    means = [column for column in numeric if column.statistic == MEAN]
    chosen = values or (
        results if len({*map(_name, results)}) == 1 else _replicates(plain) or means
    )
    if not chosen and not plain:
        raise InputError(f"{header.sheet.name}: no column holds numbers. Name one with --value.")
    if not chosen and len(plain) > 1:
        raise refusal([_which_values(header, plain)])
    chosen = chosen or [replace(plain[0], why=Why.HOLDS_NUMBERS)]
    rivals = results if values or chosen[0].why is Why.AS_SAID else plain
    if chosen[0] in results and not _is_coarse(header, chosen[0]):
        rivals = [column for column in rivals if not _is_coarse(header, column)]
    if others := [c for c in rivals if c.index not in {own.index for own in chosen}]:
        options.asked.append(_which_values(header, [chosen[0], *others]))
    return chosen


def _which_values(header: Header, rivals: list[Column]) -> Question:
    return Question(
        header.sheet.name,
        f"any of {listing(column.title for column in rivals)} could hold the values.",
        tuple(Answer("value", column.heading, f"to use {column.title}") for column in rivals[:5]),
        "If they are replicates, head them like rep1 and rep2.",
    )


def _is_coarse(header: Header, column: Column) -> bool:
    """Whole numbers, or a few again and again, as in a column of row numbers or of limits."""
    cells = header.sample(column.index)
    return REPEATS * len({*cells}) <= len(cells) or all(label(cell).isdigit() for cell in cells)


def _name(column: Column) -> str:
    return heading(vocabulary.parse(column.heading).name)


def _may_hold_values(header: Header, column: Column) -> bool:
    if vocabulary.moisture_role(column.heading) or vocabulary.is_bookkeeping(column.heading):
        return False
    has_digits = any(re.search(r"\d", str(cell)) for cell in header.sample(column.index))
    return _name(column) == VALUE or (has_digits and header.is_numeric(column.index))


def _replicates(columns: list[Column]) -> list[Column]:
    """The one set of columns whose headings differ only as rep1 and rep2 do, or A and B."""
    stems: dict[str, list[Column]] = {}
    for column in columns:
        stem = re.sub(r"\d+|(?<![a-z])[a-z]$", "", _name(column)).strip(" _.#-")
        stems.setdefault(stem, []).append(replace(column, why=Why.REPLICATE))
    letters = "".join(sorted(map(_name, stems.get("", []))))
    if letters.isalpha() and letters not in string.ascii_lowercase:
        del stems[""]  # x and s are more likely a value and its spread
    several = [group for group in stems.values() if len(group) > 1]
    return several[0] if len(several) == 1 else []


def _is_spread_or_count(header: Header, column: Column) -> bool:
    if column.statistic not in (SD, SE, COUNT) or not header.is_numeric(column.index):
        return False
    numbers = map(guessed, header.sample(column.index))
    return column.statistic != COUNT or not any(n < 1 or n % 1 > 0 for n in numbers)


def _statistics_beside(
    header: Header, layout: Layout, values: list[Column], bare: list[Column]
) -> list[Column]:
    """An SD belongs to the values just before it, or to the only ones. A lone n is its line's."""
    owners = {column.index: column for column in values}
    for column in bare:
        if not layout.is_wide and len(values) == 1:
            owners[column.index] = values[0]
        elif layout.is_wide and column.index - 1 in owners:
            owners[column.index] = owners[column.index - 1]
    counts = [column for column in bare if column.statistic == COUNT]
    are_means = any(column.statistic == MEAN for column in values)
    wanted = (SD, SE) if counts or are_means else (SD,)
    spreads = [column for column in bare if column.index in owners and column.statistic in wanted]
    is_pattern = len({owners[column.index].name for column in spreads}) > 1
    is_sure = are_means or is_pattern or all(column.why is Why.AS_SAID for column in spreads)
    if not is_sure and not _guess_spread(header, layout, spreads[0], bool(counts)):
        spreads = []
    cells = (str(cell) for column in values for cell in header.sample(column.index))
    if not (spreads or any(c.statistic for c in values) or any(map(WITH_SPREAD.fullmatch, cells))):
        return []
    lone = [replace(counts[0], why=Why.COUNT_OF_LINE)] if len(counts) == 1 else []
    return lone + [
        replace(column, name=owner.name, basis=owner.basis, why=Why.FOLLOWS_VALUES)
        for column in (spreads if lone else spreads + counts)
        if (owner := owners.get(column.index))
    ]


def _guess_spread(header: Header, layout: Layout, spread: Column, is_counted: bool) -> bool:
    """Whether values that are not called means are such. That would be a guess, so it is said."""
    names = zip(*(header.sheet.column(j, header.body) for j in layout.named), strict=True)
    is_beside_means = MEAN in (vocabulary.statistic(column.heading) for column in header.columns)
    if is_beside_means or not (is_counted or len(set(names)) == len(header.body)):
        return False
    warn(
        f"{header.sheet.name}: {spread.title} is taken as the {spread.statistic.upper()} of the "
        f"values beside it, and those as means. If it is not, give it the role unused."
    )
    return True

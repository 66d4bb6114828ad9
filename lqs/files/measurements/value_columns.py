"""Which columns of a table hold the measurements, and which of those are statistics.

A heading such as SD or n is a statistic only where the table is built like a table of statistics.
"""

import re
from dataclasses import replace

from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.reading import Column
from lqs.files import vocabulary
from lqs.files.grids.numerals import WITH_SPREAD, guessed
from lqs.files.grids.sheets import heading
from lqs.files.header import Header
from lqs.files.measurements.layout import Layout
from lqs.files.model_names import Meaning, ModelNames
from lqs.files.options import Options
from lqs.files.vocabulary import COUNT, MEAN, OF_MEASUREMENTS, OTHER, SD, SE, STATISTICS, VALUE


def of_wide_table(
    header: Header, layout: Layout, rest: list[Column], model: ModelNames | None, options: Options
) -> list[Column]:
    """Those headed by one of the model's names; or, without a model, all that hold numbers."""
    across, found, bare = layout.at.index(None), list[Column](), []
    for column in rest:
        given, below = options.role_of(column.heading, OF_MEASUREMENTS), header.below[column.index]
        if not column.heading and found and found[-1].index == column.index - 1 and _kind(below):
            column = replace(column, heading=found[-1].heading)  # a name above its mean, SD and n
        if given not in (None, VALUE, *STATISTICS):
            continue
        if meaning := _meaning(header, column, across, model, given):
            found.append(_named(column, meaning, _kind(below)))
        elif header.is_numeric(column.index) and (given or _kind(column.heading)) in (
            SD,
            SE,
            COUNT,
        ):
            bare.append(replace(column, role=VALUE, statistic=given or _kind(column.heading)))
        elif not column.heading and found and header.is_numeric(column.index):
            raise header.sheet.error(
                header.top, column.index, "a label is missing. Give this column a heading."
            )
    found = [column for column in found if column.statistic != OTHER]
    found += _bare_statistics(header, layout, found, bare, options)
    _warn_of_doubles(header, found)
    # Beside its SD, a value is a mean.
    spread = {column.name for column in found if column.statistic in (SD, SE)}
    spread -= {column.name for column in found if column.statistic == MEAN}
    return [
        replace(c, statistic=MEAN) if c.name in spread and not c.statistic else c for c in found
    ]


def _kind(text: str) -> str:
    return vocabulary.statistic(text) or ""


def _meaning(
    header: Header, column: Column, across: int, model: ModelNames | None, given: str | None
) -> Meaning | None:
    if model is not None:
        return model.header(across, column.heading)
    is_label = is_bookkeeping(column) or _kind(column.heading) == COUNT
    is_value = given == VALUE or (
        column.heading and header.is_numeric(column.index) and not is_label
    )
    return Meaning(column.heading) if is_value else None


def _named(column: Column, meaning: Meaning, below: str) -> Column:
    return replace(
        column,
        role=VALUE,
        why="its heading is this name",
        name=meaning.name,
        statistic=below or meaning.statistic,
    )


def is_bookkeeping(column: Column) -> bool:
    name = heading(vocabulary.parse(column.heading).name)
    is_label = vocabulary.measurement_role(column.heading) in vocabulary.LABELS
    return bool(
        is_label
        or vocabulary.BOOKKEEPING.fullmatch(name)
        or vocabulary.OF_DETECTION.fullmatch(name)
    )


def _bare_statistics(
    header: Header, layout: Layout, values: list[Column], bare: list[Column], options: Options
) -> list[Column]:
    """An SD belongs to the values just before it. A lone count is that of its whole line."""
    counts = [c for c in bare if c.statistic == COUNT and _are_counts(header, c)]
    owners = {column.index: column for column in values}
    for column in bare:
        if column.index - 1 in owners:
            owners[column.index] = owners[column.index - 1]
    spreads = [
        c
        for c in bare
        if c.index in owners and (c.statistic == SD or (c.statistic == SE and counts))
    ]
    is_pattern = len({owners[c.index].name for c in spreads}) > 1
    is_given = all(options.role_of(column.heading) for column in spreads)
    if spreads and not (is_pattern or is_given):
        spreads = spreads if _are_statistics(header, layout, spreads, bool(counts)) else []
    stated = any(column.statistic in (SD, SE) for column in values)
    if not (spreads or stated or _has_spreads(header, values)):
        return []
    if len(counts) == 1:
        counts = [replace(counts[0], why="the count of its whole line")]
    else:
        spreads, counts = spreads + [c for c in counts if c.index in owners], []
    why = "it follows those values"
    return [replace(c, name=owners[c.index].name, why=why) for c in spreads] + counts


def _are_counts(header: Header, column: Column) -> bool:
    return not any(n < 1 or n % 1 > 0 for n in map(guessed, header.sample(column.index)))


def _has_spreads(header: Header, values: list[Column]) -> bool:
    return any(WITH_SPREAD.fullmatch(str(cell)) for c in values for cell in header.sample(c.index))


def _are_statistics(header: Header, layout: Layout, spreads: list[Column], counted: bool) -> bool:
    """Whether values that are not called means are such. That would be a guess, so it is said."""
    names = zip(*(header.sheet.column(j, header.body) for j in layout.named), strict=True)
    if not (counted or len(set(names)) == len(header.body)):
        return False
    title, kind = spreads[0].heading, spreads[0].statistic
    warn(
        f"{header.sheet.name}: {title!r} is taken as the {kind.upper()} of the values beside it, "
        f"and those as means. Confirm that with --role '{title}={kind}', or give it the role "
        "unused."
    )
    return True


def _warn_of_doubles(header: Header, found: list[Column]) -> None:
    seen = set()
    for column in found:
        key = heading(column.heading), header.below[column.index], column.name
        if key in seen and column.heading:
            warn(
                f"{header.sheet.name}: {column.title} heads several columns, which are taken as "
                "replicates."
            )
        seen.add(key)


def of_long_table(
    header: Header, layout: Layout, rest: list[Column], options: Options
) -> list[Column]:
    """The one with the values, those of replicates side by side, or those of statistics."""
    given = {c.index: options.role_of(c.heading, OF_MEASUREMENTS) for c in rest}
    numeric = [
        _with_statistic(header, column, given[column.index])
        for column in rest
        if given[column.index] in (VALUE, *STATISTICS)
        or (given[column.index] is None and _may_hold_values(header, column))
    ]
    plain = [column for column in numeric if not column.statistic]
    statistics = [
        c
        for c in numeric
        if c.statistic in STATISTICS and (c.statistic != COUNT or _are_counts(header, c))
    ]
    kinds = {column.statistic for column in statistics}
    chosen = [c for c in plain if given[c.index]] or _by_heading(plain)
    if not chosen and MEAN in kinds:
        chosen = statistics
    elif not chosen and len(plain) != 1:
        listed = listing(column.title for column in plain)
        which = f"any of {listed} could hold the values" if plain else "no column holds numbers"
        raise InputError(
            f"{header.sheet.name}: {which}. Name one with --value, or head replicates like rep1 "
            "and rep2."
        )
    else:
        chosen = _with_spreads(header, layout, chosen or plain, statistics, options)
    _warn_of_doubles(header, chosen)
    used = {column.index for column in chosen}
    is_sure = any(given[j] == VALUE or _name(header.columns[j]) == VALUE for j in used)
    others = [c for c in plain if c.index not in used and (not is_sure or _is_value_word(c))]
    if others and not any(given[j] for j in used):
        warn(
            f"{header.sheet.name}: the values are taken from {chosen[0].title}, and not from "
            f"{listing(column.title for column in others)}. Confirm or change that with --value."
        )
    return chosen


def _name(column: Column) -> str:
    return heading(vocabulary.parse(column.heading).name)


def _is_value_word(column: Column) -> bool:
    return vocabulary.measurement_role(column.heading) == VALUE


def _may_hold_values(header: Header, column: Column) -> bool:
    if vocabulary.moisture_role(column.heading) or is_bookkeeping(column):
        return False
    return _name(column) == VALUE or header.is_numeric(column.index)


def _with_statistic(header: Header, column: Column, given: str | None) -> Column:
    kind = _kind(header.below[column.index]) or _kind(vocabulary.parse(column.heading).name)
    why = (
        "as you said"
        if given
        else "by its heading"
        if kind or _is_value_word(column)
        else "it holds the numbers"
    )
    return replace(
        column, role=VALUE, why=why, statistic={None: kind, VALUE: ""}.get(given, given or "")
    )


def _by_heading(plain: list[Column]) -> list[Column]:
    """`value`; or else one like `result`; or else those that differ only as rep1 and rep2 do."""
    named = [c for c in plain if _name(c) == VALUE] or [c for c in plain if _is_value_word(c)]
    if len({*map(_name, named)}) == 1:
        return named
    stems: dict[str, list[Column]] = {}
    for column in plain:
        stem = re.sub(r"\d+|(?<![a-z])[a-z]$", "", _name(column)).strip(" _.#-")
        stems.setdefault(stem, []).append(replace(column, why="one of several replicates"))
    several = [group for group in stems.values() if len(group) > 1]
    return several[0] if len(several) == 1 else []


def _with_spreads(
    header: Header, layout: Layout, values: list[Column], statistics: list[Column], options: Options
) -> list[Column]:
    """A value beside an SD is a mean, unless the table has one: then it is an estimate of ours."""
    counts = [column for column in statistics if column.statistic == COUNT]
    spreads = [c for c in statistics if c.statistic == SD or (c.statistic == SE and counts)]
    if len(values) > 1 or any(column.statistic == MEAN for column in statistics):
        return values
    if not spreads:
        return values + counts * _has_spreads(header, values)
    if options.role_of(spreads[0].heading) or _are_statistics(
        header, layout, spreads, bool(counts)
    ):
        return [replace(values[0], statistic=MEAN), *spreads, *counts]
    return values

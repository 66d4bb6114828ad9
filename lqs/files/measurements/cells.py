"""Rules for what a cell says: its number, its mark, a percent, a limit of detection or a code."""

from dataclasses import replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.grouped import Grouped, firsts
from lqs.data.names import folded, listing
from lqs.data.reasons import Why
from lqs.files import contents
from lqs.files.grids.numerals import MISSING, read_cells, split, why_no_number
from lqs.files.grids.sheets import label
from lqs.files.grids.words import Words
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import BELOW_LIMIT, NOT_MEASURED, OF_LIMIT, Options
from lqs.files.vocabulary import DETECTION_LIMIT, MEAN, QUALIFIER, VALUE, words_of

WRITTEN, SHOWN = "written", "shown"  # a percent as the text 12.5%, and as a cell that holds 0.125
MINUS = "minus"  # the name of the mark in −10, where that stands for <10
CLEAR_OF_ZERO, FAR_FROM_ZERO = 3.0, 8.0  # standard deviations: for a row of zeros, and for one zero


def with_numbers(table: LongTable, options: Options) -> LongTable:
    """Each cell as a number and a mark. A qualifier beside it is part of the mark."""
    parts = [_read(part, options) if s.sheet.rows else part for s, part in table.by_source()]
    return replace(LongTable.concatenate(parts), log=table.log)


def _read(table: LongTable, options: Options) -> LongTable:
    sheet = table.sources[0].sheet
    cells = read_cells(sheet, table.row, table.column, options.decimal, options.missing)
    marks = Words.sparse(cells.marks, len(table))
    marks = marks.replaced(sheet.are_among(sheet.below, table.row, table.column), "<")
    if table.columns(QUALIFIER):
        places = zip(table.row, _beside(table, QUALIFIER), strict=True)
        qualifiers = Words.of([sheet.cell(i, j) if j >= 0 else "" for i, j in places])
        marks = marks.filled(qualifiers.mapped(label).mapped(_as_mark))
    percent = Words.sparse(dict.fromkeys(cells.percents, WRITTEN), len(table))
    sd, count = np.full((2, len(table)), np.nan)
    for k, spread in cells.spreads.items():
        sd[k], count[k] = spread
    return replace(
        table.settling("decimal", cells.decimal),
        number=cells.values,
        mark=marks,
        percent=percent.replaced(sheet.shows_percent(table.row, table.column), SHOWN),
        sd=sd,
        count=count,
        statistic=table.statistic.replaced(np.isfinite(sd), MEAN),
    )


def _as_mark(qualifier: str) -> str:
    return "" if folded(qualifier) in {*MISSING, "="} else split(qualifier)[1] or qualifier


def _beside(table: LongTable, role: str) -> Array:
    """For each value of one source, the column in this role that speaks of it; or −1.

    In a wide table that is the one with the values' name in its heading, or else their neighbour.
    """
    roles = table.sources[0].table
    values, helpers = roles.having(VALUE), roles.having(role)
    helper_of = np.full(table.column.max(initial=0) + len(roles.columns), -1)
    for helper in helpers:
        step = 1 if helpers[0].index < values[0].index else -1  # they lead, or they follow
        named = [c for c in values if c.name and {*words_of(c.name)} <= {*words_of(helper.heading)}]
        next_to = [column for column in values if column.index == helper.index + step]
        owners = values if len({column.name for column in values}) == 1 else named or next_to
        helper_of[[column.index for column in owners]] = helper.index
    return helper_of[table.column]


def with_minus_as_mark(table: LongTable, options: Options) -> LongTable:
    """Assay databases write <10 as −10: a few round negative numbers, and none nearer to 0."""
    is_negative = (table.number < 0) & ~np.isin(table.number, contents.CODES)
    if meaning := options.meaning_of(MINUS):
        number = np.abs(table.number) if meaning == BELOW_LIMIT else table.number
        return replace(table, number=number, mark=table.mark.replaced(is_negative, MINUS))
    if not is_negative.any():
        return table
    constraint, coefficient = table.constraint.codes, table.coefficient
    values = table.by(constraint)
    negatives, positives = values.where(is_negative), values.where(table.number >= 0)
    # A coefficient that is simply negative has no positive values.
    is_mixed = values.total(is_negative & np.isin(coefficient, coefficient[table.number > 0])) > 0
    are_round = (negatives.counts > 2) & (negatives.rounding_step > positives.rounding_step)
    are_limits = are_round | (2 * negatives.distinct <= negatives.counts)
    is_suspect = is_mixed & are_limits & (positives.distinct > 2)
    for k in np.flatnonzero(is_suspect & (positives.least >= -negatives.most)):
        table.warn(
            is_negative & (constraint == k),
            f"the negative number {negatives.most[k]:g} may stand for <{-negatives.most[k]:g}, but "
            f"counts as it is. Give --mark {MINUS}=below if it does, or else --mark {MINUS}=value.",
        )
    return table


def with_marks_explained(table: LongTable, options: Options) -> LongTable:
    """Afterwards a mark is `BELOW_LIMIT` or none. All that are unknown are asked about at once."""
    meaning = table.mark.mapped(lambda mark: mark and options.meaning_of(mark))
    is_bare = np.isnan(table.number) & ~meaning.isin("", BELOW_LIMIT, NOT_MEASURED)
    for k in np.flatnonzero(np.isinf(table.number) | is_bare)[:1]:
        if (text := table.text(k)).casefold() not in MISSING:
            hint = f" For too little to measure, give --mark '{text}=below'."
            fault = why_no_number(text) + (hint if text.isalpha() and is_bare[k] else "")
            table.refuse(np.arange(len(table)) == k, fault)
    if unknown := table.mark[meaning.isin(None)].compacted().levels:
        others = f" The same goes for {listing(map(repr, unknown[1:]), 8)}." if unknown[1:] else ""
        table.refuse(
            table.mark.isin(unknown[0]),
            f"{{}} has the mark {unknown[0]!r}. If that means below a limit of detection, give "
            f"--mark '{unknown[0]}=below'; if the number counts as it stands, --mark "
            f"'{unknown[0]}=value'.{others}",
        )
    number = np.where(meaning.isin(NOT_MEASURED), np.nan, table.number)
    return replace(table, number=number, mark=meaning.replaced(~meaning.isin(BELOW_LIMIT), ""))


def with_percents_converted(table: LongTable, options: Options) -> LongTable:
    """Text holds 12.5 for 12.5%, and a workbook's cell 0.125."""
    if table.percent.isin("").all():
        return table
    kin, written, shown = table.kin, table.percent.isin(WRITTEN), table.percent.isin(SHOWN)
    written |= table.mark.isin(BELOW_LIMIT) & np.isin(kin, kin[written])  # <0.5 among percents
    plain = ~written & ~shown & (np.nan_to_num(table.number) != 0)
    if options.percent is None:
        table.refuse(
            ((written | shown) & np.isin(kin, kin[plain])) | (written & np.isin(kin, kin[shown])),
            "this is a percent cell among plain numbers of the same constraint. Write them alike, "
            "or say with --percent points or --percent fraction whether 12.5% is 12.5 or 0.125.",
        )
        table.warn(
            shown,
            "percent cells are read as stored: 12.5% as 0.125. If the model counts 12.5, give "
            "--percent points; --percent fraction silences this.",
        )
    factor = np.where(shown & (options.percent == "points"), 100, 1)
    divisor = np.where(written & (options.percent == "fraction"), 100, 1)
    return replace(table, number=table.number * factor / divisor, sd=table.sd * factor / divisor)


def with_limits_filled(table: LongTable, options: Options) -> LongTable:
    """A value below a limit of detection counts as the share of that limit that the user chose."""
    if not (is_below := table.mark.isin(BELOW_LIMIT)).any():
        return table
    if options.below_limit is None:
        remedy = "Say what such values count as, with --below-limit zero, half or limit."
        table.refuse(is_below, f"{{}} lies below a limit of detection. {remedy}")
    share, kin = OF_LIMIT[str(options.below_limit)], table.kin
    limit = np.concatenate([_stated_limits(part, options) for _, part in table.by_source()])
    unstated = is_below & np.isnan(limit) & (share > 0)
    least_limit = Grouped(kin, limit).where(is_below).least
    least_value = Grouped(kin, limit).where(limit > 0).least
    least = np.where(np.isnan(least_limit), least_value, least_limit)[kin]
    fault = "nothing shows this value's limit. Write it as in <0.01, or use --below-limit zero."
    table.refuse(unstated & np.isnan(least), fault)
    for k in np.flatnonzero(unstated)[firsts(kin[unstated])]:
        table.warn(
            unstated & (kin == kin[k]),
            f"{table.text(k)!r} states no limit, so {least[k]:g} is taken, the least that its "
            "constraint shows. To set it, write as in <0.01, or give a column the role "
            f"{DETECTION_LIMIT}.",
        )
    limit = np.nan_to_num(np.where(unstated, least, limit))
    return replace(table, number=np.where(is_below, share * limit, table.number))


def _stated_limits(table: LongTable, options: Options) -> Array:
    """One source's numbers. Where a cell does not state its limit, a column beside it may."""
    if not table.columns(DETECTION_LIMIT):
        return table.number
    at = _beside(table, DETECTION_LIMIT)
    limit, sheet = table.number.copy(), table.sources[0].sheet
    ask = (at >= 0) & table.mark.isin(BELOW_LIMIT) & (np.nan_to_num(limit) == 0)
    limit[ask] = read_cells(sheet, table.row[ask], at[ask], options.decimal, options.missing).values
    return limit


def without_codes(table: LongTable, options: Options) -> LongTable:
    if "codes" in options.keep or not np.isin(table.number, contents.CODES).any():
        return table
    is_code = contents.are_codes(table.number, table.kin)
    for code in np.unique(table.number[is_code]):
        contents.warn_of_code(table.place(is_code & (table.number == code)), code)
    return table.without(is_code, Why.CODE)


def without_false_zeros(table: LongTable, options: Options) -> LongTable:
    """A line of zeros, among values that are nothing like it, was not measured."""
    is_zero = (table.number == 0) & table.are_assays
    if "zeros" in options.keep or not is_zero.any():
        return table
    coefficient, line = table.coefficient, table.line
    rest = table.by(coefficient).where(~is_zero)
    counts, mean, sd = rest.counts[coefficient], rest.mean[coefficient], rest.sd[coefficient]
    is_rare = is_zero & (counts > np.maximum(np.bincount(coefficient, is_zero)[coefficient], 1))
    clear_zeros = np.bincount(line, is_rare & (abs(mean) > CLEAR_OF_ZERO * sd))
    in_row = ((np.bincount(line, ~is_zero) == 0) & (clear_zeros > 1))[line]
    is_lone = ~in_row & is_rare & (counts > 3) & (abs(mean) > FAR_FROM_ZERO * sd)
    remedy = "--keep zeros takes zeros as they are."
    table.warn(in_row, f"a row of zeros among real values is taken as not measured. {remedy}")
    fault = "a zero lies far from its cell's other values, and counts. If it is missing, clear it."
    table.warn(is_lone, f"{fault} {remedy}")
    return table.without(in_row, Why.ZEROS)

"""Rules for what a cell says: its number, its mark, a percent, a limit of detection or a code."""

from dataclasses import replace

import numpy as np

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.labels import firsts
from lqs.model.names import folded
from lqs.model.questions import Answer
from lqs.own_data.reading import contents
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.grids.numerals import MISSING, read_cells, split, why_no_number
from lqs.own_data.reading.grids.sheets import label
from lqs.own_data.reading.measurements.groups import describe, distinct, rounding_step
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.options import AS_IT_STANDS, BELOW_LIMIT, NOT_MEASURED, OF_LIMIT, Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.units import unit_of
from lqs.own_data.reading.vocabulary import COUNT, DETECTION_LIMIT, MEAN, QUALIFIER, VALUE, words_of

MINUS = "minus"  # the name of the mark in −10, where that stands for <10
CLEAR_OF_ZERO, FAR_FROM_ZERO = 3.0, 8.0  # standard deviations: for a row of zeros, and for one zero
MARK_MEANINGS = {
    BELOW_LIMIT: "if it means below a limit of detection",
    AS_IT_STANDS: "if the number counts as it stands",
    NOT_MEASURED: "if there is no value",
}


def with_numbers(table: LongTable, options: Options) -> LongTable:
    """Each cell as a number and a mark. A qualifier beside it is part of the mark."""
    parts = [_read(part, options) if s.sheet.rows else part for s, part in table.by_source()]
    return replace(LongTable.concatenate(parts), log=table.log)


def _read(table: LongTable, options: Options) -> LongTable:
    sheet = table.sources[0].sheet
    cells = read_cells(sheet, table.row, table.column, options.decimal, options.missing)
    marks = factors.mostly("", len(table), cells.marks)
    marks = factors.replaced(marks, sheet.are_among(sheet.below, table.row, table.column), "<")
    if table.columns(QUALIFIER):
        places = zip(table.row, _beside(table, QUALIFIER), strict=True)
        qualifiers = factors.factor(sheet.cell(i, j) if j >= 0 else "" for i, j in places)
        marks = factors.filled(marks, factors.mapped(qualifiers, _as_mark))
    sd, count = np.full((2, len(table)), np.nan)
    for k, spread in cells.spreads.items():
        sd[k], count[k] = spread
    for k in cells.in_percent:  # 3500 ± 5% is relative, unless the value is a percent itself
        if (unit := unit_of(table.unit[k])).whole != 100 and (unit.text or cells.values[k] > 100):
            sd[k] *= abs(cells.values[k]) / 100
    table = replace(
        table.settling("decimal", cells.decimal),
        number=cells.values,
        mark=marks,
        sd=sd,
        count=count,
        statistic=factors.replaced(table.statistic, np.isfinite(sd), MEAN),
    )
    return _with_percents(table, cells.is_percent, options) if cells.is_percent.any() else table


def _with_percents(table: LongTable, is_percent: Array, options: Options) -> LongTable:
    """A percent cell has the unit %, whatever its heading says."""
    is_kin = np.isin(table.kin, table.kin[is_percent]) & (table.statistic != COUNT)
    is_percent = is_percent | (is_kin & (table.mark != "") & (table.unit == ""))  # <0.5 among them
    is_plain = is_kin & ~is_percent & (np.nan_to_num(table.number) != 0)
    # Typed without its format, 0.125 may be 12.5% too.
    typical = describe(table.coefficient, table.number, is_percent).average[table.coefficient]
    is_plain &= (table.unit == "") | (10 * np.abs(table.number) < np.abs(typical))
    if options.percent is None and is_plain.any():
        table.ask(
            is_percent & np.isin(table.kin, table.kin[is_plain]),
            options,
            "percent cells stand among plain numbers of the same constraint.",
            Answer("percent", "points", "if 12.5% is 12.5 beside them"),
            Answer("percent", "fraction", "if it is 0.125"),
        )
    if options.percent != "fraction":
        return replace(table, unit=factors.replaced(table.unit, is_percent, "%"))
    divisor = np.where(is_percent, 100, 1)
    unit = factors.replaced(table.unit, is_kin & table.unit.isin(["", "%"]), "fraction")
    return replace(table, number=table.number / divisor, sd=table.sd / divisor, unit=unit)


def _as_mark(cell: object) -> str:
    qualifier = label(cell)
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
    number, constraint = table.number, table.constraint.codes
    is_negative, is_positive = (number < 0) & ~np.isin(number, contents.CODES), number >= 0
    if meaning := options.meaning_of(MINUS):
        number = np.abs(number) if meaning == BELOW_LIMIT else number
        return replace(table, number=number, mark=factors.replaced(table.mark, is_negative, MINUS))
    # A coefficient that is simply negative has no positive values.
    is_mixed = is_negative & np.isin(table.coefficient, table.coefficient[number > 0])
    if not is_mixed.any():
        return table
    signs = is_negative, is_positive
    negatives, positives = (describe(constraint, number, of_sign) for of_sign in signs)
    steps = [rounding_step(constraint, number, of_sign) for of_sign in signs]
    counts = [distinct(constraint, number, of_sign) for of_sign in signs]
    are_limits = ((negatives.n > 2) & (steps[0] > steps[1])) | (2 * counts[0] <= negatives.n)
    is_suspect = are_limits & (counts[1] > 2) & (positives.least >= -negatives.most)
    for k in np.intersect1d(np.flatnonzero(is_suspect), constraint[is_mixed]):
        table.ask(
            is_negative & (constraint == k),
            options,
            f"the negative number {negatives.most[k]:g} may stand for <{-negatives.most[k]:g}.",
            *(
                Answer("marks", key, MARK_MEANINGS[key], MINUS)
                for key in (BELOW_LIMIT, AS_IT_STANDS)
            ),
        )
    return table


def with_marks_explained(table: LongTable, options: Options) -> LongTable:
    """Afterwards a mark is `BELOW_LIMIT` or none."""
    meaning = factors.mapped(table.mark, lambda mark: mark and options.meaning_of(mark))
    is_bare = np.isnan(table.number) & ~meaning.isin(["", BELOW_LIMIT, NOT_MEASURED])
    for k in np.flatnonzero(np.isinf(table.number) | is_bare):
        text = table.text(k)
        if text.casefold() not in MISSING and not (is_bare[k] and _could_be_a_mark(text)):
            table.refuse(np.arange(len(table)) == k, why_no_number(text))
    for mark in factors.present(table.mark[meaning.isna()]):
        has_mark = table.mark == mark
        first = np.argmax(has_mark)
        doubt = "is not a number." if is_bare[first] else f"has the mark {mark!r}."
        keys = [key for key in MARK_MEANINGS if key != AS_IT_STANDS or not is_bare[first]]
        answers = (Answer("marks", key, MARK_MEANINGS[key], mark) for key in keys)
        table.ask(has_mark, options, f"{table.text(first)!r} {doubt}", *answers)
    number = np.where(meaning == NOT_MEASURED, np.nan, table.number)
    mark = factors.replaced(meaning, meaning != BELOW_LIMIT, "")
    return replace(table, number=number, mark=mark)


def _could_be_a_mark(text: str) -> bool:
    return not text.startswith("#") and not split(text)[0] and not any(map(str.isdigit, text))


def with_limits_filled(table: LongTable, options: Options) -> LongTable:
    """A value below a limit of detection counts as the share of that limit that the user chose."""
    if not (is_below := table.mark == BELOW_LIMIT).any():
        return table
    if options.below_limit is None:
        table.ask(
            is_below,
            options,
            f"{table.text(np.argmax(is_below))!r} lies below a limit of detection.",
            Answer("below_limit", "zero", "to count such values as 0"),
            Answer("below_limit", "half", "to count them as half the limit"),
            Answer("below_limit", "limit", "to count them as the limit"),
        )
    share, kin = OF_LIMIT[options.below_limit or "zero"], table.kin
    limit = np.concatenate([_stated_limits(part, options) for _, part in table.by_source()])
    unstated = is_below & np.isnan(limit) & (share > 0)
    least_limit, least_value = (describe(kin, limit, at).least for at in (is_below, limit > 0))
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
    ask = (at >= 0) & (table.mark == BELOW_LIMIT) & (np.nan_to_num(limit) == 0)
    limit[ask] = read_cells(sheet, table.row[ask], at[ask], options.decimal, options.missing).values
    return limit


def without_codes(table: LongTable, options: Options) -> LongTable:
    if "codes" in options.keep or not np.isin(table.number, contents.CODES).any():
        return table
    is_code = np.zeros(len(table), bool)
    for code, entries in contents.codes_among(table.number, table.kin).items():
        contents.speak_of_code(table.place(entries), code, options)
        is_code |= entries
    return table.without(is_code, Why.CODE)


def without_false_zeros(table: LongTable, options: Options) -> LongTable:
    """A zero among values that are nothing like it may stand for no measurement."""
    is_zero = (table.number == 0) & table.are_assays & (table.mark == "")
    if "zeros" in options.keep or not is_zero.any():
        return table
    coefficient, line = table.coefficient, table.line
    rest = describe(coefficient, table.number, ~is_zero)[coefficient]
    is_clear = is_zero & (rest.n > 1) & (abs(rest.average) > CLEAR_OF_ZERO * rest.sd)
    in_row = ((np.bincount(line, ~is_zero) == 0) & (np.bincount(line, is_clear) > 1))[line]
    is_rare = rest.n > np.maximum(np.bincount(coefficient, is_zero)[coefficient], 3)
    is_far = is_zero & is_rare & (abs(rest.average) > FAR_FROM_ZERO * rest.sd) & (rest.sd > 0)
    row = table.constraint.codes  # where zeros are usual, one more is a result too
    is_far &= (np.bincount(row, is_zero & ~is_far & ~in_row) == 0)[row]
    if options.is_open("zeros"):
        table.ask(
            in_row | is_far,
            options,
            "zeros stand among values that are nothing like them.",
            questions.drop("zeros", "if they stand for no measurement"),
            questions.keep("zeros", "if they are results"),
        )
    return table.without(in_row | is_far, Why.ZEROS)

"""Rules for what a cell says: its number, its mark, a percent, a limit of detection or a code."""

from dataclasses import replace

import numpy as np

from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.labels import groups
from lqs.data.names import folded, listing
from lqs.data.reasons import Why
from lqs.files import contents, vocabulary
from lqs.files.grids.numerals import MISSING, read_cells, split, why_no_number
from lqs.files.grids.sheets import label
from lqs.files.grids.words import Words
from lqs.files.measurements.long_table import SHOWN, WRITTEN, LongTable, Source
from lqs.files.options import BELOW_LIMIT, NOT_MEASURED, OF_LIMIT, Options
from lqs.files.vocabulary import COUNT, DETECTION_LIMIT, MEAN, QUALIFIER, VALUE

MINUS = "minus"  # the name of the mark in −10, where that stands for <10


def with_numbers(table: LongTable, options: Options) -> LongTable:
    """Each cell as a number and a mark. A qualifier beside it is part of the mark."""
    number, percent, marks = table.number.copy(), table.percent.copy(), []
    sd, count, decimals = table.sd.copy(), table.count.copy(), set()
    is_mean = np.zeros(len(table), bool)
    for source, span in table.by_source():
        rows, columns = table.row[span], table.column[span]
        marks.append(table.mark[span])
        if not (sheet := source.sheet).rows:
            continue
        cells = read_cells(sheet, rows, columns, options.decimal, options.missing)
        number[span], percent[span][cells.percents] = cells.values, WRITTEN
        if sheet.percents:
            places = zip(sheet.lines_of(rows).tolist(), columns.tolist(), strict=True)
            percent[span][[place in sheet.percents for place in places]] = SHOWN
        for k, spread in cells.spreads.items():
            is_mean[span][k], (sd[span][k], count[span][k]) = True, spread
        if cells.marks or source.table.having(QUALIFIER):
            in_cells = Words.of([cells.marks.get(k, "") for k in range(len(rows))])
            marks[-1] = in_cells.filled(_qualifiers(source, rows, columns))
        decimals.add(cells.decimal)
    inferred = {"decimal": decimals.pop()} if decimals in ({"."}, {","}) else {}
    return replace(
        table,
        number=number,
        mark=Words.concatenate(marks),
        percent=percent,
        sd=sd,
        count=count,
        statistic=table.statistic.replaced(is_mean, MEAN),
        inferred=table.inferred | inferred,
    )


def _qualifiers(source: Source, rows: Array, columns: Array) -> Words:
    def mark(cell: object) -> str:
        text = label(cell)
        return "" if folded(text) in {*MISSING, "="} else split(text)[1] or text

    places = zip(rows, _beside(source, QUALIFIER, columns), strict=True)
    return Words.of([source.sheet.cell(i, j) if j >= 0 else "" for i, j in places]).mapped(mark)


def _beside(source: Source, role: str, columns: Array) -> Array:
    """For each of these columns of values, the column in this role that speaks of it; or −1.

    In a wide table that is the one with the values' name in its heading, or else their neighbour.
    """
    values, helpers = source.table.having(VALUE), source.table.having(role)
    helper_of = np.full(len(source.table.columns) + columns.max(initial=0), -1)
    step = 1 if helpers and helpers[0].index < values[0].index else -1  # they lead, or they follow
    for helper in helpers:
        words = {*vocabulary.words_of(helper.heading)}
        named = [c for c in values if c.name and {*vocabulary.words_of(c.name)} <= words]
        next_to = [column for column in values if column.index == helper.index + step]
        owners = values if len({column.name for column in values}) == 1 else named or next_to
        helper_of[[column.index for column in owners]] = helper.index
    return helper_of[columns]


def with_marks_explained(table: LongTable, options: Options) -> LongTable:
    """Afterwards a mark is `BELOW_LIMIT` or none. All that are unknown are asked about at once."""
    table = _with_minus_as_mark(table, options)
    meaning = table.mark.mapped(lambda mark: mark and options.meaning_of(mark))
    is_unknown = meaning.isin(None)
    is_bare = np.isnan(table.number) & ~meaning.isin("", BELOW_LIMIT, NOT_MEASURED)
    for k in np.flatnonzero(np.isinf(table.number) | is_bare)[:1]:
        if (text := table.text(k)) and text.casefold() not in MISSING:
            hint = f" For too little to measure, give --mark '{text}=below'."
            fault = why_no_number(text) + (hint if text.isalpha() and is_bare[k] else "")
            table.refuse(np.arange(len(table)) == k, fault)
    if unknown := table.mark[is_unknown].compacted().levels:
        others = f" The same goes for {listing(map(repr, unknown[1:]), 8)}." if unknown[1:] else ""
        table.refuse(
            table.mark.isin(unknown[0]),
            f"{{}} has the mark {unknown[0]!r}. If that means below a limit of detection, give "
            f"--mark '{unknown[0]}=below'; if the number counts as it stands, --mark "
            f"'{unknown[0]}=value'.{others}",
        )
    return replace(
        table,
        number=np.where(meaning.isin(NOT_MEASURED), np.nan, table.number),
        mark=meaning.mapped(lambda word: word if word == BELOW_LIMIT else ""),
    )


def _with_minus_as_mark(table: LongTable, options: Options) -> LongTable:
    """Assay databases write <10 as −10: one negative number again and again, and none nearer 0."""
    is_negative = (table.number < 0) & ~np.isin(table.number, contents.CODES)
    if meaning := options.meaning_of(MINUS):
        number = np.abs(table.number) if meaning == BELOW_LIMIT else table.number
        return replace(table, number=number, mark=table.mark.replaced(is_negative, MINUS))
    if not is_negative.any():
        return table
    constraint = table.constraint.codes
    order = np.argsort(constraint, kind="stable")
    for entries in np.split(order, np.flatnonzero(np.diff(constraint[order])) + 1):
        number, variable = table.number[entries], table.variable.codes[entries]
        negative = is_negative[entries]
        negatives = number[negative]
        if not len(negatives) or 2 * len(np.unique(negatives)) > len(negatives):
            continue
        positives = np.unique(number[number >= 0])
        # A coefficient that is simply negative has no positive values.
        is_mixed = np.isin(variable[negative], variable[number > 0]).any()
        if is_mixed and len(positives) > 2 and positives[0] >= -negatives.max():
            place = table.place(np.isin(np.arange(len(table)), entries[negative]))
            warn(
                f"{place}: the negative number {negatives.max():g} may stand for "
                f"<{-negatives.max():g}, but counts as it is. Give --mark {MINUS}=below if it "
                f"does, or else --mark {MINUS}=value."
            )
    return table


def _kin(table: LongTable) -> Array:
    """Groups of values that are alike in size: those of one constraint in one source, but no n."""
    return groups(table.source, np.where(table.statistic.isin(COUNT), -1, table.constraint.codes))


def with_percents_converted(table: LongTable, options: Options) -> LongTable:
    """Text holds 12.5 for 12.5%, and a workbook's cell 0.125."""
    if not table.percent.any():
        return table
    kin, written, shown = _kin(table), table.percent == WRITTEN, table.percent == SHOWN
    written |= table.mark.isin(BELOW_LIMIT) & np.isin(kin, kin[written])  # <0.5 among percents
    plain = ~written & ~shown & (np.nan_to_num(table.number) != 0)
    if options.percent is None:
        table.refuse(
            ((written | shown) & np.isin(kin, kin[plain])) | (written & np.isin(kin, kin[shown])),
            "this is a percent cell among plain numbers of the same constraint. Write them alike, "
            "or say with --percent points or --percent fraction whether 12.5% is 12.5 or 0.125.",
        )
        if shown.any():
            warn(
                f"{table.place(shown)}: percent cells are read as stored: 12.5% as 0.125. If the "
                "model counts 12.5, give --percent points; --percent fraction silences this."
            )
        return table
    factor = np.where(shown, 100, 1) if options.percent == "points" else 1
    divisor = np.where(written, 100, 1) if options.percent == "fraction" else 1
    return replace(table, number=table.number * factor / divisor, sd=table.sd * factor / divisor)


def with_limits_filled(table: LongTable, options: Options) -> LongTable:
    """A value below a limit of detection counts as the share of that limit that the user chose."""
    if not (is_below := table.mark.isin(BELOW_LIMIT)).any():
        return table
    if options.below_limit is None:
        table.refuse(
            is_below,
            "{} lies below a limit of detection. Say what such values count as, with --below-limit "
            "zero, half or limit.",
        )
    share, limit, kin = OF_LIMIT[str(options.below_limit)], table.number.copy(), _kin(table)
    for source, span in table.by_source():
        at = _beside(source, DETECTION_LIMIT, table.column[span])
        ask = (at >= 0) & is_below[span] & (np.nan_to_num(limit[span]) == 0)
        stated = read_cells(
            source.sheet, table.row[span][ask], at[ask], options.decimal, options.missing
        )
        limit[span][ask] = stated.values
    unstated = is_below & np.isnan(limit)
    for group in np.unique(kin[unstated]) if share else ():
        same, stated_below = kin == group, (kin == group) & is_below & ~unstated
        known = limit[stated_below if stated_below.any() else same & (limit > 0)]
        if not len(known):
            fault = (
                "nothing shows this value's limit. Write it as in <0.01, or use --below-limit zero."
            )
            table.refuse(same & unstated, fault)
        limit[same & unstated] = known.min()
        warn(
            f"{table.place(same & unstated)}: {table.text(np.argmax(same & unstated))!r} states no "
            f"limit, so {known.min():g} is taken, the least that its constraint shows. To set it, "
            f"write as in <0.01, or give a column the role {DETECTION_LIMIT}."
        )
    return replace(table, number=np.where(is_below, share * np.nan_to_num(limit), table.number))


def without_codes(table: LongTable, options: Options) -> LongTable:
    if "codes" in options.keep or not np.isin(table.number, contents.CODES).any():
        return table
    is_code = contents.are_codes(table.number, _kin(table))
    for code in np.unique(table.number[is_code]):
        contents.warn_of_code(table.place(is_code & (table.number == code)), code)
    return table.without(is_code, Why.CODE)

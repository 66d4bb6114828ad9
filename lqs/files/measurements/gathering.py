"""From the long table to `Observations`, and to the account of how each source was read."""

from dataclasses import replace

import numpy as np

from lqs.data import binding
from lqs.data.checks import Array
from lqs.data.errors import InputError
from lqs.data.labels import BOTH, DATE, LAYER, LOT, RUN, SAMPLE, Calendar, arranged, groups, ranks
from lqs.data.observations import LINES, Observations
from lqs.data.reading import SKIPPED, UNUSED, USED, Table
from lqs.data.reasons import Why
from lqs.data.reported import ReportedStatistics
from lqs.files.contents import CONVERTED_TO
from lqs.files.measurements.long_table import LongTable, Source
from lqs.files.options import BELOW_LIMIT
from lqs.files.vocabulary import MEAN

TALLIED = {"blank or missing": Why.NO_VALUE, "taken as codes": Why.CODE}


def gathered(table: LongTable) -> Observations:
    first = table.sources[0]
    for axis, kind in enumerate(binding.KINDS):
        for source in (
            other for other in table.sources if other.unnamed[axis] != first.unnamed[axis]
        ):
            raise InputError(
                f"The {kind}s of {_described(source, table)}, do not match those of "
                f"{_described(first, table)}. Label both, or neither and give them one shape."
            )
    is_single, is_mean = table.statistic.isin(""), table.statistic.isin(MEAN)
    if is_mean.any():
        observations = _with_statistics(table[is_single | is_mean])
    else:
        observations = _of_singles(table if is_single.all() else table[is_single])
    constraints, variables = (
        None if first.unnamed[axis] else tuple(words.levels)
        for axis, words in enumerate(table.names)
    )
    return observations.named(constraints, variables)


def _described(source: Source, table: LongTable) -> str:
    entries = table[table.source == table.sources.index(source)]
    shape = (
        source.unnamed[axis] or len({*words.codes}) for axis, words in enumerate(entries.names)
    )
    return f"{source.table.name}, shape {tuple(shape)}"


def _shape(table: LongTable) -> tuple[int, int]:
    return len(table.constraint.levels), len(table.variable.levels)


def _of_singles(table: LongTable) -> Observations:
    """Dates or samples' names, where all sources have them, say which values belong together."""
    used = [source for source, span in table.by_source() if span.stop > span.start]
    tags = {role: table.labels[role] for source in used for role in source.labels}
    is_linked = any(all(role in source.labels for source in used) for role in (DATE, SAMPLE))
    is_one_table = len(used) == 1 and used[0].pairing is None
    layers, pairing = (None, None) if is_linked or is_one_table else _layers(table)
    origins = LINES * table.source
    for source, span in table.by_source():
        if source.sheet.rows:
            origins[span] += source.sheet.lines_of(table.row[span])
    index = table.constraint.codes, table.variable.codes
    observations = Observations.tagged(*index, table.number, _shape(table), tags, layers, origins)
    pairing = observations.pairing if pairing is None else pairing
    return replace(
        observations,
        sources=tuple(source.table.name for source in table.sources),
        pairing=pairing,
        paired=bool(pairing),
        calendar=next((source.calendar for source in used if DATE in source.labels), Calendar()),
    )


def _layers(table: LongTable) -> tuple[Array | None, tuple[str, ...] | None]:
    """Sources with the same coefficients are further replicates; others lie side by side."""
    coefficient, layers = table.coefficient, np.zeros(len(table), np.intp)
    pairing = {*BOTH}
    start = offset = 0  # where the latest replicates start, and their first layer
    for source, span in (pair for pair in table.by_source() if pair[1].stop > pair[1].start):
        own_layers, own_pairing = _arranged(source, table[span])
        if np.isin(coefficient[span], coefficient[start : span.start]).any():
            start, offset = span.start, layers.max() + 1
        layers[span] = offset + own_layers
        if own_layers.any():  # the k-th lines of two files are unrelated
            pairing &= {*own_pairing}
            for kind, words in zip((RUN, SAMPLE), table.names, strict=True):
                is_shared = np.isin(words.codes[span], words.codes[start : span.start]).any()
                if is_shared and own_pairing != BOTH:
                    pairing.discard(kind)
    if groups(coefficient, layers).max() + 1 < len(table):  # two spellings have become one name
        return None, None
    return layers, tuple(kind for kind in BOTH if kind in pairing)


def _arranged(source: Source, entries: LongTable) -> tuple[Array, tuple[str, ...]]:
    if source.pairing is not None:
        return entries.label(LAYER), source.pairing
    tags = {role: entries.labels[role] for role in source.labels}
    rows, columns = (words.compacted().codes for words in entries.names)
    layers, pairing = arranged(rows, columns, entries.number, tags)
    return ranks(
        entries.coefficient, np.arange(len(entries))
    ) if layers is None else layers, pairing


def _with_statistics(table: LongTable) -> Observations:
    """Coefficients that have only single values keep their samples, lots and dates."""
    is_mean = table.statistic.isin(MEAN)
    known_means = bool(np.isnan(table.count[is_mean]).any())
    if known_means and not is_mean.all():
        raise InputError(
            "An SD without n describes batches about an exact mean, and cannot be joined with "
            "measurements. Give its n, or state those means in the model."
        )
    # With a count of two, the sum of squares of an exact mean is the variance of its batches.
    count = np.where(is_mean, np.nan_to_num(table.count, nan=2), 1)
    statistics = np.column_stack([table.number, np.nan_to_num(table.sd) ** 2 * (count - 1), count])
    index, coefficient = (table.constraint.codes, table.variable.codes), table.coefficient
    pooled = ReportedStatistics.pooled(*index, statistics, _shape(table), known_means)
    singles = table[~np.isin(coefficient, coefficient[is_mean])]
    history = {SAMPLE, LOT, RUN, DATE}
    if singles.of_sources([bool(history & source.labels) for source in table.sources]).any():
        return replace(pooled, singles=_of_singles(singles))
    return pooled


def accounts(table: LongTable) -> list[Table]:
    """Each source's reading, with the lines that the rules have dropped or changed."""
    tables = []
    for k, (source, span) in enumerate(table.by_source()):
        account, sheet = source.table, source.sheet
        log = [(why, entries[entries.source == k]) for why, entries in table.log if sheet.rows]
        for why, entries in log:
            if why in CONVERTED_TO.values():
                account = account.marking(sheet.lines_of(entries.row), USED, why)
                continue
            gone = np.setdiff1d(entries.row, table.row[span])
            account = account.marking(
                np.intersect1d(sheet.lines_of(gone), account.lines()), SKIPPED, why
            )
            if why is Why.OTHER_BASIS:
                idle = np.setdiff1d(entries.column, table.column[span])
                columns = (
                    replace(column, role=UNUSED, name="", why=why)
                    if column.index in idle
                    else column
                    for column in account.columns
                )
                account = replace(account, columns=tuple(columns))
        counts = {"values": int(span.stop - span.start)}
        for name, reason in TALLIED.items():
            counts[name] = sum(len(entries) for why, entries in log if why is reason)
        counts["below a limit"] = int(table.mark[span].isin(BELOW_LIMIT).sum())
        tables.append(replace(account, counts=counts))
    return tables

"""From the long table to `Observations`, and to the account of how each source was read."""

from collections import Counter
from dataclasses import replace

import numpy as np

from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.labels import BOTH, DATE, LAYER, LOT, RUN, SAMPLE, Calendar, arranged, groups, ranks
from lqs.model.observations import LINES, Observations
from lqs.model.reported import ReportedStatistics
from lqs.own_data.reading.contents import CONVERTED_TO
from lqs.own_data.reading.measurements.long_table import LongTable, Source
from lqs.own_data.reading.options import BELOW_LIMIT
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import SKIPPED, USED, Reading, Table
from lqs.own_data.reading.vocabulary import MEAN

TALLIED = {"blank or missing": Why.NO_VALUE, "taken as codes": Why.CODE}


def gathered(table: LongTable) -> Observations:
    observations = _pooled(table) if (table.statistic == MEAN).any() else _of_singles(table)
    pairs = zip(table.sources[0].unnamed, table.names, strict=True)
    return observations.named(
        *(None if unnamed else tuple(own.categories) for unnamed, own in pairs)
    )


def _of_singles(table: LongTable) -> Observations:
    """Dates or samples' names, where all sources have them, say which values belong together."""
    used = table.used
    tags = {role: table.labels[role] for source in used for role in source.labels}
    is_linked = any(all(role in source.labels for source in used) for role in (DATE, SAMPLE))
    is_one_table = len(used) == 1 and used[0].pairing is None
    layers, pairing = (None, None) if is_linked or is_one_table else _layers(table)
    lines = np.concatenate([source.sheet.lines_of(part.row) for source, part in table.by_source()])
    origins = LINES * table.source + lines
    index = table.constraint.codes.astype(np.intp), table.variable.codes.astype(np.intp)
    observations = Observations.tagged(*index, table.number, table.shape, tags, layers, origins)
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
    layers, pairing = np.zeros(len(table), np.intp), {*BOTH}
    beside, offset = slice(0, 0), 0  # the entries of the latest replicates, and their first layer
    for source, part in (pair for pair in table.by_source() if len(pair[1])):
        own = slice(beside.stop, beside.stop + len(part))
        if np.isin(table.coefficient[own], table.coefficient[beside]).any():
            beside, offset = slice(own.start, own.start), layers.max() + 1
        own_layers, own_pairing = _arranged(source, part)
        layers[own] = offset + own_layers
        if own_layers.any() and own_pairing != BOTH:  # the k-th lines of two files are unrelated
            pairing &= {*own_pairing}
            for kind, words in zip((RUN, SAMPLE), table.names, strict=True):
                if np.isin(words.codes[own], words.codes[beside]).any():
                    pairing.discard(kind)
        beside = slice(beside.start, own.stop)
    if groups(table.coefficient, layers).max() + 1 < len(table):  # two spellings became one name
        return None, None
    return layers, tuple(kind for kind in BOTH if kind in pairing)


def _arranged(source: Source, part: LongTable) -> tuple[Array, tuple[str, ...]]:
    if source.pairing is not None:
        return part.label(LAYER), source.pairing
    rows, columns = (groups(words.codes) for words in part.names)
    tags = {role: part.labels[role] for role in source.labels}
    layers, pairing = arranged(rows, columns, part.number, tags)
    return ranks(part.coefficient, np.arange(len(part))) if layers is None else layers, pairing


def _pooled(table: LongTable) -> Observations:
    """Coefficients that have only single values keep their samples, lots and dates."""
    is_mean = table.statistic == MEAN
    known_means = bool(np.isnan(table.count[is_mean]).any())
    if known_means and not is_mean.all():
        raise InputError(
            "An SD without n describes batches about an exact mean, and cannot be joined with "
            "measurements. Give its n, or state those means in the model."
        )
    # With a count of two, the sum of squares of an exact mean is the variance of its batches.
    count = np.where(is_mean, np.nan_to_num(table.count, nan=2), 1)
    statistics = np.column_stack([table.number, np.nan_to_num(table.sd) ** 2 * (count - 1), count])
    index = table.constraint.codes.astype(np.intp), table.variable.codes.astype(np.intp)
    pooled = ReportedStatistics.pooled(*index, statistics, table.shape, known_means)
    singles = table[~np.isin(table.coefficient, table.coefficient[is_mean])]
    has_history = any(source.labels & {SAMPLE, LOT, RUN, DATE} for source in singles.used)
    return replace(pooled, singles=_of_singles(singles)) if has_history else pooled


def account(table: LongTable, unused: list[Table]) -> Reading:
    """With the options on which the sources agree, and the readings of the `unused` sheets."""
    tables = [_account(k, part) for k, (_, part) in enumerate(table.by_source())]
    rivals = Counter(option for option, _ in table.inferred)
    inferred = {option: value for option, value in table.inferred if value and rivals[option] == 1}
    return Reading((*unused, *tables), inferred=inferred)


def _account(k: int, part: LongTable) -> Table:
    """That of source k, with the lines and columns that the rules have dropped or changed."""
    table, sheet = part.sources[0].table, part.sources[0].sheet
    log = [(why, entries[entries.source == k]) for why, entries in part.log if sheet.rows]
    used = [part, *(entries for why, entries in log if why is Why.PART_OF_MEAN)]
    used_rows = np.concatenate([entries.row for entries in used])
    for why, entries in log:
        if why in CONVERTED_TO.values():
            table = table.marking(sheet.lines_of(entries.row), USED, why)
        elif why is not Why.PART_OF_MEAN:
            gone = sheet.lines_of(np.setdiff1d(entries.row, used_rows))
            table = table.marking(np.intersect1d(gone, table.lines()), SKIPPED, why)
        if why is Why.OTHER_BASIS:
            table = table.leaving(np.setdiff1d(entries.column, part.column), why)
    counts = {"values": len(used_rows)}
    for name, reason in TALLIED.items():
        counts[name] = sum(len(entries) for why, entries in log if why is reason)
    return replace(table, counts=counts | {"below a limit": int((part.mark == BELOW_LIMIT).sum())})

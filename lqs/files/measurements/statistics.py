"""Tables of means, standard deviations and counts."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lqs.data.errors import InputError, warn
from lqs.data.labels import groups
from lqs.data.observations import Observations
from lqs.data.reported import ReportedStatistics
from lqs.files.measurements.entries import KINDS, Entries
from lqs.files.vocabulary import COUNT, MEAN, OTHER, SD, SE, statistic


def with_titles_as_statistics(tables: list[Entries]) -> list[Entries]:
    """Sheets or files called Mean, SD and N hold those, if there is a mean and something more."""

    def named(title: str) -> str | None:  # as in SD, or lab_sd
        return statistic(title) or statistic(re.split(r"[ _.-]", title)[-1])

    kinds = {table: named(table.sheet.title) for table in tables if not table.kinds.any()}
    if MEAN in kinds.values() and not set(kinds.values()) <= {None, MEAN}:
        return [_as(table, kinds.get(table)) for table in tables if kinds.get(table) != OTHER]
    # SD is a state too, so only a matrix of that name is suspect.
    for table in (table for table, kind in kinds.items() if kind in (SD, SE) and len(tables) > 1):
        if len(np.unique(groups(*table.index))) == len(table.values):
            raise InputError(
                f"{table.sheet.name} seems to hold standard deviations. Call the sheet or file of "
                "their means Mean; or, if it holds values, give it another name."
            )
    return tables


def _as(entries: Entries, kind: str | None) -> Entries:
    if kind is None:
        return entries
    table = replace(entries.table, holds=f"{entries.table.holds}; each value is a cell's {kind}")
    return replace(entries, kinds=entries.kinds + KINDS.index(kind), table=table)


def from_summaries(tables: Sequence[Entries]) -> Observations:
    """The k-th mean of a cell goes with its k-th SD and count, on whichever sheet they are."""
    stated: dict[tuple[str, str], dict[str, list[tuple[float, str]]]] = {}
    for table in tables:
        if not all(table.named):
            raise InputError(
                f"{table.sheet.name}: statistics need the names of their constraints and "
                "variables. Add them."
            )
        for i, j, value, line, kind in zip(
            *table.index, table.values, table.lines, table.kinds, strict=True
        ):
            cell = stated.setdefault((table.labels[0][i], table.labels[1][j]), {})
            cell.setdefault(KINDS[kind], []).append((value, f"{table.sheet.name}, line {line}"))
    found_groups = []
    for (constraint, variable), cell in stated.items():
        # A count under no name is that of its whole line.
        shared = stated.get(("", variable)) or stated.get((constraint, "")) or {}
        if constraint and variable:
            found_groups += [
                (constraint, variable, *group)
                for group in _groups({COUNT: shared.get(COUNT, [])} | cell)
            ]
    if not found_groups:
        raise InputError(f"{tables[0].sheet.name} has no means. Add them.")
    constraints, variables, means, deviations, counts, places = zip(*found_groups, strict=True)
    sd, n = np.array(deviations), np.array(counts)
    known_means = bool(np.isnan(n).all() and not np.isnan(sd).all())
    if known_means and len({*zip(constraints, variables, strict=True)}) < len(means):
        warn(
            f"{places[0]}: cells have several means without n, so these count as single values, "
            "and their SDs are not used."
        )
        known_means = False
        sd[:] = np.nan
    if known_means:
        sd, n = np.nan_to_num(sd), np.full(len(n), 2)
    for k in np.flatnonzero(np.isnan(n) & (sd > 0))[:1]:
        raise InputError(f"{places[k]}: this SD has no n, though others have. Give its count.")
    if (bare := np.flatnonzero(np.isnan(sd) & (n > 1))).size:
        warn(
            f"{places[bare[0]]}: a mean without an SD counts as one value ({len(bare)} in all). "
            "Give the SDs."
        )
    n = np.where(np.isnan(sd) | np.isnan(n), 1, n).astype(int)
    labels = [
        {name: k for k, name in enumerate(dict.fromkeys(axis))} for axis in (constraints, variables)
    ]
    rows, columns = (
        np.array([code[name] for name in axis])
        for code, axis in zip(labels, (constraints, variables), strict=True)
    )
    shape = len(labels[0]), len(labels[1])
    if n.max() == 1:
        return Observations.from_cells(rows, columns, means, shape, *labels)
    statistics = np.column_stack([means, np.nan_to_num(sd) ** 2 * (n - 1), n])
    found = ReportedStatistics.pooled(rows, columns, statistics, shape, known_means)
    return found.named(tuple(labels[0]), tuple(labels[1]))


def _groups(
    cell: dict[str, list[tuple[float, str]]],
) -> list[tuple[float, float, float, str]]:
    """A cell's (mean, SD, n, place), with NaN for what is not stated."""
    means, found = cell.get(MEAN, []), []
    for kind in (SD, SE, COUNT):
        parts = cell.get(kind, [])
        if parts and len(parts) != len(means) and (means or kind != COUNT):
            raise InputError(
                f"{parts[0][1]}: each mean needs one {kind}, and each {kind} a mean. Add what is "
                "missing."
            )
    for k, (mean, place) in enumerate(means):
        sd, se, n = (cell[kind][k][0] if cell.get(kind) else np.nan for kind in (SD, SE, COUNT))
        if sd < 0 or se < 0 or n < 1 or n % 1 > 0:
            raise InputError(
                f"{place}: an SD cannot be negative, and n must be a whole number from 1."
            )
        if np.isnan(sd) and np.isnan(n) and not np.isnan(se):
            raise InputError(f"{place}: a standard error needs its n. Give the count.")
        found.append((mean, se * np.sqrt(n) if np.isnan(sd) else sd, n, place))
    return found + [(value, np.nan, 1, place) for value, place in cell.get("", [])]

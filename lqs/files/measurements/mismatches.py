"""Checks of the measurements' names against the model's."""

from collections import Counter
from itertools import islice

import numpy as np
from scipy import sparse

from lqs.data import binding, names
from lqs.data.errors import InputError, warn
from lqs.data.problem import Problem
from lqs.data.reading import UNUSED
from lqs.data.reasons import NO_SUCH
from lqs.files import vocabulary
from lqs.files.grids.numerals import is_word
from lqs.files.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.files.measurements.context import Context
from lqs.files.measurements.long_table import LongTable
from lqs.files.measurements.selection import are_filled


def report_unknown_names(table: LongTable, context: Context) -> None:
    if context.problem is None or context.model is None:
        return
    options, counts = context.options, [Counter[str](), Counter[str]()]
    unknown: list[dict[str, str]] = [{}, {}]  # by axis, each name with its file
    for axis, entries in (
        (NO_SUCH.index(why), dropped) for why, dropped in table.log if why in NO_SUCH
    ):
        words, filled = entries.names[axis], are_filled(entries, np.ones(len(entries), bool))
        for code, first in zip(*np.unique(words.codes, return_index=True), strict=True):
            unknown[axis][words.levels[code]] = entries.sheet(first).name
        counts[axis].update(
            dict(zip(words.levels, np.bincount(words.codes[filled]).tolist(), strict=False))
        )
    for source in table.sources:
        for column in source.table.having(UNUSED):
            if column.why in NO_SUCH and options.name_for(column.heading) != UNUSED:
                axis = NO_SUCH.index(column.why)
                unknown[axis][column.heading] = source.sheet.name
                if axis == 1:  # further nutrients than the model needs are no news
                    counts[axis][column.heading] += len(source.table.lines())
    measured = [{*words.compacted().levels} for words in table.names]
    _refuse_near_misses(context.problem, measured, unknown)
    for axis in (0, 1):
        binding.report_unknown(context.problem, axis, +counts[axis], not measured[axis])
    goal = context.problem.objective_name
    is_guess = (
        goal
        and vocabulary.model_role(goal)
        and options.name_for(goal) == goal
        and not options.reading
    )
    for source in table.sources if is_guess else ():
        for column in (
            c for c in source.table.having(vocabulary.VALUE) if heading(c.heading) == goal
        ):
            warn(
                f"{source.sheet.name}: {column.title} is taken as measurements of the model's "
                f"prices. Confirm that with --name '{goal}=objective', or give it the role unused."
            )


def refuse_names_on_one_axis(sheet: Sheet, context: Context) -> None:
    """For a sheet in which no layout is found, perhaps for a near miss on its other axis."""
    if context.problem is None or (model := context.model) is None:
        return
    words = dict.fromkeys(label(c) for row in sheet.rows[:HEADER_WITHIN] for c in row if is_word(c))
    known = [
        {meaning.name for word in words if (meaning := model.name(axis, word))} for axis in (0, 1)
    ]
    others = {word: sheet.name for word in words if context.options.name_for(word) != UNUSED}
    unknown = [{} if known[axis] or not known[1 - axis] else others for axis in (0, 1)]
    _refuse_near_misses(context.problem, known, unknown)


def _refuse_near_misses(
    problem: Problem, measured: list[set[str]], unknown: list[dict[str, str]]
) -> None:
    """A name that is nearly one of the model's, which has no data, is surely meant to be it.

    By axis, `measured` has the model's names that were found, and `unknown` the others with their
    files.
    """
    if not any(unknown):
        return
    stated = sparse.csr_array(problem.shape) if problem.A is None else sparse.csr_array(problem.A)
    rows = np.flatnonzero(np.isin(problem.labels[0], [*measured[0]]))
    filled = np.diff(stated.indptr), np.bincount(stated[rows].indices, minlength=problem.shape[1])
    for axis, labels in enumerate(problem.labels):
        lacking = [
            (name, count)
            for name, count in zip(labels, filled[axis], strict=True)
            if name not in measured[axis]
        ]
        hints = []
        for theirs, file in islice(
            unknown[axis].items(), binding.MOST_LOOKUPS // (len(lacking) + 1)
        ):
            bare = vocabulary.parse(theirs).name if axis == 0 else theirs
            for ours, count in (pair for pair in lacking if names.resembles(bare, pair[0])):
                remedy = f"--name '{theirs}={ours}'"
                if not count and "/" not in ours:
                    raise InputError(
                        f"{file}: {theirs!r} is no {binding.KINDS[axis]} of the model, and "
                        f"{ours!r} has no data. If they are the same, give {remedy}; if not, "
                        f"--name '{theirs}=unused'."
                    )
                if count:
                    hints.append(
                        f"{file}: {theirs!r} is not used. If it is {ours!r}, give {remedy}."
                    )
        for hint in hints[:3]:
            warn(hint)

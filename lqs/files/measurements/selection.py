"""Rules for which lines are measurements of this model: --where, and their names."""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice, product
from pathlib import Path

import numpy as np
from scipy import sparse

from lqs.data import binding, names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.grouped import firsts
from lqs.data.problem import Problem
from lqs.data.reading import UNUSED
from lqs.data.reasons import NO_SUCH, Why
from lqs.files import vocabulary
from lqs.files.grids.numerals import is_value, is_word
from lqs.files.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.files.grids.words import Words
from lqs.files.measurements.context import Context
from lqs.files.measurements.long_table import LongTable
from lqs.files.options import Options

OF_SOURCES = ("sheet", "file")  # headings that --where knows in any table
MOST_HINTS = 3


def where_asked(table: LongTable, options: Options) -> LongTable:
    """Under each heading, a line must have one of the words after =, and none after !=."""
    for (text, relation), asked in options.conditions.items():
        words = _under(table, text).mapped(heading)
        present = sorted({*words.levels} - {None})
        meant: set[str] = set()
        if heading(text) in OF_SOURCES:  # a file may be named with its suffix
            asked = {word if word in present else Path(word).stem for word in asked}
        for pattern in asked:
            wildcard = re.compile(re.escape(pattern).replace(r"\*", ".*"))
            fitting = {pattern} if pattern in present else {*filter(wildcard.fullmatch, present)}
            if not fitting and (relation == "=" or names.nearest(pattern, present)):  # a slip
                fault = f"No line has {pattern!r} under {text!r}"
                listed = names.listing(map(repr, present), 8)
                raise InputError(f"{fault}, only {listed}. Correct --where.")
            meant |= fitting
        is_meant = words.each(meant.__contains__)
        dropped = ~is_meant & ~words.isin(None) if relation == "=" else is_meant
        table = table.without(dropped, Why.FILTERED)
    return table


def _under(table: LongTable, text: str) -> Words:
    columns = table.columns(*vocabulary.ROLES)
    if headed := [column for column in columns if heading(column.heading) == heading(text)]:
        indices = [pair for column in headed for pair in column.indices.items()]
        if len(dict(indices)) < len(indices):
            raise InputError(f"{text!r} heads several columns. Rename all but the one for --where.")
        return table.under(replace(headed[0], indices=dict(indices)))
    if heading(text) in OF_SOURCES:
        sheets = [source.sheet for source in table.sources]
        titles = [sheet.file if heading(text) == "file" else sheet.title for sheet in sheets]
        return Words.of(titles)[table.source].compacted()
    hint = names.suggestion(text, [column.heading for column in columns])
    raise InputError(f"No table has the heading {text!r}{hint}. Correct --where.")


def refuse_empty_sources(table: LongTable) -> None:
    """A source may be left with nothing only if it was asked for, or if another has its samples."""
    excused = [gone.source for why, gone in table.log if why in (Why.FILTERED, Why.OTHER_BASIS)]
    present = np.concatenate([table.source, *excused]) if len(table) else table.source
    for k in np.flatnonzero(np.bincount(present, minlength=len(table.sources)) == 0):
        name = table.sources[k].table.name
        raise InputError(f"{name} holds no value that can be used. Add measurements.")


def with_names(table: LongTable, context: Context) -> LongTable:
    """Without values that have no name, or one that the model lacks."""
    nameless = table[table.constraint.isin(Why.NO_NAME) | table.variable.isin(Why.NO_NAME)]
    fault = "values without a name are not used. If they are measurements, fill the name in."
    nameless.warn(_are_filled(nameless), fault)
    for axis, why in product((0, 1), (Why.NO_NAME, Why.AS_SAID, Why.OTHER_SIDE)):
        table = table.without(table.names[axis].isin(why), why)
    for axis, known in enumerate(map(set, context.model.labels) if context.model else ()):
        table = table.without(~table.names[axis].each(known.__contains__), NO_SUCH[axis])
    axes = list(table.names)
    for axis in (axis for axis in (0, 1) if not table.sources[0].unnamed[axis]):
        axes[axis] = axes[axis].compacted() if context.problem else _in_one_spelling(axes[axis])
    return replace(table, constraint=axes[0], variable=axes[1])


def _are_filled(table: LongTable) -> Array:
    """Which entries hold a value, before their cells have been read."""
    return Words.of([*map(table.text, range(len(table)))]).each(is_value)


def _in_one_spelling(words: Words) -> Words:
    """With no model to say which spellings exist, those that differ in case or spacing are one."""
    words = words.compacted()
    first = {names.folded(name): name for name in reversed(words.levels)}
    kept = {name: first[names.folded(name)] for name in words.levels}
    if respelt := [f"{name!r} as {kept[name]!r}" for name in kept if name != kept[name]]:
        warn(f"Read {names.listing(respelt)}. If they are different things, rename one.")
    return words.mapped(kept.get)


def report_unknown_names(table: LongTable, context: Context) -> None:
    problem, options = context.problem, context.options
    if problem is None or context.model is None:
        return
    measured = [{*words.compacted().levels} for words in table.names]
    counts = [Counter[str](), Counter[str]()]
    for axis, reason in enumerate(NO_SUCH):
        files: dict[str, str] = {}
        for entries in (entries for why, entries in table.log if why is reason):
            words = entries.names[axis].compacted()
            files |= {words.at(k): entries.sheet(k).name for k in firsts(words.codes)}
            counts[axis].update(map(words.at, np.flatnonzero(_are_filled(entries))))
        for source, column in ((s, c) for s in table.sources for c in s.table.having(UNUSED)):
            if column.why is reason and options.name_for(column.heading) != UNUSED:
                files[column.heading] = source.sheet.name
                # Further nutrients than the model needs are no news.
                counts[axis][column.heading] += len(source.table.lines()) if axis else 0
        _check_near_misses(problem, axis, files, measured)
    for axis in (0, 1):
        binding.report_unknown(problem, axis, +counts[axis], not measured[axis])


def warn_of_guessed_prices(table: LongTable, context: Context) -> None:
    """A column headed as the model's prices are may not be measurements of them."""
    options = context.options
    goal = (context.problem and context.problem.objective_name) or ""
    if vocabulary.model_role(goal) and options.name_for(goal) == goal and not options.reading:
        for column in (c for c in table.columns(vocabulary.VALUE) if heading(c.heading) == goal):
            table.warn(
                table.constraint.isin(column.name),
                f"{column.title} is taken as measurements of the model's prices. Confirm that "
                f"with --name '{goal}=objective', or give it the role unused.",
            )


def refuse_names_on_one_axis(sheet: Sheet, context: Context) -> None:
    """For a sheet in which no layout is found, perhaps for a near miss on its other axis."""
    if context.problem is None or (model := context.model) is None:
        return
    words = dict.fromkeys(label(c) for row in sheet.rows[:HEADER_WITHIN] for c in row if is_word(c))
    known = [{meant.name for w in words if (meant := model.name(axis, w))} for axis in (0, 1)]
    others = {word: sheet.name for word in words if context.options.name_for(word) != UNUSED}
    for axis in (axis for axis in (0, 1) if known[1 - axis] and not known[axis]):
        _check_near_misses(context.problem, axis, others, known)


def _check_near_misses(
    problem: Problem, axis: int, unknown: dict[str, str], measured: list[set[str]]
) -> None:
    """A name that is nearly one of the model's, which has no data, is surely meant to be it.

    Each `unknown` name has its file. `measured` has the model's names that were found, by axis.
    """
    if not unknown:
        return
    stated = sparse.csr_array(problem.shape if problem.A is None else problem.A)
    if axis == 1:  # only the measured rows count
        stated = stated[np.flatnonzero(np.isin(problem.labels[0], [*measured[0]]))]
    with_book_values = {problem.labels[axis][k] for k in np.unique(stated.nonzero()[axis])}
    lacking = [name for name in problem.labels[axis] if name not in measured[axis]]
    looked_up = islice(unknown, binding.MOST_LOOKUPS // (len(lacking) + 1))
    hints = []
    for theirs, ours in product(looked_up, lacking):
        if not names.resembles(theirs if axis else vocabulary.parse(theirs).name, ours):
            continue
        place, remedy = f"{unknown[theirs]}: {theirs!r}", f"--name '{theirs}={ours}'"
        if ours in with_book_values:
            hints.append(f"{place} is not used. If it is {ours!r}, give {remedy}.")
        elif "/" not in ours:  # a ratio has no data of its own
            raise InputError(
                f"{place} is no {binding.KINDS[axis]} of the model, and {ours!r} has no data. If "
                f"they are the same, give {remedy}; if not, --name '{theirs}=unused'."
            )
    for hint in hints[:MOST_HINTS]:
        warn(hint)

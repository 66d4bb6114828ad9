"""Rules for which lines are measurements of this model: --where, and their names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from lqs.model import binding, names, questions
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.labels import firsts
from lqs.model.problem import Problem
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.grids.factors import Factor, factor
from lqs.own_data.reading.grids.numerals import guessed, is_value, is_word
from lqs.own_data.reading.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.model_names import sum_rows
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import NO_SUCH, Why
from lqs.own_data.reading.report import UNUSED

OF_SOURCES = ("sheet", "file")  # headings that --where knows in any table
FEW_SLIPS = 0.5  # of a name's values; a slip of it has fewer


def where_asked(table: LongTable, options: Options) -> LongTable:
    """Under each heading, a line must have one of the words after =, and none after !=."""
    for (text, relation), asked in options.conditions.items():
        words = factors.mapped(_under(table, text), heading)
        present = sorted(words.categories)
        if heading(text) in OF_SOURCES:  # a file may be named with its suffix
            asked = {word if word in present else Path(word).stem for word in asked}
        meant = []
        for pattern in asked:
            fitting = _fitting(pattern, present)
            is_slip = names.nearest(pattern, present) or {*re.split(r"\s*,\s*", pattern)} & {
                *present
            }
            if not fitting and (relation == "=" or is_slip):
                raise InputError(
                    f"No line has {pattern!r} under {text!r}, only "
                    f"{names.listing(map(repr, present), 8)}. Give --where once for each word."
                )
            meant += fitting
        dropped = ~words.isin(meant) & words.notna() if relation == "=" else words.isin(meant)
        table = table.without(dropped, Why.FILTERED)
    return table


def _fitting(pattern: str, present: list[str]) -> list[str]:
    wildcard = re.compile(re.escape(pattern).replace(r"\*", ".*"))
    fitting = [w for w in present if wildcard.fullmatch(w) or guessed(w) == guessed(pattern)]
    return [pattern] if pattern in present else fitting


def _under(table: LongTable, text: str) -> Factor:
    columns = table.columns(*vocabulary.ROLES)
    if headed := [column for column in columns if heading(column.heading) == heading(text)]:
        indices = [pair for column in headed for pair in column.indices.items()]
        if len(dict(indices)) < len(indices):
            raise InputError(f"{text!r} heads several columns. Rename all but the one for --where.")
        return table.under(replace(headed[0], indices=dict(indices)))
    if heading(text) in OF_SOURCES:
        sheets = [source.sheet for source in table.sources]
        titles = [sheet.file if heading(text) == "file" else sheet.title for sheet in sheets]
        return factor(titles)[table.source].remove_unused_categories()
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
    nameless = table[(table.constraint == Why.NO_NAME) | (table.variable == Why.NO_NAME)]
    fault = "values without a name are not used. If they are measurements, fill the name in."
    nameless.warn(_are_filled(nameless), fault)
    for axis, why in product((0, 1), (Why.NO_NAME, Why.AS_SAID, Why.OTHER_SIDE)):
        table = table.without(table.names[axis] == why, why)
    for axis, known in enumerate(map(set, context.model.labels) if context.model else ()):
        table = table.without(~factors.each(table.names[axis], known.__contains__), NO_SUCH[axis])
    axes = list(table.names)
    for axis in (axis for axis in (0, 1) if not table.sources[0].unnamed[axis]):
        axes[axis] = axes[axis].remove_unused_categories()
        axes[axis] = axes[axis] if context.problem else _in_one_spelling(axes[axis])
    return replace(table, constraint=axes[0], variable=axes[1])


def _are_filled(table: LongTable) -> Array:
    """Which entries hold a value, before their cells have been read."""
    return factors.each(factor(map(table.text, range(len(table)))), is_value)


def _in_one_spelling(words: Factor) -> Factor:
    """With no model to say which spellings exist, those that differ in case or spacing are one."""
    first = {names.folded(name): name for name in reversed(words.categories)}
    kept = {name: first[names.folded(name)] for name in words.categories}
    if respelt := [f"{name!r} as {kept[name]!r}" for name in kept if name != kept[name]]:
        warn(f"Read {names.listing(respelt)}. If they are different things, rename one.")
    return factors.mapped(words, kept.get)


def report_unknown_names(table: LongTable, context: Context) -> None:
    problem, options = context.problem, context.options
    if problem is None or context.model is None:
        return
    measured = [words.value_counts()[factors.present(words)].to_dict() for words in table.names]
    counts = [Counter[str](), Counter[str]()]
    for axis, reason in enumerate(NO_SUCH):
        files: dict[str, str] = {}
        for entries in (entries for why, entries in table.log if why is reason):
            words = entries.names[axis]
            files |= {words[k]: entries.sheet(k).name for k in firsts(words.codes)}
            counts[axis].update(words[_are_filled(entries)].value_counts().to_dict())
        for source, column in ((s, c) for s in table.sources for c in s.table.having(UNUSED)):
            if column.why is reason and options.name_for(column.heading) != UNUSED:
                files[column.heading] = source.sheet.name
                # Further nutrients than the model needs are no news.
                counts[axis][column.heading] += len(source.table.lines()) if axis else 0
        _ask_of_near_misses(problem, axis, files, measured, options)
        _ask_of_slips(files, +counts[axis], measured[axis], options)
    asked = {answer.key for question in options.asked for answer in question.answers}
    for axis in (0, 1):
        others = {name: count for name, count in (+counts[axis]).items() if name not in asked}
        binding.report_unknown(problem, axis, others, not measured[axis])


def ask_of_guessed_prices(table: LongTable, context: Context) -> None:
    """A column headed as the model's prices are may not be measurements of them."""
    options = context.options
    goal = (context.problem and context.problem.objective_name) or ""
    if not vocabulary.model_role(goal) or options.name_for(goal) != goal:
        return
    for column in table.columns(vocabulary.VALUE):
        if column.name == binding.EXTRA[0] and not options.role_of(column.heading):
            table.ask(
                table.constraint == column.name,
                options,
                f"{column.title} could hold measurements of the model's prices.",
                questions.Answer("names", column.name, "if it does, and is to replace them", goal),
                questions.role(f"{options.kind}:{column.heading}", UNUSED, "to keep the model's"),
            )


def refuse_names_on_one_axis(sheet: Sheet, context: Context) -> None:
    """For a sheet in which no layout is found, perhaps for a near miss on its other axis."""
    if context.problem is None or (model := context.model) is None:
        return
    words = dict.fromkeys(label(c) for row in sheet.rows[:HEADER_WITHIN] for c in row if is_word(c))
    known = [{meant.name for w in words if (meant := model.name(axis, w))} for axis in (0, 1)]
    others = {word: sheet.name for word in words if context.options.name_for(word) != UNUSED}
    for axis in (axis for axis in (0, 1) if known[1 - axis] and not known[axis]):
        if _ask_of_near_misses(context.problem, axis, others, known, context.options):
            raise questions.refusal(context.options.asked)


def _ask_of_near_misses(
    problem: Problem, axis: int, unknown: dict[str, str], measured: Sequence[Any], options: Options
) -> bool:
    """A name that is nearly one of the model's, which has no measurements, may be meant to be it.

    Each `unknown` name has its file. `measured` has the model's names that were found, by axis.
    """
    labels, is_found = problem.labels[axis], False
    others = (
        {*sum_rows(problem), *binding.ratio_rows(problem, None)} if unknown and not axis else ()
    )
    lacking = [
        name for k, name in enumerate(labels) if name not in measured[axis] and k not in others
    ]
    for theirs, ours in product(
        islice(unknown, binding.MOST_LOOKUPS // (len(lacking) + 1)), lacking
    ):
        bare = (name if axis else vocabulary.parse(name).name for name in (theirs, ours))
        if names.resembles(*bare):
            doubt = f"{theirs!r} is not in the model, and {ours!r} is not measured."
            options.ask(unknown[theirs], doubt, *questions.same_name(theirs, ours))
            is_found = True
    return is_found


def _ask_of_slips(
    files: dict[str, str], counts: Counter[str], measured: dict[str, int], options: Options
) -> None:
    """A rare name that is a letter or two from a measured one would cost it some values."""
    for theirs in islice(counts, binding.MOST_LOOKUPS // (len(measured) + 1)):
        ours = names.nearest(theirs, measured) or ""
        if ours and names.is_slip(theirs, ours) and counts[theirs] < FEW_SLIPS * measured[ours]:
            doubt = f"{theirs!r} is not in the model, and may be a slip for {ours!r}."
            options.ask(files[theirs], doubt, *questions.same_name(theirs, ours))

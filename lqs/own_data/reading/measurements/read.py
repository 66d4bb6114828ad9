"""Reading observations, whatever their format and layout."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lqs.model import binding
from lqs.model.observations import Observations
from lqs.model.units import ModelUnits
from lqs.own_data.reading.grids.dates import given_date
from lqs.own_data.reading.measurements import (
    cells,
    copies,
    gathering,
    leaps,
    selection,
    sources,
    statistics,
    units,
)
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.contradictions import ask_of_contradictions
from lqs.own_data.reading.measurements.copied_cells import ask_of_copied_cells
from lqs.own_data.reading.measurements.history import check_labels
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.measurements.other_columns import ask_of_other_columns, ask_of_sources
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import Reading, Table


@dataclass(frozen=True, eq=False)
class Measured:
    """`units` are the model's, with what the measurements have settled."""

    observations: Observations
    reading: Reading
    units: ModelUnits


def read_measurements(given: Any, context: Context) -> Measured:
    given, problem, options = sources.listed(given), context.problem, context.options
    if len(given) == 1 and (array := sources.as_array(given[0], 1)):  # a mapped one stays on disk
        measured = Measured(
            array[1], Reading((array[0],) if array[0].counts else ()), context.units
        )
    else:
        measured = _through_the_long_table(given, context)
    observations = measured.observations
    if problem is not None:
        observations = binding.match(problem, observations)
        if "contradictions" not in options.keep:
            ask_of_contradictions(problem, observations, options)
        if "copies" not in options.keep:
            ask_of_copied_cells(observations, options)
    if options.on is not None:
        observations = observations.on(given_date(options.on, options.date_order))
    return replace(measured, observations=observations)


def _through_the_long_table(given: list[Any], context: Context) -> Measured:
    """The whole way of a value, from its cell to `Observations`."""
    options = context.options
    # Where does each value stand, and what do its line and its heading say of it?
    parts = [
        part for k, source in enumerate(given, 1) for part in sources.melted(source, k, context)
    ]
    table = LongTable.concatenate([part for part in parts if isinstance(part, LongTable)])

    # Which lines are measurements of this model?
    table = selection.where_asked(table, options)
    table = selection.with_names(table, context)
    table = cells.with_numbers(table, options)
    table = statistics.with_titles_as_statistics(table)
    table = statistics.without_summary_lines(table, options)

    # What number does each cell stand for?
    table = cells.with_minus_as_mark(table, options)
    table = cells.with_marks_explained(table, options)
    table = cells.with_limits_filled(table, options)
    table = cells.without_codes(table, options)
    if context.problem and "titles" not in options.keep:
        units.ask_of_bases_in_remarks(table, context)
    table = units.on_one_basis(table, context)
    blanks = table[np.isnan(table.number)]
    table = table.without(np.isnan(table.number), Why.NO_VALUE)
    selection.report_unknown_names(table, context)
    selection.ask_of_guessed_prices(table, context)
    selection.refuse_empty_sources(table)

    # Is each value a measurement of its own, in the model's terms?
    table = cells.without_false_zeros(table, options)
    table = copies.without_copied_sources(table)
    table = copies.without_copied_lines(table, options)
    table = copies.without_held_results(table, options)
    table, model_units = units.in_units_of_model(table, context)
    table = statistics.with_means_completed(table)
    table, model_units = units.on_basis_of_amounts(table, model_units, context)

    # Do the numbers bear this reading out?
    singles = table.singles
    check_labels(singles, options)
    ask_of_other_columns(table, blanks, options)
    if "sheets" not in options.keep:
        ask_of_sources(singles, options)
    if "copies" not in options.keep:
        copies.ask_of_restated_sources(table, options)
    if "contradictions" not in options.keep:
        leaps.ask_of_leaps(singles, options)
    unused = [part for part in parts if isinstance(part, Table)]
    return Measured(gathering.gathered(table), gathering.account(table, unused), model_units)

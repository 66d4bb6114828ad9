"""Reading observations, whatever their format and layout."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lqs.data import binding
from lqs.data.copied_cells import warn_of_copied_cells
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import Reading, Table
from lqs.data.reasons import Why
from lqs.files.grids.dates import given_date
from lqs.files.measurements import cells, copies, gathering, selection, sources, statistics, units
from lqs.files.measurements.context import Context
from lqs.files.measurements.contradictions import warn_of_contradictions
from lqs.files.measurements.history import check_labels
from lqs.files.measurements.long_table import LongTable
from lqs.files.measurements.other_columns import check_other_columns, check_sources
from lqs.files.models.shares import warn_of_misjudged_limits
from lqs.files.options import Options


def read_observations(
    sources: Any,
    problem: Problem | None = None,
    *,
    row: str | None = None,
    column: str | None = None,
    value: str | None = None,
    replicate: str | None = None,
    decimal: str | None = None,
    below_limit: str | None = None,
    percent: str | None = None,
    sample: str | None = None,
    lot: str | None = None,
    date: str | None = None,
    date_order: str | None = None,
    on: Any = None,
    basis: str | None = None,
    roles: Mapping[str, str] | None = None,
    names: Mapping[str, str] | None = None,
    missing: Any = None,
    keep: Iterable[str] | None = None,
    where: Any = None,
    marks: Mapping[str, str] | None = None,
    reading: Any = None,
) -> Observations:
    """Read measurements, and match them to a model by name. Their `reading` says how.

    Parameters
    ----------
    sources : path, pandas.DataFrame or array, or a list of them
        Tables, long or wide, of single values or of means, SDs and counts; matrices, one a file or
        sheet; ``.npy``; or ``.npz`` with `observations`.
    problem : Problem, optional
        Its names show each table's layout. Measurements that it does not use are reported, and so
        are coefficients left blank.
    row, column, value : str, optional
        The headings of the constraints' names, the variables' names and the values, where the
        layout is not found without them.
    replicate, sample, lot, date : str, optional
        The headings that say which values belong together, where they are not the usual ones.
    decimal : {".", ","}, optional
        The decimal mark, for tables whose numbers do not show it.
    below_limit : {"zero", "half", "limit"}, optional
        What ``<0.01``, ``ND`` and ``tr`` count as.
    percent : {"points", "fraction"}, optional
        Whether 12.5% is 12.5 or 0.125. By default it is as the file stores it.
    date_order : {"dmy", "mdy", "ymd", "dm"}, optional
        How to read dates such as 02/03/26. ``"dm"`` is for dates without a year.
    on : date or str, optional
        The date to decide for; by default, the record's last.
    basis : {"as-fed", "dry-matter"}, optional
        That of the model's amounts. Contents on the other are converted.
    roles : mapping, optional
        The role of a heading, such as ``{"Delivery": "lot", "SD": "unused"}``.
    names : mapping, optional
        The model's name for a heading or a label, such as ``{"Crude protein": "protein"}``.
    missing : str or number, or a list of them, optional
        Further codes for a missing value.
    keep : list of {"codes", "zeros", "copies", "dates", "sheets", "titles", "contradictions"}
        What to take as it is, without a warning: numbers such as −99, rows of zeros, repeated
        lines, odd dates, sheets that differ, a title that names another basis, and values that
        contradict the model's own.
    where : str, list of str or mapping, optional
        The lines to keep, as in ``"Sample type=regular"``, or to drop, as in ``"Sample!=QC*"``.
    marks : mapping, optional
        What a mark beside a number means: ``"below"`` a limit of detection, a ``"value"`` as it
        stands, or ``"missing"``. An example is ``{"U": "below"}``.
    reading : path, optional
        A reading that `lqs read --save` wrote. A table that does not fit it is an error.

    Examples
    --------
    >>> import pandas as pd
    >>> lab = pd.DataFrame({"constraint": "protein", "variable": "soy", "value": [43.8, 44.5]})
    >>> lqs.read_observations(lab)
    Observations(2 values in 1 cells of 1×1)
    """
    options = Options.of(locals())
    observations = read_measurements(sources, problem, options)
    options.check_against(observations.reading or Reading(), ())
    if problem is not None:
        warn_of_misjudged_limits(problem, observations)
    return observations


def read_measurements(given: Any, problem: Problem | None, options: Options) -> Observations:
    problem = problem and problem.contents
    given, context = sources.listed(given), Context.of(problem, options)
    if len(given) == 1 and (array := sources.as_array(given[0], 1)):  # a mapped one stays on disk
        table, observations = array
        reading = observations.reading or Reading((table,) if table.counts else ())
    else:
        observations, reading = _through_the_long_table(given, context)
    if problem is not None:
        observations = binding.match(problem, observations)
        binding.check_coverage(problem, observations)
        if "contradictions" not in options.keep:
            warn_of_contradictions(problem, observations)
        if "copies" not in options.keep:
            warn_of_copied_cells(observations)
    if options.on is not None:
        observations = observations.on(given_date(options.on, options.date_order))
    notes = tuple(table.note for table in reading.tables if len(table.lines()))
    return replace(observations, notes=notes, reading=reading)


def _through_the_long_table(given: list[Any], context: Context) -> tuple[Observations, Reading]:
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
    table = cells.with_percents_converted(table, options)
    table = cells.with_limits_filled(table, options)
    table = cells.without_codes(table, options)
    if context.problem and "titles" not in options.keep:
        units.warn_of_bases_in_remarks(table, context)
    table = units.on_one_basis(table, context)
    blanks = table[np.isnan(table.number)]
    table = table.without(np.isnan(table.number), Why.NO_VALUE)
    selection.report_unknown_names(table, context)
    selection.warn_of_guessed_prices(table, context)
    selection.refuse_empty_sources(table)

    # Is each value a measurement of its own, in the model's terms?
    table = cells.without_false_zeros(table, options)
    table = copies.without_copied_sources(table)
    table = copies.without_copied_lines(table, options)
    table = units.with_units_checked(table, context)
    table = statistics.with_means_completed(table)
    table = units.on_basis_of_amounts(table, context)

    # Do the numbers bear this reading out?
    singles = table.singles
    check_labels(singles, options)
    check_other_columns(table, blanks, options)
    if "sheets" not in options.keep:
        check_sources(singles)
    if "copies" not in options.keep:
        copies.warn_of_restated_sources(table)
    if "contradictions" not in options.keep:
        units.warn_of_leaps(singles)

    unused = [part for part in parts if isinstance(part, Table)]
    return gathering.gathered(table), gathering.account(table, unused)

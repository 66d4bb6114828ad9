"""Reading observations, whatever their format and layout."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lqs.data import binding, checks
from lqs.data.errors import InputError, warn
from lqs.data.labels import DATE
from lqs.data.names import listing
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import UNUSED, Reading, Table
from lqs.files import vocabulary
from lqs.files.grids import arrays, sheets, workbooks
from lqs.files.grids.dates import read_dates
from lqs.files.grids.numerals import guessed, is_word
from lqs.files.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.files.grids.text import existing
from lqs.files.header import Header
from lqs.files.measurements import agreement, matrices, units
from lqs.files.measurements.columns import describe_columns
from lqs.files.measurements.entries import Entries, take_entries
from lqs.files.measurements.joining import joined
from lqs.files.measurements.layout import Layout, find_layout, missing_heading
from lqs.files.measurements.rows import describe_rows
from lqs.files.measurements.statistics import from_summaries, with_titles_as_statistics
from lqs.files.model_names import ModelNames
from lqs.files.models.read import model_sheets
from lqs.files.models.shares import misread_shares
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
    date_order : {"dmy", "mdy"}, optional
        How to read dates such as 02/03/2026.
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
    keep : list of {"codes", "zeros", "copies"}, optional
        Take numbers such as −99, rows of zeros or repeated lines as they are.

    Examples
    --------
    >>> import pandas as pd
    >>> lab = pd.DataFrame({"constraint": "protein", "variable": "soy", "value": [43.8, 44.5]})
    >>> lqs.read_observations(lab)
    Observations(2 values in 1 cells of 1×1)
    """
    options = Options.of(locals())
    observations = read_measurements(sources, problem, options)
    options.check_roles(observations.reading or Reading(), ())
    if problem is not None and (rows := misread_shares(problem, observations)):
        warn(
            f"The limits of {listing(map(repr, rows))} were read as shares of the total, but are "
            "far above every measured content. If they are amounts, give read_problem "
            f"roles={{{rows[0]!r}: 'amount'}}."
        )
    return observations


def read_measurements(sources: Any, problem: Problem | None, options: Options) -> Observations:
    sources = sources if isinstance(sources, list | tuple) else [sources]
    paths = [existing(source).resolve() for source in sources if isinstance(source, str | Path)]
    if not sources or len(set(paths)) < len(paths):
        fault = "A file of observations is named twice" if sources else "There are no observations"
        raise InputError(f"{fault}. Give each file once.")
    reader = _Reader(problem, options)
    parts = [part for k, source in enumerate(sources, 1) for part in reader.parts(source, k)]
    observations = joined(reader.finished(parts), problem)
    if problem is not None:
        observations = binding.match(problem, observations)
        binding.check_coverage(problem, observations)
        agreement.warn_of_contradictions(problem, observations)
    if options.on is not None:
        observations = observations.on(_date(options, observations))
    notes = tuple(table.note for table in reader.tables if len(table.lines()))
    return replace(observations, notes=notes, reading=Reading(tuple(reader.tables)))


def _date(options: Options, observations: Observations) -> Any:
    if not isinstance(options.on, str) or DATE not in observations.tags:
        return options.on
    if observations.calendar.unit:
        return guessed(options.on)
    (day,) = read_dates([options.on], options.date_order)[0]
    readings = {read_dates([options.on], order)[0][0] for order in ("dmy", "mdy")}
    if np.isnan(day) or (not options.date_order and np.isfinite([*readings]).sum() > 1):
        raise InputError(f"--on {options.on} is no plain date. Write it like 2026-03-02.")
    return np.datetime64(int(day), "D")


def has_measurements(source: Any, problem: Problem, options: Options) -> bool:
    """Whether a model's own workbook also holds measurements."""
    if not isinstance(source, str | Path) or Path(source).suffix.lower() not in workbooks.WORKBOOKS:
        return False
    found = [sheet for sheet in workbooks.read_sheets(existing(source)) if not sheet.hidden]
    used = {t.name for t in problem.reading.tables if len(t.lines())} if problem.reading else ()
    others = [sheet for sheet in found if sheet.name not in used]
    if any(find_layout(sheet, ModelNames(problem, options), options) for sheet in others):
        return True
    for sheet in others:
        warn(f"{sheet.name} is not laid out as measurements, and is not used.")
    return False


Part = tuple[str, Observations] | Entries


class _Reader:
    def __init__(self, problem: Problem | None, options: Options) -> None:
        self.problem, self.options, self.tables = problem, options, list[Table]()
        named = problem is not None and problem.constraint_names and problem.variable_names
        self.model = ModelNames(problem, options) if problem is not None and named else None
        self.basis = options.amounts or (
            problem.reading.basis if problem and problem.reading else ""
        )

    def parts(self, source: Any, number: int) -> Iterator[Part]:
        if isinstance(source, Observations):
            self.tables += source.reading.tables if source.reading else ()
            yield f"Observations {number}", source
        elif hasattr(source, "columns"):
            yield from self._sheets([sheets.from_frame(source, f"Frame {number}")])
        elif not isinstance(source, str | Path):
            yield self._array(f"Array {number}", source)
        elif (path := existing(source)).suffix.lower() == ".npy":
            yield self._array(str(path), arrays.read_npy(path))
        elif path.suffix.lower() == ".npz":
            yield self._array(str(path), arrays.read_npz(path, ["observations"])["observations"])
        else:
            yield from self._sheets(workbooks.read_sheets(path))

    def _array(self, name: str, data: Any) -> Part:
        stack = checks.numbers(name, data)
        try:
            found = Observations.of(stack[None] if stack.ndim == 2 else stack)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        holds = f"an array of {'×'.join(map(str, found.shape))}"
        self.tables.append(Table(name, holds, counts={"values": found.size}))
        return name, found

    def _sheets(self, found: list[Sheet]) -> Iterator[Part]:
        """A workbook may hold the model and notes too."""
        self.tables += [sheet.unused("") for sheet in found if sheet.hidden]
        visible = [sheet for sheet in found if not sheet.hidden]
        of_model = model_sheets(visible, self.options)
        self.tables += [sheet.unused("the model") for sheet in of_model]
        if not (kept := [sheet for sheet in visible if sheet not in of_model]):
            raise InputError(f"{visible[0].name} is a model. Give a file of measurements here.")
        layouts = {sheet: find_layout(sheet, self.model, self.options) for sheet in kept}
        numeric = [s for s in kept if not all(is_word(c) or c == "" for row in s.rows for c in row)]
        used = [sheet for sheet in numeric if layouts[sheet]] or numeric or kept
        for sheet in kept:
            if sheet in used:
                sheet.warn_of_doubts()
                yield self._entries(sheet, layouts[sheet])
            else:
                warn(f"{sheet.name} is not laid out as measurements, and is not used.")
                self.tables.append(sheet.unused("not laid out as measurements"))

    def _entries(self, sheet: Sheet, layout: Layout | None) -> Entries:
        if layout is None:
            self._refuse_near_misses(sheet)
            if self.options.headings:
                raise missing_heading(sheet, self.options)
            return matrices.read_entries(sheet, self.problem, self.options)
        header = Header.of(sheet, layout.top, layout.named)
        table = describe_columns(header, layout, self.model, self.options, self.basis)
        table, unknown = describe_rows(sheet, table, self.model, self.options, self.basis)
        entries = replace(take_entries(sheet, table, self.model, self.options), unknown=unknown)
        return units.on_basis(entries, self.basis, self.problem, self.options)

    def _refuse_near_misses(self, sheet: Sheet) -> None:
        """For a sheet that has the model's names on one axis only."""
        if self.problem is None or (model := self.model) is None:
            return
        words = dict.fromkeys(
            label(c) for row in sheet.rows[:HEADER_WITHIN] for c in row if is_word(c)
        )
        found = [{m.name for word in words if (m := model.name(axis, word))} for axis in (0, 1)]
        others = {w: sheet.name for w in words if self.options.name_for(w) != UNUSED}
        unknown = [{} if found[axis] or not found[1 - axis] else others for axis in (0, 1)]
        agreement.refuse_near_misses(self.problem, found, unknown)

    def finished(self, parts: list[Part]) -> list[tuple[str, Observations]]:
        """Each part as observations, with a name for messages. Statistics are joined into one."""
        tables = [part for part in parts if isinstance(part, Entries)]
        self._report_unknown(tables, [part[1] for part in parts if not isinstance(part, Entries)])
        kept = {table.sheet: table for table in _without_copies(with_titles_as_statistics(tables))}
        why = "a copy, or a statistic that lqs does not need"
        self.tables += [
            kept[t.sheet].table if t.sheet in kept else t.sheet.unused(why) for t in tables
        ]
        for table in (table for table in tables if not len(table.values)):
            raise InputError(
                f"{table.sheet.name} holds no value that can be used. Add measurements."
            )
        units.check_units([*kept.values()], {} if self.model is None else self.model.units)
        found = []
        for part in parts:
            if not isinstance(part, Entries):
                found.append(part)
            elif (own := kept.get(part.sheet)) and not own.kinds.any():
                found.append((own.sheet.name, own.observations()))
        if summaries := [table for table in kept.values() if table.kinds.any()]:
            found.append((summaries[0].sheet.name, from_summaries(summaries)))
        return found

    def _report_unknown(self, tables: list[Entries], others: list[Observations]) -> None:
        if self.problem is None or self.model is None:
            return
        measured = [
            {table.labels[axis][k] for table in tables for k in np.unique(table.index[axis])}
            | {name for other in others for name in other.labels[axis]}
            for axis in (0, 1)
        ]
        counts = [sum((table.unknown[axis] for table in tables), Counter[str]()) for axis in (0, 1)]
        unknown = [
            {name: t.sheet.name for t in tables for name in t.unknown[axis]} for axis in (0, 1)
        ]
        for table, axis, name in _unknown_columns(tables, self.options):
            unknown[axis][name] = table.sheet.name
            # A lab reports more nutrients than a model needs, so only other variables are news.
            counts[axis][name] += axis * len(table.table.lines())
        agreement.refuse_near_misses(self.problem, measured, unknown)
        for axis in (0, 1):
            binding.report_unknown(self.problem, axis, +counts[axis], not measured[axis])
        goal = self.problem.objective_name
        for table in tables:
            for column in table.table.having(vocabulary.VALUE):
                if (
                    goal
                    and heading(column.heading) == goal == self.options.name_for(goal)
                    and vocabulary.model_role(goal)
                ):
                    warn(
                        f"{table.sheet.name}: {column.title} is taken as measurements of the "
                        f"model's prices. Confirm that with --name '{goal}=objective', or give it "
                        "the role unused."
                    )


def _unknown_columns(tables: list[Entries], options: Options) -> Iterator[tuple[Entries, int, str]]:
    for table in tables:
        for column in table.table.having(UNUSED):
            kind = column.why.removeprefix("the model has no such ")
            if kind in binding.KINDS and options.name_for(column.heading) != UNUSED:
                yield table, binding.KINDS.index(kind), column.heading


def _without_copies(tables: list[Entries]) -> Iterator[Entries]:
    """A copy would pass for replicates that agree, and make the risk look small."""
    first: dict[Any, Entries] = {}
    for table in tables:
        if len(tables) > 1 and len(table.values) > 1 and not table.kinds.any():
            names = (
                np.array(own)[at].tolist()
                for own, at in zip(table.labels, table.index, strict=True)
            )
            other = first.setdefault(
                tuple(sorted(zip(*names, table.values.tolist(), strict=True))), table
            )
            if other is not table:
                warn(
                    f"{table.sheet.name} is a copy of {other.sheet.name}, and is not used. Remove "
                    "it."
                )
                continue
        yield table

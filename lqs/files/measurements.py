"""Reading observations, whatever their format and layout."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lqs.data import binding, checks
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.files import arrays, headings, matrices, models, sheets, workbooks
from lqs.files.entries import KINDS, Entries, read_entries
from lqs.files.headings import Vocabulary
from lqs.files.joining import joined
from lqs.files.layout import find_layout, missing_heading
from lqs.files.numerals import is_word
from lqs.files.readings import Options
from lqs.files.sheets import Sheet
from lqs.files.summaries import from_summaries
from lqs.files.text import existing
from lqs.files.units import check_units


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
) -> Observations:
    """Read measurements, and match them to a model by name. Their `notes` say how they were read.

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
    replicate : str, optional
        A heading that says which values were measured together.
    decimal : {".", ","}, optional
        The decimal mark, for tables whose numbers do not show it.
    below_limit : {"zero", "half", "limit"}, optional
        What ``<0.01``, ``ND`` and ``tr`` count as.
    percent : {"points", "fraction"}, optional
        Whether 12.5% is 12.5 or 0.125. By default it is as the file stores it.

    Examples
    --------
    >>> import pandas as pd
    >>> lab = pd.DataFrame({"constraint": "protein", "variable": "soy", "value": [43.8, 44.5]})
    >>> lqs.read_observations(lab)
    Observations(2 values in 1 cells of 1×1)
    """
    options = Options(row, column, value, replicate, decimal, below_limit, percent)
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
    return replace(observations, notes=tuple(reader.notes))


def has_measurements(source: Any, problem: Problem, options: Options) -> bool:
    """Whether a model's own workbook also holds measurements."""
    if not isinstance(source, str | Path) or Path(source).suffix.lower() not in workbooks.WORKBOOKS:
        return False
    found = workbooks.read_sheets(existing(source))
    others = [sheet for sheet in found if sheet not in models.model_sheets(found)]
    if any(find_layout(sheet, Vocabulary(problem), options) for sheet in others):
        return True
    for sheet in others:
        warn(f"{sheet.name} is not laid out as measurements, and is not used.")
    return False


Part = tuple[str, Observations] | Entries


class _Reader:
    def __init__(self, problem: Problem | None, options: Options) -> None:
        self.problem, self.options = problem, options
        named = problem is not None and problem.constraint_names and problem.variable_names
        self.vocabulary = Vocabulary(problem) if problem is not None and named else None
        self.notes: list[str] = []

    def parts(self, source: Any, number: int) -> Iterator[Part]:
        if isinstance(source, Observations):
            yield f"Observations {number}", source
        elif hasattr(source, "columns"):
            yield from self._sheets([sheets.from_frame(source, f"Frame {number}")])
        elif not isinstance(source, str | Path):
            yield f"Array {number}", _from_array(f"Array {number}", source)
        elif (path := existing(source)).suffix.lower() == ".npy":
            yield str(path), _from_array(str(path), arrays.read_npy(path))
        elif path.suffix.lower() == ".npz":
            stack = arrays.read_npz(path, ["observations"])["observations"]
            yield str(path), _from_array(str(path), stack)
        else:
            yield from self._sheets(workbooks.read_sheets(path))

    def _sheets(self, found: list[Sheet]) -> Iterator[Part]:
        """A workbook may hold the model and notes too."""
        of_model = models.model_sheets(found)
        kept = [sheet for sheet in found if sheet not in of_model]
        if not kept:
            raise InputError(f"{found[0].name} is a model. Give a file of measurements here.")
        layouts = {sheet: find_layout(sheet, self.vocabulary, self.options) for sheet in kept}
        notes = [s for s in kept if all(is_word(c) or c == "" for row in s.rows for c in row)]
        used = (
            [s for s in kept if layouts[s] and s not in notes]
            or [s for s in kept if s not in notes]
            or kept
        )
        for sheet in kept:
            layout = layouts[sheet]
            if sheet not in used:
                warn(f"{sheet.name} is not laid out as measurements, and is not used.")
                continue
            sheet.warn_of_doubts()
            if layout is not None:
                yield read_entries(sheet, layout, self.vocabulary, self.options)
            elif self.options.headings:
                raise missing_heading(sheet, self.options)
            else:
                yield matrices.read_entries(sheet, self.problem, self.options)

    def finished(self, parts: list[Part]) -> list[tuple[str, Observations]]:
        """Each part as observations, with a name for messages. Statistics are joined into one."""
        tables = [part for part in parts if isinstance(part, Entries)]
        _take_titles_as_statistics(tables)
        copies = list(_copies([table for table in tables if not table.kinds.any()]))
        tables = [table for table in tables if table not in copies]
        check_units(tables, {} if self.vocabulary is None else self.vocabulary.units)
        self.notes += [table.note for table in tables]
        found = [
            (part.sheet.name, part.observations()) if isinstance(part, Entries) else part
            for part in parts
            if not isinstance(part, Entries) or (part in tables and not part.kinds.any())
        ]
        if summaries := [table for table in tables if table.kinds.any()]:
            found.append((summaries[0].sheet.name, from_summaries(summaries)))
        return found


def _take_titles_as_statistics(tables: list[Entries]) -> None:
    """Sheets or files called Mean, SD and N hold those, if there is a mean and something more."""
    titles = {
        table: headings.statistic_in_title(table.sheet.title)
        for table in tables
        if not table.kinds.any()
    }
    if headings.MEAN not in titles.values() or set(titles.values()) <= {None, headings.MEAN}:
        for table in (
            table
            for table, kind in titles.items()
            if kind in (headings.SD, headings.SE) and len(tables) > 1
        ):
            raise InputError(
                f"{table.sheet.name} seems to hold standard deviations. Call the sheet or file of "
                "their means Mean."
            )
        return
    for table, kind in titles.items():
        if kind == headings.OTHER:  # such as Min or Median
            tables.remove(table)
        elif kind is not None:
            table.kinds = table.kinds + KINDS.index(kind)
            table.note += f"; each value is a cell's {kind}"


def _copies(tables: list[Entries]) -> Iterator[Entries]:
    """A copy would pass for replicates that agree, and make the risk look small."""
    first: dict[Any, Entries] = {}
    for table in (table for table in tables if len(tables) > 1 and len(table.values) > 1):
        names = (
            np.array(labels)[at].tolist()
            for labels, at in zip(table.labels, table.index, strict=True)
        )
        other = first.setdefault(
            tuple(sorted(zip(*names, table.values.tolist(), strict=True))), table
        )
        if other is not table:
            warn(f"{table.sheet.name} is a copy of {other.sheet.name}, and is not used. Remove it.")
            yield table


def _from_array(name: str, data: Any) -> Observations:
    stack = checks.numbers(name, data)
    try:
        return Observations.of(stack[None] if stack.ndim == 2 else stack)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

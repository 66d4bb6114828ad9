"""Opening each source of measurements, and telling its sheets of measurements from the others."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lqs.data import checks
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.reading import MEASUREMENTS, Table
from lqs.data.reasons import Why
from lqs.data.reported import ReportedStatistics
from lqs.files.grids import arrays, sheets, workbooks
from lqs.files.grids.formats import NUMPY, WORKBOOKS, Format, format_of
from lqs.files.grids.numerals import is_word
from lqs.files.grids.sheets import Sheet
from lqs.files.grids.text import existing
from lqs.files.header import Header, under_one_header
from lqs.files.measurements import melt, mismatches
from lqs.files.measurements.columns import describe_columns
from lqs.files.measurements.context import Context
from lqs.files.measurements.layout import Layout, find_layout, missing_heading
from lqs.files.measurements.long_table import LongTable
from lqs.files.models.read import model_sheets
from lqs.files.options import Options


def listed(sources: Any) -> list[Any]:
    sources = sources if isinstance(sources, list | tuple) else [sources]
    paths = [existing(source).resolve() for source in sources if isinstance(source, str | Path)]
    if not sources or len(set(paths)) < len(paths):
        fault = "A file of observations is named twice" if sources else "There are no observations"
        raise InputError(f"{fault}. Give each file once.")
    return list(sources)


def as_array(source: Any, number: int) -> tuple[Table, Observations] | None:
    """For a source that is no table: its reading, and its values."""
    if isinstance(source, Observations):
        return Table(f"Observations {number}", "observations"), source
    name, data = f"Array {number}", source
    if isinstance(source, str | Path):
        name, format_ = str(path := existing(source)), format_of(path)
        if format_ not in NUMPY:
            return None
        is_archive = format_ is Format.NPZ
        data = (
            arrays.read_npz(path, ["observations"])["observations"]
            if is_archive
            else arrays.read_npy(path)
        )
    elif hasattr(source, "columns"):
        return None
    stack = checks.numbers(name, data)
    try:
        observations = Observations.of(stack[None] if stack.ndim == 2 else stack)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    holds = f"an array of {'×'.join(map(str, observations.shape))}"
    return Table(name, holds, counts={"values": observations.size}), observations


def melted(source: Any, number: int, context: Context) -> Iterator[LongTable | Table]:
    """A long table for each of its sheets of measurements, and the reading of each other sheet."""
    if array := as_array(source, number):
        table, observations = array
        parts = (
            observations.parts() if isinstance(observations, ReportedStatistics) else [observations]
        )
        for part in parts:
            yield melt.melt_observations(table, part, context)
        return
    is_frame = hasattr(source, "columns")
    every = (
        [sheets.from_frame(source, f"Frame {number}")]
        if is_frame
        else workbooks.read_sheets(existing(source))
    )
    visible = [sheet for sheet in every if not sheet.hidden]
    of_model = model_sheets(visible, context.options)
    if not (rest := [sheet for sheet in visible if sheet not in of_model]):
        raise InputError(f"{visible[0].name} is a model. Give a file of measurements here.")
    aligned = {sheet: under_one_header(sheet) for sheet in rest}
    layouts = {s: find_layout(aligned[s], context.model, context.options) for s in rest}
    numeric = [s for s in rest if not all(is_word(c) or c == "" for row in s.rows for c in row)]
    used = [sheet for sheet in numeric if layouts[sheet]] or numeric or rest
    for sheet in every:
        if sheet in used:
            yield _melted_sheet(aligned[sheet], layouts[sheet], context)
            continue
        if sheet in rest:
            warn(f"{sheet.name} is not laid out as measurements, and is not used.")
        yield sheet.unused(Why.NO_LAYOUT if sheet in rest else Why.THE_MODEL)


def _melted_sheet(sheet: Sheet, layout: Layout | None, context: Context) -> LongTable:
    sheet.warn_of_cells()
    if layout is None:
        mismatches.refuse_names_on_one_axis(sheet, context)
        if context.options.headings:
            raise missing_heading(sheet, context.options)
        return melt.melt_matrix(sheet, context)
    header = Header.of(sheet, layout.top, layout.named)
    return melt.melt_table(sheet, describe_columns(header, layout, context), context)


def has_measurements(source: Any, problem: Problem, options: Options) -> bool:
    """Whether a model's own workbook also holds measurements."""
    if not isinstance(source, str | Path) or format_of(existing(source)) not in WORKBOOKS:
        return False
    context = Context(problem, options.for_tables_of(MEASUREMENTS))
    used = {table.name for table in context.of_model.tables if len(table.lines())}
    others = [
        s for s in workbooks.read_sheets(existing(source)) if not s.hidden and s.name not in used
    ]
    if any(find_layout(sheet, context.model, context.options) for sheet in others):
        return True
    for sheet in others:
        warn(f"{sheet.name} is not laid out as measurements, and is not used.")
    return False

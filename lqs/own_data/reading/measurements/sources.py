"""Opening each source of measurements, and telling its sheets of measurements from the others."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lqs.model import checks, questions
from lqs.model.errors import InputError, warn
from lqs.model.formats import arrays
from lqs.model.formats.detection import NUMPY, WORKBOOKS, Format, format_of
from lqs.model.formats.text import existing
from lqs.model.observations import Observations
from lqs.own_data.reading.grids.numerals import is_value
from lqs.own_data.reading.grids.sheets import HEADER_WITHIN, Sheet
from lqs.own_data.reading.header import under_one_header
from lqs.own_data.reading.measurements import melt
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.measurements.layout import find_layout
from lqs.own_data.reading.measurements.long_table import LongTable
from lqs.own_data.reading.models.read import model_sheets
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import Table
from lqs.own_data.reading.unseen import sheets_of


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
    path = existing(source) if isinstance(source, str | Path) else None
    if hasattr(source, "columns") or (path and format_of(path) not in NUMPY):
        return None
    if path and format_of(path) is Format.NPZ:
        source = arrays.read_npz(path, ["observations"])["observations"]
    elif path:
        source = arrays.read_npy(path)
    stack = checks.numbers(name := str(path or f"Array {number}"), source)
    try:
        observations = Observations.of(stack[None] if stack.ndim == 2 else stack)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    holds = f"an array of {'×'.join(map(str, observations.shape))}"
    return Table(name, holds, counts={"values": observations.size}), observations


def melted(source: Any, number: int, context: Context) -> Iterator[LongTable | Table]:
    """A long table for each of its sheets of measurements, and the reading of each other sheet."""
    if array := as_array(source, number):
        yield from (melt.melt_array(array[0], part, context) for part in array[1].parts())
        return
    every = sheets_of(source, f"Frame {number}", context.options)
    if not (rest := _beside_the_model(every, context)):
        raise InputError(f"{every[0].name} is a model. Give a file of measurements here.")
    layouts = {sheet: find_layout(aligned, context) for sheet, aligned in rest.items()}
    numeric = [*filter(_has_numbers, rest)]
    used = [sheet for sheet in numeric if layouts[sheet]] or numeric or rest
    for sheet in every:
        if sheet in used:
            yield melt.melt_sheet(rest[sheet], layouts[sheet], context)
            continue
        if sheet in rest:
            _speak_of_unused(sheet, context)
        yield sheet.unused(Why.NO_LAYOUT if sheet in rest else Why.THE_MODEL)


def has_measurements(source: Any, context: Context) -> bool:
    """Whether a model's own workbook also holds measurements."""
    if not isinstance(source, str | Path) or format_of(existing(source)) not in WORKBOOKS:
        return False
    rest = _beside_the_model(sheets_of(source, "", context.options), context).values()
    if any(find_layout(sheet, context) for sheet in rest):
        return True
    for sheet in rest:
        _speak_of_unused(sheet, context)
    return False


def _has_numbers(sheet: Sheet) -> bool:
    """Or marks in their place, such as ND."""
    return any(map(is_value, (cell for row in sheet.rows for cell in row)))


def _speak_of_unused(sheet: Sheet, context: Context) -> None:
    """One that names both constraints and variables was probably meant to count."""
    if not _has_numbers(sheet) or "sheets" in context.options.keep:
        return
    model, cells = (
        context.model,
        {sheet.title, *(c for row in sheet.rows[:HEADER_WITHIN] for c in row)},
    )
    if model and all(any(model.header(axis, cell) for cell in cells) for axis in (0, 1)):
        context.options.ask(
            sheet.name,
            "it has the model's names and numbers, but is not laid out as measurements.",
            questions.keep("sheets", "to do without it"),
            remedy="Or give it a header, and a column of the variables' names.",
        )
    else:
        warn(f"{sheet.name} is not laid out as measurements, and is not used.")


def _beside_the_model(every: list[Sheet], context: Context) -> dict[Sheet, Sheet]:
    """The visible sheets that hold no model, each with its lines under one header."""
    visible = [sheet for sheet in every if not sheet.hidden]
    of_any = model_sheets(visible, context.options)
    taken = {*context.model_sheets, *(sheet.name for sheet in of_any)}
    return {sheet: under_one_header(sheet) for sheet in visible if sheet.name not in taken}

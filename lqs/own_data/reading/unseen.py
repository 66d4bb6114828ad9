"""What a workbook holds but sets apart: hidden lines and columns, and numbers struck through."""

from dataclasses import replace
from typing import Any

from lqs.model import questions
from lqs.own_data.reading.grids import workbooks
from lqs.own_data.reading.grids.sheets import Sheet
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import UNUSED, Table, where


def sheets_of(source: Any, frame_name: str, options: Options) -> list[Sheet]:
    """Those of a file or a frame, without what the user has said to drop."""
    sheets = workbooks.sheets_of(source, frame_name)
    if not {"hidden", "struck"} & {*options.drop}:
        return sheets
    return [sheet for sheet in (_without(sheet, options) for sheet in sheets) if sheet.rows]


def _without(sheet: Sheet, options: Options) -> Sheet:
    struck = sheet.struck if "struck" in options.drop else set()
    is_hiding, kept, rows = "hidden" in options.drop, [], [*sheet.rows]
    for i, line in enumerate(sheet.lines):
        gone = {j for j in range(len(rows[i])) if (line, j) in struck}
        is_all_struck = gone and all(isinstance(c, str) or j in gone for j, c in enumerate(rows[i]))
        gone |= sheet.hidden_columns if is_hiding else set()
        rows[i] = tuple("" if j in gone else cell for j, cell in enumerate(rows[i]))
        if not is_all_struck and not (is_hiding and line in sheet.hidden_lines):
            kept.append(i)
    return replace(sheet, rows=rows).part(kept)


def ask_of_unseen(sheet: Sheet, table: Table, options: Options) -> None:
    """Only where the reading uses it."""
    if not (sheet.struck or sheet.hidden_lines or sheet.hidden_columns):
        return
    lines, columns = {*table.lines().tolist()}, {c.index for c in table.columns if c.role != UNUSED}
    struck = [line for line, j in sheet.struck if line in lines and j in columns]
    hidden = [where(at)] if (at := sheet.hidden_lines & lines) else []
    hidden += [f"column {j + 1}" for j in sorted(sheet.hidden_columns & columns)]
    for what, places, doubt in (
        ("hidden", hidden, "this is hidden, and may or may not be meant to count."),
        ("struck", [where(struck)] if struck else [], "numbers are struck through."),
    ):
        if places and options.is_open(what):
            options.ask(
                ", ".join([sheet.name, *places]),
                doubt,
                questions.drop(what, "to leave them out"),
                questions.keep(what, "to count them"),
            )

"""A model as a table: a column a variable, a row a constraint, then `sense` and `rhs`."""

from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.problem import SENSES, Problem
from lqs.files.numerals import MISSING, is_word, read_numbers
from lqs.files.sheets import Sheet, heading, label

GOALS = {"max": True, "maximize": True, "maximise": True}
GOALS |= {"min": False, "minimize": False, "minimise": False}
YES = {"1", "1.0", "1,0", "yes", "y", "true", "x", "integer"}
NO = {"0", "0.0", "0,0", "no", "n", "false", *MISSING}


def is_model(sheet: Sheet) -> bool:
    return sheet.find_header("sense", "rhs") is not None


def read_table(sheet: Sheet, decimal: str | None) -> Problem:
    header = sheet.find_header("sense", "rhs")
    if header is None:
        raise InputError(
            f"{sheet.name} has no header line with `sense` and `rhs`. A model table starts like "
            "`constraint,oats,milk,sense,rhs`; the model comes first, then the observations."
        )
    top, headings = header
    body = range(top + 1, len(sheet.rows))
    used = [
        j for j, text in enumerate(headings) if text or any(sheet.cell(i, j) != "" for i in body)
    ]
    name_at = headings.index("constraint") if "constraint" in headings else used[0]
    sense_at, rhs_at = headings.index("sense"), headings.index("rhs")
    columns = [j for j in used if j not in (name_at, sense_at, rhs_at)]
    beyond = (j for j in columns if j > max(sense_at, rhs_at))
    notes = [j for j in beyond if _is_note([sheet.cell(i, j) for i in body])]
    if notes:
        warn(f"{sheet.name}: column {listing(repr(headings[j]) for j in notes)} is taken as notes.")
    columns = [j for j in columns if j not in notes]
    variables = _variables(sheet, top, columns)

    special: dict[str, int] = {}
    rows = []
    for i in body:
        sheet.check_width(i, len(headings))
        name = heading(sheet.cell(i, name_at))
        role = "objective" if name in GOALS else name
        unsigned = heading(sheet.cell(i, sense_at)) in MISSING
        if unsigned and (name in GOALS or name in ("lower", "upper", "integer")):
            if special.setdefault(role, i) != i:
                raise sheet.error(i, name_at, f"this is a second {role} row. Keep one.")
            if heading(sheet.cell(i, rhs_at)) not in (*MISSING, "0"):
                raise sheet.error(i, rhs_at, f"the {role} row takes no rhs. Leave it blank.")
        elif not name:
            raise sheet.error(i, name_at, "this row has no name. Give it one.")
        elif not name.startswith("#") or not unsigned:
            rows.append(i)
    if "objective" not in special:
        raise InputError(f"{sheet.name} has no objective. Add a row named minimize or maximize.")

    for j in (j for j in columns if heading(sheet.cell(special["objective"], j)) in MISSING - {""}):
        warn(f"{sheet.name}: no objective value for {label(sheet.cell(top, j))!r}; 0 is used.")
    signs = [_sense(sheet, i, sense_at) for i in rows]
    bounds = [special[role] for role in ("lower", "upper") if role in special]
    numeric = [special["objective"], *bounds, *rows]
    table = read_numbers(sheet, numeric, [*columns, rhs_at], decimal, endless_rows=bounds)
    names, coefficients, low, high = _constraints(
        sheet, rows, signs, table[1 + len(bounds) :], name_at, rhs_at
    )

    def line(role: str, blank: float) -> Array:
        values = table[numeric.index(special[role]), :-1] if role in special else np.array(np.nan)
        return np.where(np.isnan(values), blank, values)

    whole = "integer" in special and [_is_whole(sheet, special["integer"], j) for j in columns]
    stated = np.nonzero(~np.isnan(coefficients))  # zeros are stored too: they are not blanks
    try:
        return Problem(
            line("objective", 0),
            A=sparse.csr_array((coefficients[stated], stated), shape=coefficients.shape),
            row_lower=low,
            row_upper=high,
            maximize=GOALS[heading(sheet.cell(special["objective"], name_at))],
            lower=line("lower", 0),
            upper=line("upper", np.inf),
            integer=whole,
            constraint_names=names,
            variable_names=variables,
        )
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def _is_note(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return bool(filled) and all(is_word(cell) and heading(cell) not in YES | NO for cell in filled)


def _variables(sheet: Sheet, top: int, columns: list[int]) -> list[str]:
    names: dict[str, int] = {}
    for j in columns:
        name = label(sheet.cell(top, j))
        if not name or names.setdefault(name, j) != j:
            fault = f"{name!r} heads two columns" if name else "this column has no heading"
            raise sheet.error(top, j, f"{fault}. Give each variable its own name.")
    return list(names)


def _sense(sheet: Sheet, row: int, column: int) -> str:
    given = label(sheet.cell(row, column))
    if (sign := given.replace(" ", "")) not in SENSES:
        raise sheet.error(
            row,
            column,
            f"the sense must be <=, >= or =; got {given!r}. Only the rows minimize, maximize, "
            "lower, upper and integer have none.",
        )
    return SENSES[sign]


def _constraints(
    sheet: Sheet, rows: list[int], signs: list[str], table: Array, name_at: int, rhs_at: int
) -> tuple[list[str], Array, Array, Array]:
    """Names, coefficients and bounds. A name given twice, with >= and <=, is one ranged row."""
    first: dict[str, int] = {}
    low, high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for k, (i, sign) in enumerate(zip(rows, signs, strict=True)):
        name, coefficients, rhs = label(sheet.cell(i, name_at)), table[k, :-1], table[k, -1]
        if np.isnan(rhs):
            raise sheet.error(i, rhs_at, f"{name!r} has no right-hand side. Give a number.")
        at = first.setdefault(name, k)
        sides = [side for side, skipped in ((low, "<="), (high, ">=")) if sign != skipped]
        differs = (~np.isnan(coefficients) & (coefficients != table[at, :-1])).any()
        if differs or any(np.isfinite(side[at]) for side in sides):
            raise sheet.error(
                i,
                name_at,
                f"{name!r} is on line {sheet.lines[rows[at]]} too. Rename one; or for a range, "
                "give one >= and one <= with the same coefficients.",
            )
        for side in sides:
            side[at] = rhs
    kept = list(first.values())
    return list(first), table[kept, :-1], low[kept], high[kept]


def _is_whole(sheet: Sheet, row: int, column: int) -> bool:
    text = heading(sheet.cell(row, column))
    if text not in YES | NO:
        raise sheet.error(row, column, f"write 1 for an integer variable, or 0; got {text!r}.")
    return text in YES

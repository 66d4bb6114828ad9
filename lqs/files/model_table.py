"""A model as a table: a column a variable, a row a constraint, then its limits."""

from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.problem import SENSES, Problem
from lqs.files.numerals import MISSING, is_word, read_numbers
from lqs.files.sheets import HEADER_WITHIN, Sheet, heading, label

GOALS = {"max": True, "maximize": True, "maximise": True}
GOALS |= {"min": False, "minimize": False, "minimise": False}
YES = {"1", "1.0", "1,0", "yes", "y", "true", "x", "integer"}
NO = {"0", "0.0", "0,0", "no", "n", "false", *MISSING}
LOWER, UPPER = ("min", "minimum", "lower"), ("max", "maximum", "upper")
BOUNDS = dict.fromkeys(LOWER, "lower") | dict.fromkeys(UPPER, "upper")


def is_model(sheet: Sheet) -> bool:
    """Whether it has `sense` and `rhs`; or `min` or `max`, and a row for the objective."""
    if sheet.find_header("sense", "rhs") is not None:
        return True
    goals = GOALS.keys() - BOUNDS.keys()
    return limits_header(sheet) is not None and any(
        heading(cell) in goals for row in sheet.rows for cell in row[:2]
    )


def limits_header(sheet: Sheet) -> tuple[int, list[str]] | None:
    """The first line with a heading for a minimum or a maximum, other than in its first cell."""
    for top, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        headings = [heading(cell) for cell in row]
        if BOUNDS.keys() & [*filter(None, headings)][1:] or (
            not headings[0] and BOUNDS.keys() & headings
        ):
            return top, headings
    return None


def limit_columns(sheet: Sheet, top: int, headings: list[str]) -> tuple[int | None, int | None]:
    found = [[j for j, text in enumerate(headings) if text in words] for words in (LOWER, UPPER)]
    for _, second, *_ in (places for places in found if len(places) > 1):
        raise sheet.error(top, second, "this is a second column for the same limit. Keep one.")
    return next(iter(found[0]), None), next(iter(found[1]), None)


def limits_of(
    table: Array, at: tuple[int | None, int | None], least: float = -np.inf
) -> tuple[Array, Array]:
    """The minima and maxima, from the numbers in those of the two columns that exist."""
    both = np.full((len(table), 2), np.nan)
    both[:, [j is not None for j in at]] = table
    low, high = np.where(np.isnan(both), (least, np.inf), both).T
    return low, high


def warn_of_cells(sheet: Sheet, rows: list[int], columns: list[int]) -> None:
    """Cells that do not hold what they seem to."""
    sheet.warn_of_doubts()
    places = [(i, j) for i in rows for j in columns]
    if failed := [(i, j) for i, j in places if sheet.cell(i, j) == "#N/A"]:
        where = listing(f"line {sheet.lines[i]}, column {j + 1}" for i, j in failed)
        warn(
            f"{sheet.name}, {where}: #N/A, from a failed lookup, counts as blank: a coefficient of "
            "0 unless measured, or no limit. Correct it."
        )
    if percents := [(i, j) for i, j in places if (sheet.lines[i], j) in sheet.percents]:
        i, j = percents[0]
        warn(
            f"{sheet.name}: {len(percents)} percent cell(s), as on line {sheet.lines[i]}, column "
            f"{j + 1}, are read as stored: 12.5% as 0.125. Check that the other numbers agree."
        )


def read_table(sheet: Sheet, decimal: str | None) -> Problem:
    signed = sheet.find_header("sense", "rhs")
    header = signed or limits_header(sheet)
    if header is None or not is_model(sheet):
        raise InputError(
            f"{sheet.name} has no header line with `sense` and `rhs`, or with `min` and `max` and "
            "a row minimize or maximize. A model table starts like "
            "`constraint,oats,milk,sense,rhs`; "
            "the model comes first, then the observations."
        )
    top, headings = header
    body = range(top + 1, len(sheet.rows))
    used = [
        j for j, text in enumerate(headings) if text or any(sheet.cell(i, j) != "" for i in body)
    ]
    name_at = headings.index("constraint") if "constraint" in headings else used[0]
    at = (
        (headings.index("sense"), headings.index("rhs"))
        if signed
        else limit_columns(sheet, top, headings)
    )
    limits = [j for j in at if j is not None]
    columns = [j for j in used if j not in (name_at, *limits)]
    beyond = (j for j in columns if j > max(limits))
    notes = [j for j in beyond if _is_note([sheet.cell(i, j) for i in body])]
    if notes:
        warn(f"{sheet.name}: column {listing(repr(headings[j]) for j in notes)} is taken as notes.")
    columns = [j for j in columns if j not in notes]
    variables = _variables(sheet, top, columns)

    special, rows = _roles(sheet, body, name_at, limits, bool(signed), len(headings))
    for j in (j for j in columns if heading(sheet.cell(special["objective"], j)) in MISSING - {""}):
        warn(f"{sheet.name}: no objective value for {label(sheet.cell(top, j))!r}; 0 is used.")
    bounds = [special[role] for role in ("lower", "upper") if role in special]
    numeric = [special["objective"], *bounds, *rows]
    warn_of_cells(sheet, [*bounds, *rows], [*columns, *limits])
    if signed:
        signs = [_sense(sheet, i, limits[0]) for i in rows]
        table = read_numbers(sheet, numeric, [*columns, limits[1]], decimal, endless_rows=bounds)
        names, coefficients, low, high = _constraints(
            sheet, rows, signs, table[1 + len(bounds) :], name_at, limits[1]
        )
    else:
        table = read_numbers(sheet, numeric, [*columns, *limits], decimal, endless_rows=numeric[1:])
        names, coefficients = (
            [label(sheet.cell(i, name_at)) for i in rows],
            table[1 + len(bounds) :, : len(columns)],
        )
        low, high = limits_of(table[1 + len(bounds) :, len(columns) :], at)

    def line(role: str, blank: float) -> Array:
        values = (
            table[numeric.index(special[role]), : len(columns)]
            if role in special
            else np.array(np.nan)
        )
        return np.where(np.isnan(values), blank, values)

    whole = "integer" in special and [is_whole(sheet, special["integer"], j) for j in columns]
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


def _roles(
    sheet: Sheet, body: range, name_at: int, limits: list[int], signed: bool, width: int
) -> tuple[dict[str, int], list[int]]:
    """The rows of the objective, the bounds and the integers; and those of the constraints."""
    names = {i: heading(sheet.cell(i, name_at)) for i in body}
    unlimited = {
        i
        for i in body
        if all(heading(sheet.cell(i, j)) in MISSING for j in limits[: 1 if signed else 2])
    }
    # Rows called min and max are bounds, unless nothing else could be the objective.
    spelt_out = any(names[i] in GOALS and names[i] not in BOUNDS for i in body)
    roles = dict.fromkeys(GOALS, "objective") | {
        word: word for word in ("lower", "upper", "integer")
    }
    roles |= BOUNDS if spelt_out else {}
    special: dict[str, int] = {}
    rows = []
    for i, name in names.items():
        sheet.check_width(i, width)
        if name in roles and i in unlimited:
            if special.setdefault(roles[name], i) != i:
                raise sheet.error(i, name_at, f"this is a second {roles[name]} row. Keep one.")
            if heading(sheet.cell(i, limits[-1])) not in (*MISSING, "0"):
                raise sheet.error(
                    i, limits[-1], f"the {roles[name]} row takes no rhs. Leave it blank."
                )
        elif not name:
            raise sheet.error(i, name_at, "this row has no name. Give it one.")
        elif not name.startswith("#") or i not in unlimited:
            rows.append(i)
    if "objective" not in special:
        raise InputError(f"{sheet.name} has no objective. Add a row named minimize or maximize.")
    return special, rows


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


def is_whole(sheet: Sheet, row: int, column: int) -> bool:
    text = heading(sheet.cell(row, column))
    if text not in YES | NO:
        raise sheet.error(row, column, f"write 1 for an integer variable, or 0; got {text!r}.")
    return text in YES

"""A model as a table: a column a variable, a row a constraint, then its limits."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model import questions
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.problem import SENSES, Problem
from lqs.model.units import ModelUnits, Unit
from lqs.own_data.reading import vocabulary
from lqs.own_data.reading.grids.numerals import MISSING, is_word
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.models import limits
from lqs.own_data.reading.models.limits import Bounds
from lqs.own_data.reading.models.shares import Blend
from lqs.own_data.reading.models.written import WrittenModel
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import MODEL, SKIPPED, UNUSED, Column, Reading, Table
from lqs.own_data.reading.units import unit_of
from lqs.own_data.reading.unseen import ask_of_unseen
from lqs.own_data.reading.vocabulary import (
    CONSTRAINT,
    GOALS,
    INTEGER,
    LIMITS,
    MAX,
    MIN,
    NO,
    RHS,
    SENSE,
    STOCK,
    VARIABLE,
    YES,
)

OBJECTIVE = "objective"
SPELT_OUT = GOALS.keys() - {"min", "max"}


def is_model(sheet: Sheet, options: Options) -> bool:
    """Whether it has `sense` and `rhs`; or `min` or `max`, and a row for the objective."""
    if sheet.find_header(SENSE, RHS) is not None:
        return True
    top = limits.header_with(sheet, LIMITS, options)
    below = [] if top is None else sheet.rows[top + 1 :]
    return any(heading(cell) in SPELT_OUT for row in below for cell in row[:2])


def read_table(sheet: Sheet, options: Options) -> WrittenModel:
    table, special = _describe(sheet, options)
    ask_of_unseen(sheet, table, options)
    rows = [i for i in sheet.rows_of(table) if i not in special.values()]
    columns = [column.index for column in table.having(VARIABLE)]
    costs = _coefficients(sheet, [special[OBJECTIVE]], columns, options)[0]
    names, coefficients, low, high, units = _constraints(sheet, table, rows, options)
    bounds = _bounds(sheet, table, special, options)
    (lower, upper), stated = bounds.filled(), np.nonzero(~np.isnan(coefficients))  # zeros too
    variables, of_risk = _variables(sheet, table), limits.of_risk(sheet, table, rows, options)
    integer = INTEGER in special and [
        limits.is_integer(sheet, special[INTEGER], j) for j in columns
    ]
    try:
        problem = Problem(
            np.nan_to_num(costs),
            A=sparse.csr_array((coefficients[stated], stated), shape=coefficients.shape),
            row_lower=low,
            row_upper=high,
            maximize=GOALS[
                heading(sheet.cell(special[OBJECTIVE], table.having(CONSTRAINT)[0].index))
            ],
            lower=lower,
            upper=upper,
            integer=integer,
            constraint_names=names,
            variable_names=variables,
            units=ModelUnits(Unit(basis=options.amounts), limits=units),
            **of_risk,
        )
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
    counts = {"constraints": len(names), "variables": len(columns), "coefficients": len(stated[0])}
    every_name = sheet.column(table.having(CONSTRAINT)[0].index, range(len(sheet.rows)))
    return WrittenModel(
        sheet.name,
        problem,
        Reading((replace(table, counts=counts),)),
        (Blend(problem, units, bounds.shares),),
        dict(reversed([*zip(map(label, every_name), sheet.lines, strict=True)])),
        tuple(np.flatnonzero(np.isnan(costs)).tolist()),
    )


def _coefficients(sheet: Sheet, rows: list[int], columns: list[int], options: Options) -> Array:
    """In equations, 12.5% could be 12.5 or 0.125, whatever the other side is."""
    limits.ask_of_absent(sheet, [(i, j) for i in rows for j in columns], options, "0")
    numbers = limits.model_numbers(sheet, rows, columns, options)
    limits.refuse_infinite(sheet, rows, columns, np.isinf(numbers.values))
    if numbers.is_percent.any() and not options.percent:
        i, j = np.argwhere(numbers.is_percent)[0]
        options.ask(
            sheet.place(rows[i], columns[j]),
            "this is a percent cell.",
            questions.Answer("percent", "points", "if the equations count 12.5% as 12.5"),
            questions.Answer("percent", "fraction", "if they count it as 0.125"),
        )
    return numbers.values / np.where(numbers.is_percent & (options.percent == "fraction"), 100, 1)


def _bounds(sheet: Sheet, table: Table, special: dict[str, int], options: Options) -> Bounds:
    columns, name_at = [c.index for c in table.having(VARIABLE)], table.having(CONSTRAINT)[0].index
    rows = {role: i for role, i in special.items() if role in (*LIMITS, STOCK)}
    limits.ask_of_absent(sheet, [(i, j) for i in rows.values() for j in columns], options)
    numbers = limits.model_numbers(sheet, [*rows.values()], columns, options)
    bounds = Bounds.none(len(columns))
    for k, (role, i) in enumerate(rows.items()):
        named = vocabulary.parse(label(sheet.cell(i, name_at)))
        bounds.tighten(role, numbers.values[k], numbers.is_percent[k], named)
    return bounds


def _constraints(
    sheet: Sheet, table: Table, rows: list[int], options: Options
) -> tuple[list[str], Array, Array, Array, dict[str, Unit]]:
    """Names, coefficients, bounds, and the bounds' units."""
    name_at, columns = table.having(CONSTRAINT)[0].index, [c.index for c in table.having(VARIABLE)]
    names, limited = [*map(label, sheet.column(name_at, rows))], table.having(RHS, *LIMITS)
    at = [column.index for column in limited]
    if table.having(RHS):
        signs = [_sense(sheet, i, table.having(SENSE)[0].index) for i in rows]
        body = _coefficients(sheet, rows, columns + at, options)
        names, coefficients, low, high = _with_senses(sheet, rows, signs, body, name_at, at[0])
        is_percent: Any = np.zeros(len(names), bool)
    else:
        limits.ask_of_absent(sheet, [(i, j) for i in rows for j in at], options)
        numbers = limits.model_numbers(sheet, rows, at, options)
        coefficients, is_percent = (
            _coefficients(sheet, rows, columns, options),
            numbers.is_percent.any(axis=1),
        )
        low, high = limits.sides([column.role for column in limited], numbers.values)
    above = next((column.unit for column in limited if "%" in column.unit), "")
    units = {
        name: unit_of(own.unit or ("%" if in_percent else above), own.basis)
        for name, own, in_percent in zip(
            names, map(vocabulary.parse, names), is_percent, strict=True
        )
    }
    return names, coefficients, low, high, units


def _describe(sheet: Sheet, options: Options) -> tuple[Table, dict[str, int]]:
    """The reading, and the rows of the objective, the variables' bounds and the integers."""
    signed = sheet.find_header(SENSE, RHS)
    top = signed[0] if signed else limits.header_with(sheet, LIMITS, options)
    if top is None or not is_model(sheet, options):
        raise InputError(
            f"{sheet.name} has no header line with `sense` and `rhs`, or with `min` and `max` and "
            "a row minimize or maximize. A model table starts like "
            "`constraint,oats,milk,sense,rhs`; the model comes first, then the observations."
        )
    columns = _columns(sheet, top, bool(signed), options)
    limits.check_limits(sheet, top, columns)
    return _rows(sheet, sheet.table(MODEL, "a model", columns, top), options)


def _columns(sheet: Sheet, top: int, signed: bool, options: Options) -> list[Column]:
    body, titles = range(top + 1, len(sheet.rows)), [label(cell) for cell in sheet.rows[top]]
    cells = [[cell for cell in sheet.column(j, body) if cell != ""] for j in range(len(titles))]
    used = [j for j, title in enumerate(titles) if title or cells[j]]
    name_at = next((j for j in used if heading(titles[j]) == CONSTRAINT), used[0])
    goal = next((i for i in body if heading(sheet.cell(i, name_at)) in SPELT_OUT), None)
    columns, beyond = [], False
    for j, title in enumerate(titles):
        column = Column(j, title, VARIABLE, Why.PLACE, unit=vocabulary.parse(title).unit)
        # A variable has a cost, and a limit has none.
        is_free = goal is None or heading(sheet.cell(goal, j)) in (*MISSING, "0")
        role = heading(title) if signed else limits.role_of(title, options)
        if j == name_at or j not in used:
            column = (
                replace(column, role=CONSTRAINT)
                if j in used
                else replace(column, role=UNUSED, why=Why.EMPTY)
            )
        elif options.role_of(title) == UNUSED:
            column = limits.with_role(column, UNUSED, options)
        elif role in ((SENSE, RHS) if signed else LIMITS) and (
            is_free or signed or heading(title) == role
        ):
            column, beyond = limits.with_role(column, role or "", options), True
        elif is_free and (of_risk := limits.risk_role(title, options)):
            column = limits.with_role(column, of_risk, options)
        elif beyond and _is_note(cells[j]):
            column = replace(column, role=UNUSED, why=Why.NOTES)
        elif is_free and (beyond or vocabulary.might_bind(title)) and not options.role_of(title):
            options.ask(
                sheet.name,
                f"the column {column.title} has no cost, and may be no variable.",
                questions.role(title, VARIABLE, "if it is one"),
                *(
                    questions.role(title, role, f"if it is each row's {role}")
                    for role in (MIN, MAX)
                ),
                questions.role(title, UNUSED, "to leave it out"),
            )
        columns.append(column)
    return columns


def _rows(sheet: Sheet, table: Table, options: Options) -> tuple[Table, dict[str, int]]:
    name_at, body = table.having(CONSTRAINT)[0].index, sheet.rows_of(table)
    limited = [column.index for column in table.having(SENSE) or table.having(*LIMITS)]
    names = dict(zip(body, map(label, sheet.column(name_at, body)), strict=True))
    # Rows called min and max are bounds, unless nothing else could be the objective.
    goals = SPELT_OUT if any(heading(name) in SPELT_OUT for name in names.values()) else GOALS
    special: dict[str, int] = {}
    sheet.check_widths(names, len(table.columns))
    for i, name in names.items():
        is_unlimited = all(heading(sheet.cell(i, j)) in MISSING for j in limited)
        role = OBJECTIVE if heading(name) in goals else limits.role_of(name, options)
        if is_unlimited and role in (OBJECTIVE, MIN, MAX, STOCK, INTEGER):
            if special.setdefault(role or "", i) != i:
                raise sheet.error(i, name_at, f"this is a second {role} row. Keep one.")
            for column in (
                c
                for c in table.having(RHS)
                if heading(sheet.cell(i, c.index)) not in (*MISSING, "0")
            ):
                raise sheet.error(i, column.index, f"the {role} row takes no rhs. Leave it blank.")
        elif not name and not is_unlimited:
            raise sheet.error(i, name_at, "this row has no name. Give it one.")
        elif is_unlimited and (not name or name.startswith("#") or role == UNUSED):
            if not name:
                warn(
                    f"{sheet.name}, line {sheet.lines[i]}: a row without a name or a limit is not "
                    "used."
                )
            table = table.marking([sheet.lines[i]], SKIPPED, Why.REMARK if name else Why.NO_NAME)
        elif is_unlimited and not table.having(SENSE):
            _speak_of_free_row(sheet.place(i), name, [*names.values()], options)
    if OBJECTIVE not in special:
        raise InputError(f"{sheet.name} has no objective. Add a row named minimize or maximize.")
    return table, special


def _speak_of_free_row(place: str, name: str, names: list[str], options: Options) -> None:
    if any(
        vocabulary.parse(name).name in other for other in names if "/" in other and other != name
    ):
        return  # it serves a ratio
    if not vocabulary.might_bind(name):
        warn(f"{place}: {name!r} has no limit, and binds nothing.")
        return
    options.ask(
        place,
        f"{name!r} has no limit, and may be meant to bound the variables.",
        *(questions.role(name, role, f"if it is each variable's {role}") for role in (MIN, MAX)),
        questions.role(name, UNUSED, "to leave it out"),
    )


def _is_note(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return bool(filled) and all(
        is_word(cell) and heading(cell) not in YES | NO | MISSING for cell in filled
    )


def _variables(sheet: Sheet, table: Table) -> list[str]:
    names: dict[str, Column] = {}
    for column in table.having(VARIABLE):
        if not column.heading or names.setdefault(column.heading, column) is not column:
            fault = (
                f"{column.title} heads two columns"
                if column.heading
                else "this column has no heading"
            )
            top = sheet.lines.index(table.lines("header")[0])
            raise sheet.error(top, column.index, f"{fault}. Give each variable its own name.")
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


def _with_senses(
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

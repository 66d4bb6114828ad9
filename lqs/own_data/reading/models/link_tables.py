"""A table of links: which measured contents make up which of a model's coefficients."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.model import binding, names, questions
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.model.labels import groups
from lqs.model.links import OBJECTIVE, Links, Terms, only_material
from lqs.model.problem import Problem
from lqs.model.units import ModelUnits, Unit
from lqs.own_data.reading.grids import factors
from lqs.own_data.reading.grids.factors import Factor
from lqs.own_data.reading.grids.numerals import read_numbers
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.header import Header
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import LINKS, UNUSED, Column, Table, where
from lqs.own_data.reading.unseen import ask_of_unseen
from lqs.own_data.reading.vocabulary import FACTOR, OF_LINKS, OFFSET

NAMES, DEFAULTS = OF_LINKS[:4], {FACTOR: 1.0, OFFSET: 0.0}
SAME = 1e-6  # relative; the model's coefficients that imply one content agree to this


def with_links(problem: Problem, sheet: Sheet, options: Options) -> tuple[Problem, Table]:
    if problem.links is not None:
        raise InputError(
            f"{sheet.name}: this model has links already, from its products. Leave out --links, or "
            "write the products as a model of your own."
        )
    if problem.book_errors and problem.book_errors.stated:
        raise InputError(
            f"{sheet.name}: the model states errors of its own coefficients, which links would "
            "replace. Leave them out, and give --book-error."
        )
    table = _describe(sheet, options)
    ask_of_unseen(sheet, table, options)
    rows = np.array(sheet.rows_of(table))
    constraint, variable, property_, material = (_names(sheet, table, rows, role) for role in NAMES)
    row, column = (
        _places(sheet, rows, words, problem, axis)
        for axis, words in enumerate((constraint, variable))
    )
    row[row == problem.shape[0]] = OBJECTIVE
    factor, offsets = (_numbers(sheet, table, rows, role, options) for role in DEFAULTS)
    terms = Terms(row, column, groups(property_.codes), groups(material.codes), factor)
    _check_repeats(sheet, rows, terms, offsets, options)
    properties, materials = factors.present(property_), factors.present(material)
    book = _book_values(problem, terms, offsets, (len(properties), len(materials)))
    contents = table_of_contents(problem, terms, np.nan_to_num(book), properties, materials)
    linked = {*zip(terms.property.tolist(), terms.material.tolist(), strict=True)}
    unknown = tuple(sorted(place for place in linked if np.isnan(book[place])))
    linked_problem = problem.replace(links=Links(contents, terms, offsets, unknown=unknown))
    return linked_problem, replace(table, counts={"links": len(terms)})


def table_of_contents(
    problem: Problem, terms: Terms, book: Array, properties: list[str], materials: list[str]
) -> Problem:
    """With each material's price, which `Adaptive` uses as a target, and the sides that matter."""
    of_variable = only_material(terms, len(problem.c))
    has_material = of_variable >= 0
    counts = np.bincount(of_variable[has_material], minlength=len(materials))
    prices = ratio(
        np.bincount(of_variable[has_material], problem.c[has_material], len(materials)), counts
    )
    prices[counts == 0] = prices[counts > 0].mean() if counts.any() else 0
    lower, upper = limited_sides(problem, terms, len(properties))
    return Problem(
        prices,
        A=book,
        row_lower=lower,
        row_upper=upper,
        maximize=problem.maximize,
        constraint_names=properties,
        variable_names=materials,
        units=ModelUnits(Unit(basis=problem.units.amounts.basis)),
    )


def limited_sides(problem: Problem, terms: Terms, properties: int) -> tuple[Array, Array]:
    """Bounds of zero, on each side on which a property's error could break some row."""
    terms = terms[terms.row != OBJECTIVE]
    below = np.isfinite(problem.row_lower[terms.row])
    above = np.isfinite(problem.row_upper[terms.row])
    is_negative = terms.factor < 0
    has_lower = np.bincount(terms.property, np.where(is_negative, above, below), properties) > 0
    has_upper = np.bincount(terms.property, np.where(is_negative, below, above), properties) > 0
    return np.where(has_lower, 0, -np.inf), np.where(has_upper, 0, np.inf)


def _describe(sheet: Sheet, options: Options) -> Table:
    def role(cell: object) -> str:
        return options.role_of(cell, OF_LINKS) or heading(cell)

    top = next((i for i, row in enumerate(sheet.rows) if {*NAMES} <= {*map(role, row)}), None)
    if top is None:
        raise InputError(
            f"{sheet.name} needs the columns {', '.join(NAMES)}, and may have {FACTOR} and "
            f"{OFFSET}."
        )
    header, columns = Header.of(sheet, top, range(len(sheet.rows[top])), options), list[Column]()
    for column in header.columns:
        if (column_role := role(column.heading)) in OF_LINKS:
            if column_role in (other.role for other in columns):
                raise sheet.error(
                    top, column.index, f"{column_role!r} heads two columns. Keep one."
                )
            columns.append(replace(column, role=column_role, why=Why.HEADING))
            continue
        columns.append(header.unused(column, Why.NOT_NEEDED))
        if column_role != UNUSED and header.is_numeric(column.index):
            options.ask(
                sheet.name,
                f"{column.title} holds numbers, and may be part of the links.",
                *(
                    questions.role(column.heading, role, f"if it is the {role}")
                    for role in DEFAULTS
                ),
                questions.role(column.heading, UNUSED, "if it is not"),
            )
    if not header.body:
        raise InputError(f"{sheet.name} has no links. Give each a line under the header.")
    sheet.check_widths(header.body, len(columns))
    return header.table(LINKS, "links", columns)


def _names(sheet: Sheet, table: Table, rows: Array, role: str) -> Factor:
    at = table.having(role)[0].index
    words = factors.factor(map(label, sheet.column(at, rows)))
    for i in rows[words == ""][:1]:
        raise sheet.error(i, at, f"this link has no {role}. Fill it in.")
    if role in binding.KINDS:
        return words
    first = {names.folded(name): name for name in reversed(words.categories)}
    return factors.mapped(words, lambda name: first[names.folded(name)])


def _places(sheet: Sheet, rows: Array, words: Factor, problem: Problem, axis: int) -> Array:
    places = factors.each(words, binding.lookup(problem, axis), np.intp)
    for k in np.flatnonzero((places < 0) | ((places == problem.shape[1]) & (axis == 1)))[:1]:
        name, known = words[k], problem.labels[axis]
        raise sheet.error(
            rows[k],
            None,
            f"the model has no {binding.KINDS[axis]} {name!r}{names.suggestion(name, known)}. Use "
            f"its own names, such as {names.listing(map(repr, known), 3)}.",
        )
    return places


def _numbers(sheet: Sheet, table: Table, rows: Array, role: str, options: Options) -> Array:
    if (at := table.place_of(role)) is None:
        return np.full(len(rows), DEFAULTS[role])
    numbers = read_numbers(sheet, rows.tolist(), [at], options.decimal)
    is_blank, values = sheet.words(at)[rows] == "", numbers.values[:, 0]
    faulty = [k for k, _ in (*numbers.marks, *numbers.spreads)]
    for k in [*faulty, *np.flatnonzero(np.isnan(values) & ~is_blank)]:
        raise sheet.error(rows[k], at, f"write the {role} as a plain number, or leave it blank.")
    values[numbers.is_percent[:, 0]] /= 100
    return np.where(is_blank, DEFAULTS[role], values)


def _check_repeats(
    sheet: Sheet, rows: Array, terms: Terms, offsets: Array, options: Options
) -> None:
    """The lines of one coefficient add up, which a line that was written twice would not mean."""
    place = groups(terms.row, terms.column)
    line = groups(place, terms.property, terms.material, terms.factor, offsets)
    if (is_repeat := np.bincount(line)[line] > 1).any():
        place_of_lines = where(sheet.lines_of(rows[line == line[is_repeat][0]]))
        raise InputError(f"{sheet.name}, {place_of_lines}: this link comes twice. Keep one.")
    offset = groups(place, offsets)
    is_repeat = (np.bincount(offset)[offset] > 1) & (offsets != 0)
    if is_repeat.any() and "copies" not in options.keep:
        options.ask(
            f"{sheet.name}, {where(sheet.lines_of(rows[is_repeat]))}",
            "one coefficient has the same offset on several lines.",
            questions.keep("copies", "if they are to add up"),
            remedy="To count it once, give it on one line.",
        )


def _book_values(problem: Problem, terms: Terms, offsets: Array, shape: tuple[int, int]) -> Array:
    """The contents that the model's own coefficients imply; NaN where they give no one value."""
    coefficients = sparse.csr_array(problem.shape if problem.A is None else problem.A)
    coefficients = sparse.vstack(
        [coefficients, sparse.csr_array(problem.c[None])], format="csr"
    )  # OBJECTIVE is last
    place = groups(terms.row, terms.column)
    stated = np.asarray(coefficients[terms.row, terms.column]).ravel()
    tells = (np.bincount(place)[place] == 1) & (terms.factor != 0) & (stated != 0)
    implied = ratio(stated - offsets, terms.factor)[tells]
    at = (terms.property[tells], terms.material[tells])
    least, most = np.full(shape, np.nan), np.full(shape, np.nan)
    np.fmin.at(least, at, implied)
    np.fmax.at(most, at, implied)
    return np.where(np.isclose(least, most, rtol=SAME, atol=0), least, np.nan)

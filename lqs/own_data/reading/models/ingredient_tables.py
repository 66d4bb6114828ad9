"""The readings of a table of ingredients and of one of requirements. No number is taken yet."""

from dataclasses import replace

import numpy as np

from lqs.model import questions
from lqs.model.errors import InputError, warn
from lqs.model.names import listing, resembles
from lqs.model.problem import Problem
from lqs.own_data.reading import contents, vocabulary
from lqs.own_data.reading.grids.numerals import guessed, is_value
from lqs.own_data.reading.grids.sheets import Sheet, heading, label
from lqs.own_data.reading.header import Header
from lqs.own_data.reading.model_names import ModelNames
from lqs.own_data.reading.models import limits
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import (
    INGREDIENTS,
    REQUIREMENTS,
    SKIPPED,
    UNUSED,
    Column,
    Table,
    where,
)
from lqs.own_data.reading.units import unit_of
from lqs.own_data.reading.unseen import ask_of_unseen
from lqs.own_data.reading.vocabulary import (
    CONSTRAINT,
    LIMITS,
    MAX,
    MIN,
    NO,
    OF_RISK,
    PRICE,
    PRODUCT,
    PROFIT,
    SD,
    STOCK,
    SWITCHES,
    TARGET,
    TOLERANCE,
    UNIT,
    VALUE,
    VARIABLE,
    YES,
)

OF_NEEDS = (*LIMITS, TARGET, TOLERANCE)
ROUND = 5  # limits on inclusion are mostly multiples of this


def is_requirements(sheet: Sheet, options: Options) -> bool:
    """Whether it has limits and no prices, and no other numbers that could not be limits."""
    top = limits.header_with(sheet, (*LIMITS, TARGET), options)
    if top is None or limits.header_with(sheet, (PRICE, PROFIT), options) is not None:
        return False
    header = Header.of(sheet, top, [], options)
    numeric = [column for column in header.columns[1:] if header.is_numeric(column.index)]
    others = [
        c
        for c in numeric
        if not (
            vocabulary.model_role(c.heading)
            or vocabulary.might_bind(c.heading)
            or vocabulary.risk_role(c.heading)
        )
        and not limits.is_product(c.heading, options)
        and not options.role_of(c.heading)
    ]
    return not others


def describe_requirements(sheet: Sheet, options: Options) -> Table:
    if (top := limits.header_with(sheet, (*LIMITS, TARGET), options)) is None:
        raise InputError(
            f"{sheet.name} has no column min or max. Requirements start like `nutrient,min,max`; "
            "or say which column is one, as in --role 'HEADING=min'."
        )
    header, names = _header(sheet, top, CONSTRAINT, options)
    columns = [names]
    for column in (column for column in header.columns if column.index != names.index):
        role = options.role_of(column.heading, (*OF_NEEDS, UNIT)) or vocabulary.model_role(
            column.heading
        )
        role = role or vocabulary.measurement_role(column.heading)
        role = limits.risk_role(column.heading, options) or role
        role = PRODUCT if limits.is_product(column.heading, options) else role
        is_known = role in (*OF_NEEDS, UNIT, *OF_RISK, PRODUCT)
        columns.append(
            limits.with_role(column, role or "", options)
            if is_known
            else _unused(header, column, options)
        )
    return _finished(header, REQUIREMENTS, columns, options)


def describe_ingredients(sheet: Sheet, needs: Problem, options: Options) -> Table:
    if (top := limits.header_with(sheet, (PRICE, PROFIT), options)) is None:
        raise InputError(
            f"{sheet.name} has no column price or cost. With requirements, a model starts like "
            "`ingredient,price,min,max`; or say which column it is, as in --role 'HEADING=price'."
        )
    header, names = _header(sheet, top, VARIABLE, options)
    model = ModelNames(needs, options)
    rest = [
        _ingredient_column(header, c, model, options)
        for c in header.columns
        if c.index != names.index
    ]
    rest = _with_book_errors(header, rest, model, options)
    rest = _one_content_each(header, _one_price(header, rest, options), options)
    _speak_of_near_misses(sheet, rest, needs)
    table = _finished(header, INGREDIENTS, [names, *rest], options)
    # A line of totals or averages would be a cheap ingredient that does not exist.
    for i in sheet.rows_of(table):
        if vocabulary.TOTALS.fullmatch(heading(name := sheet.cell(i, names.index))):
            warn(
                f"{sheet.name}, line {sheet.lines[i]}: {name!r} is left out, as a summary of other "
                "lines. If it is an ingredient, rename it."
            )
            table = table.marking([sheet.lines[i]], SKIPPED, Why.SUMMARY)
    if not len(table.lines()):
        raise InputError(f"{sheet.name} has no ingredients. Give each a line under the header.")
    return table


def _header(sheet: Sheet, top: int, role: str, options: Options) -> tuple[Header, Column]:
    """With its column of names: the user's, one with a usual heading, or else the first."""
    cells = sheet.rows[top]
    given = [j for j, cell in enumerate(cells) if options.role_of(cell) == role]
    free = [j for j, cell in enumerate(cells) if options.role_of(cell) != UNUSED]
    if role == CONSTRAINT:
        free = [j for j in free if not limits.is_product(cells[j], options)]
    below = range(top + 1, min(top + 3, len(sheet.rows)))
    filled = [
        j for j in free if cells[j] != "" or any(cell != "" for cell in sheet.column(j, below))
    ]
    usual = [j for j in free if heading(cells[j]) in vocabulary.NAME_WORDS]
    at = (given or usual or filled)[0]
    if not given:
        rivals = [j for j in (*usual, filled[0]) if j != at]
        first_cells = {j: [cell for cell in sheet.column(j, below) if cell != ""] for j in rivals}
        words = [
            j for j, column in first_cells.items() if column and not any(map(is_value, column))
        ]
        if words and not vocabulary.BOOKKEEPING.fullmatch(heading(cells[words[0]])):
            warn(
                f"{sheet.name}: the names are taken from {label(cells[at])!r}, and not from "
                f"{label(cells[words[0]])!r}. --role 'HEADING={role}' changes that."
            )
    header = Header.of(sheet, top, [at], options)
    why = Why.AS_SAID if given else Why.HEADING if usual else Why.FIRST
    return header, replace(header.columns[at], role=role, why=why)


def _ingredient_column(
    header: Header, column: Column, model: ModelNames, options: Options
) -> Column:
    water = vocabulary.DRY_MATTER, vocabulary.MOISTURE
    role = options.role_of(column.heading, (*vocabulary.OF_MODELS, *water, UNIT))
    meaning = None if role else model.name(0, column.heading)
    if (
        meaning
        and not vocabulary.is_spread(meaning.unit)
        and meaning.name in model.labels[0][:-1]
        and not vocabulary.TOTALS.fullmatch(heading(meaning.name))
    ):
        return replace(column, role=VALUE, name=meaning.name, why=Why.HEADED_BY_REQUIREMENT)
    role = role or (UNIT if _holds_units(header, column) else None)
    role = role or vocabulary.model_role(column.heading) or vocabulary.moisture_role(column.heading)
    if (
        options.role_of(column.heading) == UNUSED
        or role in (None, TARGET, TOLERANCE)
        or not header.sample(column.index)
    ):
        return _unused(header, column, options)
    return limits.with_role(column, role or "", options)


def _holds_units(header: Header, column: Column) -> bool:
    words = {*vocabulary.words_of(column.heading)} - {PRICE, "of", "per"}
    return words in ({UNIT}, {"units"}, {"uom"}) and not header.is_numeric(column.index)


def _with_book_errors(
    header: Header, columns: list[Column], model: ModelNames, options: Options
) -> list[Column]:
    """An SD is that of the book values which its heading names, or else of those just before it."""
    books = {column.name: column for column in columns if column.role == VALUE}
    by_place, described = {column.index: column for column in books.values()}, []
    for column in columns:
        meaning, given = model.header(0, column.heading), options.role_of(column.heading)
        owner = books.get(meaning.name) if meaning and meaning.statistic == SD else None
        if SD in (given, vocabulary.statistic(vocabulary.parse(column.heading).name)):
            owner = owner or by_place.get(column.index - 1)
        if owner and column.role == UNUSED and given != UNUSED and header.is_numeric(column.index):
            column = replace(
                column,
                role=VALUE,
                name=owner.name,
                basis=owner.basis,
                statistic=SD,
                why=Why.FOLLOWS_VALUES,
            )
        described.append(column)
    return described


def _unused(header: Header, column: Column, options: Options) -> Column:
    """Any column of numbers, or of yes and no, could be a limit under a word that we lack."""
    if options.role_of(column.heading) == UNUSED:
        return header.unused(column, Why.AS_SAID)
    words = {heading(cell) for cell in header.sample(column.index)}
    could_bind = header.is_numeric(column.index) or words <= YES | NO
    is_label = vocabulary.BOOKKEEPING.fullmatch(heading(column.heading))
    could_bind = not is_label and (could_bind or vocabulary.might_bind(column.heading))
    return header.unused(column, Why.NOT_UNDERSTOOD if could_bind else Why.NOT_NEEDED)


def _one_price(header: Header, columns: list[Column], options: Options) -> list[Column]:
    prices = [column for column in columns if column.role in (PRICE, PROFIT)]
    chosen = [column for column in prices if options.role_of(column.heading)] or prices
    if not chosen:
        raise header.sheet.error(header.top, None, "the price is missing. Give it.")
    if len(chosen) > 1:
        options.ask(
            header.sheet.place(header.top),
            f"any of {listing(column.title for column in chosen)} could be the price.",
            *(questions.role(c.heading, c.role, f"to use {c.title}") for c in chosen),
        )
    return [
        header.unused(c, Why.ROLE_TAKEN) if c in prices and c is not chosen[0] else c
        for c in columns
    ]


def _one_content_each(header: Header, columns: list[Column], options: Options) -> list[Column]:
    """Of one content on two bases, that of the amounts is used."""
    amounts = (column.basis for column in columns if column.role in vocabulary.OF_MODELS)
    basis = options.amounts or next(filter(None, amounts), vocabulary.AS_FED)
    books = [column for column in columns if column.role == VALUE]
    names, is_dry = [c.meaning for c in books], [c.basis == vocabulary.DRY for c in books]
    is_twin = contents.on_second_basis(np.array(names), np.array(is_dry, bool), basis)
    twins = [column for column, twin in zip(books, is_twin, strict=True) if twin]
    first: dict[str, Column] = {}
    for column in (column for column in books if column not in twins):
        if first.setdefault(column.meaning, column) is not column:
            fault = f"{column.name!r} heads two columns. Keep one."
            raise header.sheet.error(header.top, column.index, fault)
    return [
        replace(c, role=UNUSED, name="", why=Why.OTHER_BASIS) if c in twins else c for c in columns
    ]


def _speak_of_near_misses(sheet: Sheet, columns: list[Column], needs: Problem) -> None:
    lacking = {*needs.labels[0]} - {column.name for column in columns} - {"total"}
    for column in (column for column in columns if column.why is Why.NOT_UNDERSTOOD):
        bare = vocabulary.parse(column.heading).name
        for name in sorted(
            name for name in lacking if resembles(bare, vocabulary.parse(name).name)
        )[:1]:
            warn(
                f"{sheet.name}: column {column.title} is not used, as no requirement has that "
                f"name. If it is {name!r}, give --name '{column.heading}={name}'."
            )
            lacking.remove(name)


def _finished(header: Header, kind: str, columns: list[Column], options: Options) -> Table:
    """With its rows, once the columns that could bind but are not understood have been asked of."""
    sheet, names = header.sheet, columns[0]
    limits.check_limits(sheet, header.top, columns)
    for column in (column for column in columns if _could_bind(header, column, kind)):
        roles = {MAX: "an upper limit", MIN: "a lower limit"}
        roles |= {STOCK: "a stock, or yes and no"} if kind == INGREDIENTS else {}
        options.ask(
            sheet.name,
            f"{column.title} may be a limit, but lqs does not know which.",
            *(
                questions.role(column.heading, role, f"for {words}")
                for role, words in roles.items()
            ),
            questions.role(column.heading, UNUSED, "if it limits nothing"),
        )
    sheet.check_widths(header.body, len(header.columns))
    table = header.table(kind, kind, columns)
    blank = [i for i in header.body if sheet.cell(i, names.index) == ""]
    at = [column.index for column in columns if column.role in (PRICE, PROFIT, *OF_NEEDS)]
    at = at if kind == REQUIREMENTS else [c.index for c in columns if c.role in (PRICE, PROFIT)]
    filled = [i for i in blank if any(is_value(sheet.cell(i, j)) for j in at)]
    if filled and "nameless" not in options.drop:
        options.ask(
            f"{sheet.name}, {where(sheet.lines_of(filled))}",
            "this has numbers, but no name.",
            questions.drop("nameless", "to leave it out"),
            remedy="Or name it.",
        )
    table = table.marking(sheet.lines_of(blank), SKIPPED, Why.NO_NAME)
    ask_of_unseen(sheet, table, options)
    return table


def _could_bind(header: Header, column: Column, kind: str) -> bool:
    """By its heading; or by its cells, which are yes and no, or round numbers up to 100."""
    if column.why is not Why.NOT_UNDERSTOOD:
        return False
    cells, unit = header.sample(column.index), unit_of(column.unit)
    numbers = np.array([guessed(str(cell).rstrip("%")) for cell in cells])
    is_content = unit.is_share and unit.whole != 100
    are_round = len({*numbers}) > 2 and (numbers % ROUND == 0).all() and numbers.max() <= 100
    is_bare = (
        unit.whole == 100
        or column.heading == vocabulary.parse(column.heading).name.partition("(")[0]
    )
    is_switch = {*map(heading, cells)} <= YES | NO and bool(
        SWITCHES & {*vocabulary.words_of(column.heading)}
    )
    could_be_numbers = header.is_numeric(column.index) and not is_content
    by_cells = kind == INGREDIENTS and (is_switch or (could_be_numbers and are_round and is_bare))
    return bool(
        by_cells
        or (
            vocabulary.might_bind(column.heading)
            and (could_be_numbers or {*map(heading, cells)} <= YES | NO)
        )
    )

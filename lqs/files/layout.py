"""Finding a table's layout from the model's names: which column or header holds which."""

from dataclasses import dataclass
from itertools import product

from lqs.data import names
from lqs.data.errors import InputError
from lqs.files.headings import Vocabulary
from lqs.files.numerals import is_word
from lqs.files.readings import Options
from lqs.files.sheets import HEADER_WITHIN, Sheet, heading

FLAGS, USUAL = ("--row", "--column"), ("constraint", "variable")
LOOKED_AT = 2000  # lines, spread over the table
RIVAL = 0.5  # of the best reading's names; one that fits as many makes the table ambiguous


@dataclass(frozen=True)
class Layout:
    """The header's line, and the columns with the constraints' and the variables' names.

    Where one of the two is None, those names are in the header, and the table is wide.
    """

    top: int
    at: tuple[int | None, int | None]


def find_layout(sheet: Sheet, vocabulary: Vocabulary | None, options: Options) -> Layout | None:
    """None if neither the flags, the usual headings nor the model's names show one."""
    if len({*map(heading, options.headings)}) < len(options.headings):
        raise InputError("--row, --column, --value and --replicate must name different columns.")
    wanted = options.row or USUAL[0], options.column or USUAL[1]
    if header := sheet.find_header(*wanted, *options.headings):
        return Layout(
            header[0], (header[1].index(heading(wanted[0])), header[1].index(heading(wanted[1])))
        )
    header = sheet.find_header(*options.headings) if options.headings else None
    if options.headings and header is None:
        return None
    fixed = [
        header[1].index(heading(name)) if header and name else None
        for name in (options.row, options.column)
    ]
    if vocabulary is None:
        return (
            Layout(header[0], (fixed[0], fixed[1]))
            if header and not options.value and fixed != [None, None]
            else None
        )
    readings = _readings(sheet, vocabulary, fixed, None if header is None else header[0])
    readings = {
        layout: fit
        for layout, fit in readings.items()
        if None not in layout.at or not options.value
    }
    if not readings:
        return None
    best = max(readings, key=readings.__getitem__)
    for other in (other for other, fit in readings.items() if fit > RIVAL * readings[best]):
        _refuse_if_different(sheet, best, other)
    return best


def _readings(
    sheet: Sheet, vocabulary: Vocabulary, fixed: list[int | None], top: int | None
) -> dict[Layout, int]:
    """Each possible layout, with the number of the model's coefficients that it could reach."""
    rows = (
        sheet.rows[:HEADER_WITHIN] + sheet.rows[HEADER_WITHIN :: 1 + len(sheet.rows) // LOOKED_AT]
    )
    in_columns: list[dict[int, set[str]]] = [{}, {}]
    for axis, row in product((0, 1), rows):
        for j, cell in enumerate(row):
            if fixed[axis] in (None, j) and (meaning := vocabulary.name(axis, cell)):
                in_columns[axis].setdefault(j, set()).add(meaning.name)
    found: dict[Layout, int] = {}
    tops = range(min(len(sheet.rows) - 1, HEADER_WITHIN)) if top is None else [top]
    for across in (1, 0):  # of equals, the first wins: constraints down the side, as in a matrix
        for i in tops if fixed[across] is None else ():
            meanings = {
                j: m.name
                for j, c in enumerate(sheet.rows[i])
                if (m := vocabulary.header(across, c))
            }
            for j in (j for j in in_columns[1 - across] if meanings.keys() - {j}):
                below = {
                    m.name
                    for row in rows[i + 1 :]
                    if j < len(row) and (m := vocabulary.name(1 - across, row[j]))
                }
                beside = {name for k, name in meanings.items() if k != j}
                # A line that has a name in that column too is a line of a long table.
                if (
                    below
                    and not vocabulary.name(1 - across, sheet.cell(i, j))
                    and any(map(is_word, below | beside))
                ):
                    at = (j, None) if across else (None, j)
                    if not any(
                        layout.at == at and found[layout] >= len(below) * len(beside)
                        for layout in found
                    ):
                        found = {layout: fit for layout, fit in found.items() if layout.at != at}
                        found[Layout(i, at)] = len(below) * len(beside)
    for (j, constraints), (k, variables) in product(in_columns[0].items(), in_columns[1].items()):
        named = (
            i
            for i, row in enumerate(sheet.rows)
            if vocabulary.name(0, sheet.cell(i, j)) and vocabulary.name(1, sheet.cell(i, k))
        )
        if (
            j != k
            and any(map(is_word, constraints | variables))
            and (first := next(named, None)) is not None
        ):
            found[Layout(_header_above(sheet, first, (j, k)) if top is None else top, (j, k))] = (
                len(constraints) * len(variables)
            )
    return found


def _header_above(sheet: Sheet, first: int, columns: tuple[int, int]) -> int:
    """The line that heads both columns and is most nearly all words; −1 if there is none."""

    def words(i: int) -> tuple[int, int]:
        return sum(cell != "" and is_word(cell) for cell in sheet.rows[i]), -i

    lines = (
        i for i in range(min(first, HEADER_WITHIN)) if all(sheet.cell(i, j) != "" for j in columns)
    )
    return max(lines, key=words, default=-1)


def _refuse_if_different(sheet: Sheet, best: Layout, other: Layout) -> None:
    for axis, (ours, theirs) in enumerate(zip(best.at, other.at, strict=True)):
        if ours is None or theirs is None or ours == theirs:
            continue
        body = range(best.top + 1, len(sheet.rows))
        if any(heading(sheet.cell(i, ours)) != heading(sheet.cell(i, theirs)) for i in body):
            first, second = (heading(sheet.cell(max(best.top, 0), j)) for j in (ours, theirs))
            raise InputError(
                f"{sheet.name}: the columns {first!r} and {second!r} both hold names of "
                f"{USUAL[axis]}s. Say which to use, as in {FLAGS[axis]} {first!r}."
            )


def missing_heading(sheet: Sheet, options: Options) -> InputError:
    """For a sheet in which the flags find no layout."""
    wanted = [
        *map(heading, [*options.headings, options.row or USUAL[0], options.column or USUAL[1]])
    ]

    def likeness(i: int) -> tuple[int, int]:
        cells = [heading(cell) for cell in sheet.rows[i] if cell != ""]
        return sum(name in cells for name in wanted), min(len(cells), 3)

    top = max(range(min(len(sheet.rows), HEADER_WITHIN)), key=likeness)
    present = [heading(cell) for cell in sheet.rows[top] if cell != ""]
    absent = next((name for name in wanted if name not in present), wanted[0])
    return sheet.error(
        top,
        None,
        f"there is no column {absent!r}{names.suggestion(absent, present)}. The columns are "
        f"{names.listing(present, 10)}; name those to use with --row, --column and --value.",
    )

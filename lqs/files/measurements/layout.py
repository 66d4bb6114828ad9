"""Finding a table's layout from the model's names: which column or header holds which."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from lqs.data import names
from lqs.data.errors import InputError
from lqs.data.reading import UNUSED
from lqs.files.grids.numerals import is_word
from lqs.files.grids.sheets import HEADER_WITHIN, Sheet, heading
from lqs.files.model_names import ModelNames
from lqs.files.options import Options
from lqs.files.vocabulary import CONSTRAINT, VALUE, VARIABLE

FLAGS, AXES = ("--row", "--column"), (CONSTRAINT, VARIABLE)
LOOKED_AT = 2000  # lines, spread over the table
RIVAL = 0.5  # of the best reading's names; one that fits as many makes the table ambiguous


@dataclass(frozen=True)
class Layout:
    """The header's line, and the columns with the constraints' and the variables' names.

    Where one of the two is None, those names are in the header, and the table is wide.
    """

    top: int
    at: tuple[int | None, int | None]

    @property
    def named(self) -> list[int]:
        return [j for j in self.at if j is not None]

    @property
    def is_wide(self) -> bool:
        return None in self.at


def find_layout(sheet: Sheet, model: ModelNames | None, options: Options) -> Layout | None:
    """None if neither the user, the usual headings nor the model's names show one."""
    given = [next(filter(sheet.find_header, options.headings_for(axis)), None) for axis in AXES]
    wanted = [text or axis for text, axis in zip(given, AXES, strict=True)]
    if header := sheet.find_header(*wanted, *options.headings):
        return Layout(header[0], (header[1].index(wanted[0]), header[1].index(wanted[1])))
    needed = [*options.headings, *filter(None, given)]
    header = sheet.find_header(*needed) if needed else None
    if needed and header is None:
        return None
    fixed = [header[1].index(text) if header and text else None for text in given]
    if model is None:
        is_wide = header is not None and not options.value and fixed != [None, None]
        return Layout(header[0], (fixed[0], fixed[1])) if header and is_wide else None
    search = _Search(sheet, model, options, fixed, header[0] if header else None)
    fits = dict(search.long())
    if not (options.headings_for(VALUE) and fits):
        fits = dict(search.wide()) | fits
    if not fits:
        return None
    best = max(fits, key=fits.__getitem__)
    for other in (other for other, fit in fits.items() if fit > RIVAL * fits[best]):
        _refuse_if_different(sheet, best, other)
    return best


class _Search:
    """Each possible layout, with the number of the model's coefficients that it could reach."""

    def __init__(
        self,
        sheet: Sheet,
        model: ModelNames,
        options: Options,
        fixed: list[int | None],
        top: int | None,
    ) -> None:
        self.sheet, self.model, self.fixed, self.top = sheet, model, fixed, top
        every = range(len(sheet.rows))
        looked_at = [*every[:HEADER_WITHIN], *every[HEADER_WITHIN :: 1 + len(every) // LOOKED_AT]]
        cells = [(i, j, cell) for i in looked_at for j, cell in enumerate(sheet.rows[i])]
        barred = {
            j for i, j, cell in cells if i < HEADER_WITHIN and options.role_of(cell) == UNUSED
        }
        # By axis and column: the model's names in it, each with the last row that has it.
        self.names: list[dict[int, dict[str, int]]] = [{}, {}]
        for axis, (i, j, cell) in product((0, 1), cells):
            meaning = (
                model.name(axis, cell) if fixed[axis] in (None, j) and j not in barred else None
            )
            if meaning and not model.is_sum(axis, meaning.name):
                self.names[axis].setdefault(j, {})[meaning.name] = i

    def wide(self) -> Iterator[tuple[Layout, int]]:
        """Of equals, the first wins: constraints down the side, as in a matrix."""
        every = range(min(len(self.sheet.rows) - 1, HEADER_WITHIN))
        for across in (axis for axis in (1, 0) if self.fixed[axis] is None):
            headers = {
                i: self._in_header(i, across) for i in (every if self.top is None else [self.top])
            }
            for j in self.names[1 - across]:
                fits = {i: self._fit(i, j, 1 - across, header) for i, header in headers.items()}
                if any(fits.values()):
                    top = max(fits, key=fits.__getitem__)
                    yield Layout(top, (j, None) if across else (None, j)), fits[top]

    def long(self) -> Iterator[tuple[Layout, int]]:
        sheet, name = self.sheet, self.model.name
        for (j, constraints), (k, variables) in product(
            *(by_column.items() for by_column in self.names)
        ):
            if j == k or not any(map(is_word, constraints | variables)):
                continue
            rows = range(min(max(constraints.values()), max(variables.values())) + 1)
            first = next(
                (i for i in rows if name(0, sheet.cell(i, j)) and name(1, sheet.cell(i, k))), None
            )
            if first is not None:
                top = header_above(sheet, first, (j, k)) if self.top is None else self.top
                yield Layout(top, (j, k)), len(constraints) * len(variables)

    def _in_header(self, i: int, axis: int) -> dict[int, str]:
        meanings = (self.model.header(axis, cell) for cell in self.sheet.rows[i])
        return {j: meaning.name for j, meaning in enumerate(meanings) if meaning}

    def _fit(self, top: int, j: int, down: int, header: dict[int, str]) -> int:
        """With the names of one axis `down` column j. A header has no such name itself."""
        beside = {name for k, name in header.items() if k != j}
        if not beside or self.model.name(down, self.sheet.cell(top, j)):
            return 0
        below = {name for name, last in self.names[down][j].items() if last > top}
        return len(below) * len(beside) if any(map(is_word, below | beside)) else 0


def header_above(sheet: Sheet, first: int, columns: tuple[int, ...]) -> int:
    """The line that heads these columns and is most nearly all words; −1 if there is none."""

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
                f"{AXES[axis]}s. Say which to use, as in {FLAGS[axis]} {first!r}."
            )


def missing_heading(sheet: Sheet, options: Options) -> InputError:
    """For a sheet in which the flags find no layout."""
    wanted = [*map(heading, [*options.headings, options.row or AXES[0], options.column or AXES[1]])]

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

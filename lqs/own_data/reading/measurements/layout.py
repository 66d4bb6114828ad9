"""Finding a table's layout from the model's names: which column or header holds which."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

from lqs.model import names
from lqs.model.questions import Answer, Question, refusal
from lqs.own_data.reading.grids.numerals import is_word
from lqs.own_data.reading.grids.sheets import HEADER_WITHIN, Sheet, heading, label
from lqs.own_data.reading.measurements.context import Context
from lqs.own_data.reading.model_names import ModelNames
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.report import UNUSED
from lqs.own_data.reading.vocabulary import CONSTRAINT, VALUE, VARIABLE

FLAGS, AXES = ("row", "column"), (CONSTRAINT, VARIABLE)
LOOKED_AT = 2000  # lines, spread over the table
RIVAL = 0.5  # of the best reading's names; one that fits as many makes the table ambiguous

Places: TypeAlias = tuple[int | None, ...]  # by axis, a column; or None, for the header
# By axis and by column: the model's names in it, each with the last row that has it.
Sightings: TypeAlias = list[dict[int, dict[str, int]]]


@dataclass(frozen=True)
class Layout:
    """The header's line, and the columns with the constraints' and the variables' names."""

    top: int
    at: Places

    @property
    def named(self) -> list[int]:
        return [j for j in self.at if j is not None]

    @property
    def is_wide(self) -> bool:
        return None in self.at


def find_layout(sheet: Sheet, context: Context) -> Layout | None:
    """None if neither the user, the usual headings nor the model's names show one."""
    model, options = context.model, context.options
    given = [next(filter(sheet.find_header, options.headings_for(axis)), None) for axis in AXES]
    wanted = [text or axis for text, axis in zip(given, AXES, strict=True)]
    if header := sheet.find_header(*wanted, *options.headings):
        return Layout(header[0], tuple(map(header[1].index, wanted)))
    tops = range(min(len(sheet.rows) - 1, HEADER_WITHIN))
    fixed: Places = None, None
    if needed := [*options.headings, *filter(None, given)]:
        if not (header := sheet.find_header(*needed)):
            return None
        tops = range(header[0], header[0] + 1)
        fixed = tuple(header[1].index(text) if text else None for text in given)
    if model is None:
        return Layout(tops[0], fixed) if any(given) and not options.value else None
    seen = _sightings(sheet, model, options, fixed)
    fits = dict(_long_layouts(sheet, model, seen, tops[0] if needed else None))
    if not (options.headings_for(VALUE) and fits):
        # Of equals, the first wins: constraints down the side, as in a matrix.
        for down in (axis for axis in (1, 0) if fixed[1 - axis] is None):
            fits = dict(_wide_layouts(sheet, model, seen, tops, down)) | fits
    if not fits and not any(fixed):
        fits = dict(_paired_layouts(sheet, model, tops))
    best = max(fits, key=fits.__getitem__, default=None)
    for other in fits:
        if best and fits[other] > RIVAL * fits[best]:
            _refuse_if_different(sheet, best, other)
    return best


def _sightings(sheet: Sheet, model: ModelNames, options: Options, fixed: Places) -> Sightings:
    every = range(len(sheet.rows))
    looked_at = [*every[:HEADER_WITHIN], *every[HEADER_WITHIN :: 1 + len(every) // LOOKED_AT]]
    cells = [(i, j, cell) for i in looked_at for j, cell in enumerate(sheet.rows[i])]
    barred = {j for i, j, cell in cells if i < HEADER_WITHIN and options.role_of(cell) == UNUSED}
    seen: Sightings = [{}, {}]
    for axis, (i, j, cell) in product((0, 1), cells):
        meaning = fixed[axis] in (None, j) and j not in barred and model.name(axis, cell)
        if meaning and not model.is_sum(axis, meaning.name):
            seen[axis].setdefault(j, {})[meaning.name] = i
    return seen


def _wide_layouts(
    sheet: Sheet, model: ModelNames, seen: Sightings, tops: range, down: int
) -> Iterator[tuple[Layout, int]]:
    """With one axis `down` a column; each with the number of coefficients that it could reach."""
    headers = {top: [model.header(1 - down, cell) for cell in sheet.rows[top]] for top in tops}

    def fit(top: int, j: int) -> int:
        beside = {meant.name for k, meant in enumerate(headers[top]) if meant and k != j}
        if not beside or model.name(down, sheet.cell(top, j)):  # a header has no such name itself
            return 0
        below = {name for name, last in seen[down][j].items() if last > top}
        return len(below) * len(beside) if any(map(is_word, below | beside)) else 0

    for j in seen[down] if tops else ():
        top = max(tops, key=lambda i: fit(i, j))
        if reached := fit(top, j):
            yield Layout(top, (None, j) if down else (j, None)), reached


def _paired_layouts(sheet: Sheet, model: ModelNames, tops: range) -> Iterator[tuple[Layout, int]]:
    """With both names in each heading, as a plant's log has them."""
    for top in tops:
        if (reached := sum(model.pair(cell) is not None for cell in sheet.rows[top])) > 1:
            yield Layout(top, (None, None)), reached


def _long_layouts(
    sheet: Sheet, model: ModelNames, seen: Sightings, top: int | None
) -> Iterator[tuple[Layout, int]]:
    for (j, constraints), (k, variables) in product(seen[0].items(), seen[1].items()):
        if j == k or not any(map(is_word, constraints | variables)):
            continue
        for i in range(min(max(constraints.values()), max(variables.values())) + 1):
            if model.name(0, sheet.cell(i, j)) and model.name(1, sheet.cell(i, k)):
                header = _header_above(sheet, i, (j, k)) if top is None else top
                yield Layout(header, (j, k)), len(constraints) * len(variables)
                break


def _header_above(sheet: Sheet, first: int, columns: tuple[int, ...]) -> int:
    """The first line with the most words that heads these columns; −1 if none does."""
    above = range(min(first, HEADER_WITHIN))
    lines = [i for i in above if all(sheet.cell(i, j) != "" for j in columns)]
    return max(lines, key=lambda i: sum(map(is_word, sheet.rows[i])), default=-1)


def _refuse_if_different(sheet: Sheet, best: Layout, other: Layout) -> None:
    for axis, (ours, theirs) in enumerate(zip(best.at, other.at, strict=True)):
        if ours is None or theirs is None or ours == theirs:
            continue
        body = range(best.top + 1, len(sheet.rows))
        if any(heading(sheet.cell(i, ours)) != heading(sheet.cell(i, theirs)) for i in body):
            rivals = [label(sheet.cell(max(best.top, 0), j)) for j in (ours, theirs)]
            doubt = f"the columns {rivals[0]!r} and {rivals[1]!r} both hold names of {AXES[axis]}s."
            answers = tuple(Answer(FLAGS[axis], text, f"to use {text!r}") for text in rivals)
            raise refusal([Question(sheet.name, doubt, answers)])


def check_flags(sheet: Sheet, options: Options) -> None:
    """For a sheet with no layout. If flags name its headings, it is no plain matrix either."""
    if not options.headings:
        return
    top = _header_above(sheet, len(sheet.rows), ())
    present = [heading(cell) for cell in sheet.rows[top] if cell != ""]
    wanted = [*options.headings, options.row or CONSTRAINT, options.column or VARIABLE]
    absent = next((text for text in map(heading, wanted) if text not in present), wanted[0])
    raise sheet.error(
        top,
        None,
        f"there is no column {absent!r}{names.suggestion(absent, present)}. The columns are "
        f"{names.listing(present, 10)}; name those to use with --row, --column and --value.",
    )

"""What each column of a table of measurements holds."""

import re
from dataclasses import dataclass, field, replace

from lqs.data import names
from lqs.data.errors import InputError, warn
from lqs.files import headings
from lqs.files.headings import COUNT, MEAN, OTHER, SD, SE, Meaning, Vocabulary, statistic
from lqs.files.layout import Layout
from lqs.files.numerals import is_value, is_word
from lqs.files.readings import Options
from lqs.files.sheets import Sheet, heading, label

SAMPLED = 200  # lines, to see what kind of cells a column has


@dataclass
class Columns:
    """`values` has the columns of numbers. In a long table, their meanings have no name."""

    titles: list[str]
    body: list[int]
    values: dict[int, Meaning] = field(default_factory=dict)
    statistic: int | None = None
    unit: int | None = None
    replicate: int | None = None
    unused: list[int] = field(default_factory=list)


def find_columns(
    sheet: Sheet, layout: Layout, vocabulary: Vocabulary | None, options: Options
) -> Columns:
    top, named = layout.top, [j for j in layout.at if j is not None]
    header = sheet.rows[top] if top >= 0 else ()
    # Files that were joined end to end repeat their header.
    body = [i for i in range(top + 1, len(sheet.rows)) if sheet.rows[i] != header]
    width = (
        max(j for j, cell in enumerate(header) if cell != "") + 1
        if header
        else max(map(len, sheet.rows))
    )
    second = _second_header(sheet, body, named, header)
    columns = Columns(
        [label(header[j]) if j < len(header) else "" for j in range(max(width, len(second)))],
        body[bool(second) :],
    )
    rest = [j for j in range(len(columns.titles)) if j not in named]
    lines = columns.body[:SAMPLED] + columns.body[SAMPLED :: 1 + len(body) // SAMPLED]
    filled = {j: [cell for i in lines if (cell := sheet.cell(i, j)) != ""] for j in rest}
    numeric = [j for j in rest if 2 * sum(map(is_value, filled[j])) > sum(map(is_word, filled[j]))]
    titles = {j: heading(columns.titles[j]) for j in rest}

    if None in layout.at:
        columns.values = _wide(sheet, layout, vocabulary, columns.titles, rest, numeric, second)
    else:
        columns.values = _long(sheet, columns.titles, rest, numeric, second, options)
    rest = [j for j in rest if j not in columns.values]
    columns.statistic = next(
        (j for j in rest if any(statistic(c) in (MEAN, SD, SE) for c in filled[j])), None
    )
    columns.unit = next((j for j in rest if titles[j] in headings.UNITS), None)
    wanted = re.escape(heading(options.replicate)) if options.replicate else headings.REPLICATES
    columns.replicate = next((j for j in rest if re.fullmatch(wanted, titles[j])), None)
    roles = columns.statistic, columns.unit, columns.replicate
    columns.unused = [j for j in rest if j not in roles and filled[j]]
    return columns


def _second_header(
    sheet: Sheet, body: list[int], named: list[int], header: tuple[object, ...]
) -> list[str]:
    """A line of units or statistics under the header; empty if there is none."""
    if not body or not header:
        return []
    row = [label(cell) for cell in sheet.rows[body[0]]]
    unnamed = all(
        sheet.cell(body[0], j) in ("", sheet.cell(body[0] - 1, j), "-")
        or heading(sheet.cell(body[0], j)) in headings.UNITS
        for j in named
    )
    words = [cell for j, cell in enumerate(row) if cell and j not in named]
    return row if unnamed and words and all(map(is_word, words)) else []


def _dressed(meaning: Meaning, below: str) -> Meaning:
    if headings.LOOKS_LIKE_UNIT.fullmatch(below.strip("()[]")) and not statistic(below):
        return replace(meaning, unit=below)
    return replace(meaning, statistic=statistic(below) or meaning.statistic)


def _wide(
    sheet: Sheet,
    layout: Layout,
    vocabulary: Vocabulary | None,
    titles: list[str],
    rest: list[int],
    numeric: list[int],
    second: list[str],
) -> dict[int, Meaning]:
    across, found, strange = layout.at.index(None), {}, []
    for j in rest:
        below = second[j] if j < len(second) else ""
        if not titles[j] and j - 1 in found and statistic(below):
            titles[j] = titles[j - 1]  # a name above its mean, SD and n, saved from merged cells
        kept_apart = headings.BOOKKEEPING.fullmatch(
            heading(titles[j])
        ) or headings.REPLICATES.fullmatch(heading(titles[j]))
        if vocabulary is None:
            meaning = Meaning(titles[j]) if titles[j] and j in numeric and not kept_apart else None
        else:
            meaning = vocabulary.header(across, titles[j])
        if meaning is not None:
            found[j] = _dressed(meaning, below)
        elif j in numeric and statistic(titles[j]) == COUNT:
            found[j] = Meaning("", statistic=COUNT)  # one count for the whole line
        elif j in numeric and not kept_apart and (titles[j] or j > min(found, default=j)):
            strange.append(j)
    for j in (j for j in strange if not titles[j]):
        raise sheet.error(layout.top, j, "a label is missing. Give this column a heading.")
    for j in strange if vocabulary else ():
        if statistic(titles[j]) in (SD, SE) and found.get(j - 1, Meaning("")).name:
            found[j] = replace(found[j - 1], statistic=statistic(titles[j]))  # of the column before
            found[j - 1] = replace(found[j - 1], statistic=MEAN)
    if vocabulary is not None:
        _warn_of_strangers(
            sheet, vocabulary, across, [titles[j] for j in strange if j not in found], found
        )
    return {j: meaning for j, meaning in found.items() if meaning.statistic != OTHER}


def _warn_of_strangers(
    sheet: Sheet, vocabulary: Vocabulary, across: int, titles: list[str], found: dict[int, Meaning]
) -> None:
    """A lab reports more nutrients than a model needs, so only a near miss among those is news."""
    lacking = set(vocabulary.labels[across][:-1]) - {meaning.name for meaning in found.values()}
    hints = {title: names.suggestion(headings.without_unit(title)[0], lacking) for title in titles}
    shown = [repr(title) + hint for title, hint in hints.items() if hint or across == 1]
    if shown:
        kind = ("constraint", "variable")[across]
        warn(
            f"{sheet.name}: some measurements are not used, as the model has no {kind} "
            f"{names.listing(shown)}."
        )


def _long(
    sheet: Sheet,
    titles: list[str],
    rest: list[int],
    numeric: list[int],
    second: list[str],
    options: Options,
) -> dict[int, Meaning]:
    bare = {j: headings.without_unit(titles[j]) for j in rest}
    bare = {
        j: (heading(name), unit)
        if headings.LOOKS_LIKE_UNIT.fullmatch(unit)
        else (heading(titles[j]), "")
        for j, (name, unit) in bare.items()
    }
    meanings = {
        j: _dressed(Meaning("", unit, statistic(name)), second[j] if j < len(second) else "")
        for j, (name, unit) in bare.items()
    }
    spare = [
        j
        for j in numeric
        if not (
            headings.BOOKKEEPING.fullmatch(bare[j][0])
            or headings.REPLICATES.fullmatch(bare[j][0])
            or bare[j][0] == heading(options.replicate or "?")
        )
    ]
    summaries = [j for j in rest if meanings[j].statistic not in (None, OTHER)]
    plain = [j for j in spare if meanings[j].statistic is None]
    named = [j for j in rest if bare[j][0] == "value"] or [
        j for j in plain if bare[j][0] in headings.VALUES
    ]
    if options.value:
        named = [j for j in rest if heading(titles[j]) == heading(options.value)]
        meanings[named[0]] = replace(meanings[named[0]], statistic=None)
    # A value beside an SD is a mean, unless the table has one: then it is an estimate of ours.
    kinds = {meanings[j].statistic for j in summaries if j not in named}
    if len(named) == 1 and SD in kinds and MEAN not in kinds:
        return {named[0]: replace(meanings[named[0]], statistic=MEAN)} | {
            j: meanings[j] for j in summaries if j not in named
        }
    chosen = named if len({bare[j][0] for j in named}) == 1 else _replicates(plain, bare)
    chosen = chosen or (summaries if MEAN in kinds else plain if len(plain) == 1 else [])
    if not chosen:
        listed = names.listing(repr(titles[j]) for j in plain or rest)
        which = f"any of {listed} could hold the values" if plain else "no column holds numbers"
        raise InputError(
            f"{sheet.name}: {which}. Name one with --value, or head replicates like rep1 and rep2."
        )
    return {j: meanings[j] for j in chosen}


def _replicates(plain: list[int], bare: dict[int, tuple[str, str]]) -> list[int]:
    """The columns whose headings differ only by a number or a last letter, as rep1 and rep2 do."""
    groups: dict[str, list[int]] = {}
    for j in plain:
        groups.setdefault(
            re.sub(r"\d+|(?<![a-z])[a-z]$", "", bare[j][0]).strip(" _.#-"), []
        ).append(j)
    several = [group for group in groups.values() if len(group) > 1]
    return several[0] if len(several) == 1 else []

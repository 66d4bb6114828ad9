"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from functools import lru_cache
from itertools import islice
from pathlib import Path

from lqs.model.errors import InputError
from lqs.model.formats.text import read_text
from lqs.own_data.reading.grids.sheets import HEADER_WITHIN, Sheet

COMMA_DISCOUNT = 0.7
REMEMBERED = 2**13  # different cells
QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*)"[,;\t]*$', re.MULTILINE)
ATTRIBUTE = re.compile(r"""\s*@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", re.IGNORECASE)


def read_delimited(path: Path) -> Sheet:
    text = _without_outer_quotes(read_text(path))
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # Excel's hint
    if stated:
        text = text[stated.end() - 1 :]
    reader = None
    try:
        delimiter = stated[1] if stated else _delimiter(text)
        # StringIO would hold four bytes for each character.
        lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        stripped = lru_cache(REMEMBERED)(_bare)  # so that a name that recurs is stored once
        rows = ((reader.line_num, tuple(map(stripped, row))) for row in reader)
        sheet = Sheet.of(str(path), rows, delimiter, path.stem)
    except csv.Error as error:
        line = reader.line_num if reader else 1
        raise InputError(f"{path}, line {line}: {error}. Look for an unclosed quote.") from None
    if '"' in text:
        for index, row in enumerate(sheet.rows):
            # An unclosed quote swallows the lines after it, and with them their measurements.
            if any("\n" in cell and cell.count(delimiter) >= max(2, len(row) - 1) for cell in row):
                start = sheet.lines[index] - sum(cell.count("\n") for cell in row)
                raise InputError(f"{path}, near line {start}: a quote is not closed. Close it.")
    return sheet


def _bare(cell: str) -> str:
    """An export writes ="007" to keep a spreadsheet from converting it."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _without_outer_quotes(text: str) -> str:
    """A spreadsheet that opened a CSV as one column saves each whole line in quotes."""
    lines = [QUOTED_LINE.fullmatch(line) for line in text[: 2**16].split("\n")[:-1] if line.strip()]
    if len(lines) < 2 or not all(lines):
        return text
    bare = QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), text)
    return bare if re.search(r"[^\d\s,.;+-]", bare[: 2**16]) else text  # not "1,5" on each line


def read_arff(path: Path) -> Sheet:
    """Weka's format: a line for each heading, and then cells in which ? means missing."""
    headings, rows, header_line = [], [], 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if attribute := ATTRIBUTE.match(line):
            headings.append(attribute[attribute.lastindex or 0])
            header_line = number
        elif line.lstrip().startswith("{"):
            raise InputError(f"{path}, line {number}: this ARFF file is sparse. Save it as CSV.")
        elif not line.lstrip().startswith(("@", "%")):
            quote = "'" if "'" in line else '"'
            cells = map(str.strip, next(csv.reader([line], quotechar=quote, skipinitialspace=True)))
            rows.append((number, tuple("" if cell == "?" else cell for cell in cells)))
    return Sheet.of(str(path), [(header_line, tuple(headings)), *rows], ",", path.stem)


def _delimiter(text: str) -> str:
    """The separator that cuts most lines into the same number of cells."""
    lines = list(islice(filter(str.strip, io.StringIO(text[: 2**22])), HEADER_WITHIN))

    def agreement(delimiter: str) -> float:
        widths = [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
        counts = Counter(width for width in widths if width > 1)
        return counts.total() + max(counts.values(), default=0) / (len(lines) + 1)

    # A comma also turns up in numbers, names and titles, so another mark wins if it is nearly as
    # common. Blanks separate only where nothing else does.
    scores = {mark: agreement(mark) for mark in ("\t", ";", "|", ",")}
    if scores[","] < len(lines) * (len(lines) + 2) / (len(lines) + 1) - 1e-9:  # not all lines agree
        scores[","] *= COMMA_DISCOUNT
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] or not agreement(" ") else " "

"""OpenDocument sheets. No quick library gives their percent cells, errors and merged areas."""

from pathlib import Path
from typing import Any
from xml.parsers import expat

from lqs.model.errors import InputError
from lqs.model.formats.text import check_bytes, open_zip
from lqs.own_data.reading.grids.sheets import MOST_HIDDEN, UNSAVED, Grid

MOST_CELLS = 50_000_000  # once repeats are written out
CELLS = ("table:table-cell", "table:covered-table-cell")


def read(path: Path) -> list[Grid]:
    reader, parser = _Reader(path), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.buffer_text = reader.text.append, True
    with open_zip(path) as archive:
        check_bytes(path, sum(item.file_size for item in archive.infolist()))
        parser.Parse(archive.read("content.xml"), True)
    return reader.grids


class _Reader:
    """Blank cells and rows are only counted, as a file repeats them to the sheet's very edge."""

    def __init__(self, path: Path) -> None:
        self.path, self.grids, self.text = path, list[Grid](), list[str]()
        self.hidden_styles, self.struck_styles = set[str](), set[str]()
        self.open: dict[str, dict[str, str]] = {}  # the attributes of the elements that we are in
        self.row: list[Any] = []
        self.i = self.j = self.columns = self.size = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open[tag] = attributes
        if tag in CELLS:
            self.text.clear()
        elif tag in ("text:s", "text:p"):
            self.text.append(" ")
        elif tag == "table:table":
            hidden = attributes.get("table:style-name") in self.hidden_styles
            self.grids.append(Grid(attributes.get("table:name", ""), hidden))
            self.i = self.columns = 0
        elif attributes.get("style:text-line-through-style", "none") != "none":
            self.struck_styles.add(self.open.get("style:style", {}).get("style:name", ""))
        elif tag == "style:table-properties" and attributes.get("table:display") == "false":
            self.hidden_styles.add(self.open["style:style"]["style:name"])

    def end(self, tag: str) -> None:
        attributes = self.open.get(tag, {})
        if tag in CELLS:
            self._cell(attributes)
        elif tag == "office:annotation":  # a comment, which comes before the cell's own text
            self.text.clear()
        elif tag == "table:table-row":
            self._row(attributes)
        elif tag == "table:table-column":
            count = int(attributes.get("table:number-columns-repeated", 1))
            self.grids[-1].hidden_columns.update(_hidden(attributes, self.columns, count))
            self.columns += count

    def _cell(self, attributes: dict[str, str]) -> None:
        grid, count = self.grids[-1], int(attributes.get("table:number-columns-repeated", 1))
        text = "".join(self.text).strip()
        if (value := _value(attributes, text)) != "":
            self._grow(self.j + count - len(self.row))
            self.row += [""] * (self.j - len(self.row)) + [value] * count
            if (
                isinstance(value, float)
                and attributes.get("table:style-name") in self.struck_styles
            ):
                grid.struck.update((self.i, self.j + across) for across in range(count))
            is_percent = attributes.get("office:value-type") == "percentage"
            if is_percent or (isinstance(value, float) and text.startswith("<")):
                rows = int(self.open["table:table-row"].get("table:number-rows-repeated", 1))
                self._grow(rows * count)
                (grid.percents if is_percent else grid.below).update(
                    (self.i + down, self.j + across)
                    for down in range(rows)
                    for across in range(count)
                )
            down, across = (
                int(attributes.get(f"table:number-{axis}-spanned", 1)) - 1
                for axis in ("rows", "columns")
            )
            if down or across:
                grid.merged.append((self.i, self.j, self.i + down, self.j + across))
        self.j += count

    def _row(self, attributes: dict[str, str]) -> None:
        grid, count = self.grids[-1], int(attributes.get("table:number-rows-repeated", 1))
        if self.row:
            self._grow(self.i - len(grid.rows) + (count - 1) * len(self.row))
            grid.rows += [[] for _ in range(self.i - len(grid.rows))]
            grid.rows += [self.row.copy() for _ in range(count)]
            grid.hidden_rows.update(_hidden(attributes, self.i, count))
        self.i, self.j, self.row = self.i + count, 0, []

    def _grow(self, cells: int) -> None:
        self.size += cells
        if self.size > MOST_CELLS:
            raise InputError(
                f"{self.path} has over {MOST_CELLS:,} cells. Split it, or save as CSV."
            )


def _hidden(attributes: dict[str, str], first: int, count: int) -> range:
    is_hidden = attributes.get("table:visibility", "visible") != "visible"
    return range(first, first + min(count, MOST_HIDDEN)) if is_hidden else range(0)


def _value(attributes: dict[str, str], text: str) -> Any:
    kind = attributes.get("office:value-type")
    if attributes.get("calcext:value-type") == "error":
        return text if text.startswith("#") else "#ERROR!"
    if kind in ("float", "percentage", "currency"):
        return float(attributes["office:value"])
    if kind is None and "table:formula" in attributes and not text:
        return UNSAVED
    return attributes.get("office:date-value") or attributes.get("office:boolean-value") or text

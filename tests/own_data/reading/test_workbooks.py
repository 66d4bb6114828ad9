"""Merged, hidden, percent and date cells mean the same in each format of workbook."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt
from helpers import write

import lqs
from lqs.own_data.reading.grids.workbooks import read_sheets

# The title, the lot's number and the word maize each stand in merged cells, and so does 3.5.
ROWS = [
    ["Results"],
    ["lot", "feed", "fat", "ash", "date"],
    [7, "maize", 3.5, 0.125, datetime.datetime(2026, 3, 2)],
    [None, None, None, 2.5, None],
    [8, "oats", 1.234, 0.5],  # shown as <1.234, and struck through
]
MERGED = [(0, 0, 0, 3), (2, 0, 3, 0), (2, 1, 3, 1), (2, 2, 3, 2)]  # top, left, bottom, right


def save_xlsx(path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in ROWS:
        sheet.append(row)
    for top, left, bottom, right in MERGED:
        sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    sheet["D3"].number_format, sheet["D4"].number_format = "0.0%", '0.0"%"'
    sheet["C5"].number_format, sheet["D5"].font = '"<"0.000', openpyxl.styles.Font(strike=True)
    sheet.row_dimensions[4].hidden = sheet.column_dimensions["C"].hidden = True
    old = book.create_sheet("old")
    old["A1"], old.sheet_state = "x", "hidden"
    book.save(path)


def save_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for top, left, bottom, right in MERGED:
        sheet.merge(top, bottom, left, right)
    formats = {(2, 3): "0.0%", (3, 3): '0.0"%"', (2, 4): "YYYY-MM-DD", (4, 2): '"<"0.000'}
    for i, row in enumerate(ROWS):
        for j, value in enumerate(row):
            sheet.write(i, j, value, xlwt.easyxf(num_format_str=formats.get((i, j), "General")))
    sheet.write(4, 3, 0.5, xlwt.easyxf("font: struck_out on"))
    sheet.row(3).hidden = sheet.col(2).hidden = True
    old = book.add_sheet("old")
    old.write(0, 0, "x")
    old.visibility = 1
    book.save(path)


def save_ods(path):
    def cell(text, attributes=""):
        return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"

    def number(value, kind="float", more=""):
        return cell("", f'office:value-type="{kind}" office:value="{value}" {more}')

    down, covered = 'table:number-rows-spanned="2"', "<table:covered-table-cell "
    rows = [
        ("", cell("Results", 'table:number-columns-spanned="4"')),
        ("", "".join(map(cell, ROWS[1]))),
        (
            "",
            number(7, more=down)
            + cell("maize", down)
            + number(3.5, more=down)
            + number(0.125, "percentage")
            + cell("2 Mar", 'office:value-type="date" office:date-value="2026-03-02"'),
        ),
        (
            'table:visibility="collapse"',
            f'{covered}table:number-columns-repeated="3"/>{number(2.5)}',
        ),
        (
            "",
            number(8)
            + cell("oats")
            + cell("&lt;1.234", 'office:value-type="float" office:value="1.234"')
            + number(0.5, more='table:style-name="void"'),
        ),
    ]
    content = f"""<office:document>
      <style:style style:name="gone"><style:table-properties table:display="false"/></style:style>
      <style:style style:name="void">
        <style:text-properties style:text-line-through-style="solid"/>
      </style:style>
      <table:table table:name="Sheet">
        <table:table-column table:number-columns-repeated="2"/>
        <table:table-column table:visibility="collapse"/>
        {"".join(f"<table:table-row {how}>{row}</table:table-row>" for how, row in rows)}
      </table:table>
      <table:table table:name="old" table:style-name="gone">
        <table:table-row>{cell("x")}</table:table-row>
      </table:table></office:document>"""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", content)


@pytest.mark.parametrize("save", [save_xlsx, save_xls, save_ods])
def test_a_workbooks_cells(save):
    save(path := Path("lab.book"))
    sheet, old = read_sheets(path)
    assert (sheet.title, sheet.hidden, old.title, old.hidden) == ("Sheet", False, "old", True)
    assert [sheet.cell(0, j) for j in range(2)] == ["Results", ""]
    # A name stands in each of its merged cells, but a result was measured once.
    assert [row[:4] for row in sheet.rows[2:4]] == [(7, "maize", 3.5, 0.125), (7, "maize", "", 2.5)]
    assert sheet.cell(2, 4).startswith("2026-03-02")
    assert sheet.percents == {(3, 3)}
    assert (sheet.cell(4, 2), sheet.below) == (1.234, {(5, 2)})
    assert (sheet.hidden_lines, sheet.hidden_columns, sheet.struck) == ({4}, {2}, {(5, 3)})


def test_a_heading_that_is_merged_across_stands_over_each_column():
    book = openpyxl.Workbook()
    for row in ["feed", "fat", None, None], [None, "mean", "sd", "n"], ["oats", 4, 1, 4]:
        book.active.append(row)
    book.active.merge_cells("B1:D1")
    book.save("lab.xlsx")
    problem = lqs.Problem([1], [8], constraint_names=["fat"], variable_names=["oats"])
    summary = lqs.read_observations("lab.xlsx", problem).summarise()
    assert (summary.mean.item(), summary.noise_variance, summary.counts.item()) == (4, 1, 4)


def test_a_number_that_is_shown_with_a_less_than_sign_is_a_limit_of_detection():
    book = openpyxl.Workbook()
    for row in (
        ["constraint", "variable", "value", "by"],
        ["fat", "oats", 0.4, "Kim"],
        ["constraint", "variable", "by", "value"],
        ["fat", "oats", "Kim", 0.2],
    ):
        book.active.append(row)
    book.active["D4"].number_format = '"<"0.0'
    book.save("lab.xlsx")
    assert lqs.read_observations("lab.xlsx", below_limit="half").entries()[2].tolist() == [0.4, 0.1]


def test_percent_cells_among_the_limits_are_shares():
    book = openpyxl.Workbook()
    for row in ["nutrient", "min", "max"], ["fat", 0.04, None], ["total", 100, 100]:
        book.active.append(row)
    book.active["B2"].number_format, book.active["C3"].number_format = "0%", '"<"0'
    book.save("needs.xlsx")
    feeds = write("feeds.csv", "feed,price,fat\noats,2,5\nrye,1,2\n")
    problem = lqs.read_problem(feeds, requirements="needs.xlsx")
    assert problem.row_lower.tolist() == [400, 100]


def test_a_damaged_workbook_is_refused():
    with zipfile.ZipFile("lab.ods", "w") as archive:
        archive.writestr("content.xml", "<table:table>")
    with pytest.raises(lqs.InputError, match=r"lab\.ods is damaged"):
        read_sheets(Path("lab.ods"))

"""The same measurements and models in the shapes that labs and other programs give them."""

import bz2
import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT, asks, refused, write

import lqs
from lqs.model.formats import text

FEED, LAB = ROOT / "examples/feed.csv", ROOT / "examples/lab.csv"
LONG = pd.read_csv(ROOT / "examples/assays.csv").assign(rep=np.tile([1, 2, 3], 144))
PROBLEM = lqs.read_problem(FEED)
STACK = np.asarray(lqs.read_observations(ROOT / "examples/assays.csv", PROBLEM))
STATISTICS = LONG.groupby(["constraint", "variable"]).value.agg(["mean", "std", "count"])


def pivot(index, columns):
    return LONG.pivot(index=index, columns=columns, values="value").reset_index()


LAYOUTS = {
    "lab": pd.read_csv(LAB),
    "headings": LONG.set_axis(["Analyte", "Feed", "Result", "Rep"], axis=1).iloc[:, ::-1],
    "across": pivot(["variable", "constraint"], "rep").rename(
        columns={k: f"Rep {k}" for k in (1, 2, 3)}
    ),
    "repeated rows": pivot(["rep", "constraint"], "variable").drop(columns="rep"),
    "transposed": pivot(["rep", "variable"], "constraint"),
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_layout_is_found_from_the_models_names(name, suffix):
    frame, path = LAYOUTS[name], f"lab.{suffix}"
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path, index=False)
    found = lqs.read_observations(path, PROBLEM)
    np.testing.assert_array_equal(np.asarray(found), STACK)
    assert path in lqs.read(PROBLEM, path).remarks[0]


@pytest.mark.parametrize("form", ["columns", "sheets", "statistic"])
def test_mean_sd_and_n_give_what_the_raw_values_would(form):
    if form == "sheets":
        with pd.ExcelWriter("lab.xlsx") as book:
            for key, title in zip(STATISTICS, ("Mean", "SD", "n"), strict=True):
                STATISTICS[key].unstack().to_excel(book, sheet_name=title)
    else:
        table = STATISTICS.rename_axis(columns="statistic").stack().rename("value")
        (STATISTICS if form == "columns" else table).reset_index().to_excel("lab.xlsx", index=False)
    found, raw = (lqs.solve(FEED, source) for source in ("lab.xlsx", LAB))
    np.testing.assert_allclose(found.estimate.matrix, raw.estimate.matrix)
    np.testing.assert_allclose(found.risk.probability, raw.risk.probability, atol=1e-9)
    with pytest.raises(lqs.InputError, match="raw replicates"):
        lqs.solve(FEED, "lab.xlsx", method="dro")


def test_one_workbook_holds_the_model_and_the_measurements():
    with pd.ExcelWriter("all.xlsx") as book:
        pd.read_csv(FEED).to_excel(book, sheet_name="Model", index=False)
        pd.read_csv(LAB).to_excel(book, sheet_name="Lab", index=False)
    assert lqs.solve("all.xlsx").objective == lqs.solve(FEED, LAB).objective


def test_two_readings_that_fit_need_a_flag(cli):
    pd.read_csv(LAB).assign(Other=lambda lab: lab.Material[::-1].to_numpy()).to_csv(
        "l.csv", index=False
    )
    refused(cli("solve", FEED, "l.csv"), "--column Material", "--column Other")
    assert lqs.solve(FEED, "l.csv", column="Material").objective == lqs.solve(FEED, LAB).objective


TINY = "constraint,a,sense,rhs\nminimize,1,,\nfat,,>=,1\n"


@pytest.mark.parametrize(("choice", "mean"), [("zero", 0.2), ("half", 0.25), ("limit", 0.3)])
def test_values_below_a_limit_count_as_the_user_says(cli, choice, mean):
    files = write("m.csv", TINY), write("l.csv", "feed,fat\na,0.2\na,0.4\na,<0.3\n")
    refused(cli("solve", *files), "line 4", "--below-limit")
    assert lqs.solve(*files, below_limit=choice).x[0] == pytest.approx(1 / mean)


@pytest.mark.parametrize(
    ("lab", "words"),
    [
        ("feed,fat\na,12\na,12.5%\na,13\n", "line 3.*percent"),
        ("feed,what,value,unit\na,fat,12,%\na,fat,125,g/kg\n", "g/kg"),
    ],
)
def test_mixed_units_are_never_silent(lab, words):
    with pytest.raises((lqs.InputError, lqs.LqsWarning), match=words):
        lqs.solve(write("m.csv", TINY), write("l.csv", lab))


def test_hidden_rows_are_never_silent():
    pd.read_csv(LAB).to_excel("lab.xlsx", index=False)
    book = openpyxl.load_workbook("lab.xlsx")
    book.active.row_dimensions[5].hidden = True
    book.save("lab.xlsx")
    with asks("hidden"):
        lqs.read_observations("lab.xlsx", PROBLEM)


def test_an_ingredient_a_row_with_requirements():
    feeds = write("f.csv", "ingredient,price,min,max,fat\noats,1,,70,2\nsoy,3,5,,12\nhay,2,,,1\n")
    needs = write("n.csv", "nutrient,min,max\nfat,600,900\ntotal,100,100\n")
    values = lqs.solve(feeds, requirements=needs).variables.value
    assert dict(values) == pytest.approx({"oats": 60, "soy": 40, "hay": 0})
    write(feeds, feeds.read_text() + "Average,2,,,50\n")
    with pytest.warns(lqs.LqsWarning, match="line 5: 'Average' is left out"):
        assert lqs.solve(feeds, requirements=needs).variables.value.equals(values)


def test_statistics_of_an_ingredient_that_the_model_lacks_are_left_unused():
    lab = write("l.csv", "feed,what,mean,sd,n\na,fat,4,0.5,3\nother,fat,9,1,4\n")
    with pytest.warns(lqs.LqsWarning, match="no variable 'other'"):
        assert lqs.solve(write("m.csv", TINY), lab).x[0] == pytest.approx(0.25)


RANGES = {
    "slack": " fat: 2 a + 5 name + Rgfat = 9\nBounds\n 0 <= Rgfat <= 3\n",
    "two rows": " r_l_fat_: 2 a + 5 name >= 6\n r_u_fat_: 2 a + 5 name <= 9\n",
}


@pytest.mark.parametrize("form", RANGES)
@pytest.mark.parametrize(
    ("suffix", "pack"), [("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress)]
)
def test_an_exported_range_is_the_range_that_was_written(form, suffix, pack):
    path = Path(f"m.lp{suffix}")
    path.write_bytes(pack(f"Minimize\n a + 2 name\nSubject To\n{RANGES[form]}End\n".encode()))
    lab = write("l.csv", "feed,fat\na,1.9\na,2.1\nname,4.9\nname,5.1\n")
    decision = lqs.solve(path, lab)
    assert (decision.objective, len(decision.x)) == (pytest.approx(2.4), 2)
    assert decision.risk.probability.max() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("part", "name"),
    [
        ("SOS\n s: S1:: x:1 y:2\n", "SOS"),
        (" d: y = 1 -> x <= 2\n", "indicator"),
        (" q: [ x ^ 2 ] <= 2\n", "quadratic"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(part, name):
    with pytest.raises(lqs.InputError, match=name):
        lqs.read_problem(
            write("m.lp", f"Maximize\n x + y\nSubject To\n c: x + y <= 3\n{part}End\n")
        )


def test_the_size_limit_holds_once_unpacked(monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    Path("m.lp.gz").write_bytes(gzip.compress(b" " * 100_000))
    with pytest.raises(lqs.InputError, match="limit"):
        lqs.read_problem("m.lp.gz")


def test_users_text_stays_text_in_the_workbook_and_the_page(cli):
    for source, name in ((FEED, "m.csv"), (LAB, "l.csv")):
        write(name, source.read_text().replace("lot_13", "=1+1<script>"))
    record = json.loads(cli("solve m.csv l.csv tracking=off --json --out r").out)
    cells = {row[0].value: row for row in openpyxl.load_workbook("r/results.xlsx")["Decision"]}
    name, value, *_ = cells["=1+1<script>"]
    assert (name.data_type, value.value) == ("s", record["x"]["=1+1<script>"])
    page = Path("r/report.html").read_text()
    assert ("<script>" in page, "=1+1&lt;script&gt;" in page) == (False, True)
    assert (pd.read_csv("r/estimate.csv").standard_error > 0).all()


def test_solve_in_python_is_the_command_and_logs_nothing(cli):
    decision = lqs.solve(FEED, LAB, method="chance", confidence=0.9)
    assert not Path("mlruns").exists()
    command = cli("solve", FEED, LAB, "method=chance", "method.confidence=0.9", "tracking=off")
    assert command.out == f"{decision}\n"
    assert decision.constraints.violation_probability.max() == pytest.approx(0.1, abs=1e-4)
    assert "<table>" in decision._repr_html_()


def test_a_writers_variable_for_the_constant_needs_no_measurements():
    model = "Minimize\n a + 7 Constant\nSubject To\n fat: 3 a >= 2\nBounds\n Constant = 1\nEnd\n"
    lab = write("l.csv", "feed,fat\na,1.9\na,2.1\n")
    assert lqs.solve(write("m.lp", model), lab).objective == pytest.approx(8)


def test_an_open_document_sheet_gives_the_same_decision():
    def cell(text):
        number = text.replace(".", "").isdigit()
        kind = f'"float" office:value="{text}"' if number else '"string"'
        return (
            f"<table:table-cell office:value-type={kind}><text:p>{text}</text:p></table:table-cell>"
        )

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, line.split(',')))}</table:table-row>"
        for line in LAB.read_text().splitlines()
    )
    with zipfile.ZipFile("lab.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="Lab">{rows}</table:table>')
    assert lqs.solve(FEED, "lab.ods").objective == lqs.solve(FEED, LAB).objective

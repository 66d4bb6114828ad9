"""Files as people save them give the clean file's result, or one message with the place."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import write

import lqs

MODEL = """constraint,crème,NA,007,sense,rhs
minimize,0.3,0.9,0.5,,
protein,,,,>=,1250.5
weight,1,1,1,<=,20
upper,4,8.5,inf,,
"""
VALUES = {"crème": (1100.5, 1200.25), "NA": (3.5, 4.5), "007": (20.25, 22.5)}
LONG = "constraint,variable,value\n" + "".join(
    f"protein,{name},{value}\n" for name, values in VALUES.items() for value in values
)
MATRIX = "constraint,007,crème,NA\nprotein,20.25,1100.5,3.5\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


def grouped(text, mark):
    return re.sub(r"\b(\d)(\d{3}[.,]\d+)", rf'"\1{mark}\2"', text)


SAVED = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: european(text).encode(),
    "sep hint": lambda text: f"sep=;\n{european(text)}".encode(),
    "thousands": lambda text: grouped(text, ",").encode(),
    "european thousands": lambda text: grouped(european(text), ".").encode(),
    "spaced thousands": lambda text: grouped(european(text), "\u00a0").encode(),
    "title": lambda text: f"Trial results\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "capitals": lambda text: text.upper().encode(),
    "signs": lambda text: text.replace(">=", "≥").replace("<=", "≤").encode(),
}


@pytest.fixture
def problem():
    return lqs.read_problem(write("model.csv", MODEL))


def mean(observations):
    return lqs.Nominal().fit(observations).matrix.tolist()


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_reads_the_same(way, problem):
    paths = [Path(f"a, b={k}.csv") for k in range(3)]
    for path, text in zip(paths, (MODEL, LONG, MATRIX), strict=True):
        path.write_bytes(SAVED[way](text))
    found = lqs.read_problem(paths[0])
    assert [name.upper() for name in found.variable_names] == ["CRÈME", "NA", "007"]
    assert (found.c.tolist(), found.upper.tolist()) == ([0.3, 0.9, 0.5], [4, 8.5, np.inf])
    assert (found.row_lower.tolist(), found.maximize) == ([1250.5, -np.inf], False)
    assert mean(lqs.read_observations(paths[1], problem))[0] == [1150.375, 4, 21.375]
    assert mean(lqs.read_observations(paths[2], problem))[0] == [1100.5, 3.5, 20.25]


@pytest.mark.parametrize("cell", ['"1,234"', "<0.01", "inf", "1e999", "abc", "1_0", "5%", '"0,5"'])
def test_an_ambiguous_number_is_refused_with_its_place(cell, problem):
    path = write("long.csv", LONG.replace("4.5", cell))
    with pytest.raises(lqs.InputError, match=r"long\.csv, line 5"):
        lqs.read_observations(path, problem)


@pytest.mark.parametrize(
    ("text", "decimal", "wanted"),
    [
        ('"1,234",2', ".", [1234, 2]),
        ('"1,234",2', ",", [1.234, 2]),
        ("1.234,2", None, [1.234, 2]),
        ("1,234;2", None, [1.234, 2]),
        ('"1,234","2,000",0.5', None, [1234, 2000, 0.5]),
        ("1.234;2.5", None, [1.234, 2.5]),
    ],
)
def test_the_file_or_the_user_settles_a_separator(text, decimal, wanted):
    assert mean(lqs.read_observations(write("m.csv", text), decimal=decimal)) == [wanted]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">=", "more", "line 3, column 5: the sense"),
        ("1250.5", "", "line 3, column 6.*no right-hand side"),
        ("NA,007", "NA,NA", "line 1, column 4.*two columns"),
        ("minimize", "cost", "no objective"),
        ("1,<=,20", "1,<=,20,5", "line 4, column 7"),
        ("weight", "protein", "line 4, column 1.*line 3 too"),
        ("upper,4", "upper,-4", "bounds of 'crème'"),
        ("sense", "kind", "no header line"),
        ("weight", '"weight', "quote is not closed"),
    ],
)
def test_a_bad_model_is_refused(old, new, message):
    with pytest.raises(lqs.InputError, match=message):
        lqs.read_problem(write("model.csv", MODEL.replace(old, new)))


def test_ranges_and_integers_in_a_table():
    problem = lqs.read_problem(write("m.csv", MODEL + "weight,,,,>=,2\ninteger,1,,yes,,\n"))
    assert (problem.row_lower[1], problem.row_upper[1]) == (2, 20)
    assert problem.integer.tolist() == [True, False, True]


def test_missing_values_and_names_the_model_lacks(problem):
    text = LONG + "protein,NA,NA\nprotein,007,\nashes,NA,9\nash,NA,1\n"
    with pytest.warns(lqs.LqsWarning, match="2 measurement.*'ash', 'ashes'"):
        assert lqs.read_observations(write("long.csv", text), problem).size == 6


def test_blank_cells_warn_and_empty_rows_fail(problem):
    with pytest.warns(lqs.LqsWarning, match="1 cell.*'protein', '007'"):
        lqs.read_observations(write("long.csv", LONG.replace("protein,007", "weight,007")), problem)
    with pytest.raises(lqs.InputError, match="No coefficient at all for constraint 'protein'"):
        lqs.read_observations(write("long.csv", LONG.replace("protein", "weight")), problem)


@pytest.mark.parametrize(
    ("text", "names", "wanted"),
    [
        ("1,2\n3,4", (None, None), [[1, 2], [3, 4]]),
        (",2.5\n3.5,", (None, None), [[0, 2.5], [3.5, 0]]),
        ("# x y\n1 2", (None, ("x", "y")), [[1, 2]]),
        ("# x,y\n1,2", (None, ("x", "y")), [[1, 2]]),
        ("1,2,\n3,4,", (None, None), [[1, 2], [3, 4]]),
        ("x,y\n1,2\n3,4", (None, ("x", "y")), [[1, 2], [3, 4]]),
        ("a,1,2\nb,3,4", (("a", "b"), None), [[1, 2], [3, 4]]),
        (",0,1\n0,1.5,2\n1,3,4", (("0", "1"), ("0", "1")), [[1.5, 2], [3, 4]]),
        ("constraint,007,008\na,1,2", (("a",), ("007", "008")), [[1, 2]]),
        ('"x","y"\n"a",1,2', (("a",), ("x", "y")), [[1, 2]]),
        ("1.5e+00 2.0e+00\n3.0e+00 4.0e+00", (None, None), [[1.5, 2], [3, 4]]),
    ],
)
def test_matrices_with_and_without_labels(text, names, wanted):
    found = lqs.read_observations(write("m.csv", text))
    assert ((found.constraint_names, found.variable_names), mean(found)) == (names, wanted)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1,2,3\n4,5"], "line 2, column 3"),
        (["1,2\n3,4", "1,2,3\n4,5,6"], r"0\.csv has the shape \(2, 2\), 1\.csv .*\(2, 3\)"),
        (["env,gen,yield\nE1,G1,2\nE1,G1,3"], "--row"),
        (["site,2023,2024\na,1.5,2.5"], "names or values"),
        ([""], "empty"),
    ],
)
def test_matrices_that_do_not_fit_are_refused(texts, message):
    with pytest.raises(lqs.InputError, match=message):
        lqs.read_observations([write(f"{k}.csv", text) for k, text in enumerate(texts)])


def test_replicate_labels_align_values_and_catch_duplicates():
    path = write("long.csv", "r,c,v,rep\na,x,1,A\na,x,2,B\na,y,20,B\na,y,10,A\n")
    options = {"row": "R", "column": "c", "value": "v", "replicate": "rep"}
    assert np.asarray(lqs.read_observations(path, **options)).tolist() == [[[1, 10]], [[2, 20]]]
    with pytest.raises(lqs.InputError, match=r"line 5, column 3: line 4 has this replicate"):
        lqs.read_observations(
            write("long.csv", path.read_text().replace("10,A", "10,B")), **options
        )
    with pytest.raises(lqs.InputError, match="named twice"):
        lqs.read_observations([path, path.absolute()])


def workbook(*sheets):
    book = openpyxl.Workbook()
    for text in sheets:
        sheet = book.create_sheet()
        for line in text.splitlines():
            sheet.append(
                [float(c) if re.fullmatch(r"\d+\.\d+", c) else c or None for c in line.split(",")]
            )
    book.save("book.xlsx")
    return "book.xlsx"


def test_a_workbook_may_hold_the_model_and_a_matrix_a_sheet():
    path = workbook(MODEL, MATRIX, MATRIX.replace("3.5", "5.5"))
    assert mean(lqs.read_observations(path, lqs.read_problem(path)))[0] == [1100.5, 4.5, 20.25]
    with pytest.raises(lqs.InputError, match="line 2, column 4: a formula has no saved result"):
        lqs.read_observations(workbook(MATRIX.replace("3.5", "=1+2")))


def test_frames_read_like_files():
    options = {"keep_default_na": False, "na_values": [""], "dtype": {"variable": str}}
    model, long = (pd.read_csv(write("t.csv", text), **options) for text in (MODEL, LONG))
    for frame in (model, model.set_index("constraint")):
        problem = lqs.read_problem(frame)
        assert mean(lqs.read_observations(long[::-1], problem))[0] == [1150.375, 4, 21.375]
    wide = pd.DataFrame([[1.0, 2.0, 3.0]], ["protein"], ["007", "NA", "crème"])
    assert mean(lqs.read_observations([wide, wide + 2], problem))[0] == [4, 3, 2]
    # Read without the model, they are still matched by name when solved.
    decision = lqs.LinearProgram(lqs.Nominal()).solve(problem, lqs.read_observations(wide))
    assert decision.estimate.matrix.tolist() == [[3, 2, 1], [1, 1, 1]]


def test_the_column_numbers_that_pandas_writes_are_no_data():
    pd.DataFrame([[1.5, 2, 3]]).to_csv("m.csv", index=False)
    with pytest.warns(lqs.LqsWarning, match="column numbers"):
        assert mean(lqs.read_observations("m.csv")) == [[1.5, 2, 3]]

"""Every figure in the result files, on a model that is solved by hand.

Oats have 1, 2 and 3 of fat, so the mean is 2, its standard error 1/√3 and a batch's SD 1. The best
plan is 5 of oats, at a price of 3, and none of rye, which would need a price of 1.5·4.
"""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import write
from scipy import integrate, stats

import lqs
from lqs.experiments.output.short_paths import ShortPaths
from lqs.methods.fit import SharedFit
from lqs.own_data import safety
from lqs.own_data.output import results

MODEL = "constraint,oats,rye,sense,rhs\nmaximize,3,1,,\nfat,,,<=,10\nroom,1,1,<=,8\n"
LAB = "feed,fat\noats,1\noats,2\noats,3\nrye,3\nrye,4\nrye,5\n"
SETTINGS = {"estimator": "nominal", "risk_from": "estimator"}
ERROR = 5 / np.sqrt(3)

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")


@pytest.fixture
def record():
    decision = lqs.solve(write("m.csv", MODEL), write("lab.csv", LAB), **SETTINGS)
    record = results.as_record(decision.problem, decision, ["a warning"])
    results.write_decision(Path(), decision.problem, decision, record, ShortPaths())
    return record


def test_the_json(record):
    assert json.loads(Path("result.json").read_text()) == record
    expected = {
        "status": "optimal",
        "objective": 15,
        "x": {"oats": 5, "rye": 0},
        "expected_objective": None,
        "scope": "mean",
        "predicted_violation_ratio": 0.25,
        "any_violation_bound": 0.5,
        "estimator": "nominal",
        "broken": [],
        "culprits": [],
        "stocks": {},
        "unmeasured": None,
        "warnings": ["a warning"],
    }
    assert {key: record[key] for key in expected} == expected
    assert (record["risk_from"]["posterior"], record["estimate"]["noise_variance"]) == (
        "nominal",
        1,
    )
    assert record["variables"] == {
        "oats": {
            "value": 5,
            "price": 3,
            "cost": 15,
            "share": 1,
            "reduced_cost": 0,
            "entry_price": None,
        },
        "rye": {
            "value": 0,
            "price": 1,
            "cost": 0,
            "share": 0,
            "reduced_cost": -5,
            "entry_price": 6,
        },
    }
    excess = integrate.quad(lambda t: t * stats.t.pdf(t, 4, scale=ERROR), 0, np.inf)[0]
    fat = {"activity": 10, "slack": 0, "dual": 1.5, "standard_error": ERROR, "measured": True}
    fat |= {"violation_probability": 0.5, "risk_for_mean": 0.5, "risk_for_batch": 0.5}
    assert record["constraints"]["fat"] == pytest.approx(
        fat | {"expected_excess": excess, "unit": ""}
    )
    room = record["constraints"]["room"]
    assert (room["activity"], room["slack"], room["dual"], room["measured"]) == (5, 3, 0, False)


def test_the_tables(record):
    assert pd.read_csv("decision.csv").to_numpy().tolist() == [["oats", 5], ["rye", 0]]
    rows = pd.read_csv("constraints.csv", index_col="constraint")
    assert (rows.lower.isna().all(), rows.upper.tolist(), rows.dual.fat) == (True, [10, 8], 1.5)
    oats = pd.read_csv("estimate.csv").iloc[0].tolist()
    assert oats == pytest.approx(["fat", "oats", 2, 2, 3, ERROR / 5, 2])
    model = lqs.read_problem("model.mps")
    assert (model.A.toarray().tolist(), model.maximize) == ([[2, 4], [1, 1]], True)


def test_the_workbook(record):
    book = openpyxl.load_workbook("results.xlsx")
    sheets = {sheet.title: [*sheet.values] for sheet in book}
    assert [*sheets] == ["Summary", "Decision", "Constraints", "Estimate"]
    assert {("Total value", 15), ("Plan", "oats: 5"), ("Warning", "a warning")} < {
        *sheets["Summary"]
    }
    assert sheets["Decision"][1:] == [("oats", 5, 1, 3, 15, 0, None), ("rye", 0, 0, 1, 0, -5, 6)]
    assert sheets["Constraints"][1] == pytest.approx(("fat", 10, 10, 0.5, 0.5, ERROR, 1.5))
    assert sheets["Estimate"][2] == pytest.approx(("fat", "rye", 4, 4, 3, ERROR / 5, 4))
    assert [cell.number_format for cell in book["Decision"][2][1:3]] == ["#,##0", "0.0%"]


def test_what_adaptive_assumed_is_in_the_json():
    lab = "constraint,variable,value\n" + LAB.partition("\n")[2].replace("oats", "fat,oats")
    decision = lqs.solve(write("m.csv", MODEL), write("lab.csv", lab.replace("rye", "fat,rye")))
    (assumed,) = results.as_record(decision.problem, decision, [])["assumed"]
    assert assumed.startswith("errors are independent")


def test_the_price_of_safety_follows_students_quantiles():
    problem, method = (
        lqs.Problem([3], [10]),
        lqs.LinearProgram(lqs.Nominal(), risk_from="estimator"),
    )
    fit = SharedFit(problem, np.array([1.0, 2, 3]).reshape(3, 1, 1), method.estimator)
    curve = pd.DataFrame(safety.tradeoff(method, fit))
    assert curve.confidence.tolist() == [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999]
    margin = stats.t.ppf(curve.confidence, 2) / np.sqrt(3)
    np.testing.assert_allclose(curve.objective, 30 / (2 + margin), 1e-5)
    np.testing.assert_allclose(curve.predicted_violation_ratio, 1 - curve.confidence, 1e-3)
    assert safety.without_margin(method, fit) == 15


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".csv", ".xlsx"])
def test_an_estimate_is_blank_where_nothing_was_measured(suffix):
    observations = lqs.Observations.from_cells([0, 0, 1, 1], [0, 0, 1, 1], [1, 3, 6, 8], (2, 2))
    results.write_estimate(
        path := Path(f"e{suffix}"), lqs.Nominal().fit(observations), observations
    )
    if suffix.startswith(".np"):
        matrix = np.load(path) if suffix == ".npy" else np.load(path)["estimate"]
    else:
        matrix = (pd.read_csv if suffix == ".csv" else pd.read_excel)(path, index_col=0)
    np.testing.assert_array_equal(matrix, [[2, np.nan], [np.nan, 7]])

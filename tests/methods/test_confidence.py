"""A confidence for each row."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import MILL, refused, write
from programs import with_ratio

import lqs

NEEDS = """
Nutrient,Min,Max,Confidence
Protein (%),17.5,,99%
Fat (%),3.2,,
Fibre (%),,5.5,0.8
Total,{},100,
"""


@pytest.mark.parametrize(
    "confidence",
    [
        [0.99, 0.95, 0.8],
        np.array([0.99, 0.95, 0.8]),
        {"ca/p": 0.8, "CA": 0.99},
        pd.Series({"ca/p": 0.8, "ca": 0.99}),
    ],
)
def test_each_row_gets_its_own_and_a_ranged_ratio_shares_it(confidence):
    decision = lqs.solve(*with_ratio(1.0, 1.15, 0.3), method="chance", confidence=confidence)
    assert decision.risk.probability[0] == pytest.approx(0.01, rel=1e-3)
    assert 0.1 - 1e-4 < decision.risk.probability[2] < 0.2
    assert decision.diagnostics["confidence"] == 0.8


@pytest.mark.parametrize(
    ("confidence", "words"),
    [([0.9, 0.9], "3 constraints"), ({"cx/p": 0.9}, "did you mean 'ca/p'"), ({"p": 1}, "below 1")],
)
def test_mistakes(confidence, words):
    with pytest.raises(lqs.InputError, match=words):
        lqs.solve(*with_ratio(1.0, 1.15, 0.3), method="chance", confidence=confidence)


@pytest.mark.parametrize("least_total", [100, 90])  # with 90 the shares become ratios
def test_a_column_beside_the_requirements(cli, least_total):
    command = "solve", *MILL[:3], write("needs.csv", NEEDS.format(least_total)), "tracking=off"

    def risks(*settings):
        rows = json.loads(cli(*command, "--json", "method=chance", *settings).out)["constraints"]
        return [
            row["violation_probability"] for row in rows.values() if row["dual"] and row["measured"]
        ]

    assert risks("method.confidence=0.9") == pytest.approx([0.01, 0.1, 0.2], rel=1e-3)
    assert risks("method.confidence={fibre:0.7}") == pytest.approx([0.01, 0.05, 0.3], rel=1e-3)
    assert "column has no effect" in cli(*command, "method=lp").err
    write("needs.csv", NEEDS.format(100).replace("0.8", "0.05"))
    refused(cli(*command), "line 4, column 4", "at least 50%")


def test_a_column_in_a_model_table():
    model = write("m.csv", "constraint,a,sense,rhs,confidence\nmaximize,1,,,\nload,,<=,10,90\n")
    decision = lqs.solve(model, [[[1.9]], [[2.0]], [[2.1]]], method="chance")
    assert decision.risk.probability == pytest.approx([0.1])


def test_a_share_costs_the_same_whether_or_not_the_total_is_fixed():
    costs = []
    for least in (100, 90):
        needs = write("needs.csv", NEEDS.format(least))
        costs.append(lqs.solve(*MILL[:2], requirements=needs, scope="mean").objective / least)
    assert costs[1] == pytest.approx(costs[0], rel=1e-6)

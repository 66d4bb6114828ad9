"""A recipe that the user brings."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import MILL, refused, slow, write
from programs import built_in_methods, random_case, with_measured_sides

import lqs

NAMES = {"variable_names": ["oats", "soy"], "constraint_names": ["protein", "total"]}
PROBLEM = lqs.Problem(
    [2, 4], [20, 10], [[0, 0], [1, 1]], sense=[">=", "="], upper=[9, 5], maximize=False, **NAMES
)
VALUES = np.array([[[1 + error, 4 - error], [np.nan] * 2] for error in (-0.1, 0, 0.1)])


@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@pytest.mark.parametrize("name", [slow("lp"), slow("dro"), slow("robust"), "chance"])
def test_a_decision_given_back_gets_its_own_risk(name):
    cases = [(seed, random_case(seed)) for seed in range(1, 6)] + [(2, with_measured_sides())]
    solved = 0
    for seed, inputs in cases:
        method = built_in_methods(seed)[name]
        if (decision := lqs.solve(*inputs, method=method)).x is not None:
            given = lqs.solve(*inputs, method=method, given=decision.x)
            assert (given.status, given.objective, given.broken) == (
                "given",
                decision.objective,
                [],
            )
            for scope in ("mean", "batch"):
                risks = (found.risk_in(scope).probability for found in (given, decision))
                np.testing.assert_allclose(*risks, atol=1e-12)
            solved += 1
    assert solved >= 3


@pytest.mark.parametrize(
    "given",
    [
        [4, 6.5],
        {"Soy": 6.5, "oats": 4},
        pd.Series({"soy": 6.5, "oats": 4}),
        pd.DataFrame({"Feed": ["soy", "oats", "Total"], "Price": [4, 2, 0], "kg": [6.5, 4, 10.5]}),
        "soy;6,5\noats;4\n",
        "Ingredient,Share (%)\nsoy,65\noats,40\n",
    ],
)
def test_every_form_names_the_exact_limits_that_it_breaks(given):
    given = write("recipe.csv", given) if isinstance(given, str) else given
    decision = lqs.solve(PROBLEM, VALUES, given=given)
    assert (decision.x.tolist(), decision.objective) == ([4, 6.5], 34)
    assert decision.broken == ["soy", "total"]
    assert "soy is 6.5, above its limit of 5" in repr(decision)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"oat": 1}, "nearest is 'oats'"),
        ({"oats": 1, "OATS": 2}, "twice"),
        ([1, 2, 3], "each of the 2"),
        (pd.DataFrame({"name": ["oats", "soy"], "kg": ["n/a", 1]}), "'oats' has no amount"),
        ({"oats": np.nan}, "oats"),
        (pd.DataFrame({"name": ["oats"], "May": [1], "June": [2]}), "which column"),
        (pd.DataFrame({"name": ["oats"], "price": [1]}), "which column"),
    ],
)
def test_a_doubtful_recipe_is_refused(given, words):
    with pytest.raises(lqs.InputError, match=words):
        lqs.solve(PROBLEM, VALUES, given=given)


@pytest.mark.opt_in
def test_the_commands_own_files_are_recipes(cli):
    command = "solve", *MILL, "method=chance", "scope=batch", "tracking=off", "--json"
    solved = json.loads(cli(*command, "--out", "r").out)
    for file in ("r/decision.csv", "r/results.xlsx"):
        given = json.loads(cli(*command, "--given", file).out)
        assert (given["status"], given["broken"]) == ("given", [])
        for key in ("objective", "any_violation_bound"):
            assert given[key] == pytest.approx(solved[key])
    refused(cli(*command, "--given", write("odd.csv", "variable,value\nmaise,1\n")), "'maize'")
    assert "--unit given=shares" in cli(*command, "--given", write("t.csv", "maize,1000\n")).err


def test_a_limit_on_contents_that_were_measured_once_counts_as_exact():
    assert lqs.solve(PROBLEM, VALUES[:1], given=[9, 1]).broken == ["protein"]

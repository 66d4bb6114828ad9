"""By default, the stated risk covers what the user will make."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import MILL, refused, runs, write

import lqs

LEVELS = {"maize": 9.0, "barley": 12.0, "peas": 22.0, "soy": 46.0}
FEEDS = pd.DataFrame({"Ingredient": [*LEVELS], "Price": [0.2, 0.21, 0.3, 0.45]})
NEEDS = pd.DataFrame({"Nutrient": ["Protein (%)", "Total"], "Min": [18, 100], "Max": [None, 100]})


def record(sd=lambda level: 0.04 * level, lots=40):
    rng = np.random.default_rng(0)
    lines = [
        (name, f"{name}{lot}", rng.normal(level, sd(level)))
        for name, level in LEVELS.items()
        for lot in range(lots)
    ]
    return pd.DataFrame(lines, columns=["Material", "Lot", "Protein (%)"])


def solve(feeds=FEEDS, lab=None, needs=NEEDS, **settings):
    return lqs.solve(feeds, record() if lab is None else lab, requirements=needs, **settings)


def with_lupins(protein):
    lupins = pd.DataFrame({"Ingredient": ["lupins"], "Price": 0.3, "Protein (%)": protein})
    return pd.concat([FEEDS, lupins])


def test_a_confidence_chooses_chance_unless_a_method_is_named():
    column = NEEDS.assign(Confidence=[0.99, None])
    for decision, risk in [
        (solve(), 0.5),
        (solve(needs=column), 0.01),
        (solve(confidence=0.9), 0.1),
        (solve(method__confidence={"Protein (%)": 0.8}), 0.2),
        (solve(joint=0.7), 0.3),
        (solve(confidence=None), 0.5),
    ]:
        assert decision.risk.probability[0] == pytest.approx(risk, abs=2e-3)
    with pytest.warns(lqs.LqsWarning, match="no effect"):
        assert solve(needs=column, method="lp").risk.probability[0] == pytest.approx(0.5)


def test_commands_and_sweeps_have_the_same_defaults(cli, store):
    single = json.loads(cli("solve", *MILL, "method.confidence=0.9", "tracking=off", "--json").out)
    assert (single["scope"], single["diagnostics"]["confidence"]) == ("batch", 0.9)
    assert cli("solve", "-m", *MILL, "method.confidence=0.9,0.8").code == 0
    (same,) = (run for run in runs() if run.data.params["method.confidence"] == "0.9")
    assert same.data.metrics["objective"] == pytest.approx(single["objective"])
    refused(cli("solve", *MILL, "method=lp", "method.confidence=0.9"), "method=chance")


@pytest.mark.opt_in
def test_a_preset_may_name_the_method_and_the_scope(cli, store):
    preset = "# @package _global_\ndefaults:\n  - override /method: robust\nscope: mean\n"
    write("conf/experiment/mine.yaml", preset)
    assert cli("validate", "-m", *MILL, "experiment=mine").code == 0
    params = runs()[0].data.params
    assert (params["method"], params["method.scope"]) == ("robust", "mean")


def test_the_scope_follows_the_data():
    assert solve().scope == "batch"
    assert solve(scope="mean").scope == "mean"
    assert solve(lab=record().drop(columns="Lot")).scope == "mean"
    assert lqs.validate(FEEDS, record(lots=4), requirements=NEEDS).scope == "batch"
    stated = pd.DataFrame(
        {"Material": [*LEVELS], "Protein (%)": [f"{v} ± 1" for v in LEVELS.values()]}
    )
    assert solve(lab=stated).risk.probability[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("sd", "content"), [(lambda level: 0.04 * level, 33.0), (lambda level: 0.8, 5.0)]
)
def test_a_book_value_has_the_error_of_one_lot(sd, content):
    decision = solve(with_lupins(content), record(sd), given={"lupins": 100})
    assert decision.row_errors("mean")[0] / 100 == pytest.approx(sd(content), rel=0.2)
    assert decision.row_errors("batch")[0] / 100 == pytest.approx(2**0.5 * sd(content), rel=0.2)
    assert "the error of one lot" in str(decision)


@pytest.mark.parametrize(
    ("cell", "settings", "error"),
    [("33 ± 2.5", {}, 2.5), ("33 +/- 0", {}, 0), (33, {"book_error": 0}, 0)],
)
def test_a_book_value_may_have_another_error(cell, settings, error):
    decision = solve(with_lupins(cell), given={"lupins": 100}, scope="mean", **settings)
    assert decision.row_errors()[0] / 100 == pytest.approx(error)


def test_an_error_in_percent_is_asked_about():
    with pytest.raises(lqs.InputError, match="in points, or a share"):
        solve(with_lupins("33 ± 5%"))


def test_exact_book_values_survive_a_saved_reading_and_a_rerun(cli, store):
    for name, table in {"m": with_lupins(33), "lab": record(), "needs": NEEDS}.items():
        table.to_csv(f"{name}.csv", index=False)
    files = "m.csv lab.csv --requirements needs.csv"
    cli(f"read {files} --book-error 0 --save how.yaml")
    assert "takes them as exact" in cli(f"solve {files} --reading how.yaml method=chance").out
    assert cli(f"rerun {runs()[0].info.run_id}").code == 0


def test_unmeasured_coefficients_of_a_general_model_stay_exact():
    model = lqs.Problem([1, 1], [10], [[0, 2]])
    decision = lqs.solve(model, [[[1.9, np.nan]], [[2.1, np.nan]]], given=[0, 4])
    assert decision.row_errors("batch")[0] == 0


def test_the_summary_names_the_remedy_and_no_empty_bound():
    plain = str(lqs.solve(*MILL[:2], requirements=MILL[3]))
    assert "method=chance" in plain
    assert "100.0%" not in plain
    safe = str(solve(confidence=0.7))
    assert "method=chance" not in safe
    assert "at most 30.0% (a bound)" in safe


@pytest.mark.parametrize("chosen", [{"budget": 0.2}, {"penalties": 1e-3}])
def test_a_risk_that_was_chosen_draws_no_advice_to_choose_one(chosen):
    decision = solve(**chosen)
    assert decision.risk.probability.max() > 0.3
    assert "method=chance" not in str(decision)


def test_the_summary_gives_the_unit_of_the_amounts_and_the_price_of_the_total():
    in_kg = NEEDS.replace("Total", "Total (kg)")
    lines = str(solve(needs=in_kg, method="shortfall")).splitlines()
    assert any(line.split() == ["variable", "value", "(kg)"] for line in lines)
    assert (
        "shadow price" in lines[[*map(str.strip, lines)].index("Exact constraints that bind") + 1]
    )

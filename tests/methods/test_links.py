"""One measured content in many coefficients: periods, products and book values."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import MILL, ROOT, asks, refused, write
from records import FAT, FEEDS, PROTEIN, needs, record, solve
from scipy import stats

import lqs

pytestmark = pytest.mark.filterwarnings("ignore:The data refute the posterior of nominal")
COALS = [f"coal{k}" for k in range(5)]
SULPHUR, PRICES = np.linspace(0.5, 2, 5), np.array([118.0, 103, 94, 80, 71])
ASSAYS = SULPHUR + 0.1 * np.random.default_rng(0).normal(size=(4, 1, 5))
PLAIN = {"estimator": "nominal", "risk_from": "estimator"}
METHODS = [
    {"method": "lp"},
    {"method": "chance"},
    {"method": "chance", "scope": "batch"},
    {"method": "chance", "joint": 0.9},
    {"method": "robust", "gamma": 2},
    {"method": "dro"},
]
STEADY = record(drift=0)


def plan(periods):
    """A hundred tonnes a period, under a cap on all periods' sulphur."""
    names = [f"buy({coal},{t})" for t in range(periods) for coal in COALS]
    A = np.vstack([np.zeros(5 * periods), np.kron(np.eye(periods), np.ones(5))])
    problem = lqs.Problem(
        np.tile(PRICES, periods),
        [110 * periods] + [100] * periods,
        A,
        sense=["<="] + ["="] * periods,
        maximize=False,
        upper=40,
        constraint_names=["cap", *(f"demand{t}" for t in range(periods))],
        variable_names=names,
    )
    links = {"constraint": "cap", "variable": names, "property": "sulphur"}
    return problem, pd.DataFrame(links | {"material": COALS * periods})


def decide(periods, **settings):
    problem, links = plan(periods)
    return lqs.solve(problem, ASSAYS, links=links, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_equal_periods_cost_as_many_times_one(method):
    settings = method if method["method"] == "dro" else method | PLAIN
    one, twelve = decide(1, **settings), decide(12, **settings)
    unlinked = lqs.solve(
        plan(1)[0],
        lqs.Observations.from_cells(
            [0] * 20, [*range(5)] * 4, ASSAYS.ravel(), (2, 5), replicates=np.repeat(range(4), 5)
        ),
        **settings,
    )
    assert one.objective == pytest.approx(unlinked.objective, rel=1e-6)
    assert twelve.objective == pytest.approx(12 * one.objective, rel=1e-6)
    assert twelve.risk.probability[0] == pytest.approx(one.risk.probability[0], abs=1e-4)
    assert twelve.duals[0] == pytest.approx(one.duals[0], rel=1e-3)


def test_the_margin_is_that_of_the_years_amounts():
    decision = decide(3, method="chance", **PLAIN)
    amounts = decision.variables.groupby("material").value.sum()[COALS].to_numpy()
    error = np.sqrt(ASSAYS.var(axis=0, ddof=1).mean() / 4) * np.linalg.norm(amounts)
    assert ASSAYS.mean(axis=0)[0] @ amounts + stats.t.ppf(0.95, 15) * error == pytest.approx(330)
    advice = decision.advise(8)
    assert (list(advice.index), advice.sum()) == (COALS, 8)
    assert advice.tolist() == decide(1, method="chance", **PLAIN).advise(8).tolist()


def test_factors_offsets_and_sums():
    model = write("m.csv", "constraint,a,b,sense,rhs\nminimize,1,2,,\nrow,,,>=,10\nupper,1,,,\n")
    links = """
        constraint,variable,property,material,factor,offset
        row,a,fat,oats,0.5,-1
        row,b,fat,oats,2,
        row,b,ash,hay,-1,3
        objective,b,ash,hay,10%,1
    """
    lab = write("lab.csv", "material,fat,ash\noats,7.5,\noats,8.5,\nhay,,3.5\nhay,,4.5\n")
    decision = lqs.solve(model, lab, links=write("links.csv", links), **PLAIN)
    np.testing.assert_allclose(decision.estimate.matrix, [[3, 15]])
    np.testing.assert_allclose(decision.problem.c, [1, 1.4])
    assert decision.x == pytest.approx([0, 2 / 3])
    # Each mean has a standard error of 0.5.
    assert decision.row_errors()[0] == pytest.approx(0.5 * np.hypot(2, 1) * 2 / 3)
    assert decision.objective_error == pytest.approx(0.5 * 0.1 * 2 / 3)


def test_a_plugins_method_works_through_links():
    class Worst(lqs.Method):
        def decide_from(self, problem, estimate, observations):
            worst = observations.matrices().max(axis=0)
            return lqs.LinearProgram().solve(problem.replace(A=worst))

    assert decide(3, method=Worst()).objective == pytest.approx(
        3 * decide(1, method=Worst()).objective
    )
    assert decide(3, method=Worst()).objective > decide(3, **PLAIN).objective


@pytest.mark.parametrize("method", ["chance", "robust"])
def test_given_and_cvxpy_work_through_links(method):
    (problem, links), x = plan(3), cp.Variable(15)
    decision = decide(3, method=method, **PLAIN)
    rows = lqs.cvxpy_constraints(x, problem, ASSAYS, links=links, method=method, **PLAIN)
    least = cp.Problem(cp.Minimize(problem.c @ x), rows).solve(cp.CLARABEL)
    assert least == pytest.approx(decision.objective, rel=1e-6)
    given = decide(3, given=decision.x, **PLAIN)
    np.testing.assert_allclose(given.risk.probability, decision.risk.probability, atol=1e-9)


@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
def test_a_validation_of_equal_periods_is_that_of_one(monkeypatch):
    monkeypatch.setattr("lqs.model.splits.SPLITS", 6)
    one, three = (lqs.validate(plan(k)[0], ASSAYS, links=plan(k)[1], **PLAIN) for k in (1, 3))
    columns = ["stated", "predicted", "seen"]
    pd.testing.assert_frame_equal(one.calibration[columns], three.calibration[columns], atol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda links: links.replace("cap", "kap"), "line 2.*no constraint 'kap'.*'cap'"),
        (lambda links: links.drop(columns="material"), "needs the columns"),
        (lambda links: pd.concat([links, links[:1]]), "lines 2, 7: this link comes twice"),
        (lambda links: links.assign(factor=["1", "2", "two", "1", "1"]), "line 4, column 5"),
        (lambda links: links.replace("coal4", "peat"), "'sulphur' of 'peat', which is not"),
    ],
)
@pytest.mark.filterwarnings("ignore:4 measurement")
def test_bad_links_are_refused(change, message):
    problem, links = plan(1)
    lab = pd.DataFrame({"coal": COALS * 4, "sulphur": ASSAYS.ravel()})
    with pytest.raises(lqs.InputError, match=message):
        lqs.solve(problem, lab, links=change(links))


def test_copied_assays_draw_a_question_that_points_to_links():
    problem = plan(2)[0]
    copies = lqs.Observations.from_cells(
        [0] * 40, [*range(10)] * 4, np.tile(ASSAYS, 2).round(3).ravel(), problem.shape
    )
    with asks("very same values, as 10 coefficients do.*--links"):
        lqs.solve(problem, copies)
    coarse = np.random.default_rng(0).integers(1, 6, (3, 4, 30))
    assert lqs.read_observations(coarse, lqs.Problem(np.ones(30), np.ones(4))).size == 360


@pytest.mark.parametrize("name", ["x({})", "x[{}]", "Ingr_{}"])
def test_a_modelling_tools_name_finds_its_material(name):
    text = "Minimize\n {0} + 2 {1}\nSubject To\n c_l_need(fat)_: {0} + {1} >= 8\nEnd\n"
    model = write("m.lp", text.format(name.format("maize"), name.format("soy")))
    lab = pd.DataFrame({"feed": ["maize", "soy"], "fat": [2.0, 8.0]})
    assert lqs.solve(model, lab).objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("package", "words"), [("pyomo", "model.write"), ("pulp", "writeLP"), ("linopy", "to_file")]
)
def test_another_tools_model_is_told_what_to_do(package, words):
    with pytest.raises(lqs.InputError, match=words):
        lqs.solve(type("Model", (), {"__module__": f"{package}.core"})())
    with pytest.raises(lqs.InputError, match="cvxpy_constraints"):
        lqs.solve(cp.Problem(cp.Minimize(0)))


RICH = needs((f"{FAT}/{PROTEIN}", None, 0.13)).assign(
    Min=[21, None, 50, None], Max=[None, 3, 50, 0.13]
)
PRODUCTS = pd.concat([needs().assign(Product="plain"), RICH.assign(Product="rich")])


@pytest.mark.parametrize("method", METHODS[:3] + METHODS[4:5])
def test_products_that_share_no_stock_cost_what_they_do_apart(method):
    together = solve(STEADY, limits=PRODUCTS, **method, **PLAIN)
    apart = [solve(STEADY, limits=own, **method, **PLAIN) for own in (needs(), RICH)]
    rel = 1e-3 if method["method"] == "robust" else 1e-6  # a ratio's two contents count as two
    assert together.objective == pytest.approx(sum(own.objective for own in apart), rel=rel)
    table = together.variables.set_index(["product", "material"])
    np.testing.assert_allclose(table.loc["rich"].share, apart[1].x / 50, atol=10 * rel + 1e-4)
    assert table.loc["rich"].upper.tolist() == [40, 20, 10]


def test_a_stock_is_shared_and_its_worth_is_what_one_more_unit_saves():
    scarce, more = (
        solve(STEADY, FEEDS.assign(Stock=[None, None, k]), PRODUCTS.iloc[:-1], method="chance")
        for k in (12, 12.1)
    )
    assert scarce.variables.query("material == 'peas'").value.sum() == pytest.approx(12)
    worth = -scarce.constraints.dual["Stock: peas"]
    assert worth == pytest.approx((scarce.objective - more.objective) / 0.1, rel=1e-2)
    assert all(
        words in str(scarce) for words in ("Recipe for plain", "Recipe for rich", f"{worth:.4g}")
    )


def test_a_confidence_by_name_holds_in_every_product():
    decision = solve(
        STEADY,
        limits=PRODUCTS.replace({3.0: 4.0}).iloc[:-1],
        method="chance",
        confidence={"Protein": 0.99},
    )
    risks = decision.constraints.violation_probability.filter(regex=r": Protein \(%\)$")
    assert risks.tolist() == pytest.approx([0.01, 0.01], abs=1e-5)


def test_products_that_are_incomplete_are_refused():
    with pytest.raises(lqs.InputError, match="'rich' has no total"):
        solve(
            STEADY, limits=PRODUCTS[(PRODUCTS.Product == "plain") | (PRODUCTS.Nutrient != "Total")]
        )
    with pytest.raises(lqs.InputError, match=r"line 3.*no product"):
        solve(STEADY, limits=needs().assign(Product=["a", None, "a"]))


@pytest.mark.opt_in
def test_the_mills_three_feeds_are_written_and_read_back(cli):
    command = "solve", *MILL[:3], ROOT / "examples/mill/feeds.csv", "tracking=off", "--json"
    done = cli(*command, "--out", "r")
    result, book = json.loads(done.out), openpyxl.load_workbook("r/results.xlsx")
    assert (done.err, book["Summary"]["B1"].value) == ("", pytest.approx(result["objective"]))
    assert {row[0].value for row in book["Stocks"]} > {*result["stocks"]} > set()
    assert len({cell.number_format for cell in book["Decision"]["C"][1:]}) == 1
    assert Path("r/report.html").read_text().count("<h2>Recipe for") == 3
    for file in ("r/results.xlsx", "r/decision.csv"):
        assert json.loads(cli(*command, "--given", file).out)["x"] == pytest.approx(result["x"])
    assert lqs.solve("r/model.mps").objective == pytest.approx(result["objective"])


def test_a_model_that_is_no_blend_has_no_recipe(cli):
    model = write("m.csv", "constraint,a,sense,rhs\nminimize,1,,\nfat,2,>=,1\n")
    assert cli("solve", model, "tracking=off", "--out", "r").code == 0
    assert "recipe" not in Path("r/report.html").read_text().lower()


LUPINS = pd.concat(
    [
        FEEDS,
        pd.DataFrame(
            {"Ingredient": ["lupins"], "Price": 0.2, "Max (%)": 30, PROTEIN: 33.0, FAT: 1.0}
        ),
    ]
)


def test_book_values_are_said_to_be_taken_as_exact():
    decision = solve(STEADY, LUPINS, method="chance", book_error=0)
    assert "takes them as exact" in str(decision)
    assert "30% of the amounts (lupins) rest on book values" in str(decision)
    assert "--book-error" in str(decision)
    assert "book" not in str(solve(STEADY))


@pytest.mark.parametrize("limits", [needs(), PRODUCTS.iloc[:3]])
def test_a_book_error_enters_margins_risk_and_advice(limits):
    exact = solve(STEADY, LUPINS, limits, method="chance", book_error=0)
    risk = solve(STEADY, LUPINS, limits, given=exact.x, book_error="8%")
    assert risk.row_errors()[0] == pytest.approx(np.hypot(exact.row_errors()[0], 0.08 * 33 * 30))
    assert risk.risk.probability[0] > 0.3
    decision = solve(STEADY, LUPINS, limits, method="chance", book_error=0.08)
    assert decision.risk.probability[0] == pytest.approx(0.05, abs=1e-4)
    assert decision.advise(3).idxmax() == "lupins"
    assert decision.row_errors("batch")[0] > decision.row_errors("mean")[0]
    stated = LUPINS.assign(**{"Protein SD": 0.08 * 33, "Fat SD": 0.08})
    assert solve(STEADY, stated, limits, method="chance").objective == pytest.approx(
        decision.objective
    )


def test_a_book_error_is_a_fraction(cli):
    refused(cli("solve", *MILL, "--book-error", "8"), "like 8% or 0.08")
    assert "has no effect" in solve(STEADY, book_error=0.1).warnings[0]


def test_a_method_of_ones_own_is_not_given_a_replicate_that_was_never_measured():
    seen = []

    class Looking(lqs.Method):
        def decide_from(self, problem, estimate, observations):
            seen.append(np.asarray(observations)[:, 0])
            return lqs.LinearProgram(lqs.Nominal()).solve(problem, observations)

    assays = ASSAYS.copy()
    assays[3, 0, 2] = np.nan
    problem, links = plan(2)
    lqs.solve(problem, assays, links=links, method=Looking())
    np.testing.assert_allclose(seen[0], np.tile(assays[:, 0], 2))

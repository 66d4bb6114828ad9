"""Every column and line is accounted for, and units, bases and codes mean what they say."""

import json
import warnings

import highspy
import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from helpers import DATA, asks, needs_data, refused, write
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import lqs
from lqs.own_data.reading import vocabulary

FEEDS = pd.DataFrame({"feed": ["oats", "soy", "bran"], "price": [0.2, 0.5, 0.1]})
NEEDS = pd.DataFrame({"nutrient": ["protein", "total"], "min": [2000, 100], "max": [None, 100]})
LAB = pd.DataFrame(
    {
        "feed": ["oats", "soy", "bran"] * 3,
        "protein": [10.4, 45.1, 9.7, 9.5, 44.2, 10.1, 10.1, 45.7, 10.2],
    }
)
BOOK = FEEDS.assign(protein=[10, 45, 10])
SOY = 1000 / 35  # in the cheapest blend, beside bran
WORDS = sorted(
    {*vocabulary.STATISTIC_WORDS, *vocabulary.MODEL_WORDS, *vocabulary.LABEL_WORDS}
    | {"SE", "total", "dry matter", "as fed", "%"}
)


def recipe(model=BOOK, lab=None, needs=NEEDS, **options):
    return lqs.solve(model, lab, requirements=needs, estimator="nominal", **options).x


def values(source, **options):
    problem = lqs.read_problem(FEEDS, requirements=NEEDS)
    return sorted(lqs.read_observations(source, problem, **options).entries()[2])


@settings(max_examples=60)
@given(
    heading=st.sampled_from([*WORDS, "Country", "Remark"]),
    label=st.sampled_from(WORDS),
    line=st.integers(0, len(LAB) - 1),
    place=st.integers(0, 2),
    long=st.booleans(),
)
@pytest.mark.opt_in
def test_an_unused_column_never_changes_the_numbers_in_silence(heading, label, line, place, long):
    table = LAB.melt("feed", var_name="nutrient", value_name="found") if long else LAB.copy()
    table.insert(place, heading, [label if k == line else "NO" for k in range(len(LAB))])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            found = values(table)
        except lqs.InputError:
            return
        read = lqs.read(FEEDS, table, requirements=NEEDS).tables[-1]
    assert said or found == sorted(LAB.protein)
    assert len(read.lines("used")) + len(read.lines("skipped")) == len(LAB)


def test_a_country_is_no_standard_error():
    assert values(LAB.assign(Country=["SE"] * 6 + ["DK"] * 3)) == sorted(LAB.protein)


@pytest.mark.parametrize("heading", ["Max inclusion", "Available (kg)", "Max (%)", "upper limit"])
def test_a_limit_under_any_usual_heading_binds(heading):
    assert recipe(BOOK.assign(**{heading: [100, 100, 20]}))[2] == pytest.approx(20)


def test_a_heading_that_might_bind_is_named_and_can_be_given_a_role():
    model = BOOK.assign(Quota=[100, 100, 20])
    with asks("Quota"):
        recipe(model)[2]
    assert recipe(model, roles={"Quota": "max"})[2] == pytest.approx(20)
    with pytest.raises(lqs.InputError, match="No table has the heading 'Quote'"):
        recipe(BOOK, roles={"Quote": "max"})


def test_two_prices_are_asked_about():
    model = BOOK.assign(Cost=[0.05, 0.5, 0.3])
    with pytest.raises(lqs.InputError, match="--role"):
        recipe(model)
    assert recipe(model, roles={"price": "unused"})[0] == pytest.approx(100 - SOY)


def test_a_near_miss_is_an_error_whose_remedy_works():
    lab = LAB.replace("bran", "brann")
    with pytest.raises(lqs.InputError, match=r"brann.*bran"):
        recipe(FEEDS, lab)
    np.testing.assert_allclose(recipe(FEEDS, lab, names={"brann": "bran"}), recipe(FEEDS, LAB))


def test_a_requirement_in_percent_is_a_share_of_the_blend():
    needs = NEEDS.assign(nutrient=["Protein (%)", "total"], min=[20, 100])
    assert recipe(needs=needs)[1] == pytest.approx(SOY)


def test_contents_on_dry_matter_are_converted_or_refused():
    lab = LAB.assign(protein=LAB.protein / 0.8).rename(columns={"protein": "Protein (% DM)"})
    with pytest.raises(lqs.InputError, match="dry matter"):
        recipe(FEEDS, lab, basis="as-fed")
    found = recipe(FEEDS, lab.assign(**{"Dry matter (%)": 80}), basis="as-fed")
    np.testing.assert_allclose(found, recipe(FEEDS, LAB))


@pytest.mark.parametrize("factor", [10, -1])
def test_measurements_that_contradict_the_model_are_pointed_out(factor):
    with asks("protein"):
        recipe(BOOK, LAB.assign(protein=LAB.protein * factor))


def test_codes_for_a_missing_value_are_no_measurements():
    coded = pd.concat([LAB, pd.DataFrame({"feed": ["oats", "soy"], "protein": [-99, 777]})])
    with pytest.warns(lqs.LqsWarning, match="-99"):
        assert values(coded, missing=["777"]) == sorted(LAB.protein)


def test_prices_with_a_currency_and_a_row_of_units():
    write("feeds.csv", "feed,price,protein\n,$/kg,%\noats,$0.2,10\nsoy,$0.5,45\nbran,$0.1,10\n")
    assert recipe("feeds.csv")[1] == pytest.approx(SOY)


def test_a_value_with_its_deviation_is_a_mean_and_an_sd():
    lab = pd.DataFrame({"feed": FEEDS.feed, "protein": ["10 +/- 0.7", "45 ± 2", "10 +/- 0.5"]})
    decision = lqs.solve(FEEDS, lab, requirements=NEEDS, scope="batch")
    assert decision.row_errors()[0] == pytest.approx(np.hypot(2 * SOY, 0.5 * (100 - SOY)))


def test_a_limit_of_detection_in_percent_is_a_fraction_too():
    lab = pd.DataFrame({"feed": FEEDS.feed, "protein": ["10%", "45%", "<0.5%"]})
    found = values(lab, percent="fraction", below_limit="limit")
    assert found == pytest.approx([0.005, 0.1, 0.45])


def test_a_formula_that_was_never_worked_out_is_not_zero():
    with xlsxwriter.Workbook("lab.xlsx") as book:
        sheet = book.add_worksheet()
        for k, row in enumerate([list(LAB), *LAB.values.tolist(), ["oats", "=B2*1.01"]]):
            sheet.write_row(k, 0, row)
    with pytest.raises(lqs.InputError, match="formula"):
        values("lab.xlsx")


def test_an_error_cell_of_an_old_workbook_is_not_its_code():
    book = xlwt.Workbook()
    sheet = book.add_sheet("lab")
    for k, row in enumerate([list(LAB), *LAB.values.tolist(), ["oats"]]):
        for j, cell in enumerate(row):
            sheet.write(k, j, cell)
    sheet.row(len(LAB) + 1).set_cell_error(1, "#DIV/0!")
    book.save("lab.xls")
    with pytest.raises(lqs.InputError, match="#DIV/0!"):
        values("lab.xls")


def test_the_command_shows_roles_and_counts_and_takes_corrections(cli):
    FEEDS.to_csv("feeds.csv", index=False)
    NEEDS.to_csv("needs.csv", index=False)
    LAB.rename(columns={"protein": "CP"}).assign(Lot=range(9)).to_csv("lab.csv", index=False)
    command = "read feeds.csv lab.csv --requirements needs.csv"
    refused(cli(command), "lab.csv")
    table = json.loads(cli(f"{command} --name CP=protein --json").out)["tables"][-1]
    assert [column["role"] for column in table["columns"]] == ["variable", "value", "lot"]
    assert table["counts"]["values"] == 9


def as_highs_reads(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs


@needs_data
@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@pytest.mark.parametrize("form", ["mps", "lp"])
def test_our_readers_agree_with_highs_on_the_public_models(form):
    paths = sorted(DATA.glob("*/*.mps"))
    assert len(paths) > 5
    for path in paths:
        if form == "lp":
            unnamed = (highs := as_highs_reads(path)).getLp()  # MPS allows names that LP does not
            unnamed.col_names_ = [f"v{j}" for j in range(unnamed.num_col_)]
            unnamed.row_names_ = [f"r{i}" for i in range(unnamed.num_row_)]
            highs.passModel(unnamed)
            highs.writeModel("model.lp")
        file = path if form == "mps" else "model.lp"
        ours, theirs = lqs.read_problem(file), as_highs_reads(file).getLp()
        parts = theirs.a_matrix_.value_, theirs.a_matrix_.index_, theirs.a_matrix_.start_
        A = sparse.csc_array(parts, (theirs.num_row_, theirs.num_col_))
        order = [theirs.col_names_.index(name) for name in ours.labels[1]]
        for mine, wanted in (
            (ours.c, theirs.col_cost_),
            (ours.lower, theirs.col_lower_),
            (ours.upper, theirs.col_upper_),
            (ours.integer, [kind.value for kind in theirs.integrality_] or [0] * len(order)),
        ):
            np.testing.assert_allclose(mine, np.take(wanted, order), err_msg=path.name)
        assert ours.offset == pytest.approx(theirs.offset_), path.name
        # HiGHS writes a range as two rows, so compare the limits that each row's value has.
        point = np.random.default_rng(0).random(len(order))
        mine, wanted = (
            np.sort(np.r_[values - low, high - values])
            for values, low, high in (
                (ours.A @ point, ours.row_lower, ours.row_upper),
                (A[:, order] @ point, np.array(theirs.row_lower_), np.array(theirs.row_upper_)),
            )
        )
        np.testing.assert_allclose(
            mine[np.isfinite(mine)], wanted[np.isfinite(wanted)], atol=1e-7, err_msg=path.name
        )

"""The same model in other units, or laid out another way, gives the same decision."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import asks, write
from records import FAT, FEEDS, PROTEIN, needs, record, solve

import lqs
from lqs.model.decisions import prices
from lqs.own_data.reading import saved
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.units import unit_of

LAB = record(dates=4, drift=0)


def cost(model, requirements=None, **options):
    files = [
        write(name, text.replace("|", "\n")) if text else None
        for name, text in (("m.csv", model), ("r.csv", requirements))
    ]
    return lqs.solve(files[0], requirements=files[1], **options).objective


@pytest.mark.parametrize(
    ("unit", "other", "factor"),
    [
        ("%", "g/kg", 10),
        ("ng/g", "ppb", 1),
        ("g/litre", "mg/l", 1000),
        ("mt", "kg", 1000),
        ("ppb", "mg/kg", 1e-3),
        ("kcal/kg", "MJ/kg", 0.004184),
        ("g per 100 g", "kg/t", 10),
        ("lb", "kg", 0.45359237),
        ("IU/g", "IU/kg", 1000),
        ("mg kg-1", "ppm", 1),
        ("kcal_kg", "Mcal/t", 1),
        ("mg/L", "mg/kg", None),
        ("% of protein", "%", None),
        ("ton", "lb", None),
    ],
)
def test_the_factor_between_two_units(unit, other, factor):
    assert unit_of(unit).factor_to(unit_of(other)) == factor


@pytest.mark.parametrize(("unit", "factor"), [("g/kg", 10), ("ppm", 1e4), ("fraction", 0.01)])
def test_measurements_are_converted_to_their_limits_unit(unit, factor):
    other = LAB.assign(**{FAT: factor * LAB[FAT]}).rename(columns={FAT: f"Fat ({unit})"})
    wanted = solve(LAB, method="chance")
    for lab in (other, [LAB[:12], other[12:]]):
        found = solve(lab, method="chance")
        np.testing.assert_allclose(found.activity, wanted.activity, rtol=1e-6)
        assert not found.warnings


def test_a_percent_cell_has_the_unit_percent():
    LAB.assign(**{FAT: LAB[FAT] / 100}).to_excel("lab.xlsx", index=False)
    book = openpyxl.load_workbook("lab.xlsx")
    for (cell,) in book.active.iter_rows(2, min_col=(j := [*LAB].index(FAT) + 1), max_col=j):
        cell.number_format = "0.00%"
    book.save("lab.xlsx")
    assert solve("lab.xlsx").objective == pytest.approx(solve(LAB).objective)


def test_a_unit_that_cannot_be_converted_is_asked_about():
    lab = LAB.rename(columns={FAT: "Fat (g/L)"})
    with asks(r"cannot convert Fat \(g/L\)"):
        solve(lab)
    assert solve(lab, keep="units").objective == pytest.approx(solve(LAB).objective)


def test_a_unit_can_be_given_for_a_column_that_has_none():
    lab = LAB.assign(Fat=10 * LAB[FAT]).drop(columns=FAT)
    assert solve(lab, units={"Fat": "g/kg"}).objective == pytest.approx(solve(LAB).objective)


def test_an_amount_is_met_from_contents_in_percent():
    """92 kg of nitrogen are 200 kg of urea, at 400 a tonne."""
    model = "Fertiliser,Price (EUR/t),Max (kg),N (%)|urea,400,900,46"
    assert cost(model, "Nutrient,Min (kg/ha)|N,92") == pytest.approx(80)
    with asks("what the amounts and their prices are in"):
        cost("Food,Price,Protein (%)|oats,1,10", "Nutrient,Min|Protein (g),50")
    assert cost(
        "Food,Price,Protein (%)|oats,1,10",
        "Nutrient,Min|Protein (g),50",
        units={"amounts": "100 g"},
    ) == pytest.approx(5)


def test_stocks_and_prices_are_in_the_totals_unit_and_are_shown_in_their_own():
    model = write("m.csv", "Ore,Price (EUR/kg),Stock (kg),Fe (%)\na,0.1,2500,60\nb,0.2,,60\n")
    limits = write("r.csv", "Product,Element,Min,Max\nP,Fe (%),50,\nP,Total (t),8,8\n")
    decision = lqs.solve(model, requirements=limits)
    assert decision.objective == pytest.approx(2500 * 0.1 + 5500 * 0.2)
    assert decision.variables.price.tolist() == pytest.approx([0.1, 0.2])
    assert "2500" in str(decision)


def test_a_bare_total_that_could_be_in_either_unit_is_asked_about():
    model, limits = (
        "Ore,Price (EUR/t),Stock (kg),Fe (%)|a,100,2500,60|b,200,9000,60",
        "E,Min,Max|Fe (%),50,|Total,8,8",
    )
    with asks("--unit Total=kg.*--unit Total=t"):
        cost(model, limits)
    assert cost(model, limits, units={"Total": "t"}) == pytest.approx(1350)


def test_each_line_may_have_its_own_unit_of_price():
    model = "Ore,Price,Unit,Max,Fe (%)|a,100,EUR/t,6,60|b,0.2,EUR/kg,,60"
    assert cost(model, "E,Min,Max|Fe (%),50,|Total,8,8") == pytest.approx(1000)
    with pytest.raises(lqs.InputError, match="prices in eur and usd"):
        cost(model.replace("EUR/kg", "USD/kg"), "E,Min,Max|Total,8,8")


RATION = (
    "Feed,Price (EUR/kg as fed),Max (% DM),DM (%),CP (% DM)|silage,0.05,50,25,12|meal,0.4,,80,40"
)


@pytest.mark.parametrize("basis", [None, "as-fed", "dry-matter"])
def test_a_ration_on_dry_matter_costs_the_same_on_any_basis(basis):
    """Half of 20 kg of dry matter is 40 kg of silage, and the rest 12.5 kg of meal."""
    limits = "Nutrient,Min,Max|CP (% DM),16,|Total (kg DM),20,20"
    assert cost(RATION, limits, basis=basis) == pytest.approx(40 * 0.05 + 12.5 * 0.4)


def test_a_price_without_a_basis_beside_dry_matter_is_asked_about():
    with asks("--basis as-fed"):
        cost(RATION.replace(" as fed", ""), "Nutrient,Min,Max|CP (% DM),16,|Total (kg DM),20,20")


def test_a_share_of_dry_matter_may_rest_on_the_measured_dry_matter():
    lab = pd.DataFrame({"Feed": ["silage", "meal"], "CP (% DM)": [12, 40], "DM (%)": [25, 80]})
    model = pd.DataFrame({"Feed": ["silage", "meal"], "Price (as fed)": [0.05, 0.4]})
    limits = pd.DataFrame(
        [("CP (% DM)", 26, None), ("Total", 52.5, 52.5)], columns=["N", "Min", "Max"]
    )
    assert lqs.solve(model, lab, requirements=limits).x == pytest.approx([40, 12.5])


ORES = "Ore,Price,Fe (%),Total|a,60,50,|b,90,70,"


@pytest.mark.parametrize(
    ("model", "limits"),
    [
        (ORES, "Property,Min,Max|Fe (%),60,62|Total,10,10"),
        (ORES, "Limit,Fe (%),Total|Min,60,10|Max,62,10"),
        (ORES, "Property,Target,Tolerance|Fe (%),61,1|Total,10,"),
        (ORES, "Property,Target|Fe (%),61 ± 1|Total,10"),
        (ORES, "Property,Target,Tolerance (%)|Fe (g/kg),625,4|Total,10,0"),
        (ORES, "Property,Min,Target,Max|Fe (%),60,61,-|Total,10,10,10"),
        (f"{ORES}|Minimum,,60,10|Maximum,,62,10", None),
        (f"{ORES}||Property,Min,Max|Fe (%),60,62|Total,10,10", None),
        ("Property,a,b,Min,Max|Price,60,90,,|Fe (%),50,70,60,62|Total,,,10,10", None),
    ],
)
def test_limits_may_lie_any_way_round(model, limits):
    assert cost(model, limits) == pytest.approx(5 * 60 + 5 * 90)


def test_a_fault_in_a_turned_table_has_its_own_place():
    with pytest.raises(lqs.InputError, match=r"r\.csv, line 3, column 2: 'lots'"):
        cost(ORES, "Limit,Fe (%),Total|Min,60,10|Max,lots,10")


@pytest.mark.parametrize(
    ("formula", "method", "value"),
    [
        ("Fat/Protein", "chance", lambda protein, fat, ash: fat / protein),
        ("Fat:Protein", "robust", lambda protein, fat, ash: fat / protein),
        ("Ash/Protein", "dro", lambda protein, fat, ash: ash / protein),
        ("(Fat+2*Ash)/Protein", "robust", lambda protein, fat, ash: (fat + 2 * ash) / protein),
        ("Fat/(Protein - 0.5 Ash)", "chance", lambda protein, fat, ash: fat / (protein - ash / 2)),
    ],
)
def test_a_ratio_of_sums_needs_no_limits_on_its_parts(formula, value, method):
    """Ash has no line among the requirements, and is measured in another unit."""
    ash = 10 * LAB[FAT] * np.random.default_rng(0).normal(0.5, 0.01, len(LAB))
    lab = LAB.assign(**{"Ash (g/kg)": ash})
    means = lab.groupby("Material")[[PROTEIN, FAT, "Ash (g/kg)"]].mean() / [1, 1, 10]
    means = means.loc[FEEDS.Ingredient]
    most = 0.9 * value(*solve(LAB, estimator="nominal").x @ means.to_numpy())
    limits = needs((formula, None, most))
    assert value(
        *solve(lab, limits=limits, estimator="nominal").x @ means.to_numpy()
    ) == pytest.approx(most)
    settings = {"method": method} | ({"row_scaled": True} if method == "dro" else {})
    alone, named = (
        solve(lab, limits=own, **settings) for own in (limits, limits.assign(Product="P"))
    )
    assert alone.objective == pytest.approx(named.objective, rel=1e-5)
    assert value(*alone.x @ means.to_numpy()) < most


def test_a_name_like_a_ratio_may_be_measured_itself():
    lab = LAB.assign(**{"C/N": 20.0 + LAB.index % 3})
    decision = solve(lab, limits=needs(("C/N", None, 3000)))
    assert decision.problem.labels[0] == (PROTEIN, FAT, "Total", "C/N")


def test_a_date_that_heads_a_block_holds_for_all_its_lines():
    lab = record().sort_values("Date", kind="stable")
    report = lab.assign(Date=lab.Date.mask(lab.Date.duplicated()))
    assert solve(report).objective == pytest.approx(solve(lab).objective, rel=1e-9)


def test_a_given_unit_keeps_the_columns_name_and_a_converted_amount_its_measure():
    heading = Options(units={"Fat": "g/kg"}).parse("Fat")
    assert (heading.name, heading.unit) == ("Fat", "g/kg")
    assert unit_of("MJ/kg").per_amount(unit_of("t")).text == "MJ/t"


def test_moisture_with_a_percent_sign_is_a_percent_however_small():
    model = "Feed,Price,Moisture (g/kg),Protein (% DM)|meal,1,{},50|hay,9,120,10"
    limits = "Nutrient,Min|Protein (kg),99.5"
    assert cost(model.format("0.5%"), limits, basis="as-fed") == pytest.approx(200)


def test_shares_with_nothing_to_be_a_share_of_are_asked_about():
    with pytest.raises(lqs.InputError, match="no total"):
        cost("Feed,Price,Protein (%)|oats,1,10|soy,2,40", "Nutrient,Min|Protein (%),18")


def test_shared_stocks_are_shown_in_their_own_unit():
    feeds = write("m.csv", "Feed,Price (EUR/kg),Stock (t)\noats,1,0.15\nsoy,2,9")
    limits = write("r.csv", "Product,Nutrient,Min,Max\nA,Total (kg),100,100\nB,Total (kg),99,99")
    decision = lqs.solve(feeds, requirements=limits)
    oats = prices.of_stocks(decision, decision.problem)["oats"]
    assert oats == pytest.approx({"used": 0.15, "stock": 0.15, "worth": 1000})


def test_each_answer_about_a_small_moisture_is_a_unit_that_lqs_knows():
    model, limits = (
        "Feed,Price,Moisture,Protein (% DM)|meal,1,0.5,50",
        "Nutrient,Min|Protein (kg),1",
    )
    with asks("a fraction or a percent") as refusal:
        cost(model, limits, basis="as-fed")
    answers = refusal.value.questions[0].answers
    costs = [cost(model, limits, basis="as-fed", **answer.settings) for answer in answers]
    assert costs == pytest.approx([1 / 0.25, 1 / 0.4975])


def test_a_saved_reading_may_expect_several_units_of_one_content():
    assert saved._are_same("% and g/kg", "g / kg")
    assert not saved._are_same("% and g/kg", "% and ppm")


def test_the_reading_counts_a_table_of_equations_and_marks_the_shares():
    equations = write("e.csv", "constraint,a,b,sense,rhs\nminimize,1,2,,\nneed,1,3,>=,4")
    assert "2 variables" in str(lqs.read(equations))
    limits = needs().assign(Nutrient=["Protein (%)", "Fat (%)", "Total"])
    tables = lqs.read(FEEDS, LAB, requirements=limits).tables
    assert [table.kind for table in tables if "share" in repr(table).lower()] == ["requirements"]

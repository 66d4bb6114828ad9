"""What single cells and headings mean. Each expected value is written out by hand."""

import numpy as np
import pandas as pd
import pytest

import lqs
from lqs.own_data.reading import contents, vocabulary
from lqs.own_data.reading.grids import dates, numerals
from lqs.own_data.reading.grids.factors import factor
from lqs.own_data.reading.units import unit_of

WELL = lqs.Problem([1], [6], constraint_names=["arsenic"], variable_names=["well"])


def day(text):
    return float(np.datetime64(text, "D").astype(int))


def read_days(columns, **options):
    lab = pd.DataFrame({"Source": "well", "Analyte": "arsenic", "Result": [1.5, 2.5]} | columns)
    return sorted(lqs.read_observations(lab, WELL, **options).tag("date"))


@pytest.mark.parametrize(
    ("text", "order", "meant"),
    [
        ("02/03/26", "dmy", "2026-03-02"),
        ("02/03/26", "mdy", "2026-02-03"),
        ("02/03/26", "ymd", "2002-03-26"),
        ("02.03.2026", None, "2026-03-02"),
        ("2026/03/02", "dmy", "2026-03-02"),
        ("20260302", None, "2026-03-02"),
        ("2 March 2026", None, "2026-03-02"),
        ("Mar 2, 2026 2:05 PM", None, "2026-03-02"),
        ("Dec-2025", None, "2025-12-01"),
        ("03/2026", None, "2026-03-01"),
        ("2026-03", None, "2026-03-01"),
        ("2026-W10", None, "2026-03-02"),
        ("46083", None, "2026-03-02"),
        ("31/12/68", None, "2068-12-31"),
        ("Jan-25", None, "2025-01-01"),
        ("31/12/70", None, "1970-12-31"),
    ],
)
def test_a_date(text, order, meant):
    assert [days.tolist() for days in dates.readings(factor([text]), order).values()] == [
        [day(meant)]
    ]


@pytest.mark.parametrize("text", ["31/02/2026", "lot 12-03-26", "12/03", "1/2/3/4", "2026-W60"])
def test_what_is_no_date(text):
    assert not dates.readings(factor([text]), "dmy")


@pytest.mark.parametrize(
    ("columns", "meant"),
    [
        ({"Year": [2025, 2026], "Month": [12, 3]}, ["2025-12-01", "2026-03-01"]),
        ({"Year": 2026, "Month": ["Jan", "March"], "Day": [31, 2]}, ["2026-01-31", "2026-03-02"]),
        ({"Year": 2026, "Week": [1, 3]}, ["2026-01-01", "2026-01-15"]),
    ],
)
def test_a_date_in_several_columns(columns, meant):
    assert read_days(columns) == [*map(day, meant)]


def test_periods_and_named_numbers_are_dates_as_they_stand():
    assert read_days({"Week": [7, 3]}) == [3, 7]
    assert read_days({"Age": [7, 3]}, date="Age") == [3, 7]


def test_the_order_of_a_date_can_be_given():
    written = {"Date": ["02/03/2026", "04/01/2026"]}
    assert read_days(written, date_order="dmy") == [day("2026-01-04"), day("2026-03-02")]
    assert read_days(written, date_order="mdy") == [day("2026-02-03"), day("2026-04-01")]
    with pytest.raises(lqs.InputError, match="date_order"):
        read_days(written, date_order="ydm")


def test_the_date_to_decide_for():
    assert dates.given_date("02/03/2026", "mdy") == np.datetime64("2026-02-03")
    assert dates.given_date("13/03/2026", None) == np.datetime64("2026-03-13")
    assert dates.given_date("12", None) == 12
    with pytest.raises(lqs.InputError, match="no plain date"):
        dates.given_date("02/03/2026", None)


@pytest.mark.parametrize(
    ("meaning", "cells"),
    [
        ("mean", ["Mean", "AVG", "average:"]),
        ("sd", ["S.D.", "Std dev", "standard_deviation", "± SD", "St. Deviation"]),
        ("se", ["SE", "S.E.M.", "Std. error"]),
        ("n", ["n", "No. of samples", "Sample size"]),
        ("other", ["Median", "CV", "25%", "max"]),
        (None, ["Se", "protein", ""]),
    ],
)
def test_names_of_statistics(meaning, cells):
    assert {vocabulary.statistic(cell) for cell in cells} == {meaning}


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("Protein (%)", ("Protein", "%", "")),
        ("Protein [g/kg DM]", ("Protein", "g/kg", "dry matter")),
        ("Protein, % as fed", ("Protein", "%", "as fed")),
        ("% Protein", ("Protein", "%", "")),
        ("lead_ppm", ("lead", "ppm", "")),
        ("Energy MJ/kg", ("Energy", "MJ/kg", "")),
        ("Ash (dry basis)", ("Ash", "", "dry matter")),
        ("Fat (saturated)", ("Fat (saturated)", "", "")),
        ("DM", ("DM", "", "")),
    ],
)
def test_a_heading_has_a_name_a_unit_and_a_basis(text, parts):
    assert vocabulary.parse(text) == vocabulary.Heading(*parts)


@pytest.mark.parametrize(
    "alike",
    [
        ["%", "pct", "Percent", "g/100 g", "% w/w", "wt%"],
        ["mg/kg", "ppm", "µg/g", "mcg/g", "g/t"],
        ["g/kg", "mg/g", "kg/t", "(g / kg)"],
    ],
)
def test_spellings_of_one_unit(alike):
    assert {unit_of(unit).factor_to(unit_of(alike[0])) for unit in alike} == {1}


@pytest.mark.parametrize(
    ("role", "headings"),
    [
        ("price", ["Cost (€/t)", "price per kg", "$/ton", "Current price"]),
        ("min", ["Min. inclusion", "At least", "lower_bound", "≥"]),
        ("max", ["Max allowed (%)", "Upper limit", "Cap"]),
        ("stock", ["On hand", "Max available", "Inventory kg"]),
        ("equal", ["Exactly", "fixed"]),
        (None, ["Max. heat", "min max", "protein"]),
    ],
)
def test_roles_in_a_model(role, headings):
    assert {vocabulary.model_role(text) for text in headings} == {role}


@pytest.mark.parametrize(
    ("role", "headings"),
    [
        ("sample", ["Sample ID", "id", "Lab no", "Specimen"]),
        ("lot", ["Batch #", "Delivery number", "Truck"]),
        ("run", ["Plate", "Lab batch", "Analysis batch"]),
        ("date", ["Sampled on", "Date of harvest", "Week", "Analysis date"]),
        ("detection_limit", ["MDL", "Reporting limit", "LOQ (mg/kg)"]),
        ("dry_matter", ["DM (%)", "Dry matter", "Total solids"]),
        ("moisture", ["Moisture %", "water"]),
        ("value", ["Result", "Concentration (mg/L)"]),
        (None, ["rep 1", "Sample weight", "Cooking time"]),
    ],
)
def test_roles_among_measurements(role, headings):
    assert {vocabulary.measurement_role(text) for text in headings} == {role}


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        ("ND (<0.5)", ("0.5", "ND<")),
        ("12.5%", ("12.5", "")),
        ("1.2e-3 J", ("1.2e-3", "J")),
        ("trace", ("", "trace")),
        ("#DIV/0!", ("", "#DIV/0!")),
    ],
)
def test_a_cells_number_and_mark(cell, parts):
    assert numerals.split(cell) == parts


@pytest.mark.parametrize(
    ("values", "are_codes"),
    [
        ([3, 5, -9], [False, False, True]),
        ([3, -5, -9], [False, False, False]),
        ([150, 190, 999], [False, False, True]),
        ([150, 210, 999], [False, False, False]),
        ([-99, -99, np.nan], [False, False, False]),
    ],
)
def test_a_code_is_unlike_the_real_values(values, are_codes):
    found = contents.codes_among(np.array(values, float), np.zeros(3, int))
    assert sum(found.values(), np.zeros(3, bool)).tolist() == are_codes

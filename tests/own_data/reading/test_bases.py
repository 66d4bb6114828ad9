"""Contents on dry matter and as fed, against values worked out by hand."""

import pandas as pd
import pytest
from helpers import asks, write

import lqs

MODEL = lqs.Problem([1], [1], sense=">=", constraint_names=["fat"], variable_names=["oats"])


def read(basis, **columns):
    lab = pd.DataFrame({"feed": "oats"} | columns)
    return lqs.read_observations(lab, MODEL, basis=basis).entries()[2].tolist()


@pytest.mark.parametrize(
    ("water", "amounts", "wanted"),
    [
        ("DM (%)", [80, 90], [8, 18]),
        ("DM (g/kg)", [800, 900], [8, 18]),
        ("DM", [0.8, 0.9], [8, 18]),
        ("Moisture (%)", [20, 10], [8, 18]),
        ("Moisture (%)", [0.5, 0.2], [9.95, 19.96]),
    ],
)
def test_dry_contents_become_as_fed(water, amounts, wanted):
    assert read("as-fed", **{"fat (% DM)": [10, 20], water: amounts}) == pytest.approx(wanted)


def test_contents_as_fed_become_dry():
    columns = {"fat (% as fed)": [8, 18], "Moisture (%)": [20, 10]}
    assert read("dry-matter", **columns) == pytest.approx([10, 20])


def test_moisture_without_a_unit_that_could_be_percent_is_asked_about():
    with asks("Moisture.*fraction"):
        read("as-fed", **{"fat (% DM)": [10, 20], "Moisture": [0.2, 0.1]})


def test_a_book_value_is_converted_too():
    feeds = pd.DataFrame({"feed": ["hay"], "price": 1, "fat (% DM)": 10, "Moisture (%)": 20})
    needs = pd.DataFrame({"nutrient": ["fat"], "min": 80})
    assert lqs.solve(feeds, requirements=needs, basis="as-fed").x == pytest.approx([10])
    both = feeds.assign(**{"fat (% as fed)": 5})
    assert lqs.solve(both, requirements=needs, basis="as-fed").x == pytest.approx([16])


@pytest.mark.parametrize(("basis", "wanted"), [("as-fed", [8, 9]), ("dry-matter", [10, 11])])
def test_a_sample_on_both_bases_counts_once(basis, wanted):
    side_by_side = {"fat (% as fed)": [8, 9], "fat (% DM)": [10, 11], "DM (%)": 82}
    assert read(basis, **side_by_side) == wanted
    lines = {"Sample": [*"aabb"], "Basis": ["as fed", "DM"] * 2, "fat": [8, 10, 9, 11], "DM": 82}
    assert read(basis, **lines) == wanted
    lab = pd.DataFrame({"feed": "oats"} | lines)
    sheets = [lab[lab.Basis == own] for own in ("as fed", "DM")]
    assert lqs.read_observations(sheets, MODEL, basis=basis).entries()[2].tolist() == wanted


def test_a_sample_on_the_other_basis_only_is_converted():
    lines = {"Sample": [*"aab"], "Basis": ["as fed", "DM", "DM"], "fat": [8, 10, 20], "DM": 80}
    assert read("as-fed", **lines) == [8, 16]


def test_the_sd_of_a_mean_is_converted_with_it():
    lab = pd.DataFrame({"feed": ["oats"], "fat (% DM)": "10 ± 2 (n=5)", "DM (%)": 50})
    summary = lqs.read_observations(lab, MODEL, basis="as-fed").summarise()
    assert (summary.mean.item(), summary.noise_variance) == pytest.approx((5, 1))


@pytest.mark.parametrize(("heading", "words"), [("fat (% DM)", "--basis"), ("fat (% adb)", "adb")])
def test_a_basis_that_nothing_settles_is_named(heading, words):
    with asks(words):
        read(None, **{heading: [10, 20]})


LINES = "feed,fat,DM (%)\noats,10,80\noats,20,90\n"


def remarked(name, text, **options):
    found = lqs.read_observations(write(name, text), MODEL, **{"basis": "as-fed"} | options)
    return sorted(found.entries()[2])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("lab.csv", f"All results on a dry matter basis\n{LINES}"),
        ("lab.csv", f"Basis:,dry matter\n{LINES}"),
        ("lab.csv", f",Dry basis,As received\n{LINES}"),
        ("lab.csv", f"{LINES}Results are in % DM.\n"),
        ("dry_basis.csv", LINES),
    ],
)
def test_a_basis_in_a_remark_is_asked_about(name, text):
    with asks("--keep titles.*put 'dry matter' in the headings"):
        remarked(name, text)
    assert remarked(name, text, keep="titles") == [10, 20]
    assert remarked(name, text.replace(",fat,", ",fat dry matter,")) == pytest.approx([8, 18])


@pytest.mark.parametrize(
    ("title", "basis"),
    [
        ("Dry matter and fat, as-fed basis", "as-fed"),
        ("Export from the lab DB", "as-fed"),
        ("Oats at 88% DM", "as-fed"),
        ("On a dry basis", "dry-matter"),
    ],
)
def test_other_titles_are_no_news(title, basis):
    assert remarked("lab.csv", f"{title}\n{LINES}", basis=basis) == [10, 20]


@pytest.mark.parametrize(("basis", "wanted"), [("as-fed", [8, 9]), ("dry-matter", [10, 11])])
def test_columns_of_results_may_be_headed_by_their_bases(basis, wanted):
    columns = {"Analyte": "fat", "As received": [8, 9], "Dry basis": [10, 11]}
    assert sorted(read(basis, **columns)) == wanted

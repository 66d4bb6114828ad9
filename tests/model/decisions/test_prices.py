"""What a variable and a limit cost, against finite differences; and the page and the workbook."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import MILL, ROOT
from programs import built_in_methods, random_case

import lqs

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
STEP = 1e-4


def fixed_margin(name, seed):
    return lqs.WassersteinDRO(0.05) if name == "dro" else built_in_methods(seed)[name]


@pytest.mark.parametrize("name", ["lp", "dro", "robust", "chance"])
def test_reduced_costs_are_finite_differences(name):
    checked = 0
    for seed in range(12):
        (problem, values), method = random_case(seed, orders=0), fixed_margin(name, seed)
        decision = method.solve(problem, values)
        if decision.status != "optimal":
            continue
        reduced, x = decision.variables.reduced_cost.to_numpy(), decision.x
        at_lower, at_upper = (np.flatnonzero(x == side) for side in (problem.lower, problem.upper))
        for j in [*at_lower[:2], *at_upper[:3]]:
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[j] = upper[j] = x[j] + STEP
            moved = method.solve(problem.replace(lower=lower, upper=upper), values)
            slope = (moved.objective - decision.objective) / STEP
            assert reduced[j] == pytest.approx(slope, rel=0.01, abs=2e-3 * abs(problem.c).max())
            checked += 1
    assert checked > 10


def test_a_row_with_no_margin_yet_counts_that_of_a_variable_which_enters():
    problem = lqs.Problem([1, 3], [5, 4], [[1, 0], [1, 0]], sense=["<=", "<="])
    errors = lqs.RowNorms(np.ones(2), np.array([[0, 0], [0, 16.0]]))
    model = lqs.Formulation(problem, problem.A, errors)
    decision = model.decide(lqs.Screening(), lqs.Estimate(problem.A), 1)
    assert decision.variables.reduced_cost.tolist() == pytest.approx([0, 3 - 4], abs=1e-6)


def test_an_unused_ingredient_enters_just_below_its_entry_price():
    problem = lqs.read_problem(ROOT / "examples/feed.csv")
    method = lqs.ChanceConstrained(lqs.Nominal(), risk_from="estimator")
    values = lqs.read_observations(ROOT / "examples/assays.csv", problem)
    frame = (decision := method.solve(problem, values)).variables
    assert frame.total_cost.sum() == pytest.approx(decision.objective)
    assert (frame.share.sum(), frame.price.tolist()) == (pytest.approx(1), problem.c.tolist())
    assert frame.entry_price.notna().tolist() == (decision.x == 0).tolist()
    j = frame.entry_price.argmax()
    for change, is_used in ((-2e-3, True), (2e-3, False)):
        prices = np.where(np.arange(len(frame)) == j, frame.entry_price + change, problem.c)
        assert (method.solve(problem.replace(c=prices), values).x[j] > 0) == is_used


def test_an_integer_program_has_no_reduced_costs():
    decision = lqs.LinearProgram().solve(lqs.Problem([2, 1], [3], [[2, 2]], integer=True))
    assert decision.variables[["reduced_cost", "entry_price"]].isna().all(axis=None)


def test_the_page_and_the_workbook_are_for_people(cli):
    done = cli("solve", *MILL, "method=chance", "tracking=off", "--out", "r", "--json")
    record, book = json.loads(done.out), openpyxl.load_workbook("r/results.xlsx")
    costs = [own["cost"] for own in record["variables"].values()]
    assert sum(costs) == pytest.approx(record["objective"])
    assert record["constraints"]["Protein (%)"]["unit"] == "% × 100"
    assert Path("r/decision.csv").read_text().startswith("variable,value\n")

    headings, *rows = book["Constraints"].values
    protein = dict(zip(headings, next(row for row in rows if row[0] == "Protein (%)"), strict=True))
    assert (protein["Unit"], protein["At least"]) == ("%", 17.5)
    assert protein[headings[-1]] == pytest.approx(
        100 * record["constraints"]["Protein (%)"]["dual"]
    )
    cells = [str(cell) for sheet in book for row in sheet.values for cell in row]
    page = re.sub(r"<style>.*</style>|<[^>]*>", " ", Path("r/report.html").read_text(), flags=re.S)
    for text in (" ".join(cells), page):
        assert not re.search(r"newton|[a-z]_[a-z]|\de-\d\d", text.replace(str(ROOT), ""))
        assert text.index("Total cost") < text.index("2026-11-23") < text.index("barley")


def test_a_total_that_limits_are_shares_of_is_shown_without_a_shadow_price():
    """Its dual holds those limits fixed, though they would grow with it."""
    printed = str(lqs.solve(*MILL[:2], requirements=MILL[3]))
    assert re.search(r"^Total +100 += 100 +– ", printed, re.MULTILINE)

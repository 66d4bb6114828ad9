"""Random models, written as people write them, read as HiGHS and SCIP read them."""

import highspy
import numpy as np
import pyscipopt
import pytest
from helpers import write
from hypothesis import given, settings
from hypothesis import strategies as st

import lqs

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
SIGNS = {"L": "<=", "G": ">="}


def model(rng):
    """It is feasible at zero, and bounded."""
    m, p = rng.integers(2, 5, 2)
    kinds = rng.choice([*SIGNS], m)
    b = rng.integers(5, 30, m) * np.where(kinds == "L", 1, -1) + 0.5
    return (
        rng.integers(-9, 10, p),
        rng.integers(-5, 9, (m, p)),
        kinds,
        b,
        rng.integers(2, 9, p),
        rng.choice([*"CIB"], p),
    )


def as_lp(rng, c, A, kinds, b, upper, types):
    def terms(row):
        return " ".join(f"{'-' if a < 0 else '+'} {abs(a)} x{j}" for j, a in enumerate(row))

    def heading(word):
        return " " * rng.integers(3) + rng.choice([word, word.upper(), word.lower()])

    lines = [rng.choice(["Minimize", "Maximize"]), f" cost: {terms(c)}", heading("Subject To")]
    for i, row in enumerate(A):
        lines.append(rng.choice(["", " \\**** limits", " \\ a remark *\\", "\\* plant *\\"]))
        lines.append(f" r{i}: {terms(row)} {SIGNS[kinds[i]]} {b[i]}")
    lines += [heading("Bounds"), *(f" x{j} <= {upper[j]}" for j in np.flatnonzero(types != "B"))]
    for word, kind in (("General", "I"), ("Binary", "B")):
        lines += [heading(word), *(f" x{j}" for j in np.flatnonzero(types == kind))] * (
            kind in types
        )
    return "\n".join([*lines, "End\n"])


def as_mps(rng, c, A, kinds, b, upper, types):
    def line(kind, first, second, value):
        return f" {kind:<2} {first:<8}  {second:<8}  {value:>12}"

    lines = [
        "NAME          random",
        "ROWS",
        " N  cost",
        *(f" {k}  r{i}" for i, k in enumerate(kinds)),
    ]
    lines.append("COLUMNS")
    for j in range(len(c)):
        lines += [line("", f"x{j}", "cost", c[j]), "* a remark"][: rng.integers(1, 3)]
        lines += [line("", f"x{j}", f"r{i}", a) for i, a in enumerate(A[:, j])]
    lines += ["RHS", *(line("", "B", f"r{i}", side) for i, side in enumerate(b))]
    lines += ["RANGES", *(line("", "R", f"r{i}", 60) for i in range(rng.integers(len(b))))]
    lines += [
        "BOUNDS",
        *(
            line("UP" if t == "C" else "UI", "SUMMER", f"x{j}", upper[j])
            for j, t in enumerate(types)
        ),
    ]
    lines += [line("UP", "WINTER", "x0", 1)] * rng.integers(2)
    return "\n".join([*lines, "ENDATA\n"])


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal()


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), form=st.sampled_from(["lp", "mps"]))
def test_the_optimum_is_that_of_both_solvers(seed, form):
    rng = np.random.default_rng(seed)
    path = write(f"m.{form}", {"lp": as_lp, "mps": as_mps}[form](rng, *model(rng)))
    ours = lqs.LinearProgram().solve(lqs.read_problem(path)).objective
    assert [by_highs(path), by_scip(path)] == pytest.approx([ours, ours], abs=1e-5)


FIXED = """NAME          BRONZE
ROWS
 N  SPEND     $ euros
 G  TIN       $ least tin, kg
COLUMNS
    INGOT     SPEND                7
              TIN                 .5
RHS
    B         TIN                 30
BOUNDS
 UP BOUND     INGOT              100
ENDATA
"""


def test_fixed_mps_may_have_remarks_and_name_a_column_once(cli):
    assert lqs.solve(write("m.mps", FIXED)).objective == pytest.approx(420)
    assert lqs.solve("m.mps", maximize=True).objective == pytest.approx(700)
    assert "700 (maximum)" in cli("solve m.mps --maximize tracking=off").out


def test_a_variable_may_be_called_like_a_section():
    text = "Maximize\n x + 2\n bin\nSubject To\n a: x + bin <= 3.5\nGeneral\n bin\nEnd\n"
    assert lqs.solve(write("m.lp", text)).objective == pytest.approx(6.5)


@pytest.mark.parametrize(
    ("end", "words"),
    [("", "no line `End`"), ("Bounds\n maise <= 3\nEnd\n", "'maise'.*slip for 'maize'")],
)
def test_a_file_that_may_have_lost_a_bound_is_refused(end, words):
    with pytest.raises(lqs.InputError, match=words):
        lqs.solve(write("m.lp", f"Maximize\n maize\nSubject To\n a: maize <= 9\n{end}"))


def test_the_written_model_suits_other_solvers(cli):
    write(
        "m.csv",
        "constraint,a,Name,objsense,sense,rhs\nmaximize,1,2,3,,\nr,1,1,1,<=,10\nupper,4,4,4,,\n",
    )
    cli("solve m.csv tracking=off --out results")
    assert by_highs("results/model.mps") == by_scip("results/model.mps") == 22

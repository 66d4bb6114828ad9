"""Programs with margins, as users write them: far bounds, mixed units, equalities, integers."""

import itertools
import json
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, general, needs_data, norms_for, paper, start, wait_for, write
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import lqs
from lqs.solvers.accelerators import newton
from lqs.solvers.backends import polishing

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
HOURS = np.array([[[1.8, 2.9]], [[2.1, 3.3]], [[2.2, 2.8]]])


def decide(problem, norms, solver):
    return lqs.Formulation(problem, problem.A, norms).decide(solver, lqs.Estimate(problem.A), 1.0)


def check_disguise(seed, kind, solver):
    rng = np.random.default_rng(seed)
    problem = general(seed)
    norms = norms_for(problem, kind, rng)
    plain = decide(problem, norms, lqs.Clarabel())
    assert plain.status in ("optimal", "infeasible", "unbounded")
    units, far = 10 ** rng.uniform(-5, 5, problem.shape[0]), 10 ** rng.uniform(10, 19)
    if plain.status == "unbounded":
        far = np.inf
    disguised = problem.replace(
        A=problem.A * units[:, None],
        row_lower=problem.row_lower * units,
        row_upper=problem.row_upper * units,
        lower=problem.lower.clip(-far),
        upper=problem.upper.clip(max=far),
    )
    found = decide(disguised, norms.times(units), solver)
    assert found.status == plain.status
    if plain.status == "optimal":
        assert found.objective == pytest.approx(plain.objective, rel=1e-5, abs=1e-6)
        margins = norms(found.x)
        assert (found.slack / units >= -np.where(margins > 0, 1e-3 * margins + 1e-12, 1e-6)).all()


@settings(max_examples=60)
@given(
    st.integers(0, 10**9),
    st.sampled_from(["diagonal", "dense", "rows"]),
    st.sampled_from([lqs.Screening(), lqs.Clarabel()]),
)
@pytest.mark.opt_in
def test_far_bounds_and_mixed_units_change_nothing(seed, kind, solver):
    check_disguise(seed, kind, solver)


@pytest.mark.parametrize("method", [lqs.ChanceConstrained(lqs.Adaptive()), lqs.WassersteinDRO()])
@pytest.mark.parametrize("far", [1e10, 1e19])
def test_no_limit_written_as_a_large_number(method, far):
    free = method.solve(lqs.Problem([3, 4], [40]), HOURS)
    with_row = np.concatenate([HOURS, np.full_like(HOURS, np.nan)], axis=1)
    for found in (
        method.solve(lqs.Problem([3, 4], [40], upper=far), HOURS),
        method.solve(lqs.Problem([3, 4], [40, far], np.ones((2, 2))), with_row),
    ):
        assert (found.status, found.objective) == ("optimal", pytest.approx(free.objective))


@pytest.mark.parametrize("solver", [lqs.Screening(), lqs.Clarabel(), lqs.Scip()])
def test_a_far_bound_that_binds_is_kept(solver):
    problem = lqs.Problem([1, 1], [4], [[1, 0]], upper=[np.inf, 1e10])
    found = decide(problem, lqs.SharedNorm(np.ones(1), np.array([1.0, 0])), solver)
    assert (found.status, found.x[1]) == ("optimal", 1e10)
    assert found.x[0] == pytest.approx(2)


@pytest.mark.parametrize("claim", ["infeasible", "unbounded", "failed"])
def test_a_false_verdict_is_put_right(claim):
    problem = lqs.Problem([3, 4], [2], [[0, 0]])
    program = lqs.Formulation(problem, problem.A, lqs.SharedNorm(np.ones(1), np.ones(2))).program(1)
    found = polishing.settled(program, lqs.Solution(lqs.Status(claim)), None, None)
    assert (found.status, program.c @ found.x) == ("optimal", pytest.approx(-10, rel=1e-5))


@pytest.mark.parametrize("solver", [lqs.Screening(), lqs.Clarabel()])
def test_a_recipe_has_true_zeros_and_exact_bounds(solver):
    _, problem, observations = paper(12, 30, sigma=0.5)
    method = lqs.ChanceConstrained(lqs.Adaptive(), solver=solver)
    x = method.solve(problem.replace(upper=0.1), observations).x
    inside = (x != 0) & (x != 0.1)
    assert min((x == 0).sum(), (x == 0.1).sum()) > 2
    assert np.minimum(x, 0.1 - x)[inside].min() > 1e-4


@needs_data
@pytest.mark.parametrize("name", ["adlittle", "blend", "e226", "israel", "kb2"])
def test_no_row_of_a_real_model_is_over_its_risk(name):
    problem = lqs.read_problem(DATA / "netlib" / f"{name}.mps")
    A = sparse.coo_array(problem.A)
    noisy = (A.data % 1 != 0) & (problem.row_lower < problem.row_upper)[A.row]
    rows, columns, values = (np.repeat(part[noisy], 3) for part in (A.row, A.col, A.data))
    values *= 1 + 0.001 * np.random.default_rng(1).normal(size=len(values))
    observations = lqs.Observations.from_cells(rows, columns, values, problem.shape)
    decision = lqs.ChanceConstrained(lqs.Adaptive()).solve(problem, observations)
    assert decision.status == "optimal"
    assert decision.risk.probability.max() <= 0.051


@pytest.mark.parametrize("kind", ["diagonal", "dense", "rows"])
def test_the_newton_method_takes_bounds_equalities_and_ranges(kind):
    truth, problem, _ = paper(15, 25)
    truth[0], truth[1] = 1, np.arange(25) % 2
    problem = problem.replace(
        A=truth,
        row_lower=np.r_[0.6, 0.1, 1, np.full(12, -np.inf)],
        row_upper=np.r_[0.6, 0.2, problem.b[2:]],
        lower=np.r_[0.01, 0.05, -0.1, np.zeros(22)],
        upper=np.r_[np.inf, 0.05, np.full(23, 0.1)],
    )
    norms = norms_for(problem, kind, np.random.default_rng(0))
    program = lqs.Formulation(problem, truth, norms).program(3.0)
    found, library = newton.attempt(program), lqs.Clarabel().solve(program)
    assert program.c @ found.x == pytest.approx(program.c @ library.x, rel=1e-7)


def test_a_user_who_names_a_solver_gets_it():
    method = lqs.WassersteinDRO(1, solver=lqs.Screening(lqs.Clarabel()))
    assert method.solve(*paper(20, 30)[1:]).solver == "clarabel"


def test_a_fold_that_fails_chooses_no_radius():
    class Fickle(lqs.Clarabel):
        def solve(self, program):
            found = super().solve(program)
            return found if program.margin is None else replace(found, status="failed", x=None)

    with pytest.warns(lqs.LqsWarning, match="No radius is chosen"):
        decision = lqs.WassersteinDRO(solver=Fickle()).solve(*paper(8, 12)[1:])
    assert (decision.status, decision.x) == ("failed", None)


@settings(max_examples=20)
@given(st.integers(0, 10**9), st.sampled_from(["diagonal", "dense", "rows"]))
def test_small_integer_programs_match_enumeration(seed, kind):
    rng = np.random.default_rng(seed)
    A, c = rng.uniform(-1, 4, (3, 5)), rng.uniform(-1, 5, 5)
    problem = lqs.Problem(c, rng.uniform(-1, 12, 3), A, upper=2, integer=True)
    norms = norms_for(problem, kind, rng).times(5)
    points = map(np.array, itertools.product(range(3), repeat=5))
    best = max((c @ x for x in points if (A @ x + norms(x) <= problem.b).all()), default=None)
    assert decide(problem, norms, lqs.Screening()).objective == pytest.approx(best)


ANNOUNCED = """
import lqs
from lqs.solvers import watching

def run(work, search, *rest, run=watching.run):
    def announce(*_):
        if search.best:
            open("found", "w").close()
    watching._WATCH.get().show = announce
    return run(work, search, *rest)

watching.run = run

@lqs.plugin("announced")
class Announced(lqs.Adaptive):
    pass
"""


@pytest.mark.opt_in
@pytest.mark.parametrize(("method", "stop"), [("lp", signal.SIGTERM), ("chance", signal.SIGINT)])
def test_an_interrupted_search_gives_its_best_point(method, stop, request):
    rng = np.random.default_rng(0)
    truth = rng.uniform(1, 1000, (30, 120))  # far too hard to finish
    stack = truth + 20 * rng.normal(size=(3, *truth.shape))
    costs = truth.mean(axis=0) + rng.uniform(0, 50, 120)
    np.savez("m.npz", b=truth.sum(axis=1) / 4, c=costs, upper=1, integer=True, observations=stack)
    write("plugins/announced.py", ANNOUNCED)
    solve = start(f"solve m.npz m.npz method={method} estimator=announced tracking=off --out out")
    request.addfinalizer(solve.kill)
    wait_for(Path("found").exists)
    time.sleep(0.2)
    solve.send_signal(stop)
    output = solve.communicate(timeout=60)[0]
    assert Path("out").exists(), output
    record = json.loads(Path("out/result.json").read_text())
    assert (solve.returncode, record["status"]) == (130, "interrupted"), output
    assert "best point so far" in output
    assert record["objective"] > 0
    assert min(row["slack"] for row in record["constraints"].values()) > -1e-3

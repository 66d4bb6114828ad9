from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from helpers import general, norms_for, paper
from hypothesis import given, settings
from hypothesis import strategies as st

import lqs
from lqs.methods.formulation import Formulation
from lqs.model.norms import SharedNorm
from lqs.solvers.accelerators import guessing, newton, screening
from lqs.solvers.verification import is_optimal

pytestmark = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")


@contextmanager
def eager():
    """Screen even tiny programs, in tiny steps, so that every branch is reached quickly."""
    with (
        mock.patch.multiple(screening, MIN_ENTRIES=0, BATCH=2, MAX_SHARE=1.0, MIN_DENSITY=0),
        mock.patch.object(guessing, "BATCH", 2),
    ):
        yield


@settings(max_examples=100)
@given(st.integers(0, 10**9), st.sampled_from(["none", "none", "diagonal", "dense", "rows"]))
def test_screening_changes_neither_status_nor_objective(seed, kind):
    problem = general(seed)
    program = Formulation(
        problem, problem.A, norms_for(problem, kind, np.random.default_rng(seed))
    ).program(1.0)
    plain = lqs.AutoSolver().solve(program)
    with eager():
        screened = lqs.Screening().solve(program)
    # Where the plain solver has no firm answer, a verified optimum is no disagreement.
    assert screened.status == plain.status or plain.status in ("inaccurate", "failed")
    if plain.status == "optimal":
        assert program.c @ screened.x == pytest.approx(program.c @ plain.x, rel=1e-6, abs=1e-6)


def test_the_random_programs_cover_every_outcome():
    statuses = [lqs.LinearProgram().solve(general(seed)).status for seed in range(100)]
    assert min(map(statuses.count, ("optimal", "infeasible", "unbounded"))) >= 10


@settings(max_examples=3)
@given(st.integers(0, 10**9))
@pytest.mark.opt_in
def test_the_early_stop_finds_the_same_radius(seed):
    problem = general(seed, equalities=False)
    observations = lqs.IIDNoise(0.2).sample(problem.A, 3, np.random.default_rng(seed))
    grid = {"grid": np.arange(0, 2.1, 0.25), "extension": [2.5, 3], "tau": 0.1}
    full = lqs.WassersteinDRO(**grid, full_curve=True, solver=lqs.AutoSolver()).solve(
        problem, observations
    )
    with eager():
        fast = lqs.WassersteinDRO(**grid).solve(problem, observations)
    assert (fast.status, fast.diagnostics["radius"]) == (full.status, full.diagnostics["radius"])
    assert (fast.objective or 0) == pytest.approx(full.objective or 0, rel=1e-6, abs=1e-6)


class Spy(lqs.Solver):
    cones = integers = True

    def __init__(self):
        self.sizes = []

    def solve(self, program):
        self.sizes.append(program.A.shape[0] * program.A.shape[1])
        return (lqs.Highs() if program.margin is None else lqs.Clarabel()).solve(program)


@pytest.mark.parametrize("changes", [{}, {"sense": ">=", "maximize": False}, {"lower": 1e-4}])
@pytest.mark.parametrize("radius", [0, 1])
def test_any_inner_solver_sees_only_a_small_part(changes, radius):
    _, problem, observations = paper(150, 200, sigma=1)
    problem, spy = problem.replace(**changes), Spy()
    screened = lqs.WassersteinDRO(radius, solver=lqs.Screening(spy, newton=False)).solve(
        problem, observations
    )
    plain = lqs.WassersteinDRO(radius, solver=lqs.AutoSolver()).solve(problem, observations)
    assert screened.objective == pytest.approx(plain.objective, rel=1e-6)
    np.testing.assert_allclose(screened.duals, plain.duals, atol=1e-3)
    # A norm couples variables that rest away from zero, so those cannot be left out.
    assert max(spy.sizes) <= 150 * 200 * (1 if radius and "lower" in changes else 0.25)


def test_sparse_and_integer_programs_go_to_the_inner_solver_whole():
    truth, problem, _ = paper(100, 100)
    for changes in ({"A": np.diag(truth[0])}, {"A": truth, "integer": np.arange(100) == 0}):
        spy = Spy()
        lqs.LinearProgram(solver=lqs.Screening(spy)).solve(problem.replace(**changes))
        assert spy.sizes == [100 * 100]


def cone_program():
    truth, problem, _ = paper(20, 30)
    return Formulation(problem, truth, SharedNorm(np.ones(20), np.ones(30))).program(1.0)


def test_the_optimality_check_rejects_near_misses():
    program = cone_program()
    found = newton.attempt(program)
    assert is_optimal(program, found.x, found.duals)
    for x, duals in [(1.00001, 1), (0.99999, 1), (1, 0.99999), (1, 1.00001), (1, -1), (np.nan, 1)]:
        assert not is_optimal(program, x * found.x, duals * found.duals)


def test_a_newton_breakdown_falls_back_to_the_library(monkeypatch):
    program = cone_program()
    good = lqs.Screening().solve(program)
    monkeypatch.setattr(newton, "MAX_STEPS", 3)
    fallback = lqs.Screening().solve(program)
    library = lqs.AutoSolver().choose(cones=True, integers=False).name
    assert (good.solver, fallback.solver) == ("newton", library)
    assert program.c @ fallback.x == pytest.approx(program.c @ good.x, rel=1e-7)

"""Our own methods and checks, called directly: no library is there to hide a fault."""

import numpy as np
import pytest
from helpers import paper
from scipy import sparse

import lqs
from lqs.solvers.accelerators import active_set, guessing, newton
from lqs.solvers.accelerators.projection import projected
from lqs.solvers.verification import confirmed, is_optimal, is_ray


def program(kind, multiple=1.0, seed=0):
    rng = np.random.default_rng(seed)
    truth, problem, _ = paper(20, 40, seed=seed)
    scale = rng.uniform(0.5, 1, 20)
    norms = {
        "diagonal": lqs.SharedNorm(scale, rng.uniform(0.5, 1, 40)),
        "dense": lqs.SharedNorm(scale, rng.normal(0, 0.2, (40, 40))),
        "rows": lqs.RowNorms(scale, rng.random((20, 40)), (rng.normal(0, 0.3, (20, 40)),)),
    }
    if kind == "blocks":
        truth = sparse.block_diag([truth[2 * k : 2 * k + 2, :4] for k in range(10)], format="csr")
        norms[kind] = lqs.RowNorms(
            scale, sparse.csr_array(0.1 * truth), (sparse.csr_array(0.05 * truth),)
        )
        truth = sparse.csr_array(truth)
    return lqs.Formulation(problem, truth, norms[kind]).program(multiple)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["diagonal", "dense", "rows", "blocks"])
def test_newton_finds_the_optimum_in_the_few_steps_of_a_true_hessian(kind, seed, monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 18)
    task = program(kind, 3.0, seed)
    found, best = newton.attempt(task), lqs.Clarabel().solve(task)
    assert task.c @ found.x == pytest.approx(task.c @ best.x, rel=1e-6)
    np.testing.assert_allclose(found.duals, best.duals, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_active_set_method_reaches_a_neighbouring_radius(seed):
    task = program("diagonal", 1.1, seed)
    found = active_set.attempt(task, newton.attempt(program("diagonal", 1.0, seed)))
    assert task.c @ found.x == pytest.approx(task.c @ lqs.Clarabel().solve(task).x, rel=1e-6)


@pytest.mark.parametrize("start", [(0, 0.0), (1, 0.2)], ids=["a vertex", "another fold"])
@pytest.mark.parametrize("changes", [{}, {"sense": ">=", "maximize": False}, {"upper": 0.05}])
def test_a_projection_starts_the_active_set_method_from_far_off(start, changes):
    _, problem, folds = paper(60, 120, sigma=1)
    norms = lqs.SharedNorm(np.ones(60), np.linspace(0.5, 2, 120))
    models = [lqs.Formulation(problem.replace(**changes), fold, norms) for fold in folds]
    task, previous = models[0].program(0.2), models[start[0]].program(start[1])
    found = active_set.attempt(task, lqs.Screening().solve(previous))
    assert task.c @ found.x == pytest.approx(task.c @ lqs.Clarabel().solve(task).x, rel=1e-6)


def test_a_projection_is_the_nearest_point_with_its_multipliers():
    point, row, box = np.array([3.0, 2, -1, 9]), np.array([[1.0, 1, 1, 0]]), np.full(4, 4.0)
    u, multipliers = projected(point, row, np.array([2.0]), 0 * box, box)
    np.testing.assert_allclose([*u, *multipliers], [1.5, 0.5, 0, 4, 1.5])
    assert projected(point, row, np.array([-1.0]), 0 * box, box) is None


def test_the_game_singles_out_the_rows_and_columns_of_the_optimum():
    _, problem, values = paper(200, 200)
    task = lqs.Formulation(problem, values.mean(axis=0)).program()
    best = lqs.Highs().solve(task)
    for ranking, used in zip(guessing.guess(task, None), (best.duals, best.x), strict=True):
        assert np.count_nonzero(used[ranking.first]) >= 0.95 * np.count_nonzero(used)
        assert ranking.count <= 2 * np.count_nonzero(used)


def test_an_optimum_that_eats_a_tiny_margin_is_not_confirmed():
    problem, norm = lqs.Problem([1], [1], [[1]]), lqs.SharedNorm(np.ones(1), np.ones(1))
    task = lqs.Formulation(problem, problem.A, norm).program(1e-9)
    eats, keeps = (lqs.Solution("optimal", np.array([x]), -np.ones(1)) for x in (1, 1 - 1e-9))
    assert is_optimal(task, eats.x, eats.duals)
    assert confirmed(task, keeps)
    assert not confirmed(task, eats)


def test_the_check_refuses_each_way_of_not_being_optimal():
    def check(x, duals, limit=4.0):
        task = lqs.Program(
            np.array([-2.0, -1]),
            np.array([[1.0, 1], [1, 0]]),
            np.full(2, -np.inf),
            np.array([3.0, limit]),
            np.zeros(2),
            np.full(2, np.inf),
            np.zeros(2, bool),
        )
        return is_optimal(task, np.array(x, float), np.array(duals, float))

    assert check([3, 0], [-2, 0])
    assert not check([3, 0], [-2, 0], limit=2.0)  # breaks a row that has no multiplier
    assert not check([0, 3], [-1, 0])  # a variable would pay
    assert not check([2, 0], [-2, 0])  # a multiplier on a slack row
    assert not check([4, -1], [-1, -1])  # outside the variables' bounds


def test_a_ray_must_keep_the_margins_and_improve():
    margin = lqs.SharedNorm(np.ones(1), np.array([0.5, 0]))
    bounds = np.array([-np.inf]), np.ones(1), np.zeros(2), np.full(2, np.inf), np.zeros(2, bool)
    task = lqs.Program(np.array([-1.0, 0]), np.array([[1.0, -1]]), *bounds, margin)
    assert [is_ray(task, np.array(d)) for d in ([1.0, 2], [1.0, 1.2], [0.0, 1])] == [
        True,
        False,
        False,
    ]


def test_an_empty_polyhedron_is_seen_however_the_residual_rounds():
    rng, box = np.random.default_rng(0), np.full(4, 4.0)
    for _ in range(200):
        row, limit = rng.uniform(0.5, 2, (1, 4)), -rng.uniform(0.1, 2, 1)
        assert projected(rng.normal(0, 5, 4), row, limit, 0 * box, box) is None

"""Sparse programs with margins whose variables fall into blocks."""

import numpy as np
import pytest
from helpers import general, norms_for
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import lqs
from lqs.solvers.accelerators.newton_sparse import Factored, SparseRows

INGREDIENTS = 12


def mill(rng, feeds, linked):
    """Feeds of different sizes, each with minimums and a batch row, and perhaps one stock."""
    widths = rng.integers(6, INGREDIENTS + 1, feeds)
    contents = [rng.lognormal(0, 0.5, (rng.integers(1, 5), width)) for width in widths]
    for content in contents:
        content[:, -1] = 0  # water, which only the batch row and the stock have
    measured = sparse.block_diag(list(map(sparse.coo_array, contents)))
    needs = np.concatenate([0.8 * content.mean(axis=1) for content in contents])
    exact = [sparse.block_diag([sparse.coo_array(np.ones((1, width))) for width in widths])]
    exact += [sparse.hstack([sparse.eye_array(INGREDIENTS, width) for width in widths])] * linked
    A = sparse.vstack([measured, *exact], format="csr")
    stock = np.full(INGREDIENTS * linked, feeds / 9)
    problem = lqs.Problem(
        rng.uniform(1, 3, A.shape[1]),
        A=A,
        row_lower=np.r_[needs, np.ones(feeds), -np.inf * stock],
        row_upper=np.r_[np.inf * needs, np.ones(feeds), stock],
        upper=0.4,
        maximize=False,
    )
    scale = 0.05 * (np.arange(A.shape[0]) < len(needs))
    return problem, lqs.RowNorms(scale, A**2, (A / 2,))


def both(problem, norms):
    model, estimate = lqs.Formulation(problem, problem.A, norms), lqs.Estimate(problem.A)
    return (model.decide(solver, estimate, 1.0) for solver in (lqs.Screening(), lqs.Clarabel()))


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_newton_method_solves_a_mill(seed, linked):
    ours, theirs = both(*mill(np.random.default_rng(seed), 30, linked))
    assert (ours.status, ours.solver) == ("optimal", "newton")
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    np.testing.assert_allclose(ours.duals, theirs.duals, atol=1e-3)
    assert ours.x[ours.x != 0].min() > 1e-6
    assert not linked or ours.duals[-INGREDIENTS:].any()


@settings(max_examples=25)
@given(st.integers(0, 10**9))
def test_blocks_of_any_kind_keep_their_status_and_objective(seed):
    one = general(seed)
    norms = norms_for(one, "rows", np.random.default_rng(seed))

    def stacked(matrix):
        return sparse.csr_array(sparse.block_diag([sparse.coo_array(matrix)] * 4))

    sides = "row_lower", "row_upper", "lower", "upper"
    problem = lqs.Problem(
        np.tile(one.c, 4),
        A=stacked(one.A),
        maximize=one.maximize,
        **{side: np.tile(getattr(one, side), 4) for side in sides},
    )
    parts = np.tile(norms.scale, 4), stacked(norms.variance), (stacked(norms.loadings[0]),)
    ours, theirs = both(problem, lqs.RowNorms(*parts))
    assert ours.status == theirs.status
    assert (ours.objective or 0) == pytest.approx(theirs.objective or 0, rel=1e-5, abs=1e-6)


def test_stocks_that_join_many_blends_leave_the_factor_as_sparse_as_the_blends():
    def entries_in_factor(blends, limits=12, materials=20):
        own = sparse.block_diag([np.ones((limits, materials))] * blends, "csr")
        stocks = sparse.hstack([sparse.eye_array(materials)] * blends)
        A = sparse.csr_array(sparse.vstack([own, stocks]))
        is_measured = np.arange(A.shape[0]) < own.shape[0]
        system = Factored(SparseRows(A, lqs.RowNorms(1.0 * is_measured, A)))
        m, p = A.shape
        system.jacobian(np.ones(p))
        assert system.factor(np.ones(m), np.ones(p), np.ones(m), m)
        return system.ldl.factors()[0].nnz

    assert entries_in_factor(12) < 2.1 * entries_in_factor(6)

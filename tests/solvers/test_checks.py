"""The checks and the changes of units that every verdict rests on, on programs solved by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import inf
from scipy import sparse

import lqs
from lqs.solvers import verification
from lqs.solvers.scaling import Units

# Minimise −3x − 2y with x + y ≤ 4, x − y ≥ −9 and x ≤ 3. The optimum is (3, 1), with duals (−2, 0).
PROGRAM = lqs.Program(
    c=np.array([-3.0, -2]),
    A=np.array([[1.0, 1], [1, -1]]),
    row_lower=np.array([-inf, -9]),
    row_upper=np.array([4, inf]),
    lower=np.zeros(2),
    upper=np.array([3, inf]),
    integer=np.zeros(2, bool),
)
# With the margin ‖(x, y)‖ in the first row, (0.6, 0.8) has the value 1.4 + 1.
CONE = replace(PROGRAM, margin=lqs.SharedNorm(np.array([1.0, 0]), np.ones(2)))


@pytest.mark.parametrize(
    ("x", "duals", "is_optimal"),
    [
        ([3, 1], [-2, 0], True),
        ([3, 1.001], [-2, 0], False),  # it breaks a row
        ([3.001, 0.999], [-2, 0], False),  # it breaks a bound
        ([2.999, 1.001], [-2, 0], False),  # it is feasible, but worse
        ([3, 0.999], [-2, 0], False),  # its priced row is slack
        ([3, 1], [-1.999, 0], False),  # y would gain for ever
        ([3, 1], [-2.001, 0], False),
        ([3, 1], [-1.999, 0.001], False),  # a slack row has a price
    ],
)
def test_a_point_is_optimal_only_with_duals_that_prove_it(x, duals, is_optimal):
    assert (
        verification.is_optimal(PROGRAM, np.array(x, float), np.array(duals, float)) == is_optimal
    )


@pytest.mark.parametrize(
    ("program", "x", "broken"),
    [
        (PROGRAM, [3, 1 + 1e-5], []),
        (PROGRAM, [3, 1 + 1e-4], [0]),
        (PROGRAM, [0, 9.1], [0, 1]),
        (PROGRAM, [9, 1], []),  # x is first put within its bounds
        (PROGRAM, [np.nan, 1], [0, 1]),
        (CONE, [1, 4 / 3], []),
        (CONE, [1.001, 4 / 3], [0]),
    ],
)
def test_broken_rows(program, x, broken):
    assert verification.broken_rows(program, np.array(x, float)).tolist() == broken


def test_a_point_may_fall_short_of_a_thousandth_of_its_margin():
    program, x = replace(CONE, row_upper=np.array([2.398, inf])), np.array([0.6, 0.8])
    np.testing.assert_allclose(verification.shortfalls(program, x), [2, 0])
    assert not verification.keeps_margins(program, x)
    assert verification.keeps_margins(replace(program, row_upper=np.array([2.3995, inf])), x)


@pytest.mark.parametrize(
    ("direction", "is_ray"), [([5, 5], True), ([1, 0], True), ([0, 1], False), ([-1, -1], False)]
)
def test_a_ray_improves_the_objective_and_keeps_every_row(direction, is_ray):
    program = replace(PROGRAM, row_upper=np.full(2, inf), upper=np.full(2, inf))
    assert verification.is_ray(program, np.array(direction, float)) == is_ray


@pytest.mark.parametrize(("limit", "is_too_narrow"), [(1.99, True), (2.01, False)])
def test_margins_are_too_narrow_if_the_best_point_misses_them(limit, is_too_narrow):
    program = replace(CONE, lower=np.array([1.0, 0]), row_upper=np.array([limit, inf]))
    assert verification.is_too_narrow(program, lqs.Clarabel().solve) == is_too_narrow


def test_only_far_bounds_are_dropped():
    far = replace(PROGRAM, lower=np.array([-1e9, 1e9]), upper=np.array([1e6, 1e12]))
    near = far.without_far_bounds()
    assert (near.lower.tolist(), near.upper.tolist()) == ([-inf, 1e9], [1e6, inf])
    assert PROGRAM.without_far_bounds() is PROGRAM


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_cautious_units_scale_a_row_only_if_all_its_entries_are_far_from_one(kind):
    A = kind(np.array([[1e-6, 1e-3], [1, 1e9], [1e3, 1e6], [0.1, 8]]))
    program = replace(
        PROGRAM, A=A, row_lower=np.full(4, -inf), row_upper=np.ones(4), c=np.array([1e3, 4e3])
    )
    units = Units.cautious(program)
    assert (units.rows.tolist(), units.x, units.cost) == ([2**-10, 1, 2**10, 1], 1, 2**10)


@pytest.mark.parametrize("choose", [Units.cautious, Units.balanced])
def test_a_solution_comes_back_from_other_units(choose):
    rows, x = np.array([1e-6, 1e3]), 1e-4
    program = replace(
        PROGRAM,
        c=PROGRAM.c * 1e5,
        A=PROGRAM.A * rows[:, None],
        row_lower=PROGRAM.row_lower * rows * x,
        row_upper=PROGRAM.row_upper * rows * x,
        upper=PROGRAM.upper * x,
    )
    scaled = (units := choose(program)).apply(program)
    assert 0.1 < abs(scaled.A).max() < 10
    solution = units.restored(lqs.Highs().solve(scaled))
    np.testing.assert_allclose(solution.x, [3e-4, 1e-4])
    np.testing.assert_allclose(solution.duals, [-2e11, 0])

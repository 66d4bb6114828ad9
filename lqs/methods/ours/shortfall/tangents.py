"""The Bayes decision by any back end that takes cones: tangents stand for the expected excess.

The variables are x; each uncertain row's value y and standard error s; each side's excess u; and
one that is fixed at one.
A tangent at z asks that u ≥ P(z)·d + φ(z)·s. Tangents lie below the expected excess, so each
program bounds the optimum. More are added where its point lies, until the bound is met.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.methods.formulation import Formulation
from lqs.methods.ours.shortfall.penalty import SURE, Penalty
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.risk import partial_moments
from lqs.model.errors import collected_warnings, warn
from lqs.model.estimate import Estimate
from lqs.model.norms import SharedNorm, scaled
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem, convex_arguments
from lqs.solvers.base import Solver
from lqs.solvers.program import Solution, Status

FIRST = np.array([-4, -2.7, -1.8, -1, -0.2, 1, SURE])  # the z of tangents
DENSE = np.r_[np.sinh(np.linspace(-4, 3, 150)), SURE]  # before the problem is called unbounded
FIRST_STEP, NARROWING = 0.12, 4  # in z, from a point's own tangent to its neighbours
AROUND = np.array([[0], [-0.004], [0.004], [-0.05], [0.05]])  # and to those of a nearby point
TINY = 1e-9  # a smaller coefficient of a tangent only upsets the scaling
ROUNDS = 30
FLOOR = 1e-6  # of a row's size, added to its standard error in quadrature: solvers fail at zero
MET = 2e-6  # the gap that proves a point optimal, relative to the objective and the penalty


def solve(
    problem: Problem, posterior: Posterior, penalty: Penalty, solver: Solver, near: Array | None
) -> Solution | Decision:
    """The optimum in the problem's own units and direction; or a decision that says why not.

    `near` is a point that may lie near it.
    """
    count, p = len(penalty.rows), len(problem.c)
    lifted = _Lifted(problem, posterior, penalty, np.ones(p) if near is None else near)
    sides, z = (grid.ravel() for grid in np.meshgrid(np.arange(count), FIRST))
    if near is not None:
        own = np.flatnonzero(np.abs(at := penalty.z(near)) < -2 * FIRST[0])
        sides, z = np.r_[sides, np.tile(own, len(AROUND))], np.r_[z, (at[own] + AROUND).ravel()]
    gap = np.inf
    for turn in range(ROUNDS):
        with collected_warnings() as warnings:
            decision = lifted.decide(solver, sides, z)
        if decision.status == Status.UNBOUNDED and not turn:
            sides, z = (grid.ravel() for grid in np.meshgrid(np.arange(count), DENSE))
            continue
        if decision.x is None or decision.status not in (Status.OPTIMAL, Status.INACCURATE):
            break
        x = decision.x[:p]
        expected = penalty.expected(x)
        missed = expected - lifted.costs * decision.x[-count - 1 : -1]
        size = abs(problem.objective(x)) + expected.sum()
        if (gap := missed.sum()) <= MET * size:
            break
        loose = np.flatnonzero(missed > MET * size / count)
        steps = FIRST_STEP / NARROWING ** min(turn, 3) * np.array([[0], [-1], [1]])
        sides, z = np.r_[sides, np.tile(loose, 3)], np.r_[z, (penalty.z(x)[loose] + steps).ravel()]
    else:
        warnings.append(f"The expected penalty is only within {gap:.3g} of its least value.")
        decision = replace(decision, status=Status.INACCURATE)
    for message in warnings:
        warn(message)
    return _on_the_problem(problem, decision)


def _on_the_problem(problem: Problem, lifted: Decision) -> Solution | Decision:
    """The first rows and variables of a lifted program are the problem's."""
    (m, p), names = problem.shape, {*problem.labels[0], *problem.labels[1]}
    if lifted.x is None or lifted._solved is None:

        def culprits() -> list[str]:
            return [name for name in lifted.culprits if name in names]

        return Decision(lifted.status, solver=lifted.solver, _explain=culprits)
    reduced = lifted._solved.reduced_costs
    return Solution(
        Status(lifted.status),
        lifted.x[:p],
        duals=None if lifted.duals is None else lifted.duals[:m],
        gap=lifted.gap,
        solver=lifted.solver,
        reduced_costs=None if reduced is None else reduced()[:p],
    )


class _Lifted:
    """Each of y, s and u is in units of its row's size, so that all are near one."""

    def __init__(
        self, problem: Problem, posterior: Posterior, penalty: Penalty, near: Array
    ) -> None:
        self._problem, self._posterior, self._penalty = problem, posterior, penalty
        self._rows, self._place = np.unique(penalty.rows, return_inverse=True)
        amounts = np.maximum(np.abs(near), np.abs(near).mean() or 1)
        sizes = np.maximum(abs(posterior.mean[self._rows]) @ amounts, np.abs(problem.b[self._rows]))
        self._units = np.where(sizes > 0, sizes, 1)
        self.costs = penalty.prices * self._units[self._place]

    def decide(self, solver: Solver, sides: Array, z: Array) -> Decision:
        problem, rows, penalty = self._problem, self._rows, self._penalty
        m, k, count, cuts = problem.shape[0], len(rows), len(penalty.rows), len(sides)
        risk, partial_mean, _ = partial_moments(z, penalty.freedom[sides])
        risk, partial_mean = (np.where(part > TINY, part, 0) for part in (risk, partial_mean))
        of_row = sparse.eye_array(k, format="csr")[self._place[sides]]
        values = sparse.csr_array((-self._units, (rows, np.arange(k))), (m, k))
        tangents = [scaled(risk * penalty.signs[sides], of_row), scaled(partial_mean, of_row)]
        # With 1 on both sides, a far tangent is checked against its row's size and not its own.
        excess = sparse.hstack([-sparse.eye_array(count), np.ones((count, 1))], format="csr")
        blocks = [
            [sparse.csr_array(self._posterior.mean), values, None, None],
            [None, None, sparse.diags_array(-self._units), None],
            [None, *tangents, excess[sides]],
        ]
        is_uncertain = np.isin(np.arange(m), rows)
        limits = 1 + risk * penalty.limits[sides] / self._units[self._place[sides]]
        added, sign = 2 * k + count + 1, -1 if problem.maximize else 1
        lifted = Problem(
            np.r_[problem.c, np.zeros(2 * k), sign * self.costs, 0],
            row_lower=np.r_[
                np.where(is_uncertain, 0, problem.row_lower), np.full(k + cuts, -np.inf)
            ],
            row_upper=np.r_[np.where(is_uncertain, 0, problem.row_upper), np.zeros(k), limits],
            maximize=problem.maximize,
            lower=np.r_[problem.lower, np.full(k, -np.inf), np.zeros(k + count), 1],
            upper=np.r_[problem.upper, np.full(added - 1, np.inf), 1],
            integer=np.r_[problem.integer, np.zeros(added)],
            constraint_names=[*problem.labels[0], *(f"(tangent {i})" for i in range(k + cuts))],
            variable_names=[*problem.labels[1], *(f"(excess {j})" for j in range(added))],
            **convex_arguments(problem),
        )
        # Only the k rows that define s have a margin: the standard error itself.
        has_margin = np.r_[np.zeros(m), np.ones(k), np.zeros(cuts)]
        borrowed = np.r_[np.full(m, rows[0]), rows, np.full(cuts, rows[0])]
        errors = self._posterior.errors.restrict(borrowed).times(has_margin).padded(added)
        if not isinstance(errors, SharedNorm):
            floor = np.r_[np.zeros(m), FLOOR * self._units, np.zeros(cuts)]
            errors = errors.plus(SharedNorm(floor, np.eye(1, len(lifted.c), len(lifted.c) - 1)[0]))
        matrix = sparse.block_array(blocks, format="csr")
        matrix.eliminate_zeros()
        return Formulation(lifted, matrix, errors).decide(solver, Estimate(matrix), 1.0)

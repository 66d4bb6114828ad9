"""One suite of problems for every back end."""

import numpy as np
import pytest
from helpers import paper

import lqs
from lqs.methods.formulation import Formulation
from lqs.model.norms import RowNorms, SharedNorm
from lqs.solvers.backends import licence

INF = np.inf
BALL = SharedNorm(np.ones(1), np.ones(2))
# name: problem, norms, status, objective, duals
SUITE = {
    "maximum": (
        lqs.Problem([3, 2], [4, 6], [[1, 1], [1, 3]], offset=1),
        None,
        "optimal",
        13,
        [3, 0],
    ),
    "cover": (
        lqs.Problem([2, 3], [4, 1], [[1, 1], [1, -1]], sense=[">=", "="], maximize=False),
        *(None, "optimal", 9.5, [2.5, -0.5]),
    ),
    "range and bounds": (
        lqs.Problem(
            [-1, 2, 1],
            A=[[1, -1, 0]],
            row_lower=[-5],
            row_upper=[2],
            lower=[-INF, -1, 2],
            upper=[INF, 3, 2],
        ),
        *(None, "optimal", 10, [-1]),
    ),
    "no rows": (lqs.Problem([1], [], np.zeros((0, 1)), upper=2), None, "optimal", 2, []),
    "infeasible": (lqs.Problem([1], [-1], [[1]]), None, "infeasible", None, None),
    "unbounded": (lqs.Problem([1, 1], [1], [[1, -1]]), None, "unbounded", None, None),
    "infeasible with a ray": (lqs.Problem([1, 1], [-1], [[0, 1]]), None, "infeasible", None, None),
    "integer": (
        lqs.Problem([5, 4], [24, 6], [[6, 4], [1, 2]], integer=True),
        None,
        "optimal",
        20,
        None,
    ),
    "unbounded integer": (
        lqs.Problem([1, 1], [1], [[1, -1]], integer=True),
        None,
        "unbounded",
        None,
        None,
    ),
    "ball": (lqs.Problem([3, 4], [2], [[0, 0]]), BALL, "optimal", 10, [5]),
    "ball from below": (lqs.Problem([3, 4], [-2], [[0, 0]], sense=">="), BALL, "optimal", 10, [-5]),
    "a cone a row": (
        lqs.Problem([1, 1], [3, 8], [[1, 0], [0, 0]]),
        RowNorms(np.ones(2), np.diag([4.0, 9.0]), (np.diag([0.0, 4.0]),)),
        *("optimal", 2.6, [1 / 3, 0.2]),
    ),
    "infeasible cone": (
        lqs.Problem([1, 1], [1], [[0, 0]], lower=1),
        BALL,
        "infeasible",
        None,
        None,
    ),
    "integer cone": (lqs.Problem([3, 4], [2.1], [[0, 0]], integer=True), BALL, "optimal", 8, None),
}


@pytest.mark.parametrize("case", SUITE)
@pytest.mark.parametrize(
    "solver",
    [
        lqs.Highs(),
        lqs.Clarabel(),
        lqs.Scip(),
        lqs.Screening(),
        lqs.Mosek(),
    ],
    ids=lambda solver: solver.name,
)
def test_suite(solver, case, request):
    if solver.name == "mosek" and licence.fault():
        request.getfixturevalue("double")
    problem, norms, status, objective, duals = SUITE[case]
    model, whole = Formulation(problem, problem.A, norms), problem.integer.any()
    unable = (norms and not solver.cones) or (whole and not solver.integers)
    if unable:
        with pytest.raises(lqs.InputError, match=r"cannot take"):
            solver.solve(model.program(1.0))
        return
    decision = model.decide(solver, lqs.Estimate(problem.A), 1.0)
    assert decision.status == status
    assert decision.objective == pytest.approx(objective)
    unpriced = duals is None or solver.name == "scip"
    assert decision.duals == (None if unpriced else pytest.approx(duals, abs=1e-5))


def loaded(program, x):
    """The MOSEK task with a point put in, and that point's objective and worst violation."""
    mosek = pytest.importorskip("mosek")
    linear, cones = program.lifted()
    z = np.r_[x, np.zeros(len(cones))]
    z[len(x) :] = [np.linalg.norm((cone @ z)[1:]) for cone in cones]
    task = lqs.Mosek()._task(program)
    kind = mosek.soltype.itr

    def violation(z):
        task.putxx(kind, z)
        task.putxc(kind, linear.A @ z)
        parts = [
            task.getpviolvar(kind, range(len(z))),
            task.getpviolcon(kind, range(task.getnumcon())),
        ]
        return max(np.r_[0, *parts, *task.getpviolacc(kind, range(len(cones)))])

    return task, kind, z, violation


@pytest.mark.parametrize("case", [name for name in SUITE if SUITE[name][2] == "optimal"])
def test_mosek_is_given_the_same_program(case):
    problem, norms, _, objective, _ = SUITE[case]
    program = Formulation(problem, problem.A, norms).program(1.0)
    x = np.array([0.0, 2.0]) if case == "integer cone" else lqs.AutoSolver().solve(program).x
    task, kind, z, violation = loaded(program, x)
    assert violation(z) < 1e-6
    sign = -1 if problem.maximize else 1
    assert sign * task.getprimalobj(kind) == pytest.approx(objective, rel=1e-6)
    assert task.getnumintvar() == problem.integer.sum()
    # A step that improves on the optimum must break something.
    assert violation(z - np.r_[program.c, np.zeros(len(z) - len(x))]) > 0.1
    if norms:
        assert violation(np.r_[x, 0.5 * z[len(x) :]]) > 0.1


class Answered:
    """Stands in for a solved task, to test how its statuses are read."""

    def __init__(self, mosek, kind, solsta, prosta):
        self.solutiondef = lambda asked: asked == getattr(mosek.soltype, kind)
        self.getsolsta = lambda _: getattr(mosek.solsta, solsta)
        self.getprosta = lambda _: getattr(mosek.prosta, prosta)
        self.getxx, self.gety = lambda _: [1.0, 2.0, 9.0], lambda _: [-5.0]
        self.getdouinf = lambda _: 0.02


@pytest.mark.parametrize(
    ("answer", "stop", "status", "has_point"),
    [
        (("itr", "optimal", "prim_and_dual_feas"), "trm_stall", "optimal", True),
        (("bas", "prim_infeas_cer", "prim_infeas"), "ok", "infeasible", False),
        (("itr", "unknown", "unknown"), "trm_stall", "failed", False),
        (("itr", "unknown", "unknown"), "trm_max_time", "time_limit", False),
        (("itg", "prim_feas", "prim_feas"), "trm_max_time", "time_limit", True),
        (("itg", "integer_optimal", "prim_feas"), "ok", "gap_limit", True),
    ],
)
def test_mosek_statuses(answer, stop, status, has_point):
    mosek = pytest.importorskip("mosek")
    problem = SUITE["ball"][0]
    program = Formulation(problem, problem.A, BALL).program(1.0)
    found = lqs.Mosek(gap=0.05)._read(
        Answered(mosek, *answer), getattr(mosek.rescode, stop), program
    )
    assert found.status == status
    assert np.array_equal(found.x, [1, 2]) if has_point else found.x is None


def test_mosek_gets_the_limits():
    mosek = pytest.importorskip("mosek")
    problem = SUITE["integer"][0]
    task = lqs.Mosek(7, 0.02)._task(Formulation(problem, problem.A).program())
    assert task.getdouparam(mosek.dparam.optimizer_max_time) == 7
    assert task.getdouparam(mosek.dparam.mio_tol_rel_gap) == 0.02


@pytest.mark.parametrize(
    ("solver", "integer", "status"),
    [
        (lqs.Highs(gap=0.2), True, "gap_limit"),
        (lqs.Highs(time_limit=1e-9), True, "time_limit"),
        (lqs.Clarabel(time_limit=1e-9), False, "time_limit"),
        (lqs.Screening(lqs.Highs(time_limit=1e-9)), False, "time_limit"),
    ],
)
def test_a_result_that_stopped_early_says_so(solver, integer, status):
    truth, problem, _ = paper(70, 120)
    problem = problem.replace(A=truth, b=20 * problem.b, integer=integer, upper=1)
    with pytest.warns(lqs.LqsWarning, match="stopped early"):
        assert lqs.LinearProgram(solver=solver).solve(problem).status == status


def test_an_undefined_gap_is_not_zero():
    mosek = pytest.importorskip("mosek")
    task = Answered(mosek, "itg", "prim_feas", "prim_feas")
    task.getdouinf = lambda _: -1.0
    program = Formulation(SUITE["integer"][0], SUITE["integer"][0].A).program()
    assert lqs.Mosek()._read(task, mosek.rescode.trm_max_time, program).gap is None


def test_the_interior_solution_is_read_where_the_basic_one_is_worse():
    mosek = pytest.importorskip("mosek")
    task, kinds = Answered(mosek, "bas", "unknown", "unknown"), mosek.soltype
    task.solutiondef = lambda kind: kind != kinds.itg
    task.getsolsta = lambda kind: (
        mosek.solsta.optimal if kind == kinds.itr else mosek.solsta.unknown
    )
    task.getxx = lambda kind: [1.0, 2.0] if kind == kinds.itr else [0.0, 0.0]
    program = Formulation(SUITE["maximum"][0], SUITE["maximum"][0].A).program()
    found = lqs.Mosek()._read(task, mosek.rescode.ok, program)
    assert (found.status, found.x.tolist()) == ("optimal", [1, 2])


def test_the_true_optimum_is_found_by_the_chosen_solver(cli):
    result = cli("run p=80 repetitions=1 solver.time_limit=1e-9 tracking=off")
    assert "no point of the true problem (time_limit)" in result.err

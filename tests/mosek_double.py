"""A double for MOSEK's optimiser and licence server. It tests our code, and nothing of MOSEK's.

The real task is built. `optimize` reads the program back from it, and an open solver answers,
unless a test has scripted a fault. `scripts/test --mosek-double` runs every test against it.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
from scipy import sparse

import lqs
from lqs.model.norms import RowNorms
from lqs.solvers.backends import licence
from lqs.solvers.program import Program

STATES = {  # of the solution and of the problem, by our status
    "optimal": ("optimal", "prim_and_dual_feas"),
    "infeasible": ("prim_infeas_cer", "prim_infeas"),
    "unbounded": ("dual_infeas_cer", "dual_infeas"),
}


@dataclass
class Double:
    """`licence` has each feature's error code. `faults` has the next solves' statuses or errors."""

    licence: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)
    calls: Counter = field(default_factory=Counter)
    held: set = field(default_factory=set)
    threads: list = field(default_factory=list)

    def install(self, monkeypatch):
        import mosek

        def check_out(env, feature):
            name = repr(feature).rpartition(".")[2]
            if code := self.licence.get(name):
                raise mosek.Error(getattr(mosek.rescode, code), code)
            if env is licence.environment():
                self.calls["checkouts"] += name not in self.held
                self.held.add(name)

        monkeypatch.setattr(licence, "CODES", {})
        monkeypatch.setattr(mosek.Env, "checkoutlicense", check_out)
        monkeypatch.setattr(mosek.Env, "checkinall", lambda _: self.held.clear())
        for name, method in {
            "optimize": lambda task: self.optimize(mosek, task),
            "solutiondef": lambda task, kind: kind == task.answer.kind,
            "getsolsta": lambda task, _: getattr(mosek.solsta, task.answer.states[0]),
            "getprosta": lambda task, _: getattr(mosek.prosta, task.answer.states[1]),
            "getxx": lambda task, _: task.answer.x,
            "gety": lambda task, _: task.answer.duals,
            "getaccdotys": lambda task, _: task.answer.cone_duals,
            "getdouinf": lambda task, _: -1.0 if task.answer.gap is None else task.answer.gap,
        }.items():
            monkeypatch.setattr(mosek.Task, name, method)
        monkeypatch.setattr(cp.Problem, "solve", self._in_place_of_cvxpys(cp.Problem.solve))
        return self

    def _in_place_of_cvxpys(self, solve):
        """CVXPY compiles the problem for MOSEK, and a real task takes our settings."""
        import mosek

        def standing_in(problem, solver=None, mosek_params=None, **options):
            if solver != cp.MOSEK:
                return solve(problem, solver, **options)
            self.calls["cvxpy"] += 1
            problem.get_problem_data(cp.MOSEK)
            with mosek.Task() as task:
                for name, value in mosek_params.items():
                    task.putnadouparam(name, value)
            if self.faults:
                fault = self.faults.pop(0)
                raise mosek.Error(getattr(mosek.rescode, fault), fault)
            open_solvers = [cp.SCIP] if problem.is_mixed_integer() else [cp.CLARABEL, cp.SCS]
            for name in open_solvers[:-1]:
                with suppress(cp.SolverError):
                    return solve(problem, name)
            return solve(problem, open_solvers[-1])

        return standing_in

    def optimize(self, mosek, task):
        linear, cones = read_back(mosek, task)
        is_integer, fault = linear.integer.any(), self.faults.pop(0) if self.faults else ""
        self.calls["integer" if is_integer else "conic" if cones else "linear"] += 1
        self.threads.append(task.getintparam(mosek.iparam.num_threads))
        if task.getintparam(mosek.iparam.cache_license) == mosek.onoffkey.off:
            self.held.clear()
        if fault.startswith("err_"):
            raise mosek.Error(getattr(mosek.rescode, fault), fault)
        seconds = task.getdouparam(mosek.dparam.optimizer_max_time)
        limits = seconds if seconds > 0 else None, task.getdouparam(mosek.dparam.mio_tol_rel_gap)
        solution, cone_duals = solve(linear, cones, *limits)
        status = fault or ("optimal" if solution.status == "gap_limit" else solution.status)
        is_point = solution.x is not None and not fault
        states = STATES.get(status, ("prim_feas",) * 2 if is_point else ("unknown",) * 2)
        kinds = mosek.soltype
        task.answer = SimpleNamespace(
            kind=kinds.itg if is_integer else kinds.itr if cones else kinds.bas,
            states=("integer_optimal", "prim_feas")
            if is_integer and status == "optimal"
            else states,
            x=solution.x,
            duals=None if solution.duals is None else solution.duals[: len(linear.row_lower)],
            cone_duals=cone_duals,
            gap=solution.gap,
        )
        stops = {"time_limit": mosek.rescode.trm_max_time, "stall": mosek.rescode.trm_stall}
        return stops.get(status, mosek.rescode.ok)


def read_back(mosek, task):
    """The task's linear part, and the matrix G of each cone (Gz)₀ ≥ ‖(Gz)₁:‖."""
    m, p, keys = task.getnumcon(), task.getnumvar(), mosek.boundkey

    def sides(kinds, lower, upper):
        has_lower = [kind in (keys.lo, keys.ra, keys.fx) for kind in kinds]
        has_upper = [kind in (keys.up, keys.ra, keys.fx) for kind in kinds]
        return np.where(has_lower, lower, -np.inf), np.where(has_upper, upper, np.inf)

    def matrix(triplets, height):
        rows, columns, values = map(np.array, triplets)
        return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), (height, p))

    assert task.getobjsense() == mosek.objsense.minimize
    is_integer = [kind == mosek.variabletype.type_int for kind in task.getvartypelist(range(p))]
    linear = Program(
        np.array(task.getc()),
        matrix(task.getatrip(), m),
        *sides(*task.getconboundslice(0, m)),
        *sides(*task.getvarboundslice(0, p)),
        np.array(is_integer),
        offset=task.getcfix(),
    )
    expressions = matrix(task.getafeftrip(), task.getnumafe())
    cones = [expressions[list(task.getaccafeidxlist(k))] for k in range(task.getnumacc())]
    return linear, cones


def solve(linear, cones, seconds, gap):
    """The open solver's raw answer, and the cones' multipliers."""
    if not cones:
        return lqs.Highs(seconds, gap).solve(linear), None
    (m, p), count = linear.A.shape, len(cones)
    # Each cone becomes a row  −(Gz)₀ + ‖(Gz)₁:‖ ≤ 0.
    variance, loadings = np.zeros((m + count, p)), []
    for row, cone in enumerate(cones, m):
        entries = cone[1:].toarray()
        is_single = np.count_nonzero(entries, axis=1) == 1
        variance[row] = (entries[is_single] ** 2).sum(axis=0)
        for k, entry in enumerate(entries[~is_single]):
            if k == len(loadings):
                loadings.append(np.zeros(variance.shape))
            loadings[k][row] = entry
    program = Program(
        linear.c,
        sparse.vstack([linear.A, *(-cone[[0]] for cone in cones)], format="csr"),
        np.r_[linear.row_lower, np.full(count, -np.inf)],
        np.r_[linear.row_upper, np.zeros(count)],
        linear.lower,
        linear.upper,
        linear.integer,
        RowNorms(np.r_[np.zeros(m), np.ones(count)], variance, tuple(loadings)),
        linear.offset,
    )
    if linear.integer.any():
        return lqs.Scip(seconds, gap).solve(program), None
    solution, cone_duals, _ = lqs.Clarabel(seconds)._interior_point(program)
    size = sum(cone.shape[0] for cone in cones)
    return solution, cone_duals if len(cone_duals) == size else np.zeros(size)

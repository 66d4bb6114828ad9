"""SCIP: integer programs with margins."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.checks import Array
from lqs.model.errors import InputError
from lqs.solvers import watching
from lqs.solvers.base import Solver
from lqs.solvers.program import ConicForm, Program, Solution, Status
from lqs.solvers.verification import stands

STATUSES = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,  # then `_with_gap` says so
    "infeasible": Status.INFEASIBLE,
    "timelimit": Status.TIME_LIMIT,
    "userinterrupt": Status.INTERRUPTED,
}
TOLERANCE = 1e-7  # a tenth of SCIP's own; below this its LP solver complains


class Scip(Solver):
    """The open solver SCIP, for integer programs with margins. It gives no shadow prices.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for one program.
    gap : float
        The relative gap at which an integer search may stop.
    """

    cones = True
    integers = True

    def solve(self, program: Program) -> Solution:
        near = program.without_far_bounds()
        try:
            solution = self._search(near)
            if near is not program and not stands(program, solution):
                solution = self._search(program)
        except Exception as error:
            if type(error) is not Exception:  # SCIP's own errors have no class of their own
                raise
            raise InputError(
                f"SCIP stopped: {str(error).removeprefix('SCIP: ').rstrip('!.')}. Bring the sizes "
                "of the coefficients closer together, or bound the integer variables."
            ) from None
        return solution

    def _search(self, program: Program) -> Solution:
        model, variables = _model(program)
        is_endless = program.margin is not None and program.integer.any()  # cuts leave a gap
        model.setParam("limits/gap", max(self.gap, TOLERANCE) if is_endless else self.gap)
        if self.time_limit is not None:
            model.setParam("limits/time", self.time_limit)
        variables = variables[: len(program.c)]
        search = _followed(model, variables)
        try:
            watching.run(model.optimizeNogil, search, model.interruptSolve)
        except watching.LeftBehind:  # one call of its nonlinear solver can take minutes
            return Solution(Status.INTERRUPTED, search.point, solver=self.name)
        if model.getStatus() in ("unbounded", "inforunbd"):
            return self._unbounded_or_infeasible(program)
        status = STATUSES.get(model.getStatus(), Status.FAILED)
        if status == Status.INFEASIBLE or not model.getNSols():
            return Solution(status, solver=self.name)
        solution = Solution(status, _best_point(model, variables), solver=self.name)
        return self._with_gap(solution, model.getGap()) if program.integer.any() else solution


def _model(program: Program) -> tuple[Any, list[Any]]:
    import pyscipopt

    form, model = ConicForm.of(program), pyscipopt.Model()
    model.hideOutput()
    model.setParams({"misc/catchctrlc": False, "numerics/feastol": TOLERANCE})
    # A variable that is substituted out hides its cones, and SCIP then branches on real numbers.
    model.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
    if program.is_small:
        model.setParam("presolving/maxrestarts", 0)
        model.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    linear = form.linear
    variables = [
        model.addVar(vtype="I" if is_integer else "C", lb=_side(low), ub=_side(high), obj=cost)
        for is_integer, low, high, cost in zip(
            linear.integer, linear.lower, linear.upper, linear.c, strict=True
        )
    ]

    model.addObjoffset(linear.offset)

    def expressions(matrix: Any) -> list[Any]:
        rows = sparse.csr_array(matrix)
        terms = [a * variables[j] for a, j in zip(rows.data.tolist(), rows.indices, strict=True)]
        return [pyscipopt.quicksum(terms[start:end]) for start, end in pairwise(rows.indptr)]

    for row, low, high in zip(
        expressions(linear.A), linear.row_lower, linear.row_upper, strict=True
    ):
        if np.isfinite([low, high]).any():
            model.addCons(pyscipopt.ExprCons(row, _side(low), _side(high)))
    entries = expressions(form.cones)
    for start, end in pairwise(form.starts):
        squares = []
        for entry in entries[start + 1 : end]:
            if len(entry.terms) > 1:  # multiplied out, its square would hide the cone from SCIP
                total = model.addVar(lb=None)
                model.addCons(entry == total)
                squares.append(total * total)
            else:
                squares.append(entry * entry)
        model.addCons(pyscipopt.sqrt(pyscipopt.quicksum(squares)) <= entries[start])
    return model, variables


def _side(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _best_point(model: Any, variables: list[Any]) -> Array:
    best = model.getBestSol()
    return np.array([best[variable] for variable in variables])


def _followed(model: Any, variables: list[Any]) -> watching.Search:
    """A search that SCIP keeps up to date."""
    from pyscipopt import SCIP_EVENTTYPE

    search = watching.Search()

    def report(model: Any, _: Any) -> None:
        if model.getNSols():
            objective = model.getSolObjVal(model.getBestSol())
            if objective != search.best:
                search.point = _best_point(model, variables)
            search.best, search.gap = objective, model.getGap()
        if search.stop:
            model.interruptSolve()

    model.attachEventHandlerCallback(
        report, [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.NODESOLVED]
    )
    return search

"""HiGHS: linear and integer programs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.checks import Array, Matrix
from lqs.model.errors import InputError
from lqs.solvers import watching
from lqs.solvers.base import Solver, thread_limit
from lqs.solvers.program import Program, Solution, Status

SMALLEST_ENTRY = 1e-12  # HiGHS drops entries below 1e-9 unless told; this is as low as it goes
PRIMAL_SIMPLEX = 4
FEASIBLE = 2  # a status of the primal solution
TIGHT = 1e-9  # the feasibility tolerance in polishing
BRIEF = 20_000  # nonzeros; a linear program with fewer ends before anyone could interrupt it
FOR_LARGE_SEARCHES = (
    "mip_allow_restart",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)
STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kTimeLimit": Status.TIME_LIMIT,
    "kInterrupt": Status.INTERRUPTED,
}


class Highs(Solver):
    """The open solver HiGHS, for linear and integer programs.

    Parameters
    ----------
    time_limit : float, optional
        Seconds for one program.
    gap : float
        The relative gap at which an integer search may stop.
    """

    integers = True

    def solve(self, program: Program) -> Solution:
        self._backend(program)
        highs = self._open()
        if program.is_small:
            configure(highs, **dict.fromkeys(FOR_LARGE_SEARCHES, False))
        load(highs, program)
        outcome = _run(highs, bool(program.integer.any()))
        # The dual simplex can give up, and presolve can call an unbounded program infeasible.
        doubtful = outcome == "kUnknown" or (
            outcome == "kInfeasible"
            and program.c.any()
            and self.solve(program.without_objective()).x is not None
        )
        if doubtful:
            configure(highs, presolve="off", simplex_strategy=PRIMAL_SIMPLEX)
            highs.clearSolver()
            outcome = _run(highs, bool(program.integer.any()))
        if outcome == "kUnboundedOrInfeasible":
            return self._unbounded_or_infeasible(program)
        return self._read(highs, outcome, bool(program.integer.any()))

    def growing(self, program: Program) -> Callable[[Array, Array], Solution]:
        """Add to one model, so that the simplex method goes on from its last basis."""
        highs = self._open()
        configure(highs, presolve="off")  # on a small dense program it costs more than it saves

        def extend(rows: Array, columns: Array) -> Solution:
            old, new = rows[: highs.getNumRow()], columns[highs.getNumCol() :]
            bounds = program.c[new], program.lower[new], program.upper[new]
            highs.addCols(len(new), *bounds, *_packed(program.A[old[:, None], new].T))
            new = rows[len(old) :]
            limits = program.row_lower[new], program.row_upper[new]
            highs.addRows(len(new), *limits, *_packed(program.A[new[:, None], columns]))
            if (highs.getNumRow(), highs.getNumCol()) != (len(rows), len(columns)):
                return Solution(Status.FAILED, solver=self.name)
            return self._read(highs, _run(highs), integer=False)

        return extend

    def _open(self) -> Any:
        highs = open_highs()
        configure(highs, mip_rel_gap=self.gap, mip_abs_gap=0.0, threads=thread_limit())
        if self.time_limit is not None:
            configure(highs, time_limit=self.time_limit)
        return highs

    def _read(self, highs: Any, outcome: str, integer: bool) -> Solution:
        status = STATUSES.get(outcome, Status.FAILED)
        stopped_at_a_point = status in (Status.TIME_LIMIT, Status.INTERRUPTED) and (
            highs.getInfo().primal_solution_status == FEASIBLE
        )
        if status != Status.OPTIMAL and not stopped_at_a_point:
            return Solution(status, solver=self.name)
        point = highs.getSolution()
        duals = None if integer or stopped_at_a_point else np.array(point.row_dual)
        solution = Solution(status, np.array(point.col_value), duals, solver=self.name)
        return self._with_gap(solution, highs.getInfo().mip_gap) if integer else solution


class Relaxation:
    """A linear program that gains rows, each solve going on from the last one's basis."""

    def __init__(self, program: Program) -> None:
        self._solver = Highs()
        self._highs = self._solver._open()
        configure(self._highs, primal_feasibility_tolerance=TIGHT)
        try:
            load(self._highs, program.relaxed())
            self._is_loaded = True
        except InputError:  # this program is one of ours, so its numbers are not the user's fault
            self._is_loaded = False

    def add_cuts(self, rows: Matrix) -> None:
        """rows·z ≥ 0."""
        count = rows.shape[0]
        self._highs.addRows(count, np.zeros(count), np.full(count, np.inf), *_packed(rows))

    def solve(self, seconds: float) -> Solution:
        """UNBOUNDED may mean infeasible too. INFEASIBLE is the simplex method's, not presolve's."""
        if not self._is_loaded:
            return Solution(Status.FAILED)
        highs = self._highs
        configure(highs, time_limit=highs.getRunTime() + max(seconds, 0))
        outcome = _run(highs)
        if outcome not in ("kOptimal", "kTimeLimit", "kInterrupt"):
            configure(highs, presolve="off")
            highs.clearSolver()
            outcome = _run(highs)
        if outcome == "kUnknown":
            configure(highs, simplex_strategy=PRIMAL_SIMPLEX)
            highs.clearSolver()
            outcome = _run(highs)
        if outcome == "kInterrupt":
            raise KeyboardInterrupt
        outcome = "kUnbounded" if outcome == "kUnboundedOrInfeasible" else outcome
        return self._solver._read(highs, outcome, integer=False)


def open_highs() -> Any:
    import highspy

    highs = highspy.Highs()
    configure(highs, output_flag=False, small_matrix_value=SMALLEST_ENTRY)
    return highs


def configure(highs: Any, **options: Any) -> None:
    for key, value in options.items():
        if highs.setOptionValue(key, value).name == "kError":  # HiGHS does not raise
            raise RuntimeError(f"HiGHS refused the option {key}={value!r}.")


def load(highs: Any, program: Program) -> None:
    m, p = program.A.shape
    entries, starts, columns, values = _packed(program.A)
    bounds = program.lower, program.upper, program.row_lower, program.row_upper
    kinds = program.integer.astype(np.int32)
    by_row, minimise = 2, 1
    objective = minimise, program.offset, program.c
    outcome = highs.passModel(
        p, m, entries, by_row, *objective, *bounds, starts, columns, values, kinds
    )
    if outcome.name == "kError":
        raise InputError(
            "HiGHS refused the model: it holds numbers of 1e15 or more. Use other units."
        )


def _packed(A: Matrix) -> tuple[int, Array, Array, Array]:
    """A matrix row by row, as HiGHS takes it."""
    if isinstance(A, np.ndarray):
        rows, columns = np.nonzero(A)
        starts, values = np.searchsorted(rows, np.arange(len(A))), A[rows, columns]
    else:
        A = sparse.csr_array(A)
        starts, columns, values = A.indptr[:-1], A.indices, A.data
    return len(values), starts.astype(np.int32), columns.astype(np.int32), values


def _run(highs: Any, integer: bool = False) -> str:
    if not integer and highs.getNumNz() < BRIEF:
        return _run_here(highs)
    search = watching.Search()

    def report(event: Any) -> None:
        if integer and np.isfinite(event.data_out.mip_primal_bound):
            search.best, search.gap = event.data_out.mip_primal_bound, event.data_out.mip_gap
        event.interrupt(search.stop)

    callback = highs.cbMipInterrupt if integer else highs.cbSimplexInterrupt
    callback.subscribe(report)
    outcome = watching.run(partial(_run_here, highs), search)
    callback.unsubscribe(report)
    return outcome


def _run_here(highs: Any) -> str:
    if highs.run().name == "kError" and highs.getModelStatus().name == "kNotset":
        # Other code in this process fixed HiGHS's thread count first; accept whatever it is.
        configure(highs, threads=0)
        highs.run()
    return str(highs.getModelStatus().name)

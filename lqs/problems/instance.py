"""A true model, split into what methods see and what they must estimate."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.checks import Matrix
from lqs.model.errors import InputError
from lqs.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Instance:
    """A true problem, its uncertain cells, and the problem without them, which methods see."""

    true: Problem
    matrix: Matrix
    cells: Cells
    known: Problem

    @classmethod
    def of(cls, problem: Problem) -> "Instance":
        A = checks.instance("The true problem", problem, Problem).A
        if A is None:
            raise InputError("A simulation needs the true coefficients: give the problem its A.")
        problem = problem.frozen()  # every approach and every metric gets this one
        A = checks.read_only(A)
        inequality = problem.row_lower < problem.row_upper
        if isinstance(A, np.ndarray) and problem.exact is None and inequality.all() and A.all():
            return cls(problem, A, Cells(problem.shape), problem.replace(A=None))
        entries = sparse.coo_array(A)
        rows, columns = (index.astype(np.intp) for index in entries.coords)
        noisy = inequality[rows] & (entries.data != 0) & ~problem.is_exact(rows, columns)
        if not noisy.any():
            raise InputError(
                "The problem has no coefficient to put noise on. Choose one with inequality rows."
            )
        rest = sparse.csr_array((entries.data[~noisy], (rows[~noisy], columns[~noisy])), A.shape)
        cells = Cells.at(problem.shape, rows[noisy], columns[noisy])
        return cls(problem, A, cells, problem.replace(A=rest, exact=None))

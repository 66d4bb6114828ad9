"""A margin on binary variables that all have the same weight, as in DRO, needs no cone (ours).

With k of them at one, ‖x‖ is √k. One more binary variable for each k says which it is, and leaves
a linear program with whole numbers, which solves several times as fast.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lqs.model.norms import SharedNorm
from lqs.solvers.base import Solver
from lqs.solvers.program import Program, Solution


def attempt(solver: Solver, program: Program) -> Solution | None:
    """None unless the program is of that kind."""
    margin = program.margin
    if not isinstance(margin, SharedNorm) or margin.factor.ndim != 1:
        return None
    counted = margin.factor != 0
    is_binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    if not is_binary[counted].all() or len(np.unique(margin.factor[counted])) != 1:
        return None
    counts = np.arange(counted.sum() + 1)
    against = np.where(np.isfinite(program.row_upper), 1, -1) * margin.scale * margin.factor.max()
    blocks = [
        [sparse.csr_array(program.A), np.outer(against, np.sqrt(counts))],
        [counted[None].astype(float), -counts[None]],
        [None, np.ones((1, len(counts)))],
    ]
    linear = Program(
        c=np.r_[program.c, np.zeros(len(counts))],
        A=sparse.block_array(blocks, format="csr"),
        row_lower=np.r_[program.row_lower, 0, 1],
        row_upper=np.r_[program.row_upper, 0, 1],
        lower=np.r_[program.lower, np.zeros(len(counts))],
        upper=np.r_[program.upper, np.ones(len(counts))],
        integer=np.r_[program.integer, np.ones(len(counts), bool)],
        offset=program.offset,
    )
    solution = solver.solve(linear)
    return replace(solution, x=None if solution.x is None else solution.x[: len(program.c)])

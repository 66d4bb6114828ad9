"""Writing a model as MPS, through HiGHS."""

import re
from collections.abc import Sequence
from pathlib import Path

from lqs.model.checks import Matrix
from lqs.model.errors import InputError
from lqs.model.problem import Problem
from lqs.solvers.backends.highs import load, open_highs
from lqs.solvers.program import Program

# HiGHS takes a line that starts with one of these for a heading, and drops what follows.
SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}


def write_model(path: Path, problem: Problem, matrix: Matrix) -> None:
    """The problem with `matrix` for its coefficients. Blanks in names become underscores."""
    import highspy

    if problem.objective_term or problem.domain:
        raise InputError(
            f"{path.name} cannot hold an objective_term or a domain, as MPS is for linear models. "
            "Keep the Python code that states them."
        )
    bounds = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    highs = open_highs()
    load(highs, Program(problem.c, matrix, *bounds, problem.integer))
    highs.changeObjectiveOffset(problem.offset)
    if problem.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for names, assign in zip(problem.labels, (highs.passRowName, highs.passColName), strict=True):
        for index, name in enumerate(_plain(names)):
            assign(index, name)
    if highs.writeModel(str(path)).name == "kError":
        raise OSError(f"HiGHS could not write {path.name}")


def _plain(names: Sequence[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        plain = re.sub(r"\s+|^[*$]", "_", name)
        while plain in taken or plain.upper() in SECTIONS:
            plain += "_"
        taken[plain] = None
    return list(taken)

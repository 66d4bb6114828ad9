"""MPS and LP files, through HiGHS."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from lqs.data.checks import Matrix
from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.problem import Problem
from lqs.files.text import read_text
from lqs.solvers.highs import configure, load, open_highs
from lqs.solvers.program import Program


def read_model(path: Path) -> Problem:
    suffix, text = path.suffix.lower(), read_text(path) + "\n"
    highs, log = open_highs(), []
    configure(highs, log_to_console=False, output_flag=True)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, f"model{suffix}")
        clean.write_text(_lp_text(text) if suffix == ".lp" else _mps_text(text), encoding="utf-8")
        failed = highs.readModel(str(clean)).name == "kError"
    # HiGHS reads on past what it cannot use, which would silently give another model.
    faults = [line for line in log if re.match(r"ERROR|WARNING.*(ignored|same name)", line)]
    if failed or faults:
        raise InputError(_described(path, text, faults[0] if faults else "it is not a model"))
    lp = highs.getLp()
    kinds = {kind.name for kind in lp.integrality_} - {"kContinuous", "kInteger"}
    if highs.getHessianNumNz() or kinds or not lp.num_col_:
        has = "quadratic terms or semi-continuous variables" if lp.num_col_ else "no variables"
        raise InputError(f"{path} has {has}. Give a linear or mixed-integer linear model.")
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    A = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_))
    variables = lp.col_names_
    unused = np.flatnonzero((np.diff(A.indptr) == 0) & (np.asarray(lp.col_cost_) == 0))
    if len(unused):
        shown = listing(repr(variables[j]) for j in unused)
        warn(f"{path}: {shown} is in neither the objective nor a constraint. Is it misspelt?")
    try:
        return Problem(
            lp.col_cost_,
            A=A,
            row_lower=lp.row_lower_,
            row_upper=lp.row_upper_,
            maximize=lp.sense_.name == "kMaximize",
            lower=lp.col_lower_,
            upper=lp.col_upper_,
            integer=[kind.name == "kInteger" for kind in lp.integrality_] or False,
            offset=lp.offset_,
            constraint_names=[re.sub("^HiGHS_R", "R", name) for name in lp.row_names_],
            variable_names=variables,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lp_text(text: str) -> str:
    return text.replace("≤", "<=").replace("≥", ">=").replace("−", "-").replace("\u00a0", " ")


def _mps_text(text: str) -> str:
    """State the direction in the one form that HiGHS is sure to heed; else it would minimise."""
    text = text.replace("\u00a0", " ")
    section = re.compile(r"^[ \t]*OBJSENSE?\s+(MAX|MIN)\w*[ \t]*$", re.IGNORECASE | re.MULTILINE)
    comment = re.compile(r"^\*\s*SENSE:\s*(MAX|MIN)", re.IGNORECASE | re.MULTILINE)  # PuLP's way
    stated = section.search(text) or comment.search(text)
    if not stated:
        return text
    header = "OBJSENSE\n    MAX\nROWS" if stated[1].upper() == "MAX" else "ROWS"
    return re.sub(r"(?im)^[ \t]*ROWS[ \t]*$", header, section.sub("*", text), count=1)


def _described(path: Path, text: str, fault: str) -> str:
    """HiGHS's complaint as one line, with the place in the user's file where it can be found."""
    summary = re.sub(
        r"^(ERROR|WARNING):\s*|: ignored$|\S*model\.(mps|lp)", "", fault.splitlines()[0]
    )
    place = ""
    if found := re.search(r"-->.*:(\d+):(\d+)", fault):
        place = f", line {found[1]}, column {found[2]}"
    elif quoted := [a or b for a, b in re.findall(r'"([^"]+)"|\(([^)]+)\)', summary)]:
        for number, line in enumerate(text.split("\n"), 1):
            if all(part in line for part in quoted):
                place = f", line {number}, column {line.index(quoted[0]) + 1}"
                break
    hint = re.search(r"help: (.*)", fault)
    remedy = hint[1] if hint else f"check that it is a whole, valid {path.suffix[1:].upper()} file"
    return f"{path}{place}: {summary.strip()}; {remedy}."


def write_model(path: Path, problem: Problem, matrix: Matrix) -> None:
    """The problem with `matrix` for its coefficients. Blanks in names become underscores."""
    import highspy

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
        while plain in taken:
            plain += "_"
        taken[plain] = None
    return list(taken)

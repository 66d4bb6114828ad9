"""Decisions and estimates as files."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data.checks import Array, dense
from lqs.data.errors import InputError
from lqs.data.observations import Observations, check_size
from lqs.data.problem import Problem
from lqs.estimators.estimate import Estimate
from lqs.files import mps
from lqs.files.sheets import FORMULA_STARTS
from lqs.methods.base import Decision

FORMAT_VERSION = 1  # of result files; raise it, and keep reading the old, when their layout changes
ESTIMATE_FORMATS = (".csv", ".xlsx", ".npy", ".npz")
CONSTRAINT_FIELDS = ("activity", "slack", "dual", "violation_probability", "expected_excess")


def as_record(problem: Problem, decision: Decision, warnings: Sequence[str]) -> dict[str, Any]:
    """The decision in plain JSON types; what does not exist is null."""
    constraints, variables = problem.labels
    risk, estimate, solved = decision.risk, decision.estimate, decision.x is not None
    columns = [decision.activity, decision.slack, decision.duals]
    columns += [risk.probability, risk.expected_excess] if risk else [None, None]
    rows = zip(*([None] * len(constraints) if c is None else c for c in columns), strict=True)
    by_row = [dict(zip(CONSTRAINT_FIELDS, row, strict=True)) for row in rows]
    record = {
        "format_version": FORMAT_VERSION,
        "status": decision.status,
        "objective": decision.objective,
        "x": dict(zip(variables, plain(decision.x), strict=True)) if solved else {},
        "constraints": dict(zip(constraints, by_row, strict=True)) if solved else {},
        "predicted_violation_ratio": risk and risk.expected_ratio,
        "culprits": decision.culprits,
        "solver": decision.solver,
        "gap": decision.gap,
        "estimate": estimate and weights_of(estimate),
        "diagnostics": decision.diagnostics,
        "warnings": warnings,
    }
    return plain(record)


def weights_of(estimate: Estimate) -> dict[str, Any]:
    return {key: getattr(estimate, key) for key in ("alpha", "betas", "noise_variance")}


def plain(value: Any) -> Any:
    """NumPy values as JSON's types, and what is not finite as None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def write_decision(
    folder: Path,
    problem: Problem,
    observations: Observations | None,
    decision: Decision,
    record: dict[str, Any],
) -> None:
    """Every file is written, even with no solution, so that none is left from an earlier solve."""
    (folder / "result.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    write_csv(folder / "decision.csv", [("variable", "value"), *record["x"].items()])
    bounds = zip(plain(problem.row_lower), plain(problem.row_upper), strict=True)
    rows = [
        (name, *limits, *record["constraints"].get(name, {}).values())
        for name, limits in zip(problem.labels[0], bounds, strict=True)
    ]
    write_csv(
        folder / "constraints.csv", [("constraint", "lower", "upper", *CONSTRAINT_FIELDS), *rows]
    )
    if decision.estimate is not None:
        write_csv(folder / "estimate.csv", _long(decision.estimate, observations, problem.labels))
        mps.write_model(folder / "model.mps", problem, decision.estimate.matrix)


def write_estimate(path: Path, estimate: Estimate, observations: Observations) -> None:
    """A labelled matrix, blank where unmeasured; or for a large sparse one, a long table."""
    suffix, labels = path.suffix.lower(), observations.labels
    if sparse.issparse(estimate.matrix) and suffix in (".csv", ".xlsx"):
        table = _long(estimate, observations, labels)
    else:
        check_size("The estimate as a matrix", estimate.matrix.shape)
        matrix: Array = dense(estimate.matrix)
        if observations.cells.index is not None:
            matrix = np.full(matrix.shape, np.nan)
            matrix[observations.cells.index] = observations.cells.take(estimate.matrix)
        if suffix in (".npy", ".npz"):
            _write_array(path, matrix, estimate, labels)
            return
        rows = ((name, *plain(row)) for name, row in zip(labels[0], matrix, strict=True))
        table = [("constraint", *labels[1]), *rows]
    (write_csv if suffix == ".csv" else _write_workbook)(path, table)


def _long(
    estimate: Estimate, observations: Observations | None, labels: Sequence[Sequence[str]]
) -> list[tuple[Any, ...]]:
    table: list[tuple[Any, ...]] = [("constraint", "variable", "value", "mean", "count")]
    if observations is not None:
        summary, cells = observations.summarise(), observations.cells
        parts = cells.take(estimate.matrix), summary.mean, summary.counts
        values = (np.broadcast_to(part, cells.layout).ravel().tolist() for part in parts)
        for i, j, *numbers in zip(*cells.positions(), *values, strict=True):
            table.append((labels[0][i], labels[1][j], *numbers))
    return table


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    def guarded(cell: Any) -> Any:
        # A spreadsheet would run a name that starts like a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(map(guarded, row) for row in rows)


def _write_array(path: Path, matrix: Array, estimate: Estimate, labels: Sequence[Any]) -> None:
    with path.open("wb") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, matrix)
        else:
            about = {"constraints": labels[0], "variables": labels[1], **weights_of(estimate)}
            np.savez(file, estimate=matrix, format_version=FORMAT_VERSION, **about)


def _write_workbook(path: Path, table: list[tuple[Any, ...]]) -> None:
    import openpyxl

    if len(table) > 2**20 or len(table[0]) > 2**14:
        raise InputError("The estimate is too large for a worksheet. Write it as .csv or .npz.")
    book = openpyxl.Workbook()
    book.properties.version = str(FORMAT_VERSION)
    for i, row in enumerate(table, 1):
        for j, value in enumerate(row, 1):
            cell = book.active.cell(i, j, value)
            if isinstance(value, str):
                cell.data_type = "s"  # never a formula
    book.save(path)

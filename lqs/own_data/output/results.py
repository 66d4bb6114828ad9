"""Decisions and estimates as files."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lqs.estimators.paper.nominal import Nominal
from lqs.experiments.output.plain import plain, write_csv
from lqs.experiments.output.short_paths import ShortPaths
from lqs.methods.expansion import expand
from lqs.model.binding import ratio_rows
from lqs.model.checks import Array, Matrix, dense
from lqs.model.decisions import limits, prices
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.outcome import GIVEN
from lqs.model.decisions.unmeasured import Unmeasured
from lqs.model.estimate import Estimate
from lqs.model.norms import scaled
from lqs.model.observations import Observations, check_size
from lqs.model.posterior import SCOPES
from lqs.model.problem import Problem
from lqs.own_data.output import mps_writer, workbook
from lqs.own_data.output.briefing import Listing
from lqs.own_data.output.tables_writer import write_workbook

FORMAT_VERSION = 1  # of result files; raise it, and keep reading the old, when their layout changes
ESTIMATE_FORMATS = (".csv", ".xlsx", ".npy", ".npz")
CONSTRAINT_FIELDS = (
    *("activity", "slack", "dual", "violation_probability", "expected_excess"),
    *("standard_error", "measured", "risk_for_mean", "risk_for_batch"),
)


def as_record(problem: Problem, decision: Decision, warnings: Sequence[str]) -> dict[str, Any]:
    """The decision in plain JSON types; what does not exist is null."""
    constraints, variables = problem.labels
    risk, estimate, solved = decision.risk, decision.estimate, decision.x is not None
    columns = [
        decision.activity,
        decision.slack,
        decision.duals,
        limits.probabilities(decision, risk),
    ]
    columns += [None if risk is None else risk.expected_excess, decision.row_errors()]
    columns += [limits.measured_rows(decision) if solved else None]
    columns += [limits.probabilities(decision, decision.risk_in(scope)) for scope in SCOPES]
    rows = zip(*([None] * len(constraints) if c is None else c for c in columns), strict=True)
    by_row = [dict(zip(CONSTRAINT_FIELDS, row, strict=True)) for row in rows]
    problem = decision.problem or problem
    for row, unit in zip(by_row, prices.RowUnits.of(problem).as_solved, strict=True):
        row["unit"] = unit
    for name, values in limits.penalties(decision).items():
        for row, value in zip(by_row, values, strict=True):
            row[name] = value
    figures = {"value": decision.x, **prices.of_variables(decision, problem)} if solved else {}
    figures |= prices.products_and_materials(problem) if solved else {}
    by_variable = [
        dict(zip(figures, values, strict=True)) for values in zip(*figures.values(), strict=True)
    ]
    posterior = None if estimate is None else estimate.posterior
    record = {
        "format_version": FORMAT_VERSION,
        "status": decision.status,
        "objective": decision.objective,
        "expected_objective": decision.expected_objective,
        "objective_error": decision.objective_error,
        "x": dict(zip(variables, plain(decision.x), strict=True)) if solved else {},
        "constraints": dict(zip(constraints, by_row, strict=True)) if solved else {},
        "variables": dict(zip(variables, by_variable, strict=False)),
        "stocks": prices.of_stocks(decision, problem),
        "unmeasured": asdict(unmeasured) if (unmeasured := Unmeasured.of(decision)) else None,
        "broken": decision.broken if decision.status == GIVEN else [],
        "scope": decision.scope,
        "predicted_violation_ratio": None if risk is None else risk.expected_ratio,
        "any_violation_bound": None if risk is None else risk.any_violation,
        "culprits": decision.culprits,
        "solver": decision.solver,
        "gap": decision.gap,
        "estimator": estimate and estimate.origin and estimate.origin.estimator,
        "risk_from": estimate and risk_from(estimate),
        "estimate": None if estimate is None else weights_of(estimate),
        "diagnostics": decision.diagnostics,
        "read": decision.notes,
        "reading": decision.reading.as_record() if decision.reading else [],
        "found": [] if posterior is None else posterior.findings,
        "assumed": [] if posterior is None else posterior.assumptions,
        "warnings": warnings,
    }
    return plain(record)


def risk_from(estimate: Estimate) -> dict[str, str] | None:
    chosen = estimate.posterior
    return (
        {"posterior": chosen.source, "reason": chosen.reason} if chosen and chosen.source else None
    )


def weights_of(estimate: Estimate) -> dict[str, Any]:
    return {key: getattr(estimate, key) for key in ("alpha", "betas", "noise_variance")}


def write_decision(
    folder: Path,
    problem: Problem,
    decision: Decision,
    record: dict[str, Any],
    short: ShortPaths,
) -> None:
    """Every file is written, even with no solution, so that none is left from an earlier solve."""
    (folder / "result.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    problem = decision.problem or problem
    bounds = zip(plain(problem.row_lower), plain(problem.row_upper), strict=True)
    rows = [
        (name, *limits, *map(figures.get, CONSTRAINT_FIELDS if figures else ()))
        for name, limits in zip(problem.labels[0], bounds, strict=True)
        for figures in [record["constraints"].get(name, {})]
    ]
    tables: dict[str, list[tuple[Any, ...]]] = {
        "decision": [("variable", "value"), *record["x"].items()],
        "constraints": [("constraint", "lower", "upper", *CONSTRAINT_FIELDS), *rows],
    }
    if decision.estimate is not None:
        origin = decision.estimate.origin
        bound = origin.observations if origin else None
        if problem.links is None:
            tables["estimate"] = _long(
                decision.estimate, bound, problem.labels, decision.worst_case
            )
        else:
            tables["estimate"] = _long(decision.estimate.contents, bound, problem.contents.labels)
        mps_writer.write_model(
            folder / "model.mps", *_as_linear(problem, decision.estimate.matrix, bound)
        )
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    sheets = workbook.sheets(problem, decision, record, tables.get("estimate", []), short)
    write_workbook(folder / "results.xlsx", sheets, FORMAT_VERSION)


def _as_linear(
    problem: Problem, matrix: Matrix, bound: Observations | None
) -> tuple[Problem, Matrix]:
    """MPS knows no ratios, so they are written as the rows that they stand for."""
    if not (ratios := ratio_rows(problem, bound)):
        return problem, matrix
    others = ~np.isin(np.arange(problem.shape[0]), list(ratios))
    linear = expand(
        problem.replace(A=scaled(others.astype(float), matrix), links=None, book_errors=None),
        None,
        Nominal(),
    ).problem
    assert linear.A is not None
    return linear, linear.A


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
    if suffix == ".csv":
        write_csv(path, table)
    else:
        write_workbook(path, {"Listing": Listing(list(table[0]), [], table[1:])}, FORMAT_VERSION)


def _long(
    estimate: Estimate,
    observations: Observations | None,
    labels: Sequence[Sequence[str]],
    worst_case: Matrix | None = None,
) -> list[tuple[Any, ...]]:
    header = "constraint", "variable", "value", "mean", "count", "standard_error", "worst_case"
    table: list[tuple[Any, ...]] = [header[: -1 if worst_case is None else None]]
    if observations is not None:
        means = observations.summarise()
        cells = observations.cells
        errors = estimate.standard_errors
        counts = np.array(None) if observations.known_means else means.counts
        parts = [
            cells.take(estimate.matrix),
            means.mean,
            counts,
            np.array(None) if errors is None else cells.take(errors),
        ]
        parts += [] if worst_case is None else [cells.take(worst_case)]
        values = (np.broadcast_to(part, cells.layout).ravel().tolist() for part in parts)
        for i, j, *numbers in zip(*cells.positions(), *values, strict=True):
            table.append((labels[0][i], labels[1][j], *numbers))
    return table


def _write_array(path: Path, matrix: Array, estimate: Estimate, labels: Sequence[Any]) -> None:
    with path.open("wb") as file:
        if path.suffix.lower() == ".npy":
            np.save(file, matrix)
        else:
            about = {"constraints": labels[0], "variables": labels[1], **weights_of(estimate)}
            np.savez(file, estimate=matrix, format_version=FORMAT_VERSION, **about)

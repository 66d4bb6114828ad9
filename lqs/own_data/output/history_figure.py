"""The record of the coefficients that matter to a decision, each with its level and band."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates as calendar_axis
from scipy import sparse, special

from lqs.experiments.reports.figures import drawing
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.decisions.decision import Decision
from lqs.model.labels import DATE
from lqs.model.links import Terms

MOST_DRAWN, ACROSS, POINTS = 6, 3, 200
BAND = 0.9
SMALLEST_RISK = 1e-9  # so that a decision with none still shows its largest errors


def draw_history(path: Path, decision: Decision) -> bool:
    """False if the measurements have no two dates."""
    estimate, problem = decision.estimate, decision.problem
    record = estimate.origin.observations if estimate and estimate.origin else None
    if not (estimate and estimate.posterior and problem and record and DATE in record.tags):
        return False
    (properties, materials), contents = problem.contents.labels, estimate.contents
    (rows, columns, values), dates = record.entries(), record.tag(DATE)
    first, last = np.nanmin(dates), np.nanmax(dates)
    if first == last or not (cells := _that_matter(decision, *record.cells.positions())):
        return False
    on, history = record.calendar.on or last, estimate.posterior.history
    grid, z = np.linspace(min(first, on), max(last, on), POINTS), special.ndtri((1 + BAND) / 2)
    height = math.ceil(len(cells) / ACROSS)
    with drawing(path, 11, 0.9 + 2.5 * height) as figure:
        for k, (i, j) in enumerate(cells):
            axes, in_cell = figure.add_subplot(height, ACROSS, k + 1), (rows == i) & (columns == j)
            level, error = (history and history.path(i, j, grid)) or _steady(values[in_cell])
            axes.plot(
                dates[in_cell], values[in_cell], ".", color="0.45", markersize=4, label="measured"
            )
            axes.plot(grid, level, color="tab:blue", label="level")
            band = level - z * error, level + z * error
            axes.fill_between(grid, *band, alpha=0.2, linewidth=0, label=f"{BAND:.0%} band")
            axes.plot(
                on, contents.matrix[i, j], "D", color="tab:red", label="used for the decision"
            )
            unit = str(problem.contents.units.contents.get(properties[i], ""))
            axes.set(title=f"{materials[j]}: {properties[i]}"[:48], ylabel=unit)
            _label_time(axes, record.calendar.unit)
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
        )
    return True


def _that_matter(decision: Decision, properties: Array, materials: Array) -> list[tuple[int, int]]:
    """The contents with the largest shares of the rows' variances, weighted by the rows' risks."""
    risk, problem, estimate = decision.risk, decision.problem, decision.estimate
    errors = estimate.contents.standard_errors if estimate else None
    if risk is None or errors is None or problem is None or decision.x is None:
        return []
    terms = Terms(properties, materials, properties, materials, np.ones(len(properties)))
    if problem.links is not None:
        terms = problem.links.terms[problem.links.terms.row >= 0]
    variance = (terms.values_in(errors) * terms.factor * decision.x[terms.column]) ** 2
    weight = ratio(variance, np.bincount(terms.row, variance)[terms.row])
    weight *= risk.probability[terms.row] + SMALLEST_RISK
    by_content = sparse.csr_array((weight, (terms.property, terms.material)), errors.shape)
    weight = np.asarray(by_content[properties, materials]).ravel()
    return sorted(
        (properties[k], materials[k]) for k in np.argsort(-weight)[:MOST_DRAWN] if weight[k] > 0
    )


def _steady(values: Array) -> tuple[Array, Array]:
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return np.full(POINTS, values.mean()), np.full(POINTS, error)


def _label_time(axes: Any, unit: str) -> None:
    if unit:
        axes.set_xlabel(unit)
        return
    axes.xaxis.set_major_locator(ticks := calendar_axis.AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(calendar_axis.ConciseDateFormatter(ticks))

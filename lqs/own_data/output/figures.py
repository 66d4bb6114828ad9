"""The figures of one decision on a user's own data, and of its validation."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.ticker import PercentFormatter
from scipy import special

from lqs.experiments.reports.figures import drawing, mark
from lqs.model.decisions import limits
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.prices import RowUnits
from lqs.model.problem import limited_rows
from lqs.own_data.validation.trials import Validation

MOST_DRAWN = 16  # constraints
BAND = 0.9
COLOURS = {"mean": "tab:blue", "batch": "#c6dbef"}


def constraints(path: Path, decision: Decision) -> bool:
    """Each measured constraint's bounds against its uncertain value. False if there is none."""
    problem = decision.problem
    value = decision.activity
    errors = {s: decision.row_errors(s) for s in COLOURS}
    mean, batch = errors["mean"], errors["batch"]
    if problem is None or value is None or mean is None or batch is None or decision.risk is None:
        return False
    units = RowUnits.of(problem)
    value, mean, batch = (part / units.per for part in (value, mean, batch))
    is_limited = limited_rows(problem)
    rows = np.flatnonzero(limits.measured_rows(decision) & np.isfinite(value) & is_limited)
    rows = np.sort(rows[np.argsort(-decision.risk.probability[rows], kind="stable")[:MOST_DRAWN]])
    if not len(rows):
        return False
    words = {scope: limits.risk_words(decision, scope) for scope in COLOURS}
    z = special.ndtri((1 + BAND) / 2)
    with drawing(path, 9, 1.1 + 0.62 * len(rows)) as figure:
        for axes, i in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
            for scope, error, width, what in (
                ("batch", batch, 14, "next batch"),
                ("mean", mean, 6, "average"),
            ):
                ends = value[i] + z * error[i] * np.array([-1, 1])
                axes.plot(
                    ends,
                    [0, 0],
                    color=COLOURS[scope],
                    linewidth=width,
                    solid_capstyle="butt",
                    label=f"{what}, {BAND:.0%} range",
                )
            axes.plot(value[i], 0, "ko", markersize=5, label="expected")
            bounds = np.array([problem.row_lower[i], problem.row_upper[i]]) / units.per[i]
            gaps = np.abs(bounds - value[i])
            half_width = (
                1.15
                * max(z * np.nan_to_num(batch[i]), gaps.min() if np.isfinite(gaps.min()) else 0)
                or 0.1 * abs(value[i])
                or 1
            )
            left, right = value[i] - half_width, value[i] + half_width
            for bound, edge in zip(bounds, (left, right), strict=True):
                if left <= bound <= right:
                    axes.axvspan(bound, edge, color="tab:red", alpha=0.12, linewidth=0)
                    axes.axvline(bound, color="tab:red", label="limit")
            axes.set(xlim=(left, right), yticks=[])
            axes.grid(False)
            axes.tick_params(labelsize=8, pad=1)
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.set_ylabel(
                textwrap.fill(units.titled(problem.labels[0][i], int(i))[:48], 24),
                rotation=0,
                ha="right",
                va="center",
            )
            axes.text(
                1.02,
                0.5,
                f"{words['mean'][i]} on average\n{words['batch'][i]} in a batch",
                transform=axes.transAxes,
                va="center",
                size=9,
            )
        entries = {
            label: handle
            for axes in figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(
            entries.values(), entries.keys(), loc="outside lower center", ncols=4, frameon=False
        )
        figure.suptitle("Each limit against its uncertain value, and its chance of being broken")
    return True


def tradeoff(
    path: Path, points: list[dict[str, float]], chosen: tuple[float, float] | None
) -> None:
    """One model's objective against its predicted risk, at rising confidence."""
    curve = pd.DataFrame(points)
    with drawing(path, 7.5, 4.5) as figure:
        axes = figure.subplots()
        x, y = "predicted_violation_ratio", "objective"
        sns.lineplot(curve, x=x, y=y, marker="o", estimator=None, label="by confidence", ax=axes)
        for point in curve.drop_duplicates(y).itertuples():
            spot = point.predicted_violation_ratio, point.objective
            mark(axes, f"{100 * point.confidence:g}%", spot)
        if chosen:
            axes.plot(*chosen, "*", color="tab:red", markersize=14, label="this decision")
        axes.set(
            xlabel="Expected share of limits broken", ylabel="Objective", title="What safety costs"
        )
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.margins(0.08)
        axes.legend()


def validation(path: Path, result: Validation) -> None:
    with drawing(path, 11, 3.6) as figure:
        left, right = figure.subplots(1, 2)
        for k, accuracy in enumerate(result.accuracy.values()):
            left.plot([accuracy.low, accuracy.high], [k, k], color="tab:blue")
            left.plot(accuracy.error, k, "o", color="tab:blue")
        left.axvline(1, color="0.4", linewidth=0.8)
        left.set_yticks(range(len(result.accuracy)), list(result.accuracy))
        left.set(
            title="Squared error, relative to the mean's", ylim=(len(result.accuracy) - 0.5, -0.5)
        )
        if max(accuracy.error for accuracy in result.accuracy.values()) > 5:
            left.set_xscale("symlog", linthresh=2)
        left.set_xlim(left=0)
        for k, risk in enumerate(result.calibration.values()):
            right.plot([risk.low, risk.high], [k, k], color="tab:blue")
            right.plot(
                risk.seen,
                k,
                "o",
                color="tab:blue",
                label=None if k else "seen, with a 95% interval",
            )
            right.plot(
                risk.predicted,
                k,
                "|",
                color="tab:red",
                markersize=16,
                markeredgewidth=2,
                label=None if k else "predicted",
            )
        right.set_yticks(range(len(result.calibration)), list(result.calibration))
        right.set(title="Held-out constraints violated", ylim=(len(result.calibration) - 0.5, -0.5))
        right.set_xlim(left=0)
        right.xaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside lower right", ncols=2, frameon=False)

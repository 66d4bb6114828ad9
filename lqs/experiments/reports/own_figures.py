"""The figures of sweeps on a user's own data."""

import itertools
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from lqs.experiments.jobs.catalogue import (
    ERROR,
    OBJECTIVE,
    PREDICTED,
    PREDICTED_HELD_OUT,
    SEEN,
    STATED,
)
from lqs.experiments.reports.figures import MARKERS, drawing, footnote, mark
from lqs.experiments.reports.layout import ABSENT, SAFETY, is_data, natural
from lqs.experiments.reports.results import Results
from lqs.metrics.base import Description

MOST_COLOURS = 18  # variables; the rest are drawn as one
MOST_LABELLED = 24  # points


def costs(path: Path, results: Results) -> None:
    with drawing(path, 9, 4.8, pdf=True) as figure:
        axes = figure.subplots()
        _curves(axes, results, PREDICTED, OBJECTIVE)
        footnote(figure, results)
        _legend(figure, axes)


def calibration(path: Path, results: Results) -> None:
    with drawing(path, 13.5, 4.9, pdf=True) as figure:
        stated, predicted, cost = figure.subplots(1, 3)
        for axes, promise in ((stated, STATED), (predicted, PREDICTED_HELD_OUT)):
            _curves(axes, results, promise, SEEN)
            axes.axline((0, 0), slope=1, color="0.4", linewidth=0.8, zorder=1)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.set_ylim(0, None)
        _curves(cost, results, SEEN, OBJECTIVE)
        stated.set_title("Seen against stated risk")
        predicted.set_title("Seen against predicted risk")
        cost.set_title("Cost against risk")
        footnote(figure, results)
        _legend(figure, cost)


def errors(path: Path, results: Results) -> None:
    """One line an estimator: runs that differ only in their margin have the same error."""
    keys = [k for k in results.params if is_data(k) or k.startswith(("estimator", "target"))]
    params = results.params.reindex(columns=["estimator"], fill_value=ABSENT)
    labels = results.short_labels([*keys, "method.scope"])
    labels = labels.where(labels != results.params["approach"], params["estimator"])
    labels = labels.replace(ABSENT, "the mean")
    lacks_interval = results.mean(f"{ERROR.name}_low").isna()
    labels = labels[lacks_interval.sort_values(kind="stable").index].drop_duplicates()
    error = results.mean(ERROR.name)[labels.index]
    with drawing(path, 9, 1.3 + 0.42 * len(labels), pdf=True) as figure:
        axes, places = figure.subplots(), np.arange(len(labels))
        half_widths = _half_widths(results, ERROR.name, labels.index)
        axes.errorbar(error, places, xerr=half_widths, fmt="o", capsize=3)
        axes.axvline(1, color="0.4", linewidth=0.8)
        axes.set_yticks(places, [textwrap.fill(label, 48) for label in labels])
        if error.max() > 5:
            axes.set_xscale("symlog", linthresh=2)
            axes.xaxis.set_major_formatter("{x:g}")
        axes.set(
            xlabel=results.catalogue.describe(ERROR.name).label, ylim=(len(labels) - 0.5, -0.5)
        )
        axes.set_xlim(left=0)
        footnote(figure, results)


def recipes(path: Path, used: pd.DataFrame) -> None:
    """`used` has a column a run, and the largest variables first."""
    parts = used.fillna(0).abs()
    if len(parts) > MOST_COLOURS + 1:
        rest = parts.iloc[MOST_COLOURS:].sum().rename(f"{len(parts) - MOST_COLOURS} others")
        parts = pd.concat([parts.iloc[:MOST_COLOURS], rest.to_frame().T])
    with drawing(path, 11, 1.9 + 0.42 * parts.shape[1], pdf=True) as figure:
        axes, places, left = figure.subplots(), np.arange(parts.shape[1]), 0
        palette = sns.color_palette("tab20")
        for (name, amounts), colour in zip(
            parts.iterrows(), palette[::2] + palette[1::2], strict=False
        ):
            axes.barh(places, amounts, left=left, color=colour, label=str(name).lstrip("_")[:28])
            left = left + amounts
        axes.set_yticks(places, [textwrap.fill(label, 40) for label in parts])
        axes.set(xlabel="Amount", ylim=(max(len(places), 1) - 0.5, -0.5))
        axes.grid(False)
        _legend(figure, axes, columns=6)


def _curves(axes: Axes, results: Results, across: Description, up: Description) -> None:
    """Runs that differ only in how safe they are lie on one line, each marked with its setting."""
    params, x, y, labels = results.params, across.name, up.name, results.style.labels
    axes.set(xlabel=labels.get(x, across.label), ylabel=labels.get(y, up.label))
    along = [key for key in SAFETY if key in params and params[key].nunique() > 1]
    marks = params[along].apply(lambda run: " ".join(v for v in run if v != "null"), axis=1)
    marks = marks.str.strip() if along else pd.Series("", params.index)
    lines = results.short_labels([key for key in params if key not in along])
    looks = zip(itertools.cycle(sns.color_palette("tab10")), itertools.cycle(MARKERS))
    for (label, line), (colour, marker) in zip(
        lines.groupby(lines, sort=False), looks, strict=False
    ):
        runs = pd.Index(sorted(line.index, key=lambda run: natural(marks[run])))
        points = results.mean(x)[runs], results.mean(y)[runs]
        name = textwrap.fill(label.lstrip("_"), 48)
        axes.plot(*points, marker=marker, color=colour, label=name, linewidth=1)
        half_widths = _half_widths(results, y, runs)
        axes.errorbar(*points, half_widths, fmt="none", color=colour, elinewidth=0.8, alpha=0.6)
        if len(params) <= MOST_LABELLED:
            for words, *spot in zip(marks[runs], *points, strict=True):
                mark(axes, words, spot, colour)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=6)
    axes.margins(0.1)
    axes.set_xlim(left=0)


def _half_widths(results: Results, metric: str, runs: pd.Index) -> list[pd.Series]:
    """From a metric down and up to its interval's ends."""
    ends = (results.mean(f"{metric}_{end}") for end in ("low", "high"))
    return [(end - results.mean(metric))[runs].abs().fillna(0) for end in ends]


def _legend(figure: Figure, axes: Axes, columns: int = 3) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)

"""Simulations along an axis: their means, or their differences from a baseline."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from lqs.experiments.jobs.catalogue import LOSS, SECONDS
from lqs.experiments.reports.figures import footnote, hollow, house_style, styles, typeset_labels
from lqs.experiments.reports.layout import ABSENT, natural
from lqs.experiments.reports.paired import Pair, pairs_of
from lqs.experiments.reports.results import Results
from lqs.experiments.store import records
from lqs.metrics.base import Description
from lqs.model.errors import InputError

AXES = {"p": "variables, p", "m": "constraints, m", "n": "observations, n", "sigma": "noise, σ"}
MOST_PANELS = 24
TICK_WIDTH = 36  # letters in a line of a tick's label
MOST_ACROSS = 4  # plots side by side
PLOT_WIDTH, PLOT_HEIGHT = 4.17, 3.4  # inches
LOG_BEYOND = 15  # an axis whose largest value is this many times its smallest is logarithmic


@dataclass(frozen=True, eq=False)
class Panel:
    """The runs that saw one setting of the data, apart from that along the axis."""

    title: str
    runs: pd.Index


def panels_of(results: Results) -> list[Panel]:
    params, keys = results.params, results.layout.panels
    shared = [key for key in params if params[key].nunique() == 1]
    context = [key for key in ("ratio", "m", "p", "n", "sigma") if key in shared or key in keys]
    if {"m", "p"} <= set(context):
        context = [key for key in context if key != "ratio"]
    symbols = {"ratio": "m/p", "sigma": "σ"} | dict(results.style.labels)

    def title(run: str) -> str:
        settings = results.settings(run, list(dict.fromkeys([*context, *keys])))
        parts = (setting.partition("=") for setting in settings)
        return ", ".join(f"{symbols.get(key, key)}={value}" for key, _, value in parts)

    groups = (
        [runs.index for _, runs in params.groupby(keys, sort=False)] if keys else [params.index]
    )
    return [Panel(title(runs[0]), runs) for runs in groups]


@dataclass(frozen=True, eq=False)
class Plots:
    """One plot a metric: each line's values along the axis, with their 95% band.

    The three frames have a row for each run that is drawn, and a column for each metric.
    """

    results: Results
    metrics: Sequence[Description]
    values: pd.DataFrame
    half_widths: pd.DataFrame
    is_partial: pd.DataFrame
    baseline: str | None = None

    @classmethod
    def of_means(cls, results: Results, metrics: Sequence[Description]) -> "Plots":
        names = [metric.name for metric in metrics]
        values = pd.DataFrame({name: results.mean(name) for name in names})
        half_widths = pd.DataFrame({name: results.half_width(name) for name in names})
        is_partial = pd.DataFrame({name: results.is_partial(name) for name in names})
        return cls(results, metrics, values, half_widths, is_partial)

    @classmethod
    def of_differences(cls, results: Results, pairs: Sequence[Pair]) -> "Plots":
        runs, differences = [pair.run for pair in pairs], [pair.differences for pair in pairs]
        values = [
            {name: difference.mean for name, difference in row.items()} for row in differences
        ]
        half_widths = [
            {name: difference.half_width for name, difference in row.items()} for row in differences
        ]
        baseline = results.style.called(str(results.style.baseline))
        is_partial = [
            {
                name: 0 < d.pairs < results.runs[pair.run].repetitions
                for name, d in pair.differences.items()
            }
            for pair in pairs
        ]
        frames = (
            pd.DataFrame(values, runs),
            pd.DataFrame(half_widths, runs),
            pd.DataFrame(is_partial, runs),
        )
        return cls(results, results.catalogue.paired, *frames, baseline)

    def cover(self, panel: Panel) -> bool:
        """Whether there is anything to draw in this panel."""
        return bool(self.metrics) and bool(panel.runs.isin(self.values.index).any())

    def size(self, panels: Sequence[Panel]) -> tuple[float, float]:
        """In inches, with room for the legend or, without an axis, for the names below."""
        rows, columns = self._grid
        labels = self.results.labels[self.values.index]
        below = 0.2 * (labels.nunique() // 4)
        if self.results.layout.x is None:
            below = 0.09 * min(labels.str.len().max(), TICK_WIDTH) * len(panels) * rows
        return max(PLOT_WIDTH * columns, 5.5), PLOT_HEIGHT * rows * len(panels) + 0.5 + below

    def draw(self, figure: Figure, panels: Sequence[Panel]) -> None:
        parts = figure.subfigures(len(panels), 1, squeeze=False).ravel() if panels[1:] else [figure]
        for part, panel in zip(parts, panels, strict=True):
            runs = panel.runs[panel.runs.isin(self.values.index)]
            axis, grid = _Axis.of(self.results, runs), part.subplots(*self._grid, squeeze=False)
            for axes, metric in itertools.zip_longest(grid.ravel(), self.metrics):
                if metric is None:
                    axes.remove()
                else:
                    self._plot(axes, metric, axis)
            versus = f"Differences from {self.baseline}: " if self.baseline else ""
            part.suptitle(textwrap.fill(versus + panel.title, 130))
        self._legend(figure)
        drawn = self.is_partial.index.isin([run for panel in panels for run in panel.runs])
        footnote(figure, self.results, bool(self.is_partial[drawn].any(axis=None)))
        typeset_labels(figure, self.results)

    @property
    def _grid(self) -> tuple[int, int]:
        rows = math.ceil(len(self.metrics) / MOST_ACROSS)
        return rows, math.ceil(len(self.metrics) / rows)

    @cached_property
    def _looks(self) -> dict[str, dict[str, Any]]:
        return styles(self.results)

    def _plot(self, axes: Axes, metric: Description, axis: "_Axis") -> None:
        results, labels = self.results, self.results.labels[axis.along.index]
        for k, (label, line) in enumerate(labels.groupby(labels, sort=False)):
            x, runs = axis.along[line.index].map(axis.places).to_numpy(float), line.index
            if np.isnan(x).all():  # it lacks this setting, so it is the same all along
                x = np.array(list(axis.places.values()) or [0])
                runs = runs.repeat(len(x))
            elif axis.key and not axis.is_numeric:
                x = x + 0.5 * ((k + 0.5) / labels.nunique() - 0.5)
            values = self.values.loc[runs, metric.name].to_numpy(float)
            half = self.half_widths.loc[runs, metric.name].to_numpy(float)
            _series(axes, x, values, half, label, self._looks[label], axis.is_numeric)
            some = self.is_partial.loc[runs, metric.name].to_numpy(bool)
            hollow(axes, x[some], values[some], self._looks[label])
        limit = results.mean("asymptotic_loss")[labels.index].dropna()
        if metric.name == LOSS.name and axis.is_numeric and len(limit) and not self.baseline:
            theory = axis.along[limit.index].map(axis.places), limit
            axes.plot(*theory, "k_", markersize=14, label="the theory's limit", zorder=3)
        axes.set_title(textwrap.fill(metric.label, 44))
        self._scale(axes, replace(metric, format=f"+{metric.format}") if self.baseline else metric)
        axis.mark(axes)

    def _scale(self, axes: Axes, metric: Description) -> None:
        if {"y", metric.name} & set(self.results.style.log):
            values = self.values[metric.name].dropna()
            if (values > 0).all():
                axes.set_yscale("log")
            elif values.any():  # a logarithm would drop the zeros and the negative values
                smallest = values[values != 0].abs().min()
                axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter(_sparse_minor_labels(axes, metric))
        elif metric.name == SECONDS.name and not self.baseline:
            axes.set_ylim(bottom=0)
        if metric.is_signed and axes.get_yscale() != "log":
            axes.axhline(0, color="0.4", linewidth=0.8, zorder=1)
        if metric.is_percentage:
            is_linear = axes.get_yscale() == "linear"
            axes.yaxis.set_major_formatter(PercentFormatter(1) if is_linear else _as_percent)

    def _legend(self, figure: Figure) -> None:
        entries: dict[str, Any] = {}
        for axes in figure.axes:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if self.results.layout.x:
            where = {"loc": "outside lower center", "ncols": self._grid[1] + 1, "frameon": False}
            figure.legend(entries.values(), entries, **where)


@dataclass(frozen=True, eq=False)
class _Axis:
    """Each run's value `along` it, and each value's place. Without a `key`, it has the lines."""

    key: str | None
    title: str
    along: pd.Series
    places: dict[str, float]
    is_numeric: bool
    is_log: bool

    @classmethod
    def of(cls, results: Results, runs: pd.Index) -> "_Axis":
        key, style = results.layout.x, results.style
        if key and (results.params.loc[runs, key] == ABSENT).all():
            key = None  # no run in this panel has the setting
        along = results.params.loc[runs, key] if key else results.labels[runs]
        values = sorted(set(along) - {ABSENT}, key=natural) if key else list(along)
        is_numeric = bool(key) and all(natural(value)[0] == 1 for value in values)
        places = {value: float(value) if is_numeric else k for k, value in enumerate(values)}
        low, high = min(places.values()), max(places.values())
        wants_log = high >= LOG_BEYOND * low or bool({"x", key} & set(style.log))
        title = style.labels.get(key, AXES.get(key, key)) if key else ""
        return cls(key, title, along, places, is_numeric, is_numeric and low > 0 and wants_log)

    def mark(self, axes: Axes) -> None:
        axes.set_xlabel(self.title)
        ticks = list(self.places.values())
        if self.is_log:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_locator(NullLocator())
        if not self.is_numeric:
            names = [textwrap.fill(name, TICK_WIDTH) for name in self.places]
            axes.set_xticks(ticks, names, rotation=15 if len(ticks) < 5 else 60, ha="right")
            axes.set_xlim(-0.5, len(ticks) - 0.5)
        elif len(ticks) <= 10 and (
            self.is_log or np.diff(ticks).min(initial=np.inf) > np.ptp(ticks) / 11
        ):
            axes.set_xticks(ticks, list(self.places))


def _as_percent(value: float, _: Any = None) -> str:
    return f"{100 * value:g}%"


def _sparse_minor_labels(axes: Axes, metric: Description) -> Any:
    """On a short logarithmic axis, which may hold no power of ten, 2, 3 and 5 are labelled too."""
    low, high = axes.get_ylim()
    is_short = low > 0 and high < 100 * low

    def label(value: float, _: Any) -> str:
        if not is_short or (high > 3 * low and f"{value:e}"[0] not in "235"):
            return ""
        return _as_percent(value) if metric.is_percentage else f"{value:g}"

    return label


def _series(
    axes: Axes, x: Any, mean: Any, half: Any, label: str, look: dict[str, Any], joined: bool
) -> None:
    label = label.lstrip("_") if "$" in label else textwrap.fill(label.lstrip("_"), 44)
    if joined and len(x) > 1:
        axes.plot(x, mean, label=label, markersize=5, **look)
        axes.fill_between(x, mean - half, mean + half, color=look["color"], alpha=0.18, linewidth=0)
    else:
        points: dict[str, Any] = look | {"linestyle": "none"}
        axes.errorbar(x, mean, half, label=label, capsize=3, **points)


def figure_of(results: Results) -> Figure:
    """What `lqs.plot` gives: every panel in one figure, of differences if there is a baseline."""
    from matplotlib import pyplot  # so that a notebook shows it, and pyplot.show finds it

    if results.kind != records.SIMULATION:
        raise InputError(
            f"Experiment {results.name!r} holds no simulations. `lqs report` draws solves and "
            "validations, and lqs.load_runs gives their numbers."
        )
    results = results.with_short_paths()
    if results.style.baseline is None:
        plots = Plots.of_means(results, results.catalogue.criteria)
    else:
        plots = Plots.of_differences(results, pairs_of(results))
    panels = list(filter(plots.cover, panels_of(results)))
    if not 0 < len(panels) <= MOST_PANELS:
        raise InputError(
            f"There are {len(panels)} settings of the data to draw, and a figure takes 1 to "
            f"{MOST_PANELS}. Choose some with `where`."
        )
    with house_style():
        figure = pyplot.figure(figsize=plots.size(panels), layout="constrained")
        plots.draw(figure, panels)
    return figure

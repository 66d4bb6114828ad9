"""The figures of a report."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, PercentFormatter

from lqs.reports.layout import ABSENT, APPROACHES, natural
from lqs.reports.results import Results

TITLES = {
    "relative_objective": "Relative objective value",
    "violation_ratio": "Ratio of violated constraints",
    "violation_magnitude": "Magnitude of violation",
    "frobenius_loss": "Normalised Frobenius loss",
    "alpha": "Weight on the sample mean (α)",
    "solve_time": "Computation time (s)",
    "predicted_violation_ratio": "Predicted ratio of violated constraints",
}
AXES = {"p": "variables, p", "m": "constraints, m", "n": "observations, n", "sigma": "noise, σ"}
TRUETYPE = 42  # journals refuse the Type 3 fonts that are the default
MARKERS = "osD^vP*X"
DASHES = ("-", "--", ":", "-.")


@contextmanager
def drawing(path: Path, width: float, height: float, pdf: bool = False) -> Iterator[Figure]:
    """A figure in the house style, saved on leaving. Names from users are never read as maths."""
    style = sns.axes_style("whitegrid") | sns.plotting_context("notebook", font_scale=0.9)
    style |= {"text.parse_math": False, "grid.color": "0.9", "pdf.fonttype": TRUETYPE}
    style["axes.titley"] = 1.0  # or else each drawing searches for a free place
    with mpl.rc_context(style):
        figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
        yield figure
        # Left to `savefig`, the layout would cost a whole extra drawing for each file.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(path)
        if pdf:
            figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})


def styles(results: Results) -> dict[str, dict[str, Any]]:
    """Nominal is blue, shrinkage orange and robust green, as in the paper."""
    palette = sns.color_palette("tab10")
    others = [name for name in results.params["approach"].unique() if name not in APPROACHES]
    colours = dict(zip(APPROACHES, palette[:3] + palette[4:6], strict=True))
    colours |= {name: (palette[3:4] + palette[6:])[k % 5] for k, name in enumerate(others)}
    found = {}
    for k, (name, labels) in enumerate(
        results.labels().groupby(results.params["approach"], sort=False)
    ):
        distinct = labels.unique()
        shades = sns.light_palette(colours[name], len(distinct) + 2, reverse=True)
        for j, label in enumerate(distinct):
            look = {"marker": MARKERS[(k + j) % 8], "linestyle": DASHES[j % 4]}
            found[label] = {"color": shades[j] if j else colours[name], **look}
    return found


def across(
    path: Path, results: Results, runs: pd.Index, metrics: Sequence[str], title: str
) -> None:
    """One plot a metric, side by side: each series' mean along x, with its 95% band."""
    key, look, labels = results.layout.x, styles(results), results.labels()[runs]
    if key and (results.params.loc[runs, key] == ABSENT).all():
        key = None  # no run in this panel has the setting
    along = results.params.loc[runs, key] if key else labels
    values = sorted(set(along) - {ABSENT}, key=natural) if key else list(labels)
    numeric = bool(key and values) and all(natural(value)[0] == 1 for value in values)
    place = {value: float(value) if numeric else k for k, value in enumerate(values)}
    height = 3.9 + (0.2 * (labels.nunique() // 4) if key else 0.09 * max(map(len, values)))
    with drawing(path, 12.5, height, pdf=True) as figure:
        for axes, metric in zip(figure.subplots(1, len(metrics)), metrics, strict=True):
            mean, half = results.mean(metric), results.half_width(metric)
            for k, (label, line) in enumerate(labels.groupby(labels, sort=False)):
                x, ids = along[line.index].map(place).to_numpy(float), line.index
                if np.isnan(x).all():  # it lacks this setting, so it is the same all along
                    x, ids = np.array(list(place.values()) or [0]), ids.repeat(max(len(place), 1))
                elif key and not numeric:
                    x = x + 0.5 * ((k + 0.5) / labels.nunique() - 0.5)
                _series(
                    axes, x, mean[ids].to_numpy(), half[ids].to_numpy(), label, look[label], numeric
                )
            limit = results.mean("asymptotic_loss")[runs].dropna()
            if metric == "frobenius_loss" and numeric and len(limit):
                theory = along[limit.index].map(place), limit
                axes.plot(*theory, "k_", markersize=14, label="the theory's limit", zorder=3)
            axes.set(title=TITLES[metric], xlabel=AXES.get(key or "", key or ""), ylabel="")
            _scales(axes, metric, place, numeric)
        if key:
            figure.legend(
                *figure.axes[0].get_legend_handles_labels(),
                loc="outside lower center",
                ncols=4,
                frameon=False,
            )
        figure.suptitle(textwrap.fill(title, 130))


def _series(
    axes: Axes, x: Any, mean: Any, half: Any, label: str, look: dict[str, Any], joined: bool
) -> None:
    label = textwrap.fill(label.lstrip("_"), 44)
    if joined and len(x) > 1:
        axes.plot(x, mean, label=label, markersize=5, **look)
        axes.fill_between(x, mean - half, mean + half, color=look["color"], alpha=0.18, linewidth=0)
    else:
        points: dict[str, Any] = look | {"linestyle": "none"}
        axes.errorbar(x, mean, half, label=label, capsize=3, **points)


def _scales(axes: Axes, metric: str, place: dict[str, float], numeric: bool) -> None:
    if metric == "relative_objective":
        axes.axhline(0, color="0.4", linewidth=0.8, zorder=1)
    if metric in ("relative_objective", "violation_ratio"):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if metric == "solve_time":
        axes.set_ylim(bottom=0)
    ticks = list(place.values())
    if numeric and min(ticks) > 0 and max(ticks) >= 15 * min(ticks):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if not numeric:
        names = [textwrap.shorten(name, 44) or name[-44:] for name in place]
        axes.set_xticks(ticks, names, rotation=15 if len(ticks) < 5 else 60, ha="right")
        axes.set_xlim(-0.5, max(len(ticks), 1) - 0.5)
    elif len(ticks) <= 10 and (
        axes.get_xscale() == "log" or np.diff(ticks).min(initial=np.inf) > np.ptp(ticks) / 11
    ):
        axes.set_xticks(ticks, list(place))


def scatter(path: Path, results: Results, title: str) -> None:
    """Every run as a point: what safety costs, and whether the predicted risk came true."""
    pairs = (
        ("violation_ratio", "relative_objective"),
        ("predicted_violation_ratio", "violation_ratio"),
    )
    looks, legend = _looks(results)
    with drawing(path, 10, 4.6 + 0.2 * (len(legend) // 7), pdf=True) as figure:
        for axes, (x, y) in zip(figure.subplots(1, 2), pairs, strict=True):
            for (colour, marker), runs in looks.groupby(["colour", "marker"]).groups.items():
                points = (results.mean(metric)[runs] for metric in (x, y))
                error = {"xerr": results.half_width(x)[runs], "yerr": results.half_width(y)[runs]}
                axes.errorbar(*points, **error, elinewidth=0.7, fmt=marker, color=colour, ms=5)
            axes.set(xlabel=TITLES[x], ylabel=TITLES[y])
            _percent(axes)
        axes.axline((0, 0), slope=1, color="0.4", linewidth=0.8, zorder=1)
        figure.legend(handles=legend, loc="outside lower center", ncols=7, frameon=False)
        figure.suptitle(textwrap.fill(title, 100))


def _looks(results: Results) -> tuple[pd.DataFrame, list[Line2D]]:
    """Each run's colour and marker, and their legend: by approach, or else by world."""
    params, look, labels = results.params, styles(results), results.labels()
    varied = [k for k in ("approach", "noise", "problem", "method.scope") if k in params]
    varied = [key for key in varied if params[key].nunique() > 1] or ["approach"]
    by_colour = params[varied[0]]
    by_marker = params[varied[1]] if varied[0] != "approach" and varied[1:] else by_colour
    palette = itertools.cycle(sns.color_palette("tab10"))
    colours = dict(zip(by_colour.unique(), palette, strict=False))
    markers = dict(zip(by_marker.unique(), itertools.cycle(MARKERS), strict=False))
    if varied[0] == "approach":
        colours = {name: look[labels[by_colour == name].iloc[0]]["color"] for name in colours}
    alike = by_marker is by_colour
    entries = [(name, c, markers[name] if alike else "s") for name, c in colours.items()]
    entries += [(name, "0.3", marker) for name, marker in markers.items() if not alike]
    legend = [
        Line2D([], [], color=c, marker=marker, ls="none", label=str(name).lstrip("_"))
        for name, c, marker in entries
    ]
    found = {"colour": by_colour.map(colours).map(to_hex), "marker": by_marker.map(markers)}
    return pd.DataFrame(found), legend


def _percent(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=5)

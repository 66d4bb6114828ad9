"""Simulations as points: what safety costs, and whether the predicted risk came true."""

import itertools
import textwrap
from pathlib import Path

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from lqs.reports.catalogue import PREDICTED, RELATIVE_OBJECTIVE, VIOLATED
from lqs.reports.figures import MARKERS, drawing, styles, typeset_labels
from lqs.reports.results import Results


def scatter(path: Path, results: Results, title: str) -> None:
    """Every run as a point: what safety costs, and whether the predicted risk came true."""
    pairs = (VIOLATED.name, RELATIVE_OBJECTIVE.name), (PREDICTED.name, VIOLATED.name)
    looks, legend = _looks(results)
    with drawing(path, 10, 4.6 + 0.2 * (len(legend) // 7), pdf=True) as figure:
        for axes, (x, y) in zip(figure.subplots(1, 2), pairs, strict=True):
            for (colour, marker), runs in looks.groupby(["colour", "marker"]).groups.items():
                points = (results.mean(metric)[runs] for metric in (x, y))
                error = {"xerr": results.half_width(x)[runs], "yerr": results.half_width(y)[runs]}
                axes.errorbar(*points, **error, elinewidth=0.7, fmt=marker, color=colour, ms=5)
            titles = (results.catalogue.describe(metric).label for metric in (x, y))
            axes.set(**dict(zip(("xlabel", "ylabel"), titles, strict=True)))
            _percent(axes)
        axes.axline((0, 0), slope=1, color="0.4", linewidth=0.8, zorder=1)
        figure.legend(handles=legend, loc="outside lower center", ncols=7, frameon=False)
        figure.suptitle(textwrap.fill(title, 100))
        typeset_labels(figure, results)


def _looks(results: Results) -> tuple[pd.DataFrame, list[Line2D]]:
    """Each run's colour and marker, and their legend: by approach, or else by scenario."""
    params, look, labels = results.params, styles(results), results.labels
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
        Line2D(
            [], [], color=c, marker=marker, ls="none", label=results.style.called(name).lstrip("_")
        )
        for name, c, marker in entries
    ]
    looks = {"colour": by_colour.map(colours).map(to_hex), "marker": by_marker.map(markers)}
    return pd.DataFrame(looks), legend


def _percent(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=5)

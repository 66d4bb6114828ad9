"""What safety costs: each approach's objective against its violations, drawn and compared."""

import itertools
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from lqs.experiments.jobs.catalogue import PREDICTED, RELATIVE_OBJECTIVE, VIOLATED
from lqs.experiments.reports import tables
from lqs.experiments.reports.figures import MARKERS, drawing, footnote, hollow, mark, typeset_labels
from lqs.experiments.reports.layout import ABSENT, SAFETY, natural
from lqs.experiments.reports.paired import Difference, column
from lqs.experiments.reports.results import Results

MOST_MARKED = 40  # points; more are drawn without their settings


@dataclass(frozen=True)
class Line:
    """The runs of one approach on one setting of the data, by rising violations."""

    label: str
    data: tuple[str, ...]
    runs: list[str]


def lines_of(results: Results) -> list[Line]:
    layout, violations = results.layout, results.mean(VIOLATED.name).dropna()
    keys = [key for key in layout.own_keys if key not in SAFETY]
    runs: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for run in violations.index:
        data = tuple(results.settings(run, layout.data_keys))
        runs.setdefault((results.label(run, keys), data), []).append(run)
    return [Line(*key, sorted(own, key=violations.__getitem__)) for key, own in runs.items()]


def draw(path: Path, results: Results) -> None:
    """Beside the frontier: whether the predicted risk came true."""
    lines = lines_of(results)
    names = _names(lines)
    palette, markers = sns.color_palette("tab10"), itertools.cycle(MARKERS + "h")
    looks = {
        name: {"color": colour, "marker": next(markers)}
        for name, colour in zip(dict.fromkeys(names), itertools.cycle(palette), strict=False)
    }
    views = (VIOLATED, RELATIVE_OBJECTIVE), (PREDICTED, VIOLATED)
    with drawing(path, 12, 5.2 + 0.2 * (len(looks) // 4), pdf=True) as figure:
        frontier, calibration = figure.subplots(1, 2, width_ratios=(3, 2))
        for axes, (x, y) in zip((frontier, calibration), views, strict=True):
            for line, name in zip(lines, names, strict=True):
                _points(axes, results, line, (x.name, y.name), looks[name] | {"label": name})
            titles = (results.catalogue.describe(metric.name).label for metric in (x, y))
            axes.set(**dict(zip(("xlabel", "ylabel"), titles, strict=True)))
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.locator_params(axis="x", nbins=6)
        for line, name in (
            zip(lines, names, strict=True) if len(results.runs) <= MOST_MARKED else ()
        ):
            _mark(frontier, results, line, looks[name]["color"])
        calibration.axline((0, 0), slope=1, color="0.4", linewidth=0.8, zorder=1)
        handles, labels = frontier.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
        figure.suptitle(textwrap.fill(results.name, 100))
        footnote(figure, results, bool(results.is_partial(VIOLATED.name).any()))
        typeset_labels(figure, results)


def _names(lines: list[Line]) -> list[str]:
    """In the legend: the approaches or, if there is only one, the last setting of the data."""
    if len({line.label for line in lines}) > 1:
        return [textwrap.fill(line.label.lstrip("_"), 44) for line in lines]
    return [(line.data or [line.label.lstrip("_")])[-1] for line in lines]


def _points(
    axes: Axes, results: Results, line: Line, metrics: tuple[str, str], look: dict[str, Any]
) -> None:
    x, y = (results.mean(metric)[line.runs] for metric in metrics)
    across, up = (results.half_width(metric)[line.runs] for metric in metrics)
    axes.plot(x, y, markersize=5, linewidth=1.2, **look)
    axes.errorbar(x, y, up, across, fmt="none", color=look["color"], elinewidth=0.7, alpha=0.5)
    is_partial = results.is_partial(metrics[1])[line.runs]
    hollow(axes, x[is_partial], y[is_partial], look)


def _mark(axes: Axes, results: Results, line: Line, colour: Any) -> None:
    """Each point with its safety setting, which only the last one names; or else with its data."""
    for run in line.runs:
        spot = results.mean(VIOLATED.name)[run], results.mean(RELATIVE_OBJECTIVE.name)[run]
        words = _setting(results, run) if line.runs[1:] else " ".join(line.data[-1:])
        if run != line.runs[-1] and words.count("=") == 1:
            words = words.removeprefix(_setting(results, line.runs[-1]).partition("=")[0] + "=")
        mark(axes, words, spot, colour)


def _setting(results: Results, run: str) -> str:
    row, keys = results.rows[run], (key for key in results.layout.own_keys if key in SAFETY)
    shown = (key for key in keys if row[key] not in (ABSENT, "null"))
    return " ".join(f"{key.removeprefix('method.')}={row[key]}" for key in shown)


def at_equal_violations(results: Results) -> pd.DataFrame:
    """Each run's objective less that of every other line that passes its share of violations."""
    lines = lines_of(results)
    rows: list[dict[str, Any]] = []
    for ours, theirs in itertools.permutations(
        sorted(lines, key=lambda line: natural(line.label)), 2
    ):
        if ours.data == theirs.data and theirs.runs[1:]:
            rows += _against(results, ours, theirs)
    return pd.DataFrame(rows)


def _against(results: Results, ours: Line, theirs: Line) -> Iterator[dict[str, Any]]:
    violations = results.mean(VIOLATED.name)
    for run in ours.runs:
        for low, high in itertools.pairwise(theirs.runs):
            is_between = violations[low] <= violations[run] <= violations[high] > violations[low]
            if is_between and {run, low, high} <= results.repetitions.keys():
                difference = _paired(results, run, low, high)
                yield {
                    **{key: results.rows[run][key] for key in results.layout.data_keys},
                    "approach": f"{ours.label} {_setting(results, run)}".strip(),
                    "minus": theirs.label,
                    VIOLATED.name: violations[run],
                    "difference": difference.mean,
                    "half_width": difference.half_width,
                    "pairs": difference.pairs,
                }
                break


def _paired(results: Results, run: str, low: str, high: str) -> Difference:
    """Against the mix of two runs that has the same mean violations.

    Each repetition's violations are charged at the line's slope, so that their sampling error is in
    the interval too (the delta method).
    """
    violations, objectives = results.mean(VIOLATED.name), results.mean(RELATIVE_OBJECTIVE.name)
    span = violations[high] - violations[low]
    weight, slope = (
        (violations[run] - violations[low]) / span,
        (objectives[high] - objectives[low]) / span,
    )
    charged = [
        column(table, RELATIVE_OBJECTIVE.name) - slope * column(table, VIOLATED.name)
        for table in map(results.repetitions.__getitem__, (run, low, high))
    ]
    ours, safer, bolder = (values[: min(map(len, charged))] for values in charged)
    return Difference.of(ours - (1 - weight) * safer - weight * bolder)


def as_rows(frame: pd.DataFrame) -> list[list[str]]:
    """`at_equal_violations` for people, with a header."""
    if frame.empty:
        return []
    names = list(frame)[: list(frame).index(VIOLATED.name)]
    rows = [
        [
            *(row[name] for name in names),
            format(row[VIOLATED.name], VIOLATED.format),
            tables.difference(row["difference"], row["half_width"], RELATIVE_OBJECTIVE),
            str(row["pairs"]),
        ]
        for row in frame.to_dict("records")
    ]
    return [[*names, VIOLATED.heading, RELATIVE_OBJECTIVE.heading, "pairs"], *rows]

"""The files of `lqs bench`: the leaderboard, every case's scores, their pictures and the page."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from lqs.experiments.bench.scores import OUTCOMES
from lqs.experiments.bench.standings import LEAST, Standings
from lqs.experiments.bench.suite import ERROR, ESTIMATOR, LIMIT, METHOD
from lqs.experiments.jobs import catalogue
from lqs.experiments.jobs.catalogue import LOSS, REGRET, VIOLATED
from lqs.experiments.output.destination import Folder
from lqs.experiments.output.short_paths import ShortPaths
from lqs.experiments.reports.figures import MARKERS, colours_of, drawing
from lqs.experiments.reports.pages import render
from lqs.experiments.reports.results import write_frame
from lqs.experiments.store import records

TITLES = {REGRET.name: REGRET.label, ERROR: catalogue.ERROR.label, VIOLATED.name: VIOLATED.label}
KINDS = {METHOD: "Methods", ESTIMATOR: "Estimators and targets, in the plain LP"}
SPREAD = 0.75  # of a case's band, over which its approaches are drawn


def write_page(standings: Standings, folder: Folder) -> Path:
    bench, scores = standings.bench, standings.scores
    versions = {"suite_version": bench.suite.version, "format_version": records.FORMAT_VERSION}
    with folder.writing() as scratch:
        write_frame(scratch / "leaderboard.csv", standings.leaderboard().assign(**versions))
        write_frame(scratch / "cases.csv", scores.assign(**versions))
        _draw(scratch / "simulated.png", standings, is_simulated=True)
        if not scores.is_simulated.all():
            _draw(scratch / "tables.png", standings, is_simulated=False)
        page = render(
            Path(__file__).with_name("bench.html"),
            scratch,
            ShortPaths(folder.inputs),
            bench=bench,
            has_tables=not scores.is_simulated.all(),
            boards=list(boards(standings)),
            gaps=standings.gap_lines(judged_only=False),
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
    return folder.path / "report.html"


def boards(standings: Standings) -> Iterator[tuple[str, list[list[str]]]]:
    """For people: a title and a table for each kind of approach. Limits head the estimators'."""
    board = standings.leaderboard()
    metrics = {
        ERROR if metric is LOSS else metric.name: (ERROR, ".3f")
        if metric is LOSS
        else (metric.heading, metric.format)
        for metric in standings.metrics
    }
    for kind, title in KINDS.items():
        first = standings.measure_of(kind)
        names = list(dict.fromkeys([first, *metrics]))
        rows = [["approach", *(["estimator"] if kind == METHOD else [])]]
        rows[0] += [*(word for name in names[:2] for word in (metrics[name][0], "won–tied–lost"))]
        rows[0] += [*(metrics[name][0] for name in names[2:]), "cases"]
        for _, row in board[
            board.kind.isin([kind, LIMIT if kind == ESTIMATOR else kind])
        ].iterrows():
            cells = [row.approach + (" (a limit)" if row.kind == LIMIT else "")]
            cells += [row.estimator] if kind == METHOD else []
            for name in names:
                cells.append(_shown(row[name], metrics[name][1]))
                prefix = "" if name == ERROR else f"{name}_"
                cells += (
                    ["–".join(str(row[prefix + end]) for end in OUTCOMES)]
                    if name in names[:2]
                    else []
                )
            rows.append([*cells, f"{row.cases} of {row.cases + row.not_run}"])
        if rows[1:]:
            yield f"{title}, by {metrics[first][0]}", rows


def _shown(value: float, style: str) -> str:
    return "–" if np.isnan(value) else format(value, style)


def _draw(path: Path, standings: Standings, is_simulated: bool) -> None:
    """A band for each case, and in it a point and an interval for each approach."""
    bench, scores = standings.bench, standings.scores
    scores = scores[scores.is_simulated == is_simulated]
    cases, metrics = list(dict.fromkeys(scores.case)), list(TITLES) if is_simulated else [ERROR]
    given_up = {(gap.case, gap.approach) for gap in standings.gaps}
    scores = scores[
        [pair not in given_up for pair in zip(scores.case, scores.approach, strict=True)]
    ]
    names = [
        approach.name
        for approach in bench.approaches
        if approach.name
        in {*standings.scores.approach[standings.scores.is_simulated == is_simulated]}
    ]
    colours, band = colours_of(names), 0.12 + 0.075 * len(names)
    with drawing(path, 4 + 3 * len(metrics), 1.4 + band * len(cases), pdf=True) as figure:
        plots = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
        for axes, metric in zip(plots, metrics, strict=True):
            for k, name in enumerate(names):
                case_scores = scores[(scores.approach == name) & (scores.metric == metric)]
                places = np.arange(len(cases)) + SPREAD * ((k + 0.5) / len(names) - 0.5)
                look = {"color": colours[name], "marker": MARKERS[k % len(MARKERS)], "label": name}
                _points(axes, case_scores.set_index("case").reindex(cases), places, metric, look)
            _style_axes(axes, metric, cases)
        handles, labels = plots[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper center", ncols=6, frameon=False)


def _points(axes: Axes, scores: pd.DataFrame, places: np.ndarray, metric: str, look: dict) -> None:
    floor = LEAST.get(metric, -np.inf)
    value, low, high = (
        scores[key].astype(float).clip(lower=floor) for key in ("value", "low", "high")
    )
    half_widths = [(value - low).fillna(0), (high - value).fillna(0)]
    axes.errorbar(value, places, xerr=half_widths, linestyle="none", markersize=4, **look)
    for place in places[value.isna()]:
        at_left_edge = axes.get_yaxis_transform()
        axes.text(
            0.01, place, "not run", transform=at_left_edge, va="center", size=7, color=look["color"]
        )


def _style_axes(axes: Axes, metric: str, cases: list[str]) -> None:
    axes.set(title=TITLES[metric], ylim=(len(cases) - 0.5, -0.5))
    axes.set_yticks(range(len(cases)), cases)
    axes.grid(False, axis="y")
    for place in range(0, len(cases), 2):
        axes.axhspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    if metric in LEAST:
        is_narrow = np.ptp(np.log10(axes.dataLim.intervalx)) < 2.5
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
        axes.xaxis.set_major_formatter("{x:,g}" if metric == ERROR else _as_percent)
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.axvline(1 if metric in LEAST else 0, color="0.4", linewidth=0.8, zorder=1)


def _as_percent(value: float, _: float) -> str:
    return f"{100 * value:,g}%"

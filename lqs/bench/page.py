"""The files of `lqs bench`: the leaderboard, every case's scores, their pictures and the page."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from lqs.bench.scores import ERROR, LEAST_ERROR, OUTCOMES, Standings
from lqs.data.names import listing
from lqs.files.output.destination import Folder
from lqs.files.output.short_paths import ShortPaths
from lqs.reports import catalogue
from lqs.reports.figures import MARKERS, colours_of, drawing
from lqs.reports.pages import render
from lqs.reports.results import write_frame
from lqs.tracking import records

DECISIONS = catalogue.RELATIVE_OBJECTIVE, catalogue.VIOLATED
TITLES = {ERROR: catalogue.ERROR.label} | {metric.name: metric.label for metric in DECISIONS}
SPREAD = 0.75  # of a case's band, over which its approaches are drawn


def write_page(standings: Standings, folder: Folder) -> Path:
    bench, scores = standings.bench, standings.scores
    versions = {"suite_version": bench.suite.version, "format_version": records.FORMAT_VERSION}
    with folder.writing() as scratch:
        write_frame(scratch / "leaderboard.csv", standings.leaderboard().assign(**versions))
        write_frame(scratch / "cases.csv", scores.assign(**versions))
        _draw(scratch / "simulated.png", standings, is_simulated=True)
        if bench.tables:
            _draw(scratch / "tables.png", standings, is_simulated=False)
        page = render(
            Path(__file__).with_name("bench.html"),
            scratch,
            ShortPaths(folder.inputs),
            bench=bench,
            leaderboard=leaderboard_rows(standings),
            gaps=gap_lines(standings, judged_only=False),
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
    return folder.path / "report.html"


def leaderboard_rows(standings: Standings) -> list[list[str]]:
    """For people, with a header."""
    header = ["approach", ERROR, *OUTCOMES, "cases"]
    for metric in DECISIONS:
        header += [metric.heading, "won–lost"]
    rows = [header]
    for _, standing in standings.leaderboard().iterrows():
        cases = f"{standing['cases']} of {standing['cases'] + standing['not_run']}"
        row = [
            standing["approach"],
            _shown(standing[ERROR], ".3f"),
            *(str(standing[k]) for k in OUTCOMES),
            cases,
        ]
        for metric in DECISIONS:
            record = f"{standing[metric.name + '_wins']}–{standing[metric.name + '_losses']}"
            row += [_shown(standing[metric.name], metric.format), record]
        rows.append(row)
    return rows


def gap_lines(standings: Standings, judged_only: bool) -> list[str]:
    """A sentence for each approach and reason that kept it out of some cases."""
    judged = {approach.name for approach in standings.bench.approaches if approach.is_judged}
    cases: dict[tuple[str, str], list[str]] = {}
    for gap in standings.gaps:
        if gap.approach in judged or not judged_only:
            cases.setdefault((gap.approach, gap.reason.rstrip(".")), []).append(repr(gap.case))
    return [
        f"{approach} cannot run {listing(names, 30)}. {reason}."
        for (approach, reason), names in cases.items()
    ]


def _shown(value: float, style: str) -> str:
    return "–" if np.isnan(value) else format(value, style)


def _draw(path: Path, standings: Standings, is_simulated: bool) -> None:
    """A band for each case, and in it a point and an interval for each approach."""
    bench, scores = standings.bench, standings.scores
    stage = bench.simulated if is_simulated else bench.tables
    assert stage is not None
    cases, metrics = stage.cases, list(TITLES) if is_simulated else [ERROR]
    scores = scores[scores.is_simulated == is_simulated]
    judged = {approach.name for approach in bench.approaches if approach.is_judged}
    names = [
        approach.name
        for approach in bench.approaches
        if approach.name in {*scores.approach, *judged}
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
    floor = LEAST_ERROR if metric == ERROR else -np.inf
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
    if metric == ERROR:
        is_narrow = np.ptp(np.log10(axes.dataLim.intervalx)) < 2.5
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.axvline(1 if metric == ERROR else 0, color="0.4", linewidth=0.8, zorder=1)

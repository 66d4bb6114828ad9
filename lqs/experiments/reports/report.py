"""Writing an experiment's report: figures, tables and one self-contained page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lqs.experiments.output.destination import Folder
from lqs.experiments.output.short_paths import ShortPaths
from lqs.experiments.reports import figures, frontier, own_data, tables
from lqs.experiments.reports.layout import naming
from lqs.experiments.reports.pages import render
from lqs.experiments.reports.paired import Pair, pairs_of
from lqs.experiments.reports.plots import MOST_PANELS, Plots, panels_of
from lqs.experiments.reports.results import Results, write_frame
from lqs.experiments.store import records
from lqs.experiments.store.reaching import StoreError
from lqs.model.errors import warn


def write_report(results: Results, folder: Folder) -> Path:
    """Write the report of some runs, log it to MLflow, and return the page's path."""
    tidy, short = results.tidy(), ShortPaths(results.input_files)
    results = results.with_short_paths()
    params = results.params
    is_paired = results.kind != records.SOLVE or results.style.baseline is not None
    pairs = pairs_of(results, all_of_a_few=True) if is_paired else []
    means, differences = _means(results), _differences(results, pairs)
    with folder.writing() as scratch:
        write_frame(scratch / "results.csv", tidy)
        note = "Means and standard errors." if results.kind == records.SIMULATION else ""
        _write_latex(scratch / "results.tex", means, note, results)
        if pairs:
            note = "Paired differences, and the half-widths of their 95% intervals."
            _write_latex(scratch / "paired.tex", differences, note, results)
        body = _simulations if results.kind == records.SIMULATION else own_data.BODIES[results.kind]
        shared = sorted(key for key in params if params[key].nunique() == 1)
        page = render(
            Path(__file__).with_name(f"{results.kind}.html"),
            scratch,
            short,
            results=results,
            shared=results.settings(params.index[0], shared),
            means=means,
            paired=differences if pairs else [],
            **body(results, pairs, scratch),
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
        _log(results, scratch)
    return folder.path / "report.html"


def _write_latex(path: Path, rows: list[list[str]], note: str, results: Results) -> None:
    path.write_text(tables.latex(rows, note, results.style.labels.values()), encoding="utf-8")


def _simulations(results: Results, pairs: Sequence[Pair], folder: Path) -> dict[str, Any]:
    """Write their figures and tables, and give what the page needs."""
    frontier.draw(folder / "tradeoff.png", results)
    if not (at_equal := frontier.at_equal_violations(results)).empty:
        write_frame(folder / "frontier.csv", at_equal.assign(format_version=records.FORMAT_VERSION))
    write_frame(folder / "paired.csv", _paired_frame(results, pairs))
    return {
        "sections": _sections(results, pairs, folder),
        "frontier": frontier.as_rows(at_equal),
        "unsolved": int(results.mean("count/unsolved").sum()),
        "total": int(results.params["repetitions"].astype(int).sum()),
    }


def _sections(results: Results, pairs: Sequence[Pair], folder: Path) -> list[dict[str, str]]:
    """The figures of each setting of the data, by their kind."""
    panels, catalogue = panels_of(results), results.catalogue
    if len(panels) > MOST_PANELS:
        warn(f"Only {MOST_PANELS} of {len(panels)} settings are drawn; the tables have them all.")
    plots = {
        "criteria": Plots.of_means(results, catalogue.criteria),
        "estimation": Plots.of_means(results, catalogue.estimation),
    }
    if results.style.baseline is not None:
        plots["paired"] = Plots.of_differences(results, pairs)
    sections = []
    for number, panel in enumerate(panels[:MOST_PANELS], 1):
        section = {"title": panel.title}
        for kind, of_kind in plots.items():
            if of_kind.cover(panel):
                section[kind] = f"{kind}_{number:02}.png"
                with figures.drawing(
                    folder / section[kind], *of_kind.size([panel]), pdf=True
                ) as figure:
                    of_kind.draw(figure, [panel])
        sections.append(section)
    return sections


def _means(results: Results) -> list[list[str]]:
    layout, kind, columns = results.layout, results.kind, results.catalogue.table
    keys = list(dict.fromkeys([*layout.data_keys, *naming(results.params), *layout.own_keys]))
    is_simulated, called = kind == records.SIMULATION, results.style.called
    header = [*map(called, keys), *(metric.heading for metric in columns)]
    rows = [[*header, "solved", "notes"] if is_simulated else [*header, "notes"]]
    for run, metrics in results.metrics.iterrows():
        params = results.params.loc[run]
        settings = [called(params[key]) if key == "approach" else params[key] for key in keys]
        cells = tables.cells(metrics, columns, all_errors=bool(results.style.metrics))
        if is_simulated:
            cells.append(f"{metrics['count/solved']:.0f} of {params['repetitions']}")
        refuted = results.runs[run].tags.get(records.REFUTED)
        notes = [f"{refuted} with the risk of adaptive"] if refuted else []
        notes = [
            *filter(None, [tables.mishaps(metrics, kind), tables.partial_means(metrics, columns)]),
            *notes,
        ]
        rows.append([*settings, *cells, ", ".join(notes)])
    return rows + _failed_rows(results, keys, len(rows[0]))


def _failed_rows(results: Results, keys: Sequence[str], width: int) -> list[list[str]]:
    dashes = ["–"] * (width - len(keys) - 1)
    return [
        [*(results.style.called(run.params.get(key, "")) for key in keys), *dashes, "failed"]
        for run in results.failures
    ]


def _differences(results: Results, pairs: Sequence[Pair]) -> list[list[str]]:
    layout, columns = results.layout, results.catalogue.paired
    settings = map(results.style.called, layout.data_keys)
    rows = [[*settings, "approach", "minus", *(metric.heading for metric in columns), "pairs"]]
    for pair in pairs:
        differences = [pair.differences[metric.name] for metric in columns]
        rows.append(
            [
                *results.params.loc[pair.run, layout.data_keys],
                *(results.label(run, layout.own_keys) for run in (pair.run, pair.baseline)),
                *(
                    tables.difference(difference.mean, difference.half_width, metric)
                    for difference, metric in zip(differences, columns, strict=True)
                ),
                str(pair.count),
            ]
        )
    return rows + _failed_rows(results, [*layout.data_keys, "approach"], len(rows[0]))


def _paired_frame(results: Results, pairs: Sequence[Pair]) -> pd.DataFrame:
    """paired.csv, which programs read, and so has no labels of the user's."""
    layout, rows = results.layout, []
    for pair in pairs:
        row = dict(results.params.loc[pair.run, layout.data_keys])
        for column, run in (("approach", pair.run), ("minus", pair.baseline)):
            settings = results.settings(run, layout.own_keys)
            row[column] = " ".join([results.params.loc[run, "approach"], *settings])
        row["pairs"] = pair.count
        for name, difference in pair.differences.items():
            row |= {
                name: difference.mean,
                f"{name}_se": difference.error,
                f"{name}_half_width": difference.half_width,
            }
        rows.append(row)
    for failed in results.failures:
        keys = [*layout.data_keys, "approach"]
        rows.append(
            {key: failed.params.get(key) for key in keys} | {"pairs": 0, "status": "failed"}
        )
    return pd.DataFrame(rows).assign(format_version=records.FORMAT_VERSION)


def _log(results: Results, folder: Path) -> None:
    """Attach the report to the newest run: a run of its own would count among the jobs."""
    newest = max(results.runs.values(), key=lambda run: run.started)
    results.store.announce()
    try:
        with results.store.talking():
            results.store.client.log_artifacts(newest.id, str(folder), "report")
    except StoreError as error:
        warn(f"The report is written, but not logged. {error}")

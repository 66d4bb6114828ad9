"""Writing an experiment's report: figures, tables and one self-contained page."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from lqs.data.errors import warn
from lqs.files.output import atomic
from lqs.reports import figures, own_data, tables
from lqs.reports.layout import is_data, settings_of
from lqs.reports.pages import render
from lqs.reports.results import CRITERIA, Results, write_frame
from lqs.tracking import records
from lqs.tracking.reaching import StoreError
from lqs.tracking.store import Store

MOST_PANELS = 24
ESTIMATION = ("frobenius_loss", "alpha", "solve_time")
OWN_FIGURE = re.compile(r"(criteria|estimation)_\d+\.(png|pdf)")


def default_folder(experiment: str) -> Path:
    return Path("reports", re.sub(r"[^\w.-]+", "_", experiment).strip(".") or "report")


def write_report(store: Store, name: str | None = None, folder: Path | None = None) -> Path:
    """Write the report of an experiment, log it to MLflow, and return the page's path."""
    results = Results.read(store, name)
    folder = folder or default_folder(results.name)
    if mixed := results.mixed_code():
        warn(f"The runs used different versions of {', '.join(mixed)}. Run the whole sweep again.")
    with atomic.staged(folder) as scratch:
        shared = [key for key in results.params if results.params[key].nunique() == 1]
        body = _simulations if results.kind == records.SIMULATION else own_data.BODIES[results.kind]
        means = _means(results)
        write_frame(scratch / "results.csv", results.tidy())
        (scratch / "results.tex").write_text(tables.latex(means, results.kind), encoding="utf-8")
        page = render(
            Path(__file__).with_name(f"{results.kind}.html"),
            scratch,
            results=results,
            shared=settings_of(results.params.iloc[0], sorted(shared)),
            means=means,
            **body(results, store, scratch),
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
        written = {path.name for path in scratch.iterdir()}
        _log(store, results, scratch)
    for path in folder.iterdir():  # an earlier report may have had more panels
        if OWN_FIGURE.fullmatch(path.name) and path.name not in written:
            path.unlink()
    return folder / "report.html"


def _simulations(results: Results, store: Store, folder: Path) -> dict[str, Any]:
    """Write their figures and tables, and give what the page needs."""
    paired = results.paired(results.repetitions(store))
    figures.scatter(folder / "tradeoff.png", results, results.name)
    write_frame(folder / "paired.csv", paired.assign(format_version=records.FORMAT_VERSION))
    return {
        "sections": _sections(results, folder),
        "paired": _differences(paired),
        "unsolved": int(results.mean("count/unsolved").sum()),
        "total": int(results.params["repetitions"].astype(int).sum()),
    }


def _sections(results: Results, folder: Path) -> list[dict[str, str]]:
    params, keys = results.params, results.layout.panels
    shared = [key for key in params if params[key].nunique() == 1]
    panels = [runs for _, runs in params.groupby(keys, sort=False)] if keys else [params]
    if len(panels) > MOST_PANELS:
        warn(f"Only {MOST_PANELS} of {len(panels)} settings are drawn; the tables have them all.")
    context = [key for key in ("ratio", "m", "p", "n", "sigma") if key in shared or key in keys]
    if {"m", "p"} <= set(context):
        context = [key for key in context if key != "ratio"]
    sections = []
    for number, runs in enumerate(panels[:MOST_PANELS], 1):
        described = settings_of(runs.iloc[0], list(dict.fromkeys([*context, *keys])))
        title = ", ".join(described).replace("ratio=", "m/p=").replace("sigma=", "σ=")
        section = {"title": title}
        for kind, metrics in (("criteria", CRITERIA), ("estimation", ESTIMATION)):
            section[kind] = f"{kind}_{number:02}.png"
            figures.across(folder / section[kind], results, runs.index, metrics, title)
        sections.append(section)
    return sections


def _means(results: Results) -> list[list[str]]:
    layout = results.layout
    keys = [*layout.panels, *filter(None, [layout.x]), *layout.series]
    keys = [*filter(is_data, keys), "approach", *(key for key in keys if not is_data(key))]
    kind = results.kind
    rows = [[*keys, *tables.headings(kind), *["solved"] * (kind == records.SIMULATION), "notes"]]
    for run, metrics in results.metrics.iterrows():
        params = results.params.loc[run]
        cells = tables.cells(metrics, kind)
        if kind == records.SIMULATION:
            cells.append(f"{metrics['count/solved']:.0f} of {params['repetitions']}")
        notes = tables.other_posteriors(results.runs[run].data.tags, kind)
        notes = [*filter(None, [tables.mishaps(metrics, kind)]), *notes]
        rows.append([*params[keys], *cells, ", ".join(notes)])
    return rows


def _differences(paired: pd.DataFrame) -> list[list[str]]:
    keys, kind = [key for key in paired if not key.startswith(CRITERIA)], records.SIMULATION
    rows = [
        [*row[keys], *(tables.figure(row, metric, kind, with_error=True) for metric in CRITERIA)]
        for _, row in paired.iterrows()
    ]
    header = [*keys, *(tables.COLUMNS[kind][metric][0] for metric in CRITERIA)]
    return [header, *rows] if rows else []


def _log(store: Store, results: Results, folder: Path) -> None:
    """Attach the report to the newest run: a run of its own would count among the jobs."""
    newest = max(results.runs.values(), key=lambda run: run.info.start_time)
    try:
        with store.talking():
            store.client.log_artifacts(newest.info.run_id, str(folder), "report")
    except StoreError as error:
        warn(f"The report is written, but not logged. {error}")

"""The reports of sweeps on own data. Each writes its files, and gives the page's values."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lqs.analysis.validation import LEVEL, ErrorTotals
from lqs.data.names import listing
from lqs.reports import own_figures
from lqs.reports.results import Results, read_artifact, read_repetitions, write_frame
from lqs.tracking import records
from lqs.tracking.store import Store

MOST_ROWS = 200  # of recipes, on the page
PAIRED = {"relative_error": ".2f", "objective": ".3g", "violation_ratio": ".1%"}


def solves(results: Results, store: Store, folder: Path) -> dict[str, Any]:
    labels = results.short_labels()
    texts = read_artifact(store, map(results.runs.get, results.params.index), "result.json")
    recipes = pd.DataFrame({labels[run]: json.loads(text)["x"] for run, text in texts.items()})
    recipes = recipes.dropna(axis=1, how="all").astype(float)
    used = recipes[(recipes.fillna(0) != 0).any(axis=1)]
    used = used.loc[used.abs().sum(axis=1).sort_values(ascending=False, kind="stable").index]
    write_frame(folder / "recipes.csv", recipes.reset_index(names="variable"))
    own_figures.costs(folder / "tradeoff.png", results)
    own_figures.recipes(folder / "recipes.png", used)
    rows = [
        [name, *(f"{value:.4g}" if abs(value) > 0 else "–" for value in values)]
        for name, values in used.head(MOST_ROWS).iterrows()
    ]
    return {"files": _files(results), "recipes": [["variable", *used], *rows] if rows else []}


def validations(results: Results, store: Store, folder: Path) -> dict[str, Any]:
    own_figures.errors(folder / "errors.png", results)
    own_figures.calibration(folder / "tradeoff.png", results)
    paired = _paired(results, store)
    write_frame(folder / "paired.csv", paired.assign(format_version=records.FORMAT_VERSION))
    rows = [
        [row["run"], row["minus"], *(_difference(row, metric) for metric in PAIRED), row["pairs"]]
        for _, row in paired.iterrows()
    ]
    header = ["run", "minus", "error", "objective", "seen", "splits"]
    return {"files": _files(results), "paired": [header, *rows] if rows else []}


def _paired(results: Results, store: Store) -> pd.DataFrame:
    """Reshuffled splits hold out the same values again, so only the distinct turns count."""
    ours = [run for run in results.params.index if records.TURNS in results.runs[run].data.tags]
    splits = read_repetitions(store, map(results.runs.get, ours))
    labels, rows = results.short_labels(), []
    errors = {
        run: ErrorTotals(**{key: [*map(np.array, sums)] for key, sums in json.loads(text).items()})
        for run, text in read_artifact(store, map(results.runs.get, splits), "errors.json").items()
    }
    for base, run in results.pairs(errors):
        differences = (splits[run] - splits[base]).dropna()
        turns = min(int(results.runs[run].data.tags[records.TURNS]), len(differences))
        reach = special.stdtrit(turns - 1, (1 + LEVEL) / 2) * differences.std() / np.sqrt(turns)
        found = {metric: (differences[metric].mean(), reach[metric]) for metric in differences}
        found["relative_error"] = errors[run].minus(errors[base]).change()
        row = {"run": labels[run], "minus": labels[base], "pairs": len(differences)}
        for metric in PAIRED:
            row[metric], row[f"{metric}_half_width"] = found[metric]
        rows.append(row)
    return pd.DataFrame(rows)


def _difference(row: pd.Series, metric: str) -> str:
    mean, reach, style = row[metric], row[f"{metric}_half_width"], PAIRED[metric]
    if np.isnan(mean) or mean == reach == 0:
        return "–" if np.isnan(mean) else "the same"
    return f"{mean:+{style}}" + f" ± {reach:{style}}" * bool(np.isfinite(reach))


def _files(results: Results) -> str:
    keys = [key for key in results.params if re.fullmatch(r"(problem|observations.*)\.path", key)]
    paths = results.params[sorted(keys, key=len)].to_numpy().ravel()
    return listing(dict.fromkeys(Path(path).name for path in paths if path), 6)


BODIES = {records.SOLVE: solves, records.VALIDATE: validations}

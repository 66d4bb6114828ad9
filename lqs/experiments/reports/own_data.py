"""The reports of sweeps on own data. Each writes its files, and gives the page's values."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lqs.experiments.reports import own_figures
from lqs.experiments.reports.paired import Pair
from lqs.experiments.reports.results import Results, read_artifact, write_frame
from lqs.experiments.store import records
from lqs.model.names import listing

MOST_ROWS = 200  # of recipes, on the page


def solves(results: Results, pairs: Sequence[Pair], folder: Path) -> dict[str, Any]:
    labels = results.short_labels()
    texts = read_artifact(results.runs.values(), "result.json")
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


def validations(results: Results, pairs: Sequence[Pair], folder: Path) -> dict[str, Any]:
    own_figures.errors(folder / "errors.png", results)
    own_figures.calibration(folder / "tradeoff.png", results)
    labels, rows = results.short_labels(), []
    for pair in pairs:
        row = {"run": labels[pair.run], "minus": labels[pair.baseline], "pairs": pair.count}
        for name, difference in pair.differences.items():
            row |= {name: difference.mean, f"{name}_half_width": difference.half_width}
        rows.append(row)
    paired = pd.DataFrame(rows).assign(format_version=records.FORMAT_VERSION)
    write_frame(folder / "paired.csv", paired)
    return {"files": _files(results)}


def _files(results: Results) -> str:
    keys = [key for key in results.params if re.fullmatch(r"(problem|observations.*)\.path", key)]
    paths = results.params[sorted(keys, key=len)].to_numpy().ravel()
    return listing(dict.fromkeys(Path(path).name for path in paths if path), 6)


BODIES = {records.SOLVE: solves, records.VALIDATE: validations}

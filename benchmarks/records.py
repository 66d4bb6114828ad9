"""A laboratory's record: the time and the memory of its fit."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lqs
from benchmarks.common import Table, allocated, seconds, timed, verdict

NUTRIENTS, MATERIALS, DUPLICATES = 5, 20, 2


def _sheet(path: Path, dates: int) -> None:
    """A long table: each day a lot of each material, assayed twice, about a level that drifts."""
    rng, shape = np.random.default_rng(0), (dates, MATERIALS, NUTRIENTS, DUPLICATES)
    day, material, nutrient, _ = (index.ravel() for index in np.indices(shape))
    levels = rng.uniform(20, 60, shape[1:3]) + np.cumsum(rng.normal(0, 0.1, shape[:3]), axis=0)
    columns = {
        "Date": np.datetime64("2010-01-01") + day,
        "Lot": day * MATERIALS + material,
        "variable": [f"material {j}" for j in material],
        "constraint": [f"nutrient {i}" for i in nutrient],
        "value": rng.normal(rng.normal(levels)[..., None], 0.3, shape).ravel().round(4),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def history() -> Table:
    yield ["A record with lots and drift", "Reading", "Fit", "Memory of the fit", "Target"]
    figures = []
    with tempfile.TemporaryDirectory() as scratch:
        for dates in (500, 5000):
            _sheet(path := Path(scratch, f"{dates}.csv"), dates)
            reading, record = timed(lqs.read_observations, path, repeats=2)
            fit = timed(lqs.Adaptive().fit, record, repeats=3)[0]
            figures.append([fit, peak := allocated(lqs.Adaptive().fit, record)])
            growth = np.divide(figures[-1], figures[0])
            yield [
                f"{record.size:,} assays on {dates:,} dates",
                *map(seconds, (reading, fit)),
                f"{peak / 1e6:.0f} MB",
                verdict("≤ 12× the time and the memory", growth.max() <= 12)
                if len(figures) > 1
                else verdict("no longer than reading", fit <= reading),
            ]

"""A clean laboratory record with its model, for tests that respell and spoil it."""

import warnings

import numpy as np
import pandas as pd

import lqs

PROTEIN, FAT = "Protein (%)", "Fat (%)"
LEVELS = {"maize": (8.5, 3.9), "soy": (46.0, 1.8), "peas": (22.0, 1.2)}
FEEDS = pd.DataFrame({"Ingredient": [*LEVELS], "Price": [0.2, 0.44, 0.27], "Max (%)": [80, 40, 20]})


def needs(*more):
    rows = [(PROTEIN, 17.5, None), (FAT, None, 3.0), ("Total", 100, 100), *more]
    return pd.DataFrame(rows, columns=["Nutrient", "Min", "Max"])


def record(dates=12, drift=0.02, seed=0):
    """A sample of each feed a fortnight, assayed twice."""
    rng, lines = np.random.default_rng(seed), []
    walk = np.cumsum(rng.normal(0, drift, (dates, len(LEVELS), 2)), axis=0)
    for t in range(dates):
        date = pd.Timestamp("2026-01-05") + pd.Timedelta(days=14 * t)
        for j, (name, level) in enumerate(LEVELS.items()):
            lot = level * (1 + walk[t, j] + rng.normal(0, 0.015, 2))
            for _ in range(2):
                assay = (lot * (1 + rng.normal(0, 0.005, 2))).round(4)
                lines.append([f"{date:%Y-%m-%d}", name, f"S{3 * t + j:03}", *assay])
    return pd.DataFrame(lines, columns=["Date", "Material", "Sample", PROTEIN, FAT])


def long(wide):
    labels = [column for column in wide if column not in (PROTEIN, FAT)]
    return wide.melt(labels, var_name="Analyte", value_name="Result")


def solve(lab, model=FEEDS, limits=None, **settings):
    """The decision holds its warnings."""
    limits = needs() if limits is None else limits
    with warnings.catch_warnings(action="ignore", category=lqs.LqsWarning):
        return lqs.solve(model, lab, requirements=limits, **settings)


def values(lab, **options):
    problem = lqs.read_problem(FEEDS, requirements=needs())
    return sorted(lqs.read_observations(lab, problem, **options).entries()[2])

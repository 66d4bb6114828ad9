"""Write the examples: a feed blend with three assays of each lot, and a mill's year of deliveries.

The figures are made up. Run `python examples/generate.py` to write the files again.
"""

import csv
import itertools
from pathlib import Path

import numpy as np

# nutrient: typical content of a kilogram (in its own unit), sense, requirement for 100 kg
NUTRIENTS = {
    "protein": (180, ">=", 18_000),
    "energy": (12, ">=", 1_200),
    "calcium": (6, ">=", 590),
    "phosphorus": (4.5, ">=", 455),
    "lysine": (9, ">=", 900),
    "fibre": (70, "<=", 7_600),
}
LOTS = [f"lot_{k:02}" for k in range(1, 25)]
# ingredient: price of a kilogram, most kilograms in 100, and percent protein, fat, fibre and lysine
INGREDIENTS = {
    "maize": (0.21, 55, 8.3, 3.8, 2.2, 0.25),
    "wheat": (0.22, 40, 11.6, 1.6, 2.4, 0.32),
    "barley": (0.19, 30, 10.4, 1.9, 4.7, 0.38),
    "wheat bran": (0.15, 15, 15.2, 3.5, 9.3, 0.6),
    "soybean meal": (0.44, 30, 46.0, 1.7, 5.4, 2.85),
    "rapeseed meal": (0.3, 12, 34.0, 2.5, 12.0, 1.85),
    "sunflower meal": (0.27, 10, 32.0, 1.8, 21.0, 1.15),
    "peas": (0.29, 20, 21.0, 1.1, 5.4, 1.5),
    "distillers grains": (0.27, 12, 27.0, 9.5, 7.3, 0.8),
}
NEEDS = {"Protein": (17.5, ""), "Fat": (2.8, ""), "Fibre": ("", 5.5), "Lysine": (0.8, "")}
# product: kilograms to make, and the least protein, least fat, most fibre and least lysine
FEEDS = {
    "Starter": (2000, 19.5, 2.8, 4.8, 1.0),
    "Grower": (5000, 17.5, 2.8, 5.5, 0.8),
    "Finisher": (3000, 15.5, 2.6, 6.0, 0.65),
}
STOCKS = {
    "maize": 4000,
    "barley": 2000,
    "wheat bran": 900,
    "soybean meal": 1800,
    "rapeseed meal": 600,
}
DELIVERIES, DAYS_APART = 24, 14
WALK, LOT, SAMPLING, ASSAY = 0.012, 0.03, 0.016, 0.011  # relative standard deviations


def mill(rng: np.random.Generator) -> dict[str, list[list[object]]]:
    """Each lot is sampled twice, and each sample is assayed twice. The levels drift."""
    book = np.array([contents for _, _, *contents in INGREDIENTS.values()])
    levels = book * np.exp(np.cumsum(rng.normal(0, WALK, (DELIVERIES, *book.shape)), axis=0))
    headings = [f"{name} (%)" for name in NEEDS]
    record: list[list[object]] = [["Date", "Material", "Lot", "Sample ID", *headings]]
    for delivery, (j, name) in itertools.product(range(DELIVERIES), enumerate(INGREDIENTS)):
        day = np.datetime64("2026-01-05") + DAYS_APART * delivery
        lot, number = rng.normal(levels[delivery, j], LOT * book[j]), delivery * len(book) + j + 1
        for letter in "ab":
            sample = rng.normal(lot, SAMPLING * book[j])
            for assay in rng.normal(sample, ASSAY * book[j], (2, len(NEEDS))):
                labels = [day, name, f"L{number:03}", f"L{number:03}{letter}"]
                record.append([*labels, *(f"{value:.4g}" for value in assay)])
    offers = [
        [name, price, most, STOCKS.get(name, "")] for name, (price, most, *_) in INGREDIENTS.items()
    ]
    needs = [[heading, *limits] for heading, limits in zip(headings, NEEDS.values(), strict=True)]
    feeds: list[list[object]] = [["Product", "Nutrient", "Min", "Max"]]
    for product, (total, *limits) in FEEDS.items():
        for heading, (least, _), limit in zip(headings, NEEDS.values(), limits, strict=True):
            feeds.append([product, heading, limit, ""] if least else [product, heading, "", limit])
        feeds.append([product, "Total", total, total])
    return {
        "mill/feeds.csv": feeds,
        "mill/ingredients.csv": [["Ingredient", "Price", "Max (%)", "Stock (kg)"], *offers],
        "mill/needs.csv": [["Nutrient", "Min", "Max"], *needs, ["Total", 100, 100]],
        "mill/record.csv": record,
    }


def lab_sheet(assays: list[list[str]]) -> list[list[str]]:
    """The same values as a lab reports them: a sample a row, and a nutrient a column."""
    values = np.array([value for *_, value in assays[1:]]).reshape(len(NUTRIENTS), len(LOTS), -1)
    units = [f"{name.title()} ({'MJ' if name == 'energy' else 'g'}/kg)" for name in NUTRIENTS]
    rows = [["Sample ID", "Date", "Material", *units]]
    for k, j in np.ndindex(values.shape[2], len(LOTS)):
        rows.append([f"S{len(rows):03}", f"2026-0{k + 3}-02", LOTS[j], *values[:, j, k]])
    return rows


def main() -> None:
    rng, folder = np.random.default_rng(0), Path(__file__).parent
    quality = rng.normal(0, 0.08, len(LOTS))
    prices = (0.3 * (1 + quality + rng.normal(0, 0.05, len(LOTS)))).round(2)
    model = [["constraint", *LOTS, "sense", "rhs"], ["minimize", *prices, "", ""]]
    assays = [["constraint", "variable", "value"]]
    for name, (level, sense, rhs) in NUTRIENTS.items():
        model.append([name, *[""] * len(LOTS), sense, rhs])
        truth = level * (1 + quality + rng.normal(0, 0.06, len(LOTS)))
        for lot, content in zip(LOTS, truth, strict=True):
            assays += [
                [name, lot, f"{value:.2f}"] for value in rng.normal(content, 0.12 * level, 3)
            ]
    model += [["weight", *[1] * len(LOTS), "=", 100], ["upper", *[20] * len(LOTS), "", ""]]
    blend = {"feed.csv": model, "assays.csv": assays, "lab.csv": lab_sheet(assays)}
    for name, rows in (blend | mill(rng)).items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()

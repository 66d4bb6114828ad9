"""Write the README's example: a feed blend whose ingredients were each assayed three times.

The figures are made up. Run `python examples/generate.py` to write the files again.
"""

import csv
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
    for name, rows in (("feed.csv", model), ("assays.csv", assays), ("lab.csv", lab_sheet(assays))):
        with (folder / name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()

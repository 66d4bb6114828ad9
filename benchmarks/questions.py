"""How often the readers ask about an ordinary file, and answer a faulty one wrongly."""

import contextlib
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lqs
from benchmarks.common import Table, verdict

CLEAN, EACH_FAULT = 300, 8
MATERIALS = ["maize", "wheat", "barley", "oats", "soybean", "rapeseed", "peas", "lupins", "sorghum"]
MATERIALS += ["triticale", "bran", "beans"]
CONTENTS = {"Protein": ("%", 18), "Fibre": ("%", 6), "Fat": ("g/kg", 40), "Energy": ("MJ/kg", 12)}
CONTENTS |= {"Lysine": ("g/kg", 9), "Zinc": ("mg/kg", 45)}
DATE_FORMATS = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%Y-%m-%d %H:%M")
WORDS = {  # of columns that a laboratory's export may have, and that mean nothing here
    "Analyst": ["AK", "JM", "PS", "LT"],
    "Supplier": ["North Mills", "Agro", "Coop"],
    "Lab": ["own", "external"],
    "Shift": ["A", "B", "C"],
    "Status": ["final"],
    "Comment": ["", "", "", "", "rain", "late delivery", "dusty"],
}


@dataclass(frozen=True)
class Files:
    model: pd.DataFrame
    needs: pd.DataFrame
    lab: pd.DataFrame

    @property
    def first(self) -> str:
        """The first content, which has a minimum. The second has a maximum."""
        return str(self.needs.iloc[0, 0])

    @property
    def second(self) -> str:
        return str(self.needs.iloc[1, 0])


def ordinary(rng: np.random.Generator) -> Files:
    """A mill's tables, with a random choice of sizes, noise, labels and further columns."""
    names = rng.choice(MATERIALS, rng.integers(4, 10), replace=False)
    chosen = [*CONTENTS][: rng.integers(2, len(CONTENTS) + 1)]
    headings, sizes = [f"{c} ({CONTENTS[c][0]})" for c in chosen], [CONTENTS[c][1] for c in chosen]
    levels = sizes * rng.lognormal(0, 0.35, (len(names), len(chosen)))
    total, typical = rng.choice([1, 100, 1000]), levels.mean(axis=0)
    needs = [
        (h, *((None, 1.02 * t) if k % 2 else (0.98 * t, None)))
        for k, (h, t) in enumerate(zip(headings, typical, strict=True))
    ]
    price = 200 * levels[:, 0] / typical[0] + 100 * typical[1] / levels[:, 1]
    model = pd.DataFrame(
        {
            "Ingredient": names,
            "Price (EUR/t)": price.round(),
            "Max (%)": rng.choice([40, 50, 65], len(names)),
        }
    )
    extras = {
        "Code": rng.integers(1000, 9999, len(names)),
        "Density (kg/m3)": rng.integers(400, 800, len(names)),
        "Lead time (days)": rng.choice([5, 10, 15, 30], len(names)),
        "Starch (%)": rng.uniform(5, 60, len(names)).round(1),
        "Supplier": rng.choice(WORDS["Supplier"], len(names)),
    }
    model = model.assign(**{title: cells for title, cells in extras.items() if rng.random() < 0.4})
    if rng.random() < 0.4:
        model[headings] = (
            levels * rng.normal(1, 0.07, levels.shape) * rng.normal(1, 0.03, len(chosen))
        ).round(1)
    limits = pd.DataFrame(
        [*needs, ("Total", total, total)], columns=["Nutrient", "Min", "Max"]
    ).round(2)
    return Files(model, limits, _record(rng, names, headings, levels))


def _record(rng: np.random.Generator, names: Any, headings: list[str], levels: Any) -> pd.DataFrame:
    lots, assays, spread = (
        rng.choice([4, 6, 12, 30]),
        rng.choice([1, 1, 2]),
        rng.choice([0.02, 0.04, 0.08]),
    )
    drift = np.cumsum(rng.normal(0, rng.choice([0, 0.3]) * spread, (lots, *levels.shape)), axis=0)
    by_lot = levels * np.exp(drift + spread * rng.standard_t(rng.choice([5, 50]), drift.shape))
    lot, material, _ = np.indices((lots, len(names), assays)).reshape(3, -1)
    values = by_lot[lot, material] * rng.normal(1, 0.3 * spread, (len(lot), len(headings)))
    serial = lot * len(names) + material
    labels = {
        "Date": pd.Timestamp("2026-01-05") + pd.to_timedelta(rng.choice([7, 14]) * lot, "D"),
        "Lot": [f"L{k:04}" for k in serial],
        "Sample ID": 1000 + serial,
    }
    lab = pd.DataFrame(
        {
            title: cells
            for title, cells in labels.items()
            if rng.random() < 0.6 or (title == "Lot" and assays > 1)
        }
    )
    lab = lab.assign(
        Material=names[material],
        **dict(zip(headings, values.round(rng.integers(1, 3)).T, strict=True)),
    )
    for title in (title for title in WORDS if rng.random() < 0.35):
        lab[title] = rng.choice(WORDS[title], serial.max() + 1)[serial]
    if rng.random() < 0.5:
        lab["Ash (%)"] = rng.normal(3, 0.3, len(lab)).round(1)
    return lab


def _saved(files: Files, rng: np.random.Generator, folder: Path) -> tuple[Path, ...]:
    lab, style = files.lab, rng.integers(4)
    if "Date" in lab and style:
        lab = lab.assign(Date=lab.Date.dt.strftime(str(rng.choice(DATE_FORMATS))))
    if rng.random() < 0.3:
        contents = [title for title in lab if "(" in title]
        lab = lab.melt(
            [c for c in lab if c not in contents], var_name="Analyte", value_name="Result"
        )
    paths = []
    for name, table in zip(("model", "lab", "needs"), (files.model, lab, files.needs), strict=True):
        paths.append(folder / f"{name}.{'csv' if style else 'xlsx'}")
        if style:
            table.to_csv(
                paths[-1], index=False, **({"sep": ";", "decimal": ","} if style == 1 else {})
            )
        else:
            table.to_excel(paths[-1], index=False)
    return tuple(paths)


def _in_unit(table: pd.DataFrame, heading: str, unit: str, factor: float) -> pd.DataFrame:
    renamed = f"{heading.partition(' ')[0]} ({unit})"
    return table.assign(**{heading: table[heading] * factor}).rename(columns={heading: renamed})


def _cell(table: pd.DataFrame, rows: Any, column: str, value: Any) -> pd.DataFrame:
    table = table.astype({column: object})
    table.loc[rows, column] = value
    return table


def _with_controls(files: Files, word: str, factor: float) -> Files:
    controls = files.lab[::5].assign(Type=word, **{files.first: factor * files.lab[files.first]})
    return replace(files, lab=pd.concat([files.lab.assign(Type="routine"), controls]))


def _later(files: Files) -> Any:
    return files.lab.index >= len(files.lab) // 2


FAULTS: dict[str, Callable[[Files], Files]] = {
    "a content in another unit": lambda f: replace(f, lab=_in_unit(f.lab, f.first, "g/kg", 10)),
    "a content on an unknown basis": lambda f: replace(
        f, lab=_in_unit(f.lab, f.first, "% adb", 1.1)
    ),
    "a content on dry matter": lambda f: replace(
        f, lab=_in_unit(f.lab, f.first, "% DM", 1 / 0.88).assign(DM=88)
    ),
    "a unit that changes halfway": lambda f: replace(
        f, lab=_cell(f.lab, _later(f), f.first, 10 * f.lab[f.first])
    ),
    "limits without their units": lambda f: replace(
        f, needs=f.needs.assign(Nutrient=f.needs.Nutrient.str.partition(" ")[0])
    ),
    "a limit as a fraction": lambda f: replace(
        f, needs=_cell(f.needs, 0, "Min", f.needs.Min[0] / 100)
    ),
    "a failed lookup as a limit": lambda f: replace(f, needs=_cell(f.needs, 1, "Max", "#N/A")),
    "a limit under another word": lambda f: replace(
        f, model=f.model.rename(columns={"Max (%)": "Quota (%)"})
    ),
    "a misspelt material": lambda f: replace(
        f,
        lab=_cell(f.lab, f.lab.Material == f.lab.Material[0], "Material", f.lab.Material[0] + "s"),
    ),
    "a material without one content": lambda f: replace(
        f,
        lab=_cell(f.lab, f.lab.Material == f.lab.Material[0], f.second, None),
        model=f.model.drop(columns=f.second, errors="ignore"),
    ),
    "spiked samples": lambda f: _with_controls(f, "spike", 1.15),
    "samples of an unknown kind": lambda f: _with_controls(f, "type 2", 1.6),
    "a line of codes": lambda f: replace(
        f,
        lab=pd.concat(
            [
                f.lab,
                f.lab[:1]
                .assign(**{f.first: -99, f.second: -99})
                .drop(columns=[*f.needs.Nutrient[2:-1]]),
            ]
        ),
    ),
    "a line of zeros": lambda f: replace(
        f, lab=pd.concat([f.lab, f.lab[:1].assign(**{c: 0 for c in f.lab if "(" in c})])
    ),
    "lines pasted twice": lambda f: replace(f, lab=pd.concat([f.lab, f.lab[: len(f.lab) // 2]])),
}


def _cost(files: Files, seed: Any, folder: Path) -> float | None:
    model, lab, needs = _saved(files, np.random.default_rng(seed), folder)
    return lqs.solve(model, lab, requirements=needs, estimator="nominal").objective


def questions(seed: int = 0) -> Table:
    yield ["Files", "Count", "Right", "Asked or refused", "Wrong", "Target"]
    with tempfile.TemporaryDirectory() as scratch:
        folder, asked = Path(scratch), 0
        for k in range(CLEAN):
            rng = np.random.default_rng([seed, k])
            model, lab, needs = _saved(ordinary(rng), rng, folder)
            asked += bool(lqs.read(model, lab, requirements=needs).questions)
        target = verdict("≤ 1 in 50 asked", asked <= CLEAN / 50)
        yield ["Ordinary", str(CLEAN), str(CLEAN - asked), str(asked), "", target]
        for kind, (name, fault) in enumerate(FAULTS.items(), 1):
            outcomes = Counter[str]()
            for key in ([seed, kind, k] for k in range(EACH_FAULT)):
                files, outcome = ordinary(np.random.default_rng(key)), "asked"
                with contextlib.suppress(lqs.InputError):
                    found, right = _cost(fault(files), key, folder), _cost(files, key, folder)
                    outcome = "right" if np.isclose(found or 0, right or 0, rtol=1e-4) else "wrong"
                outcomes[outcome] += 1
            counts = (str(outcomes[outcome]) for outcome in ("right", "asked", "wrong"))
            yield [f"With {name}", str(EACH_FAULT), *counts, ""]

"""The presets that test the stated risk, and the example plugins on real data."""

from contextlib import chdir
from pathlib import Path

import lqs
from benchmarks.common import DATA, MEASURED, Table, verdict

ROOT = Path(__file__).parents[1]
MOST = 1.5  # true over stated risk
RIVALS = "nominal", "cell_median", "shrinkage", "james_stein", "singular_values", "adaptive"


def worlds() -> Table:
    yield ["Preset", "Settings", "True over stated risk", "Worst in", "Target"]
    studies = [("realistic", f"n={n}") for n in (2, 3, 6)]
    for preset, setting in [*studies, ("histories", "scope=mean"), ("histories", "scope=batch")]:
        runs = lqs.run(f"experiment={preset}", setting, "tracking=off", "launcher=local")
        ratios = runs.violation_ratio / runs.predicted_violation_ratio
        worst = runs.loc[ratios.idxmax()]
        yield [
            f"`{preset}`, {len(runs)} worlds",
            f"`{setting}`",
            f"{ratios.min():.2f} to {ratios.max():.2f}",
            f"`{worst.problem}`, `{worst.noise}`",
            verdict(f"≤ {MOST}", ratios.max() <= MOST),
        ]


def rivals() -> Table:
    yield ["`estimator=`", *(name.title() for name in MEASURED)]
    for estimator in RIVALS if DATA.is_dir() else ():
        cells = []
        for name, (file, row, column, value) in MEASURED.items():
            files, flags = (DATA / name / "problem.csv", DATA / name / file), (row, column, value)
            how = dict(zip(("row", "column", "value"), flags, strict=True))
            with chdir(ROOT):  # for its plugins
                found = lqs.validate(*files, estimator=estimator, method="lp", **how)
            error, low, high = found.accuracy.loc[found.estimator]
            cells.append(f"{error:,.2f} ({low:,.2f} to {high:,.2f})")
        yield [f"`{estimator}`", *cells]

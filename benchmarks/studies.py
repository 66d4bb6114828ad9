"""The presets that test the stated risk."""

import lqs
from benchmarks.common import Table, verdict

MOST = 1.5  # true over stated risk


def worlds() -> Table:
    yield ["Preset", "Settings", "True over stated risk, median", "Highest", "Highest in", "Target"]
    studies = [("realistic", f"n={n}") for n in (2, 3, 6)]
    for preset, setting in [*studies, ("histories", "scope=mean"), ("histories", "scope=batch")]:
        runs = lqs.run(f"experiment={preset}", setting, "tracking=off", "launcher=local")
        ratios = runs.violation_ratio / runs.predicted_violation_ratio
        worst = runs.loc[ratios.idxmax()]
        yield [
            f"`{preset}`, {len(runs)} scenarios",
            f"`{setting}`",
            f"{ratios.median():.2f}",
            f"{ratios.max():.2f}",
            f"`{worst.problem}`, `{worst.noise}`",
            verdict(f"≤ {MOST}", ratios.max() <= MOST),
        ]

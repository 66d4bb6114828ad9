"""Whole studies: the presets that test the stated risk, and the speed of a large store."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import lqs
from benchmarks.common import Table, released, seconds, verdict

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


SWEEP = "approach=nominal,shrinkage", "seed=range(0,{})", "p=6", "sigma=0.5", "repetitions=10"
TIMES = """
import sys, time, lqs
from lqs import compare, run
sweep = sys.argv[1:]
run(*sweep, "launcher=local")
for work in (compare, lambda: run(*sweep)):
    started = time.perf_counter()
    work()
    print(time.perf_counter() - started)
"""


def store(runs: int = 1000) -> Table:
    """Each release fills a store of its own."""
    yield [f"On {runs:,} runs", "Time", "At b608b7e", "Ratio", "Target"]
    for release in released("b608b7e"):
        times = zip(_times(runs, None), _times(runs, release), strict=True)
        works = ("`lqs.compare`", 0.5), ("Resuming a finished sweep", 1)
        for (work, most), (ours, then) in zip(works, times, strict=True):
            met = verdict(f"≤ {most}×", ours <= most * then)
            yield [work, seconds(ours), seconds(then), f"{ours / then:.2f}×", met]


def _times(runs: int, release: Path | None) -> list[float]:
    command = [sys.executable, "-c", TIMES, *(line.format(runs // 2) for line in SWEEP)]
    environment = os.environ | ({"PYTHONPATH": str(release)} if release else {})
    with tempfile.TemporaryDirectory() as folder:
        if release:  # its sweeper is found as a package of its own
            plugin = release / "hydra_plugins" / "lqs_grid"
            shutil.copytree(release / "lqs" / "sweeps" / "grid", plugin, dirs_exist_ok=True)
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return [float(word) for word in done.stdout.split()]

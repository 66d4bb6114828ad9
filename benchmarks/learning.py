"""The time and memory of `Adaptive`'s fit.

Each time is from a fresh process: one that has freed large arrays gets its next ones much sooner.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import lqs
from benchmarks.common import Table, allocated, seconds, verdict, world

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "2ff3aac"
TURNS = 3
TIMING = """
import sys, timeit, numpy as np, lqs
data, estimator = np.load("data.npz"), lqs.Adaptive()
problem, stack = lqs.Problem(data["c"], data["b"]), data["stack"]
if hasattr(estimator, "estimate_for"):
    fit = lambda: estimator.estimate_for(problem, stack)
else:
    fit = lambda: estimator.fit(stack)
print(min(timeit.repeat(fit, number=1, repeat=int(sys.argv[1]))))
"""


def _times(
    sources: list[Path], problem: lqs.Problem, observations: np.ndarray, turns: int, repeats: int
) -> np.ndarray:
    """The shortest fit by the lqs in each folder. They take turns, to share any slow spell."""
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(Path(scratch, "data.npz"), c=problem.c, b=problem.b, stack=observations)
        command = [sys.executable, "-W", "ignore", "-c", TIMING, str(repeats)]

        def once(source: Path) -> float:
            environment = os.environ | {"PYTHONPATH": str(source)}
            return float(subprocess.check_output(command, cwd=scratch, env=environment))

        return np.min([list(map(once, sources)) for _ in range(turns)], axis=0)


def adaptive() -> Table:
    yield ["`Adaptive`'s fit", "Time", "Ratio", "Target"]
    yield from _against_the_first_release()
    for truth, noise in (("paper", "iid"), ("families", "sample")):
        figures = []
        for side in (1250, 5000):
            data = world(truth, noise, side, side, 0)[1:]
            figures.append(
                (*_times([ROOT], *data, 1, 2), allocated(lqs.Adaptive().estimate_for, *data))
            )
        longer, larger = np.divide(figures[1], figures[0])
        yield [
            f"3×5,000×5,000, `{truth}`, `{noise}`",
            seconds(figures[1][0]),
            f"{longer:.0f}× the time and {larger:.0f}× the memory of a 16th of the cells",
            verdict("about linear (≤ 24×)", max(longer, larger) <= 24),
        ]


def _against_the_first_release() -> Table:
    """Nothing, outside a clone that has that commit."""
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "lqs"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        return
    with tempfile.TemporaryDirectory() as first:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=first, check=True)
        for truth, noise, most in (
            ("paper", "iid", 3),
            ("families", "sample", 15),
            ("low_rank", "heavy_tails", 15),
            ("skewed", "proportional", 15),
        ):
            data = world(truth, noise, 500, 500, 0)[1:]
            ours, theirs = _times([ROOT, Path(first)], *data, TURNS, 5)
            yield [
                f"3×500×500, `{truth}`, `{noise}`",
                seconds(ours),
                f"{ours / theirs:.1f}× the first release's",
                verdict(f"≤ {most}×", ours <= most * theirs),
            ]

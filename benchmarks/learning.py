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
from benchmarks.common import ROOT, Table, allocated, released, seconds, verdict, world

FIRST_RELEASE, LAST_RELEASE = "2ff3aac", "b608b7e"
TURNS = 3
TIMING = """
import sys, timeit, numpy as np, lqs
data, estimator = np.load("data.npz"), lqs.Adaptive()
problem, stack = lqs.Problem(data["c"], data["b"]), data["stack"]
if sys.argv[2] == "decide":
    fit = lambda: lqs.ChanceConstrained(estimator).solve(problem, stack)
elif hasattr(estimator, "estimate_for"):
    fit = lambda: estimator.estimate_for(problem, stack)
else:
    fit = lambda: estimator.fit(stack)
print(min(timeit.repeat(fit, number=1, repeat=int(sys.argv[1]))))
"""


def _times(
    sources: list[Path],
    problem: lqs.Problem,
    observations: np.ndarray,
    turns: int,
    repeats: int,
    work: str = "fit",
) -> np.ndarray:
    """The shortest `work` by the lqs in each folder. They take turns, to share any slow spell."""
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(Path(scratch, "data.npz"), c=problem.c, b=problem.b, stack=observations)
        command = [sys.executable, "-W", "ignore", "-c", TIMING, str(repeats), work]

        def once(source: Path) -> float:
            environment = os.environ | {"PYTHONPATH": str(source)}
            return float(subprocess.check_output(command, cwd=scratch, env=environment))

        return np.min([list(map(once, sources)) for _ in range(turns)], axis=0)


def adaptive() -> Table:
    yield ["`Adaptive`'s fit", "Time", "Ratio", "Target"]
    yield from _against_the_first_release()
    yield from _against_the_last_release()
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


def _against_the_last_release() -> Table:
    for earlier in released(LAST_RELEASE):
        data = world("skewed", "iid", 100, 200, 0)[1:]
        ours, theirs = _times([ROOT, earlier], *data, TURNS, 10, "decide")
        yield [
            "With `chance`, 3×100×200, `skewed`, `iid`",
            seconds(ours),
            f"{ours / theirs:.2f}× that of {LAST_RELEASE}",
            verdict("≤ 0.75×", ours <= 0.75 * theirs),
        ]


def _against_the_first_release() -> Table:
    for first in released(FIRST_RELEASE):
        for truth, noise, most in (
            ("paper", "iid", 3),
            ("families", "sample", 15),
            ("low_rank", "heavy_tails", 15),
            ("skewed", "proportional", 15),
        ):
            data = world(truth, noise, 500, 500, 0)[1:]
            ours, theirs = _times([ROOT, first], *data, TURNS, 5)
            yield [
                f"3×500×500, `{truth}`, `{noise}`",
                seconds(ours),
                f"{ours / theirs:.1f}× the first release's",
                verdict(f"≤ {most}×", ours <= most * theirs),
            ]


def shapes_of_truth() -> Table:
    yield ["At 40×80, σ = 1.5 and 90%", "Error over the mean's", "True over stated risk", "Target"]
    chance = lqs.ChanceConstrained(lqs.Adaptive(), 0.9)
    for name, most in (("sparse", 0.42), ("two_values", 0.35)):
        figures = []
        for seed in range(200):
            truth, problem, values = world(name, "iid", 40, 80, seed)
            decision = chance.solve(problem, values)
            assert decision.estimate is not None
            assert decision.risk is not None
            estimates = decision.estimate.matrix, values.mean(axis=0)
            broken = np.mean(truth @ decision.x > problem.b * (1 + 1e-6))
            errors = (np.mean((estimate - truth) ** 2) for estimate in estimates)
            figures.append([*errors, broken, decision.risk.expected_ratio])
        own, plain, true, stated = np.mean(figures, axis=0)
        is_met = own <= most * plain and 0.6 <= true / stated <= 1.5
        target = verdict(f"≤ {most}, and 0.6 to 1.5", is_met)
        yield [f"`{name}`", f"{own / plain:.2f}", f"{true / stated:.2f}", target]

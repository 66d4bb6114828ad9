"""What the benchmarks share."""

import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import lqs
from lqs.noise import realistic
from lqs.problems import structured

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
MEASURED = {  # data set: file, then the headings of row, column and value
    "maize": ("trials.csv", "env", "gen", "yield"),
    "diet": ("assays.csv", "nutrient", "food", "amount"),
}
TRUTHS: dict[str, lqs.ProblemSource] = {
    "paper": lqs.UniformProblem(),
    "low_rank": structured.LowRank(),
    "families": structured.Families(),
    "skewed": structured.Skewed(),
    "sparse": structured.TwoValues(0, 5, 0.3, 2),
    "two_values": structured.TwoValues(),
}
NOISES: dict[str, lqs.NoiseModel] = {
    "iid": lqs.IIDNoise(1.5),
    "heavy_tails": lqs.IIDNoise(1.5, "student_t", df=3),
    "sample": realistic.SharedNoise(1.5, sample_share=0.5),
    "proportional": realistic.ProportionalNoise(),
}
Table: TypeAlias = Iterator[list[str]]  # the header, then the rows as they are measured
MISSED = "**missed**"


def paper(
    m: int, p: int, seed: int, noise: lqs.NoiseModel | None = None, n: int = 3
) -> tuple[np.ndarray, lqs.Problem, np.ndarray]:
    """The paper's setting, by default at σ = 2: the truth, the problem without it, observations."""
    rng = np.random.default_rng([m, p, seed])
    truth = rng.uniform(4, 6, (m, p))
    problem = lqs.Problem(c=rng.uniform(4, 6, p), b=rng.uniform(4, 6, m))
    return truth, problem, (noise or lqs.IIDNoise(2)).sample(truth, n, rng)


def world(
    truth: str, noise: str, m: int, p: int, seed: int, n: int = 3
) -> tuple[np.ndarray, lqs.Problem, np.ndarray]:
    """As `paper`, in one of the worlds of experiment=realistic."""
    rng = np.random.default_rng([m, p, seed])
    problem = TRUTHS[truth].build((m, p), rng)
    matrix = np.asarray(problem.A)
    return matrix, problem.replace(A=None), NOISES[noise].sample(matrix, n, rng)


def row_units(m: int, seed: int) -> np.ndarray:
    """A factor from 0.01 to 100 for each row."""
    return 10 ** np.random.default_rng(seed).uniform(-2, 2, m)


def real_data(name: str, *, in_model: bool) -> tuple[lqs.Problem, np.ndarray]:
    """A public model and its replicates: all of them, or only the rows that the model has."""
    file, row, column, value = MEASURED[name]
    problem = lqs.read_problem(DATA / name / "problem.csv")
    observations = lqs.read_observations(
        DATA / name / file, problem if in_model else None, row=row, column=column, value=value
    )
    return problem, np.asarray(observations)


def released(commit: str) -> Iterator[Path]:
    """A folder to import that commit's lqs from, once; or never, in a clone that lacks it."""
    archive = subprocess.run(
        ["git", "archive", commit, "lqs", "conf"], cwd=ROOT, capture_output=True
    )
    if not archive.returncode:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
            Path(folder, "conf").rename(Path(folder, "lqs", "conf"))
            yield Path(folder)


def timed(work: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[float, Any]:
    """The shortest time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work(*arguments)
        times.append(time.perf_counter() - started)
    return min(times), result


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def verdict(target: str, met: Any) -> str:
    return f"{target}: {'met' if met else MISSED}"


def agree(first: Any, second: Any) -> None:
    """A timing of a wrong answer is worth nothing."""
    if not np.allclose(first, second, rtol=1e-6, atol=0):
        raise SystemExit(f"The answers differ: {first} and {second}.")


def allocated(work: Callable[..., Any], *arguments: Any) -> int:
    """The most bytes that Python and NumPy held at once, beyond what they held before."""
    tracemalloc.start()
    work(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak

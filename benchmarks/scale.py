"""Memory, growth with size, and parallel sweeps."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import lqs
from benchmarks.common import ROOT, Table, allocated, paper, released, seconds, timed, verdict


def _solve_alone(method: lqs.Method, folder: Path, with_risk: bool) -> tuple[float, int]:
    """In a fresh process: the time, and the peak resident bytes with the observations loaded."""
    problem, observations = lqs.read_problem(folder / "model.npz"), np.load(folder / "stack.npy")
    elapsed, decision = timed(method.solve, problem, observations)
    assert decision.status == "optimal"
    if with_risk:
        elapsed += timed(lambda: decision.risk)[0]
    return elapsed, _peak_bytes(Path("/proc/self/status").read_text())


def _peak_bytes(status: str) -> int:
    """getrusage would report the parent's peak, which a new process inherits."""
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def memory() -> Table:
    yield ["Work", "Time", "Peak memory", "Target"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        np.save(folder / "stack.npy", paper(4000, 4000, 0, n=5)[2])
        mapped = np.load(folder / "stack.npy", mmap_mode="r")
        elapsed = timed(lqs.QuasiShrinkage().fit, mapped, repeats=2)[0]
        arrays = allocated(lqs.QuasiShrinkage().fit, mapped) / mapped[0].nbytes
        figures = seconds(elapsed), f"{arrays:.2f} m×p arrays allocated"
        yield ["Shrinkage fit, 5×4,000×4,000, memory-mapped", *figures, verdict("≤ 2", arrays <= 2)]
        del mapped

        _, problem, observations = paper(5000, 5000, 0)
        np.save(folder / "stack.npy", observations)
        np.savez(folder / "model.npz", b=problem.b, c=problem.c)
        for name, method in (
            ("Shrinkage LP", lqs.LinearProgram()),
            ("Cross-validated DRO", lqs.WassersteinDRO()),
        ):
            for with_risk in (False, True):
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    elapsed, peak = pool.submit(_solve_alone, method, folder, with_risk).result()
                ratio = peak / observations.nbytes
                yield [
                    f"{name}, 5,000×5,000" + (", and its risk" if with_risk else ""),
                    seconds(elapsed),
                    f"{peak / 1e9:.2f} GB, {ratio:.2f}× the observations",
                    verdict("≤ 3×", ratio <= 3),
                ]


def reading() -> Table:
    yield ["Reading a long table", "100,000 lines", "1,000,000 lines", "Growth", "Target"]
    times: list[float] = []
    peaks: list[float] = []
    earlier = []
    with tempfile.TemporaryDirectory() as scratch:
        for m in (100, 1000):
            path, stack = Path(scratch, f"{m}.csv"), paper(m, 250, 0, n=4)[2]
            lines = (f"r{i},x{j},{value:.5f}\n" for (_, i, j), value in np.ndenumerate(stack))
            path.write_text("constraint,variable,value\n" + "".join(lines))
            # Equal work for both sizes, so that neither is timed in a lucky moment alone.
            turns = [timed(lqs.read_observations, path)[0] for _ in range(3000 // m)]
            times.append(float(np.mean(turns)))
            peaks.append(allocated(lqs.read_observations, path))
        # The releases take turns, to share any slow spell.
        for old in released("b608b7e"):
            afresh = [[_read_afresh(path, folder) for folder in (ROOT, old)] for _ in range(3)]
            earlier.append(np.min(afresh, axis=0)[:, 0])
        resident = _read_afresh(path, ROOT)[1]
    shown = list(map(seconds, times)), [f"{peak / 1e6:.0f} MB" for peak in peaks]
    for name, (small, large), figures in zip(
        ("Time", "Memory"), (times, peaks), shown, strict=True
    ):
        yield [
            name,
            *figures,
            f"{large / small:.1f}×",
            verdict("linear (≤ 12×)", large <= 12 * small),
        ]
    for now, before in earlier:
        yield [
            "Time at b608b7e",
            "",
            seconds(before),
            f"{now / before:.2f}×",
            verdict("≤ 1.25×", now <= 1.25 * before),
        ]
    yield [
        "Memory of the process",
        "",
        f"{resident:.0f} MB",
        "",
        verdict("≤ 600 MB", resident <= 600),
    ]


def _read_afresh(path: Path, folder: Path) -> tuple[float, float]:
    """The seconds and the peak megabytes of a process that reads it with the lqs in that folder."""
    program = (
        "import lqs, time; start = time.perf_counter(); "
        f"lqs.read_observations({str(path)!r})\n"
        "print(time.perf_counter() - start, open('/proc/self/status').read())"
    )
    output = subprocess.check_output([sys.executable, "-c", program], cwd=folder, text=True)
    return float(output.split()[0]), _peak_bytes(output) / 1e6


def confidences() -> Table:
    """Whole commands, each in a fresh process and store."""
    yield ["On the mill's record", "One confidence", "Ten", "Ratio", "Target"]
    mill = Path(__file__).parents[1] / "examples" / "mill"
    files = [mill / "ingredients.csv", mill / "record.csv", "--requirements", mill / "needs.csv"]
    for kind in ("solve", "validate"):
        times = []
        for levels in ("0.9", "0.5,0.55,0.6,0.65,0.7,0.75,0.8,0.85,0.9,0.95"):
            command = [sys.executable, "-m", "lqs", kind, "-m", *map(str, files), "method=chance"]
            with tempfile.TemporaryDirectory() as folder:
                run = partial(subprocess.run, cwd=folder, capture_output=True, check=True)
                times.append(timed(run, [*command, f"method.confidence={levels}"])[0])
        ratio = times[1] / times[0]
        yield [
            f"`lqs {kind} -m`",
            *map(seconds, times),
            f"{ratio:.1f}×",
            verdict("≤ 3×", ratio <= 3),
        ]


def workers() -> Table:
    yield ["Sweep", "One worker", "Two workers", "Speed-up", "Target"]
    sweep = "approach=dro p=300 repetitions=50 seed=range(16)"
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}

    def run(count: int) -> None:
        launcher = f"launcher=local hydra.launcher.n_jobs={count}"
        command = [sys.executable, "-m", "lqs", *f"run -m {sweep} {launcher}".split()]
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

    one, two = (timed(run, count)[0] for count in (1, 2))
    yield [
        f"`{sweep}`",
        seconds(one),
        seconds(two),
        f"{one / two:.2f}×",
        verdict("≥ 1.6×", one >= 1.6 * two),
    ]

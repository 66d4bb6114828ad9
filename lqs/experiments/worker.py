"""Running one job, in whatever process or host the launcher chose."""

import csv
import importlib
import io
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lqs.data.errors import collected_warnings
from lqs.data.threads import single_threaded
from lqs.experiments.jobs import Job
from lqs.experiments.plugins import describe, discover, place
from lqs.experiments.preflight import simulation_of
from lqs.experiments.settings import as_yaml
from lqs.tracking import liveness, records
from lqs.tracking.location import Location, prepare_environment
from lqs.tracking.records import Record
from lqs.tracking.store import Store, StoreError, lock_name

LABELS = ("repetition", "status", "solved_by")
SERIES = (
    *("relative_objective", "violation_ratio", "violation_magnitude", "solve_time"),
    *("frobenius_loss", "predicted_violation_ratio"),
)
REUSED = "lqs.reused"  # marks an outcome that came from the store; never logged


@dataclass(frozen=True)
class Task:
    """The function that Hydra's launchers call. It carries all that a fresh process needs.

    Progress and outcomes go back through files in `folder`, so a dead worker loses only its job.
    """

    jobs: dict[int, Job]
    sweep: str
    root: Path
    folder: Path
    location: Location | None
    parent: str | None  # the process to die with, if workers run beside it

    def __call__(self, config: Any) -> None:
        if self.parent and self.parent != liveness.this_process():
            _serve(self.parent)
        if "SUBMITIT_EXECUTOR" in os.environ:  # submitit would ignore scancel's signal
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        index = config.job
        self._progress(index, 0)
        self._outcome(index).save(self.folder / f"{index}.json")

    def record(self, job: Job) -> Record:
        tags = {records.KIND: "simulation", records.SWEEP: self.sweep} | records.provenance()
        tags |= {records.IDENTITY: job.identity, records.DATA: job.data}
        tags |= {f"{records.CODE}{option}": version for option, version in job.code.items()}
        config = as_yaml(job.settings)
        return Record(job.experiment, job.name, job.params, tags, texts={"config.yaml": config})

    def _outcome(self, index: int) -> Record:
        job = self.jobs[index]
        record = self.record(job)
        if self.location is None:
            self._compute(index, record)
            return record
        # Two sweeps that share a job take turns, and the second finds it done.
        with self.location.lock(lock_name(record)):
            with suppress(StoreError):
                store = _store(self.location)
                same = f"status = 'FINISHED' AND tags.`{records.IDENTITY}` = '{job.identity}'"
                for run in (
                    [] if job.rerun else store.runs([store.experiment(job.experiment)], same)
                ):
                    return reused(job, run)
                record.started = time.time()
                store.start(record)
            with _heartbeat(self.location, record.run_id):
                self._compute(index, record)
            record.save(records.pending_path(self.location.folder, record))
            with suppress(StoreError):  # it waits on disk for the end of the sweep, or the next
                _store(self.location).deliver(record)
        return record

    def _compute(self, index: int, record: Record) -> None:
        settings, rows = self.jobs[index].settings, []
        try:
            with collected_warnings() as warnings, single_threaded():
                discover(self.root)
                simulation = simulation_of(settings)
                for repetition in range(settings["repetitions"]):
                    rows.append(simulation.repetition(repetition))
                    self._progress(index, len(rows))
            _summarise(record, rows)
        except (Exception, SystemExit) as error:
            record.status = "FAILED"
            record.tags[records.ERROR] = describe(error) + place(error, self.root)
            record.texts["traceback.txt"] = traceback.format_exc()
        if warnings:
            record.tags[records.WARNINGS] = "\n".join(warnings[:10])
        record.ended = time.time()

    def _progress(self, index: int, done: int) -> None:
        with (self.folder / f"{index}.progress").open("ab") as file:
            file.truncate(done)  # the size is the count: nothing can be read half written


def warm_up(parent: str) -> None:
    """Ready a local worker for its first job."""
    _serve(parent)
    prepare_environment()
    importlib.import_module("mlflow.store.tracking.sqlalchemy_store")


def reused(job: Job, run: Any) -> Record:
    tags = run.data.tags | {REUSED: "true"}
    return Record(
        job.experiment, job.name, job.params, tags, run.data.metrics, run_id=run.info.run_id
    )


def _summarise(record: Record, rows: list[dict[str, Any]]) -> None:
    curves = [(row["repetition"], *point) for row in rows for point in row.pop("curve")]
    keys = list(dict.fromkeys([*LABELS, *SERIES, *(key for row in rows for key in row)]))
    for key in keys[len(LABELS) :]:
        points = [(r["repetition"], r[key]) for r in rows if np.isfinite(r.get(key, np.nan))]
        values = np.array([value for _, value in points])
        if len(values):
            record.metrics[key] = float(values.mean())
        if len(values) > 1:
            record.metrics[f"{key}_se"] = float(values.std(ddof=1) / np.sqrt(len(values)))
        if key in SERIES:
            record.series[f"repetition/{key}"] = points
    statuses = [row["status"] for row in rows]
    solved = sum("objective" in row for row in rows)
    counts = {"solved": solved, "unsolved": len(rows) - solved}
    counts |= {status: statuses.count(status) for status in statuses if status != "optimal"}
    if "eligible" in keys:
        counts["no_eligible_radius"] = sum(row.get("eligible") == 0 for row in rows)
    record.metrics |= {f"count/{name}": float(count) for name, count in counts.items()}
    record.texts["repetitions.csv"] = _csv(
        [keys, *([row.get(key) for key in keys] for row in rows)]
    )
    if curves:
        header = "repetition", "multiplier", "violation_ratio", "objective"
        record.texts["curves.csv"] = _csv([header, *curves])


def _csv(rows: list[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


@cache
def _store(location: Location) -> Store:
    return Store(location)


@cache
def _serve(parent: str) -> None:
    """Leave Ctrl-C to the sweep's own process, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["OMP_NUM_THREADS"] = "1"  # read by the solvers

    def watch() -> None:
        if liveness.is_running(parent) is False:
            os._exit(1)

    _every(0.2, watch)


@contextmanager
def _heartbeat(location: Location, run_id: str | None) -> Iterator[None]:
    """Show other hosts, which cannot see this process, that the run is alive."""

    def beat() -> None:
        with suppress(StoreError):
            if run_id:
                _store(location).tag(run_id, records.HEARTBEAT, time.time())

    stop = _every(liveness.BEAT_EVERY, beat)
    try:
        yield
    finally:
        stop.set()


def _every(seconds: float, action: Callable[[], None]) -> threading.Event:
    """Repeat an action in the background until the returned event is set."""
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(seconds):
            action()

    threading.Thread(target=repeat, daemon=True).start()
    return stop

"""Running one job, in whatever process or host the launcher chose."""

import importlib
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from lqs.config.plugins import describe, discover, place
from lqs.config.settings import as_yaml
from lqs.data.errors import collected_warnings
from lqs.data.threads import single_threaded
from lqs.solvers import mosek
from lqs.sweeps.jobs import Job
from lqs.sweeps.metrics import summarise
from lqs.sweeps.preflight import simulation_of
from lqs.tracking import liveness, records
from lqs.tracking.location import Location, prepare_environment
from lqs.tracking.records import Record
from lqs.tracking.store import Store, StoreError, lock_name

REUSED = "lqs.reused"  # marks an outcome that came from the store; never logged


@dataclass(frozen=True)
class Worker:
    """Runs jobs and logs them. It carries all that a fresh process needs.

    Progress and outcomes go back through files in `folder`, so a dead worker loses only its job.
    """

    sweep: str
    root: Path
    folder: Path
    location: Location | None
    parent: str | None  # the process to die with, if workers run beside it
    licences: dict[str, str]  # MOSEK's, as the sweep found them when it chose the solvers

    def run(self, job: Job) -> Record:
        mosek.LICENCES.update(self.licences)
        if self.parent and self.parent != liveness.this_process():
            _serve(self.parent)
        if "SUBMITIT_EXECUTOR" in os.environ:  # submitit would ignore scancel's signal
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if not self.outcome_file(job).exists():  # a search may choose the same job twice
            self._progress(job, 0)
            self._outcome(job).save(self.outcome_file(job))
        return Record.load(self.outcome_file(job))

    def outcome_file(self, job: Job) -> Path:
        return self.folder / f"{job.key}.json"

    def progress_file(self, job: Job) -> Path:
        """Its size is the number of repetitions done, which cannot be read half written."""
        return self.folder / f"{job.key}.progress"

    def record(self, job: Job) -> Record:
        tags = {records.KIND: "simulation", records.SWEEP: self.sweep} | records.provenance()
        tags |= {records.IDENTITY: job.identity, records.DATA: job.data}
        tags |= {f"{records.CODE}{option}": version for option, version in job.code.items()}
        config = as_yaml(job.settings)
        return Record(job.experiment, job.name, job.params, tags, texts={"config.yaml": config})

    def _outcome(self, job: Job) -> Record:
        record = self.record(job)
        if self.location is None:
            self._compute(job, record)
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
                self._compute(job, record)
            record.save(records.pending_path(self.location.folder, record))
            with suppress(StoreError):  # it waits on disk for the end of the sweep, or the next
                _store(self.location).deliver(record)
        return record

    def _compute(self, job: Job, record: Record) -> None:
        settings, rows = job.settings, []
        try:
            with collected_warnings() as warnings, single_threaded():
                with chdir(self.root):  # where relative paths start, whatever hydra.job.chdir says
                    discover(self.root)
                    simulation = simulation_of(settings)
                for repetition in range(settings["repetitions"]):
                    rows.append(simulation.repetition(repetition))
                    self._progress(job, len(rows))
            summarise(record, rows)
        except (Exception, SystemExit) as error:
            record.status = "FAILED"
            record.tags[records.ERROR] = describe(error) + place(error, self.root)
            record.texts["traceback.txt"] = traceback.format_exc()
        if warnings:
            record.tags[records.WARNINGS] = "\n".join(warnings[:10])
        record.ended = time.time()

    def _progress(self, job: Job, done: int) -> None:
        with self.progress_file(job).open("ab") as file:
            file.truncate(done)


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

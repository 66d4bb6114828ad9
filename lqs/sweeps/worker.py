"""Running one job, in whatever process or host the launcher chose."""

import ctypes
import gc
import importlib
import os
import platform
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from lqs.config.settings import as_yaml
from lqs.data.sharing import Memo
from lqs.data.threads import single_threaded
from lqs.solvers.backends import mosek
from lqs.sweeps.jobs import Job
from lqs.tracking import liveness, pending, records
from lqs.tracking.location import Location, prepare_environment
from lqs.tracking.reaching import StoreError
from lqs.tracking.records import Record
from lqs.tracking.store import Store

REUSED = "lqs.reused"  # marks an outcome that came from the store; never logged
MALLOC_OPTIONS = {-1: 2**28, -3: 2**25}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes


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
    marks: list[str]  # of the store, which may be out of reach when a result needs them

    def run(self, job: Job, companions: Sequence[Job] = ()) -> Record:
        """The job's outcome. On its first try, its `companions` get theirs with it."""
        mosek.LICENCES.update(self.licences)
        if self.parent and self.parent != liveness.this_process():
            _serve(self.parent)
        if "SUBMITIT_EXECUTOR" in os.environ:  # submitit would ignore scancel's signal
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if not self.outcome_file(job).exists():  # a search may choose the same job twice
            jobs = [job] if self.progress_file(job).exists() else [job, *companions]
            for each, record in zip(jobs, self._outcomes(jobs), strict=True):
                record.save(self.outcome_file(each))
        return Record.load(self.outcome_file(job))

    def outcome_file(self, job: Job) -> Path:
        return self.folder / f"{job.key}.json"

    def progress_file(self, job: Job) -> Path:
        """Its size is the number of repetitions done, which cannot be read half written."""
        return self.folder / f"{job.key}.progress"

    def record(self, job: Job) -> Record:
        tags = {records.KIND: job.maker.kind, records.SWEEP: self.sweep} | records.provenance()
        tags |= {records.IDENTITY: job.identity, records.DATA: job.data}
        tags |= {f"{records.CODE}{option}": version for option, version in job.code.items()}
        record = Record(job.experiment, job.name, job.params, tags, inputs=job.inputs)
        record.texts["config.yaml"], record.store = as_yaml(job.settings), self.marks
        return record

    def _outcomes(self, jobs: list[Job]) -> list[Record]:
        for job in jobs:
            self._progress(job, 0)
        if (location := self.location) is None:
            outcomes = [self.record(job) for job in jobs]
            self._compute(list(zip(jobs, outcomes, strict=True)))
            return outcomes
        with ExitStack() as held:
            # Two sweeps that share a job take turns, and the second finds it done.
            for name in sorted(job.identity for job in jobs):
                held.enter_context(location.lock(name))
            outcomes = [self._stored_or_started(job, location) for job in jobs]
            todo = [pair for pair in zip(jobs, outcomes, strict=True) if REUSED not in pair[1].tags]
            for _, record in todo:
                held.enter_context(_heartbeat(location, record.run_id))
            self._compute(todo)
            for _, record in todo:
                record.save(records.pending_path(location.folder, record))
            for _, record in todo:
                with suppress(StoreError):  # it waits on disk for the end of the sweep, or the next
                    _store(location).deliver(record)
        return outcomes

    def _stored_or_started(self, job: Job, location: Location) -> Record:
        record = self.record(job)
        with suppress(StoreError):
            store = _store(location)
            pending.deliver_same(store, record)
            same = f"status = 'FINISHED' AND tags.`{records.IDENTITY}` = '{job.identity}'"
            for run in [] if job.rerun else store.runs([store.experiment(job.experiment)], same):
                return reused(job, run)
            record.started = time.time()
            store.start(record)
        return record

    def _compute(self, todo: list[tuple[Job, Record]]) -> None:
        """Step by step across the jobs, so that one step's draws are held at a time."""
        runs = [job.maker.work(job, record, self.root) for job, record in todo]
        with single_threaded():
            while unfinished := [run for run in runs if run.record.ended is None]:
                memo: Memo | None = {} if len(unfinished) > 1 else None
                for run in unfinished:
                    run.advance(memo)
                    self._progress(run.job, run.steps)

    def _progress(self, job: Job, done: int) -> None:
        with self.progress_file(job).open("ab") as file:
            file.truncate(done)


def warm_up(parent: str) -> None:
    """Ready a local worker for its first job."""
    _serve(parent)
    prepare_environment()
    importlib.import_module("mlflow.store.tracking.sqlalchemy_store")
    gc.freeze()  # the libraries' objects live for good, so collections need not walk them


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
    _keep_freed_memory()

    def watch() -> None:
        if liveness.is_running(parent) is False:
            os._exit(1)

    _every(0.2, watch)


def _keep_freed_memory() -> None:
    """glibc returns each freed matrix to the system, and the next is paid for page by page."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size)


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

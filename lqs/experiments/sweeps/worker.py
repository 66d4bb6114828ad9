"""Running one job, in whatever process or host the launcher chose."""

import ctypes
import os
import platform
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from lqs.experiments.jobs import resuming
from lqs.experiments.jobs.job import Job
from lqs.experiments.jobs.resuming import Start
from lqs.experiments.jobs.work import Work
from lqs.experiments.store import liveness, pending, records
from lqs.experiments.store.location import Location
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import oldest_first
from lqs.experiments.store.store import Store
from lqs.model.threads import single_threaded
from lqs.solvers.backends import licence

MALLOC_OPTIONS = {-1: 2**28, -3: 2**25}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes


@dataclass(frozen=True, kw_only=True)
class Worker:
    """Runs jobs and logs them. It carries all that a fresh process needs.

    Progress and outcomes go back through files in `folder`, so a dead worker loses only its job.
    """

    sweep: str
    root: Path
    folder: Path
    location: Location | None
    parent: str | None  # the process to die with, if workers run beside it
    licences: dict[str, str]  # MOSEK's, as the sweep found them
    classes: dict[str, type]  # the plugins of a notebook, which travel by value
    marks: list[str]  # of the store, which may be out of reach when a result needs them
    origin: dict[str, str]  # the tags that say how the sweep was started

    def run(self, job: Job, companions: Sequence[Job] = ()) -> Record:
        """The job's outcome. On its first try, its `companions` get theirs with it."""
        licence.CODES.update(self.licences)
        if self.parent and self.parent != liveness.this_process():
            _serve(self.parent)
        if "SUBMITIT_EXECUTOR" in os.environ:  # submitit would ignore scancel's signal
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if not self.outcome_file(job).exists():  # a search may choose the same job twice
            jobs = [job] if self.progress_file(job).exists() else [job, *companions]
            with single_threaded(), licence.holding_tokens():
                for each, record in self._outcomes(jobs):
                    record.save(self.outcome_file(each))
        return Record.load(self.outcome_file(job))

    def outcome_file(self, job: Job) -> Path:
        return self.folder / f"{job.key}.json"

    def progress_file(self, job: Job) -> Path:
        """Its size is the number of repetitions done, which cannot be read half written."""
        return self.folder / f"{job.key}.progress"

    def record(self, job: Job) -> Record:
        tags = {records.SWEEP: self.sweep, records.IDENTITY: job.identity}
        tags[records.LINEAGE] = job.lineage
        return replace(job.record(tags | self.origin), store=self.marks)

    def _outcomes(self, jobs: list[Job]) -> Iterator[tuple[Job, Record]]:
        works = [Work(j, self.record(j), self.root, partial(self._progress, j)) for j in jobs]
        for work in works:
            work.progress(0)
        if self.location is None:
            yield from ((work.job, work.record) for work in jobs[0].kind.compute(works))
            return
        with ExitStack() as held:
            # Two sweeps that share a job take turns, and the second finds it done.
            for name in sorted(job.identity for job in jobs):
                held.enter_context(self.location.lock(name))
            starts: dict[Work, Start | None] = {}
            for work in works:
                start = _begin(work, self.location)
                if resuming.REUSED in work.record.tags:
                    yield work.job, work.record
                else:
                    starts[work] = start
                    held.enter_context(_heartbeat(self.location, work.record.run_id))
            for work in jobs[0].kind.compute(list(starts)) if starts else ():
                _deliver(work, starts[work], self.location)
                yield work.job, work.record

    def _progress(self, job: Job, done: int) -> None:
        with self.progress_file(job).open("ab") as file:
            file.truncate(done)


def _begin(work: Work, location: Location) -> Start | None:
    """Give the work its finished run, or else any repetitions to go on from and a run to fill."""
    job, start = work.job, None
    with suppress(StoreError):  # the work is then done from nothing, and waits on disk
        store = _store(location)
        pending.deliver_same(store, work.record)
        kin = f"status = 'FINISHED' AND tags.`{records.LINEAGE}` = '{job.lineage}'"
        runs = [] if job.rerun else store.runs([store.experiment(job.experiment)], kin)
        runs = oldest_first(runs)
        identical = [run for run in runs if run.tags[records.IDENTITY] == job.identity]
        if identical and resuming.has_metrics(job, identical[-1].tags):
            work.record = resuming.reused(job, identical[-1], store)
            return None
        if start := Start.best(job, runs):
            work.earlier = start.repetitions
        if not (start and start.into):
            work.record.started = time.time()
            store.start(work.record)
    return start


def _deliver(work: Work, start: Start | None, location: Location) -> None:
    record = work.record
    went_on = start is not None and record.status == "FINISHED"
    if start and went_on:
        start.complete(work.job, record)
    record.save(records.pending_path(location.folder, record))
    with suppress(StoreError):  # it waits on disk for the end of the sweep, or the next
        _store(location).deliver(record)
    if start and went_on:
        record.tags[resuming.NOTE] = start.note(work.job)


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
    """glibc returns each freed matrix to the system, and the next is paid for page by page.

    Without this, the paper's grid takes an eighth longer.
    """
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

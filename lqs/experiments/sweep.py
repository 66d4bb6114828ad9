"""A sweep: skip what is done, launch the rest, and leave the store tidy however it ends."""

import shutil
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

from lqs.data.errors import warn
from lqs.experiments.jobs import Plan
from lqs.experiments.launch import Launcher
from lqs.experiments.plugins import describe
from lqs.experiments.worker import Task, reused
from lqs.tracking import liveness, records
from lqs.tracking.location import Location
from lqs.tracking.records import Record
from lqs.tracking.store import Store, StoreError


class Sweep:
    """The jobs of one plan. `outcomes` maps a job's position in it to its record."""

    def __init__(self, plan: Plan) -> None:
        self.jobs, self._launcher = plan.jobs, Launcher(plan.hydra)
        self.outcomes: dict[int, Record] = {}
        self.store = None
        if plan.tracked:
            with self._launcher.warming(len(self.jobs)):
                self.store = Store(Location.current())
        if self.store:
            if self._launcher.is_slurm and self.store.location.database:
                warn(
                    "The store is SQLite, which is not safe across hosts. Start `mlflow server` "
                    "and set MLFLOW_TRACKING_URI to it."
                )
            self.store.deliver_pending()
            self.store.close_orphans()
            self._reuse(self.store)
        self.todo = [index for index in range(len(self.jobs)) if index not in self.outcomes]
        name = uuid.uuid4().hex[:12]
        shared = self.store or self._launcher.is_slurm  # other hosts cannot see a temporary folder
        base = Location.current().folder / "sweeps" if shared else Path(tempfile.gettempdir())
        self._task = Task(
            {index: self.jobs[index] for index in self.todo},
            name,
            Path.cwd(),
            base / f"lqs-{name}",
            self.store.location if self.store else None,
            liveness.this_process() if self._launcher.is_local else None,
        )

    def progress(self) -> tuple[int, float]:
        """The jobs ended, and a rough share of the work done. Safe to call from another thread."""
        ended, done, total = 0, 0.0, 0.0
        for index in self.todo:
            job, repetitions = self.jobs[index], 0
            if self._file(index, "json").exists():
                ended, repetitions = ended + 1, job.settings["repetitions"]
            else:
                with suppress(FileNotFoundError):
                    repetitions = self._file(index, "progress").stat().st_size
            cost = int(job.params["m"]) + int(job.params["p"])
            cost *= 5 if job.params.get("method.radius") == "null" else 1
            done, total = done + cost * repetitions, total + cost * job.settings["repetitions"]
        return ended, done / total if total else 1.0

    def run(self) -> None:
        if not self.todo:
            return
        self._task.folder.mkdir(parents=True)
        died: dict[int, str] = {}
        try:
            died = self._launch(self.todo)
        finally:
            for index in self.todo:
                if self._file(index, "json").exists():
                    self.outcomes[index] = Record.load(self._file(index, "json"))
                elif index in died:
                    record = self.outcomes[index] = self._task.record(self.jobs[index])
                    record.status, record.tags[records.ERROR] = "FAILED", died[index]
            self._tidy(died)
            if not (died and self._launcher.is_slurm):
                shutil.rmtree(self._task.folder, ignore_errors=True)

    def _launch(self, indices: list[int]) -> dict[int, str]:
        """Run jobs; the result says, for each whose process died, how."""
        detail = ""
        try:
            self._launcher.run(self._task, indices)
        except Exception as error:
            detail = f" ({describe(error)[:300]})"
        left = [index for index in indices if not self._file(index, "json").exists()]
        begun = [index for index in left if self._file(index, "progress").exists()]
        if not (self._launcher.is_local and begun) or len(indices) == 1:
            logs = f" Logs: {self._task.folder}" if self._launcher.is_slurm else ""
            return dict.fromkeys(left, f"Its process died or did not start{detail}.{logs}")
        # One dead worker takes the pool with it. Run alone, the guilty job shows itself.
        batches = [*([index] for index in begun), [i for i in left if i not in begun]]
        return {i: why for batch in batches if batch for i, why in self._launch(batch).items()}

    def _reuse(self, store: Store) -> None:
        for name in dict.fromkeys(job.experiment for job in self.jobs):
            runs = records.oldest_first(store.runs([store.experiment(name)], "status = 'FINISHED'"))
            by_identity = {run.data.tags.get(records.IDENTITY): run for run in runs}
            current = {frozenset(run.data.params.items()): run for run in runs}
            for index, job in enumerate(self.jobs):
                run = by_identity.get(job.identity)
                if run and job.experiment == name and not job.rerun:
                    self.outcomes[index] = reused(job, run)
                    if current[frozenset(run.data.params.items())] is not run:
                        # An edit to a plugin was undone: reports must go back to this run.
                        store.tag(run.info.run_id, records.CURRENT, int(1000 * time.time()))

    def _tidy(self, died: dict[int, str]) -> None:
        if self.store is None:
            return
        try:
            self.store.deliver_pending()
            ours = f"status = 'RUNNING' AND tags.`{records.SWEEP}` = '{self._task.sweep}'"
            for record in (self.outcomes[index] for index in died):
                same = f"{ours} AND tags.`{records.IDENTITY}` = '{record.tags[records.IDENTITY]}'"
                for run in self.store.runs([self.store.experiment(record.experiment)], same)[:1]:
                    record.run_id = run.info.run_id
                self.store.deliver(record)
            self.store.close_orphans(self._task.sweep)
        except StoreError as error:
            warn(
                f"{error} The results are kept in {self.store.location.folder / 'pending'}; the "
                "next `lqs run` here logs them."
            )

    def _file(self, index: int, suffix: str) -> Path:
        return self._task.folder / f"{index}.{suffix}"

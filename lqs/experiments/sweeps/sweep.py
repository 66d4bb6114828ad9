"""A sweep: skip what is done, launch the rest, and leave the store tidy however it ends."""

import logging
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hydra.core.plugins import Plugins
from omegaconf import OmegaConf

from lqs.experiments.config.overrides import lines_of, quoted
from lqs.experiments.config.plugins import describe
from lqs.experiments.jobs.job import Job
from lqs.experiments.jobs.resuming import REUSED, has_metrics, reused
from lqs.experiments.output.destination import Folder
from lqs.experiments.store import liveness, pending, records
from lqs.experiments.store.location import Location
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import oldest_first
from lqs.experiments.store.store import Store
from lqs.experiments.sweeps import slurm
from lqs.experiments.sweeps.failures import Failure, failures_of
from lqs.experiments.sweeps.launch import DIED, LauncherSettings, safe_workers
from lqs.experiments.sweeps.plan import Plan
from lqs.experiments.sweeps.task import JobError, Task
from lqs.experiments.sweeps.worker import Worker
from lqs.model.errors import InputError, warn
from lqs.solvers.backends import licence

HYDRAS_OWN = {"run": "outputs/${now:", "sweep": "multirun/${now:"}  # how its default folders start
MOST_WARNINGS = 6


class Sweep:
    """One plan, run by Hydra. `stored` has the outcomes of a grid's jobs that were finished."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self._launcher = plan, LauncherSettings(plan.hydra)
        self.stored: dict[str, Record] = {}
        self._waiting: list[Record] = []  # earlier results that the store still does not take
        self.store = self._open_store() if plan.tracked else None
        self.todo = [job for job in plan.jobs if job.key not in self.stored]
        self.fault = ""  # why a sweeper stopped early, if it did
        name = uuid.uuid4().hex[:12]
        shared = self.store or self._launcher.is_slurm  # other hosts cannot see a temporary folder
        base = Location.current().folder / "sweeps" if shared else Path(tempfile.gettempdir())
        self._worker = Worker(
            sweep=name,
            root=Path.cwd(),
            folder=base / f"lqs-{name}",
            location=self.store.location if self.store else None,
            parent=liveness.this_process() if self._launcher.is_local else None,
            licences=dict(licence.CODES),
            classes={k: v for job in plan.jobs for k, v in job.provenance.classes.items()},
            marks=self.store.marks if self.store else [],
            origin=records.origin(plan.command),
        )

    @property
    def size(self) -> int | None:
        """The number of jobs to compute, where the sweeper says."""
        return len(self.todo) if self.plan.is_grid else self.plan.hydra.sweeper.get("n_trials")

    def progress(self) -> tuple[int, float]:
        """The jobs ended, and a rough share of the work done. Safe to call from another thread."""
        ended = len(list(self._worker.folder.glob("*.json")))
        if not self.plan.is_grid:
            return ended, ended / (self.size or ended + 1)
        done = total = 0
        for job in self.todo:
            done += job.cost * self._steps_done(job)
            total += job.cost * job.steps
        return ended, done / total if total else 1.0

    def run(self) -> list[Record]:
        """Every job's outcome: a grid's in its order, and a search's as they were tried."""
        folder, outcomes = self._worker.folder, dict(self.stored)
        if self.todo:
            folder.mkdir(parents=True)
            try:
                with safe_workers():
                    self._start_hydra()
            except KeyboardInterrupt:
                if self._launcher.is_slurm:
                    slurm.cancel(slurm.job_name(self._worker.sweep))
                raise
            finally:
                outcomes |= {path.stem: Record.load(path) for path in folder.glob("*.json")}
                died = [record for record in outcomes.values() if record.tags.pop(DIED, None)]
                self._tidy(died)
                if not (died and self._launcher.is_slurm):  # its logs are all there is to go by
                    shutil.rmtree(folder, ignore_errors=True)
        if self.plan.is_grid:
            return [outcomes[job.key] for job in self.plan.jobs]
        return sorted(outcomes.values(), key=lambda record: record.started)

    def failures(self, outcomes: list[Record]) -> list[Failure]:
        """The jobs that gave no result, or not all that was asked for."""
        failures = [Failure(" ".join(lines), why) for lines, why in self.plan.refused.items()]
        for record in outcomes:
            of_job = failures_of(record)
            if not of_job and self.plan.goal and (reason := self.plan.goal.lacking(record)):
                of_job = [Failure(record.name, reason)]
            failures += of_job
        if self.fault:
            failures.append(Failure("the sweeper", self.fault))
        return failures

    def write_reports(self, outcomes: list[Record], folders: dict[str, Folder]) -> Iterator[Path]:
        """A page for each experiment that has a folder, with this sweep's runs alone."""
        for name, folder in folders.items():
            from lqs.experiments.reports.report import write_report
            from lqs.experiments.reports.results import Results

            assert self.store is not None
            own = [record for record in outcomes if record.experiment == name]
            if any(record.status != "FAILED" for record in own):
                only = {str(record.run_id) for record in own}
                yield write_report(Results.read(self.store, name, self.plan.report, only), folder)

    def warnings(self, outcomes: list[Record]) -> list[str]:
        said = (line for r in outcomes for line in r.tags.get(records.WARNINGS, "").splitlines())
        messages = list(dict.fromkeys(said))
        if (more := len(messages) - MOST_WARNINGS) <= 0:
            return messages
        return [
            *messages[:MOST_WARNINGS],
            f"{more} more warnings are in the runs' tag lqs.warnings.",
        ]

    def _open_store(self) -> Store:
        store = Store(Location.current())
        store.announce()
        if self._launcher.is_slurm and store.location.database:
            warn(
                "The store is SQLite, which is not safe across hosts. Start `mlflow server` "
                "and set MLFLOW_TRACKING_URI to it."
            )
        self._waiting = pending.deliver(store)
        store.close_orphans()
        if self.plan.is_grid:
            self._reuse(store)
        return store

    def _start_hydra(self) -> None:
        from hydra_plugins.lqs_grid import GridSweeper

        Plugins.instance().register(GridSweeper)  # an editable install hides it from Hydra's scan
        for chatty in ("hydra_plugins.hydra_optuna_sweeper", "optuna.storages"):
            logging.getLogger(chatty).setLevel(logging.ERROR)
        plan, composer = self.plan, self.plan.composer
        planned = {job.overrides: job for job in self.todo if plan.is_grid}
        folders = [str(folder) for folder in composer.folders]
        workers = None if self._keeps_folders("sweep") else self._launcher.workers
        groups = plan.kind.groups(self.todo, workers) if plan.is_grid and workers else []
        together = {first.key: others for first, *others in groups if others}
        for_searches = plan.kind, plan.varied, composer.primary, folders, composer.started
        task = Task(self._worker, planned, together, plan.goal, *for_searches)
        try:
            if plan.multirun or len(plan.jobs) > 1 or not self._launcher.is_basic:
                overrides = [
                    *lines_of(plan.overrides),
                    *self._own_overrides("sweep"),
                    "hydra.mode=MULTIRUN",
                ]
                composer.app.multirun(composer.primary, task, overrides)
            else:
                of_hydra = [override.line for override in plan.overrides if override.is_hydras]
                overrides = [*self.todo[0].overrides, *of_hydra, *self._own_overrides("run")]
                composer.app.run(composer.primary, task.without_raising, overrides)
        except JobError:
            pass  # its outcome says why
        except Exception as error:
            self.fault = describe(error).rstrip(".")
            if plan.is_grid or not any(self._worker.folder.glob("*.json")):
                raise InputError(
                    f"Hydra stopped: {self.fault}. Check the settings under `hydra`."
                ) from None

    def _keeps_folders(self, mode: str) -> bool:
        """The runs are in MLflow, so a job has a Hydra folder only if something asks for it."""
        hydra = self.plan.hydra
        folder = str(dict(hydra[mode].items_ex(resolve=False))["dir"])
        return not folder.startswith(HYDRAS_OWN[mode]) or bool(hydra.callbacks or hydra.job.chdir)

    def _own_overrides(self, mode: str) -> list[str]:
        """What lqs sets in Hydra's config, where the user has not."""
        hydra, overrides = self.plan.hydra, []
        if not self._keeps_folders(mode):
            scratch = quoted(str(self._worker.folder / "hydra"))
            overrides += [f"hydra.{mode}.dir={scratch}", "hydra.output_subdir=null"]
        if self._launcher.is_slurm:
            overrides.append(f"hydra.launcher.name={slurm.job_name(self._worker.sweep)}")
        if hydra.sweeper._target_.endswith("BasicSweeper"):
            overrides.append("hydra/sweeper=grid")
        if self.plan.goal and "direction" in hydra.sweeper and self.plan.goal.is_implied:
            overrides.append(f"hydra.sweeper.direction={self.plan.goal.direction}")
        asked = any("max_failure_rate" in override.key for override in self.plan.overrides)
        if OmegaConf.select(hydra, "sweeper.max_failure_rate") == 0 and not asked:
            overrides.append("hydra.sweeper.max_failure_rate=1")  # as in a grid, the others go on
        return overrides

    def _steps_done(self, job: Job) -> int:
        if self._worker.outcome_file(job).exists():
            return job.steps
        with suppress(FileNotFoundError):
            return self._worker.progress_file(job).stat().st_size
        return 0

    def _reuse(self, store: Store) -> None:
        waiting = pending.finished(self._waiting)
        for job in self.plan.jobs:
            record = waiting.get((job.experiment, job.identity))
            if record and not job.rerun and has_metrics(job, record.tags):
                self.stored[job.key] = replace(record, tags=record.tags | {REUSED: "true"})
        for name in dict.fromkeys(job.experiment for job in self.plan.jobs):
            runs = oldest_first(store.runs([store.experiment(name)], "status = 'FINISHED'"))
            by_identity = {run.tags.get(records.IDENTITY): run for run in runs}
            current = {run.setting: run for run in runs}
            for job in (job for job in self.plan.jobs if job.experiment == name and not job.rerun):
                if (run := by_identity.get(job.identity)) is None:
                    continue
                if has_metrics(job, run.tags):
                    self.stored[job.key] = reused(job, run, store)
                if current[run.setting] is not run:
                    # An edit to a plugin was undone: reports must go back to this run.
                    store.tag(run.id, records.CURRENT, int(1000 * time.time()))

    def _tidy(self, died: list[Record]) -> None:
        if self.store is None:
            return
        waiting = pending.deliver(self.store, frozenset(record.key for record in self._waiting))
        try:
            ours = f"status = 'RUNNING' AND tags.`{records.SWEEP}` = '{self._worker.sweep}'"
            for record in died:
                same = f"{ours} AND tags.`{records.IDENTITY}` = '{record.tags[records.IDENTITY]}'"
                for run in self.store.runs([self.store.experiment(record.experiment)], same)[:1]:
                    record.run_id = run.id
                self.store.deliver(record)
            self.store.close_orphans(self._worker.sweep)
        except StoreError as error:
            if not waiting:  # or else it has been said
                warn(f"The sweep's open runs are not closed yet. {error}")

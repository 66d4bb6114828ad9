"""Writing runs to MLflow, and reading them back."""

import json
import math
import os
import re
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from lqs.experiments.output import atomic
from lqs.experiments.store import earlier, liveness, reaching, records
from lqs.experiments.store.location import Location, prepare_environment
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import Run
from lqs.model.errors import InputError
from lqs.model.names import listing, suggestion

OWN_ARTIFACTS = "lqs.artifacts_beside_store"
LONGEST_VALUE, LONGEST_PATH = 5000, 500
WHERE_IDS_ARE = "The ids are in a sweep's table, in lqs.load_runs() and in MLflow."
NOTE = "mlflow.note.content"
DESCRIPTION = (
    "Runs of lqs. A simulation's run is one approach at one setting, and its metrics are means "
    "over repetitions, with standard errors in `*_se`. `relative_objective` is against the true "
    "optimum, `violation_ratio` is the share of true constraints broken, and "
    "`predicted_violation_ratio` is the share expected without knowing the truth. A run on own "
    "data is one decision or check, with its `result.json`."
)


class Store:
    """One MLflow store. Any number of processes may open it at once."""

    def __init__(self, location: Location, *, to_read: bool = False) -> None:
        """A store that is only `to_read` need not be writable."""
        reaching.check(location)
        prepare_environment()
        from mlflow import MlflowClient

        self.location, self._is_announced = location, False
        with self.talking(), nullcontext() if to_read else location.lock("store"):
            if location.database and not location.database.exists():
                _create(location, location.database)
            self.client = MlflowClient(location.uri)
            if location.database:
                with suppress(sqlite3.OperationalError) if to_read else nullcontext():
                    location.follow_move(OWN_ARTIFACTS)

    @classmethod
    def existing(cls) -> "Store":
        """The current store, for reading: a missing one is not created."""
        location = Location.current()
        if location.database and not location.database.exists():
            raise InputError(
                f"There are no runs in {location}. Go to the folder where you ran lqs, or start "
                "with `lqs run experiment=quickstart`."
            )
        return cls(location, to_read=True)

    def announce(self) -> None:
        """Before anything is logged to a store that is not a local file, say which it is."""
        if not (self.location.database or self._is_announced):
            print(f"Logging to {self.location}, from MLFLOW_TRACKING_URI.", file=sys.stderr)
        self._is_announced = True

    @contextmanager
    def talking(self) -> Iterator[None]:
        """Turn whatever the store's layers raise into one StoreError."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each database driver and artifact store has its own kinds
            raise reaching.explained(self.location, error) from None

    @cached_property
    def marks(self) -> list[str]:
        """What this store is known by. One of them lasts when its folder or its server moves."""
        if self.location.database:
            return [self.location.database.name]
        with suppress(StoreError), self.talking():
            if created := self.client.get_experiment("0").creation_time:
                return [str(self.location), f"created {created}"]
        return [str(self.location)]

    def experiment(self, name: str) -> str:
        """The id of the experiment, which is created if it is absent or was deleted."""
        client = self.client
        with self.talking(), self.location.lock("store"):
            existing = client.get_experiment_by_name(name)
            if existing and existing.lifecycle_stage == "active":
                return str(existing.experiment_id)
            if existing:  # a deleted experiment keeps its name: set it aside, still deleted
                client.restore_experiment(existing.experiment_id)
                client.rename_experiment(
                    existing.experiment_id, f"{name} (deleted {existing.experiment_id})"
                )
                client.delete_experiment(existing.experiment_id)
            tags = {"mlflow.experimentKind": "custom_model_development", NOTE: DESCRIPTION}
            if self.location.database:
                return client.create_experiment(
                    name, self.location.artifacts, tags | {OWN_ARTIFACTS: "1"}
                )
            return client.create_experiment(name, tags=tags)

    def describe(self, experiment_id: str) -> None:
        """Give a description to an experiment that has none."""
        with self.talking():
            if NOTE not in self.client.get_experiment(experiment_id).tags:
                self.client.set_experiment_tag(experiment_id, NOTE, DESCRIPTION)

    def experiments(self) -> dict[str, str]:
        """Name to id, for all experiments."""
        with self.talking():
            return {e.name: e.experiment_id for e in _pages(self.client.search_experiments)}

    def runs(self, experiment_ids: list[str], where: str = "") -> list[Run]:
        """The runs that are not deleted, newest first."""
        with self.talking():
            found = list(_pages(self.client.search_runs, experiment_ids, where))
        return [self._as_run(run) for run in found]

    def find_experiment(self, name: str | None, where: str = "") -> tuple[str, str]:
        """The name and id of an experiment; by default, of the latest run that matches `where`."""
        known = self.experiments()
        if name is None:
            with self.talking():
                latest = self.client.search_runs(list(known.values()), where, max_results=1)
            if not latest:
                raise InputError(f"{self.location} has no such runs yet. Start with `lqs run`.")
            return next(item for item in known.items() if item[1] == latest[0].info.experiment_id)
        if name not in known:
            raise InputError(
                f"There is no experiment {name!r}{suggestion(name, known)}. Choose from: "
                f"{listing(known, 20)}."
            )
        return name, known[name]

    def find_run(self, run_id: str) -> Run:
        """The run that has this id, or the only one whose id starts so."""
        if not isinstance(run_id, str) or not re.fullmatch(r"[0-9a-f]+", run_id):
            raise InputError(f"{run_id!r} is no run's id. {WHERE_IDS_ARE}")
        if run := self._active(run_id):
            return run
        everything = self.runs(list(self.experiments().values()))
        matches = [run for run in everything if run.id.startswith(run_id)]
        if len(matches) > 1:
            raise InputError(
                f"The ids of {len(matches)} runs start with {run_id}. Give more of it."
            )
        if not matches:
            raise InputError(f"There is no run {run_id} in {self.location}. {WHERE_IDS_ARE}")
        return matches[0]

    def tag(self, run_id: str, key: str, value: Any) -> None:
        with self.talking():
            self.client.set_tag(run_id, _key(key), value, synchronous=True)

    def start(self, record: Record) -> None:
        """Open the record's run, as RUNNING and owned by this process."""
        from mlflow.entities import Param

        owner = {records.OWNER: liveness.this_process(), records.HEARTBEAT: str(time.time())}
        tags, experiment = _cut(record.tags | owner), self.experiment(record.experiment)
        with self.talking():
            run = self.client.create_run(experiment, int(1000 * record.started), tags, record.name)
            params = [Param(key, value) for key, value in _cut(record.params).items()]
            self.client.log_batch(run.info.run_id, params=params, synchronous=True)
            if record.inputs:
                self.client.log_inputs(run.info.run_id, [*map(_dataset, record.inputs.items())])
        record.run_id = run.info.run_id

    def deliver(self, record: Record) -> None:
        """Complete the record's run. The record stays on disk until that has succeeded."""
        from mlflow.entities import Metric, RunTag

        path = records.pending_path(self.location.folder, record)
        record.ended, record.store = record.ended or time.time(), record.store or self.marks
        record.save(path)
        if (run := self._active(record.run_id)) is None:
            self.start(record)
            record.save(path)
            run = self._active(record.run_id)
        assert run is not None
        now, logged = int(1000 * record.ended), run.metrics if run.status == "FINISHED" else {}
        # A run that is given new scores keeps its series, which MLflow cannot replace.
        series = {key: points for key, points in record.series.items() if key not in logged}
        series |= {key: [(0, v)] for key, v in record.metrics.items() if logged.get(key) != v}
        metrics = [
            Metric(_key(key), float(value), now, int(step))
            for key, points in series.items()
            for step, value in points
            if math.isfinite(value)
        ]
        with self.talking():
            tags = [RunTag(key, value) for key, value in _cut(record.tags).items()]
            self.client.log_batch(run.id, metrics, tags=tags, synchronous=True)
            for name, text in record.texts.items():
                if folder := self._local_folder(run.id, run.artifacts):
                    atomic.write_text(folder / name, text)
                else:
                    self.client.log_text(run.id, text, name)
            self.client.set_terminated(run.id, record.status, now)
        path.unlink(missing_ok=True)

    def close_orphans(self, sweep: str | None = None) -> None:
        """Mark as KILLED the runs whose process has died, and any still open from `sweep`."""
        for run in self.runs(list(self.experiments().values()), "status = 'RUNNING'"):
            if (sweep and run.tags.get(records.SWEEP) == sweep) or liveness.is_orphan(run.tags):
                with suppress(StoreError), self.talking():  # a colleague's may not be ours to close
                    # Its process may have finished it, and left, since the search.
                    if self.client.get_run(run.id).info.status == "RUNNING":
                        self.client.set_terminated(run.id, "KILLED")

    def _active(self, run_id: str | None) -> Run | None:
        """The run; None if there is none of this id, or it was deleted."""
        from mlflow.exceptions import MlflowException

        with self.talking():
            try:
                run = self.client.get_run(run_id) if run_id else None
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
                return None
        return self._as_run(run) if run and run.info.lifecycle_stage == "active" else None

    def _as_run(self, run: Any) -> Run:
        info, data = run.info, run.data
        as_stored = Run(
            id=info.run_id,
            name=info.run_name or "",
            status=info.status,
            started=info.start_time,
            params=data.params,
            tags=data.tags,
            metrics=data.metrics,
            artifact=partial(self._artifact, info.run_id, info.artifact_uri),
            artifacts=info.artifact_uri,
            inputs=dict(_input_files(run.inputs.dataset_inputs)),
        )
        return earlier.up_to_date(as_stored)

    def _artifact(self, run_id: str, address: str, name: str) -> str | None:
        with self.talking():
            if folder := self._local_folder(run_id, address):
                return (folder / name).read_text("utf-8") if (folder / name).is_file() else None
            from mlflow.artifacts import download_artifacts

            listed = self.client.list_artifacts(run_id, name.rpartition("/")[0] or None)
            if name not in (item.path for item in listed):
                return None
            with tempfile.TemporaryDirectory() as scratch:
                uri = self.location.uri
                path = download_artifacts(f"{address}/{name}", dst_path=scratch, tracking_uri=uri)
                return Path(path).read_text("utf-8")

    def _local_folder(self, run_id: str, address: str) -> Path | None:
        """Of a run's artifacts. MLflow remembers their old place after a move, and is slower."""
        if not address.startswith("file:"):
            return None
        beside = self.location.folder / "artifacts" / run_id / "artifacts"
        return beside if beside.is_dir() else Path(url2pathname(urlparse(address).path))


def default_experiment(otherwise: str) -> str:
    """The one that the user has chosen in MLflow, by its name or by `mlflow.set_experiment`."""
    if name := os.environ.get("MLFLOW_EXPERIMENT_NAME"):
        return name
    if chosen := os.environ.get("MLFLOW_EXPERIMENT_ID"):
        store = Store(Location.current())
        with store.talking():
            return str(store.client.get_experiment(chosen).name)
    return otherwise


def lock_name(record: Record) -> str:
    """The lock that is held while a job is computed and delivered."""
    return record.tags.get(records.IDENTITY, "deliver")


def _create(location: Location, database: Path) -> None:
    """Build the database aside, so that an interrupted creation leaves no broken store."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    draft = replace(location, uri=location.uri.partition("?")[0] + f".{os.getpid()}.new")
    SqlAlchemyStore(draft.uri, location.artifacts).engine.dispose()
    os.replace(str(draft.database), database)


def _dataset(file: tuple[str, str]) -> Any:
    """MLflow's note of an input file: its name, its place and its hash, never its contents."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    path, sha256 = file
    source = json.dumps({"uri": path})
    # An experiment keeps one dataset of a name and a hash, so the run's own path is a tag.
    place = InputTag("path", path[-LONGEST_PATH:])
    return DatasetInput(Dataset(Path(path).name, sha256[:32], "local", source), [place])


def _input_files(inputs: list[Any]) -> Iterator[tuple[str, str]]:
    """A user's own dataset may have no path."""
    for logged in (logged for logged in inputs if logged.dataset.source_type == "local"):
        tags = {tag.key: tag.value for tag in logged.tags}
        yield tags.get("path") or json.loads(logged.dataset.source)["uri"], logged.dataset.digest


def _pages(search: Any, *arguments: Any) -> Iterator[Any]:
    token = None
    while True:
        page = search(*arguments, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _key(key: str) -> str:
    """One key that MLflow dislikes would lose the whole batch."""
    return re.sub(r"[^\w ./-]|^[./]|[./]$|(?<=[./])[./]", "_", key)[:240] or "_"


def _cut(values: dict[str, str]) -> dict[str, str]:
    return {_key(key): value[:LONGEST_VALUE] for key, value in values.items()}

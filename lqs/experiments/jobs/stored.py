"""A stored run, read back so that today's code can compute it again."""

import importlib.util
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import yaml

from lqs.experiments.config import identity
from lqs.experiments.config.building import constructor
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.menu import OPTION
from lqs.experiments.config.metrics import ChosenMetric
from lqs.experiments.config.plugins import ALL_ROLES
from lqs.experiments.config.settings import Settings, nodes
from lqs.experiments.config.sources import file_hash, files_of
from lqs.experiments.jobs.job import Job, Kind
from lqs.experiments.jobs.provenance import SOURCES, Provenance, artifact_of, input_file
from lqs.experiments.jobs.summary import Repetitions
from lqs.experiments.store import records
from lqs.experiments.store.runs import Run, metric_versions
from lqs.experiments.store.store import Store
from lqs.model import checks
from lqs.model.component import Component
from lqs.model.errors import InputError, warn


@dataclass(frozen=True, eq=False)
class StoredRun:
    """Its settings name components, which are looked up among those at hand.

    The source that a run stores is for people to read, and is never executed.
    """

    run: Run

    @classmethod
    def find(cls, run_id: str) -> "StoredRun":
        store = Store.existing()
        run = store.find_run(run_id)
        if records.KIND not in run.tags:
            raise InputError(f"Run {run_id} is not one of lqs's. Choose another.")
        if int(run.tags[records.FORMAT]) > records.FORMAT_VERSION:
            raise InputError(f"Run {run_id} was written by a newer lqs. Upgrade to read it.")
        return cls(run)

    @property
    def kind(self) -> str:
        return str(self.run.tags[records.KIND])

    @cached_property
    def settings(self) -> Settings:
        if (text := self.run.artifact(records.CONFIG)) is None:
            raise InputError(
                f"Run {self.run.id} has no {records.CONFIG}: it did not end, or its "
                "artifacts are lost. Run its sweep again."
            )
        settings: Settings = yaml.safe_load(text)
        self.require_components(settings)
        return settings

    @cached_property
    def repetitions(self) -> Repetitions | None:
        """None for a run that failed, and for one of a release that kept no decisions."""
        return Repetitions.of(self.run)

    def job(self, kind: Kind, metrics: tuple[ChosenMetric, ...] | None = None) -> Job:
        """The job that computes it again; by default with the metrics that it was scored by."""
        metrics = tuple(self._metrics()) if metrics is None else metrics
        return Job(
            kind=kind,
            settings=self.settings,
            params=self.run.params,
            provenance=Provenance.of(kind.entry, self.settings, (), [m.settings for m in metrics]),
            metrics=metrics,
        )

    def repetition(self, index: Any) -> int:
        """InputError unless the run has one of this number."""
        if self.kind != records.SIMULATION:
            raise InputError(
                f"Run {self.run.id} is a {self.kind} on own data, and has no repetitions. "
                "`lqs rerun` computes it again as a whole."
            )
        if checks.integer("The repetition", index, 0) >= (count := self.run.repetitions):
            raise InputError(
                f"The run has no repetition {index}. Choose one from 0 to {count - 1}."
            )
        return int(index)

    def _metrics(self) -> Iterator[ChosenMetric]:
        for name, node in self.repetitions.metrics.items() if self.repetitions else ():
            try:
                self.require_components(node)
            except InputError as error:
                warn(f"{name} is not scored again. {error}")
                continue
            metric = ChosenMetric.of(name, node)
            is_as_then = metric_versions(self.run.tags).get(name, metric.version) == metric.version
            if not (is_as_then or self._has_stored_source(node)):
                warn(self._changed(node[OPTION]))
            yield metric

    def require_components(self, settings: Any) -> None:
        """A store may be shared, so its settings are not allowed to name just any function."""
        composer = Composer()
        offered = {name for g in (*ALL_ROLES, "covariance") for name in composer.constructors(g)}
        for node in nodes(settings):
            if node["_target_"] in offered:
                continue
            try:
                made = constructor(node)
            except InputError:
                option = str(node.get(OPTION, node["_target_"]))
                fault = composer.plugins.broken.get(option.rpartition("=")[2])
                raise InputError(
                    f"{fault or f'The run needs {option}, which is not here'}. Go to the folder "
                    f"that has it. {self._where_source_is}"
                ) from None
            if not (isinstance(made, type) and issubclass(made, Component)):
                raise InputError(
                    f"The run's settings name {node['_target_']}, which is neither a component nor "
                    "an option in ./conf, so it is not called. Go to the folder that has it."
                )
        identity.plugin_files(settings)  # an edited plugin is imported afresh

    def changes(self) -> list[str]:
        """What is no longer as it was when the run was computed, among plugins and input files."""
        changes = []
        then, now = self.run.code, identity.plugin_versions(self.settings)
        for node in nodes(self.settings):
            name = node["_target_"]
            if (
                name in now
                and then.get(name, now[name]) != now[name]
                and not self._has_stored_source(node)
            ):
                changes.append(self._changed(str(node.get(OPTION, name))))
        for name, digest in self.run.inputs.items():
            if (path := input_file(name)).is_file() and not file_hash(path).startswith(digest):
                changes.append(f"The input file {name} has changed since the run.")
        for key, now_hash in identity.input_hashes(self.settings).items():
            if key.startswith("env.") and self.run.params.get(key, now_hash) != now_hash:
                variable = key.split(".")[1]
                changes.append(f"The environment variable {variable} has changed since the run.")
        return changes

    def _has_stored_source(self, node: Settings) -> bool:
        """Whether a plugin's files are, to the letter, those that the run holds."""
        made = constructor(node)
        return made.__module__ != "__main__" and all(
            self.run.artifact(artifact_of(path)) == importlib.util.decode_source(path.read_bytes())
            for path in files_of(made)
        )

    def _changed(self, option: str) -> str:
        return (
            f"The plugin {option} has changed since the run, and today's is used. "
            f"{self._where_source_is}"
        )

    @property
    def _where_source_is(self) -> str:
        uri = f"{self.run.artifacts}/{SOURCES}"
        place = url2pathname(urlparse(uri).path) if uri.startswith("file:") else uri
        return f"Any stored source is in {place}."

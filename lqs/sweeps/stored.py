"""A stored run, read back so that today's code can compute it again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import yaml

from lqs.config import identity
from lqs.config.composition import OPTION, Composer
from lqs.config.plugins import ALL_ROLES
from lqs.config.settings import Settings, constructor, nodes
from lqs.config.sources import file_hash, files_of
from lqs.data.component import Component
from lqs.data.errors import InputError
from lqs.sweeps.provenance import SOURCES, input_file
from lqs.sweeps.summary import Repetitions
from lqs.tracking import records
from lqs.tracking.store import Store


@dataclass(frozen=True, eq=False)
class StoredRun:
    """Its settings name components, which are looked up among those at hand.

    The source that a run stores is for people to read, and is never executed.
    """

    store: Store
    run: Any

    @classmethod
    def find(cls, run_id: str) -> "StoredRun":
        store = Store.existing()
        run = store.find_run(run_id)
        if records.KIND not in run.data.tags:
            raise InputError(f"Run {run_id} is not one of lqs's. Choose another.")
        if int(run.data.tags[records.FORMAT]) > records.FORMAT_VERSION:
            raise InputError(f"Run {run_id} was written by a newer lqs. Upgrade to read it.")
        return cls(store, run)

    @property
    def kind(self) -> str:
        return str(self.run.data.tags[records.KIND])

    def text(self, name: str) -> str | None:
        """An artifact; None if the run has none of that name."""
        return self.store.text(self.run, name) if self.store.has_artifact(self.run, name) else None

    @cached_property
    def settings(self) -> Settings:
        if (text := self.text(records.CONFIG)) is None:
            raise InputError(
                f"Run {self.run.info.run_id} has no {records.CONFIG}: it did not end, or its "
                "artifacts are lost. Run its sweep again."
            )
        settings: Settings = yaml.safe_load(text)
        self.require_components(settings)
        return settings

    @cached_property
    def repetitions(self) -> Repetitions | None:
        """None for a run that failed, and for one of a release that kept no decisions."""
        text = self.text(records.DECISIONS)
        return None if text is None else Repetitions.from_json(text)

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
        then, now = records.code_of(self.run), identity.code_versions(self.settings)
        for node in nodes(self.settings):
            name = node["_target_"]
            if name in then and then[name] not in (now.get(name), _version_of_whole_files(node)):
                changes.append(self.changed(str(node.get(OPTION, name))))
        for name, digest in records.inputs_of(self.run).items():
            if (path := input_file(name)).is_file() and not file_hash(path).startswith(digest):
                changes.append(f"The input file {name} has changed since the run.")
        for key, now_hash in identity.input_hashes(self.settings).items():
            if key.startswith("env.") and self.run.data.params.get(key, now_hash) != now_hash:
                variable = key.split(".")[1]
                changes.append(f"The environment variable {variable} has changed since the run.")
        return changes

    def changed(self, option: str) -> str:
        return (
            f"The plugin {option} has changed since the run, and today's is used. "
            f"{self._where_source_is}"
        )

    @property
    def _where_source_is(self) -> str:
        if not self.store.has_artifact(self.run, SOURCES):
            return "The run holds no copy of its source."
        uri = f"{self.run.info.artifact_uri}/{SOURCES}"
        place = url2pathname(urlparse(uri).path) if uri.startswith("file:") else uri
        return f"The stored source is in {place}."


def _version_of_whole_files(node: Settings) -> str:
    """A plugin's version as the releases up to ccc7d8d recorded it."""
    return identity.digest(sorted(map(file_hash, files_of(constructor(node)))))

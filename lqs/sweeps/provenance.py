"""What a job rests on besides its settings: input files and plugins' code, as they stand now."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lqs.config import identity
from lqs.config.settings import Settings
from lqs.config.sources import file_hash
from lqs.tracking import records

SOURCES = "plugins"  # the folder of a run's artifacts that holds their source


@dataclass(frozen=True)
class Provenance:
    """Taken when a job is planned, so that its run records what was really computed.

    Attributes
    ----------
    code : the version of lqs's numerical layers, and of each plugin that the decisions depend on
    inputs, plugin_files : each file's hash; the plugins of metrics are among the latter
    sources : the text of each plugin's file, by its name among the artifacts
    """

    code: dict[str, str]
    inputs: dict[str, str]
    plugin_files: dict[Path, str]
    sources: dict[str, str]

    @classmethod
    def of(
        cls, settings: Settings, data: Sequence[Path] = (), metrics: Sequence[Settings] = ()
    ) -> "Provenance":
        files = identity.plugin_files([settings, *metrics])
        inputs = (*data, *identity.input_files(settings))
        return cls(
            code=identity.code_versions(settings),
            inputs={str(path): file_hash(path) for path in inputs},
            plugin_files=files,
            sources={_artifact(path): _text(path, version) for path, version in files.items()},
        )

    @property
    def tags(self) -> dict[str, str]:
        return {records.CODE + name: version for name, version in self.code.items()}


def _artifact(path: Path) -> str:
    """A file's place under plugins/, or else under the top folder of its package."""
    top = next((folder for folder in path.parents if folder.name == SOURCES), None)
    if top is None:
        top = next(folder for folder in path.parents if not (folder / "__init__.py").exists())
    return f"{SOURCES}/{path.relative_to(top).as_posix()}"


@cache
def _text(path: Path, version: str) -> str:
    """Cached by `version`, so that all the jobs of a sweep hold one copy."""
    return importlib.util.decode_source(path.read_bytes())

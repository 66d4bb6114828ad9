"""What a job rests on besides its settings: input files and plugins' code, as they stand now."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lqs.experiments.config import environment, identity
from lqs.experiments.config.building import constructor
from lqs.experiments.config.settings import Settings, nodes
from lqs.experiments.config.sources import file_hash, own_file
from lqs.experiments.store import records
from lqs.model.component import IN_NOTEBOOK

SOURCES = "plugins"  # the folder of a run's artifacts that holds their source
HELPERS = f"{SOURCES}/helpers.sha256"


@dataclass(frozen=True)
class Provenance:
    """Taken when a job is planned, so that its run records what was really computed.

    Attributes
    ----------
    code : the versions of all the code that the decisions depend on
    plugins : the `_target_` of each component that is not lqs's own
    classes : those of a notebook, by name, which a worker cannot import
    inputs, plugin_files : each file's hash; the plugins of metrics are among the latter
    own_files : those of the latter that define a plugin; the others are helpers
    sources : artifacts: the text of each plugin's own file, and the hashes of the files it imports
    """

    code: dict[str, str]
    plugins: set[str]
    classes: dict[str, type]
    inputs: dict[str, str]
    plugin_files: dict[Path, str]
    own_files: set[Path]
    sources: dict[str, str]

    @classmethod
    def of(
        cls,
        entry: str,
        settings: Settings,
        data: Sequence[Path] = (),
        metrics: Sequence[Settings] = (),
    ) -> "Provenance":
        """`entry` is that of the job's kind."""
        files = identity.plugin_files([settings, *metrics])
        inputs = {str(path): path for path in data} | identity.input_files(settings)
        made = [constructor(node) for node in nodes([settings, *metrics])]
        defining = set(map(own_file, made))
        own = {path for path in files if path in defining}
        sources = {artifact_of(path): _text(path, files[path]) for path in own}
        if helpers := sorted(files.keys() - own):  # they may hold passwords
            sources[HELPERS] = "".join(f"{files[path]}  {artifact_of(path)}\n" for path in helpers)
        return cls(
            code=identity.code_versions(settings, entry),
            plugins=set(identity.plugin_versions(settings)),
            classes={name: cls for name, cls in IN_NOTEBOOK.items() if cls in made},
            inputs={name: file_hash(path) for name, path in inputs.items()},
            plugin_files=files,
            own_files=own,
            sources=sources,
        )

    @property
    def input_files(self) -> dict[Path, str]:
        return {input_file(name): version for name, version in self.inputs.items()}

    @property
    def tags(self) -> dict[str, str]:
        return {records.CODE + name: version for name, version in self.code.items()}


def input_file(name: str) -> Path:
    """The file that a run has stored under this name."""
    return Path(environment.looked_up(name)).expanduser()


def artifact_of(path: Path) -> str:
    """A file's place under plugins/, or else under the top folder of its package."""
    top = next((folder for folder in path.parents if folder.name == SOURCES), None)
    if top is None:
        top = next(folder for folder in path.parents if not (folder / "__init__.py").exists())
    return f"{SOURCES}/{path.relative_to(top).as_posix()}"


@cache
def _text(path: Path, version: str) -> str:
    """Cached by `version`, so that all the jobs of a sweep hold one copy."""
    return importlib.util.decode_source(path.read_bytes())

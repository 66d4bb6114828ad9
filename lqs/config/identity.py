"""What makes two jobs the same: their settings, their input files and their components' code."""

import hashlib
import json
import os
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from lqs.config import environment
from lqs.config.composition import OPTION
from lqs.config.settings import Settings, arguments_of, constructor, nodes, shown
from lqs.config.sources import file_hash, files_of, forget_edited
from lqs.config.versions import source_hashes

PACKAGE = Path(__file__).parents[1]
AFFECTS_RESULTS = (
    *(f"{layer}/**/*.py" for layer in ("data", "solvers", "noise", "targets", "estimators")),
    *(f"{layer}/**/*.py" for layer in ("problems", "decisions", "methods", "files", "simulation")),
    "analysis/*.py",
)


def identity(settings: Settings, solver: str) -> str:
    return digest([_canonical(settings), solver, code_versions(settings)])


def metric_version(node: Settings) -> str:
    return digest([_canonical(node), code_versions(node)])


def code_versions(settings: Settings) -> dict[str, str]:
    """A hash of the source of lqs's numerical layers, and of each plugin in use."""
    versions = {"lqs": _own_version()}
    for node in nodes(settings):
        if hashes := source_hashes(constructor(node)):
            versions[node["_target_"]] = digest(hashes)
    return versions


def plugin_settings(settings: Settings, plugins: Collection[str]) -> str:
    """Equal for jobs that run the same `plugins` with the same arguments, or none at all."""
    return digest([_canonical(node) for node in nodes(settings) if node["_target_"] in plugins])


def plugin_files(settings: Any) -> dict[Path, str]:
    """The hash of each source file of the plugins in use, which will run as they stand now."""
    files = {path for node in nodes(settings) for path in files_of(constructor(node))}
    if forget_edited(files):  # an edited file may import others
        files = {path for node in nodes(settings) for path in files_of(constructor(node))}
        forget_edited(files)
    return {path: file_hash(path) for path in files}


@cache
def _own_version() -> str:
    """Once a process, which goes on running the lqs that it imported."""
    paths = {path for part in AFFECTS_RESULTS for path in PACKAGE.glob(part)}
    return digest(sorted(map(file_hash, paths)))


def data_identity(settings: Settings) -> str:
    """Equal for jobs that see the same data, and so can be compared repetition by repetition."""
    data = {key: value for key, value in settings.items() if key not in ("method", "repetitions")}
    return digest([_canonical(data), code_versions(data) | {"lqs": ""}])


def input_hashes(settings: Settings) -> dict[str, str]:
    """Run parameters with the hash of each file and environment variable that the settings name."""
    hashes: dict[str, str] = {}
    for node in nodes(settings):
        group = node.get(OPTION, "input").partition("=")[0]
        for key, value in arguments_of(node).items():
            if path := _as_file(value):
                name = f"{group}.{key}.sha256"
                hashes[name] = f"{hashes.get(name, '')} {file_hash(path)}".strip()
    for text, fingerprint in environment.fingerprints(settings).items():
        name = f"env.{'.'.join(environment.VARIABLE.findall(text))}.fingerprint"
        hashes[name] = f"{hashes.get(name, '')} {fingerprint}".strip()
    return hashes


def input_files(settings: Settings) -> dict[str, Path]:
    """By the name that each is stored under, in which the environment's values are held back."""
    values = (value for node in nodes(settings) for value in arguments_of(node).values())
    files = ((value, path) for value in values if (path := _as_file(value)))
    return {
        value if environment.VARIABLE.search(value) else str(path): path for value, path in files
    }


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _as_file(value: Any) -> Path | None:
    value = environment.looked_up(value)
    path = os.path.expanduser(value) if isinstance(value, str) else ""
    return Path(path) if os.path.isfile(path) else None


def _canonical(value: Any) -> Any:
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if not isinstance(value, dict):
        path = _as_file(value)
        return file_hash(path) if path else environment.fingerprints(value) or shown(value)
    return {key: _canonical(item) for key, item in value.items()}

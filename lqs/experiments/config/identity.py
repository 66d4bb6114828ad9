"""What makes two jobs the same: their settings, their input files and their components' code."""

import hashlib
import json
import os
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from lqs.experiments.config import environment, notebook, reach
from lqs.experiments.config.building import constructor
from lqs.experiments.config.menu import OPTION
from lqs.experiments.config.settings import Settings, arguments_of, nodes, shown
from lqs.experiments.config.sources import file_hash, files_of, forget_edited

READER, OF_MATRICES = "lqs.own_data.reading.inputs", "lqs.own_data.components"  # read tables
NO_TABLES = {".mps", ".lp", ".npz"}


def identity(settings: Settings, code: dict[str, str]) -> str:
    return digest([_canonical(settings), code])


def metric_version(node: Settings) -> str:
    """A metric that comes with lqs changes with lqs, which every job's identity covers."""
    return identity(node, plugin_versions(node))


def code_versions(settings: Settings, entry: str) -> dict[str, str]:
    """Hashes of the code that a job can reach, and of no other.

    "lqs" is for what the module `entry` reaches, which is the same for all jobs of a kind. Each
    component adds what only it reaches.
    """
    shared, plugins = reach.reached_from(entry), plugin_versions(settings)
    reached = {"lqs.roles": reach.open_to_plugins()} if plugins else {}
    for node in (node for node in nodes(settings) if node["_target_"] not in plugins):
        reached[node["_target_"]] = reach.reached_from(constructor(node).__module__)
    files = input_files(settings).values()
    if "table" in settings or any(not NO_TABLES & {*file.suffixes} for file in files):
        reached["lqs.tables"] = reach.reached_from(READER) | reach.reached_from(OF_MATRICES)
    added = {name: _version(own - shared) for name, own in reached.items() if own - shared}
    return {"lqs": _version(shared)} | added | plugins


def plugin_versions(settings: Settings) -> dict[str, str]:
    """By the `_target_` of each component that is not lqs's own."""
    versions = {}
    for node in nodes(settings):
        made = constructor(node)
        parts = sorted(map(file_hash, files_of(made)))
        parts += [notebook.contents(made)] if made.__module__ == "__main__" else []
        if parts:
            versions[node["_target_"]] = digest(parts)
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
def _version(files: frozenset[Path]) -> str:
    """Once a process, which goes on running the lqs that it imported."""
    return digest(sorted(map(file_hash, files)))


def data_identity(settings: Settings) -> str:
    """Equal for jobs that see the same data, and so can be compared repetition by repetition."""
    data = {key: value for key, value in settings.items() if key not in ("method", "repetitions")}
    return identity(data, plugin_versions(data))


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

"""What makes two jobs the same: their settings, their input files and their components' code."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path
from typing import Any

from lqs.config.settings import OPTION, Settings, arguments_of, constructor, nodes, shown
from lqs.config.sources import file_hash, files_of, forget_edited

PACKAGE = Path(__file__).parents[1]
AFFECTS_RESULTS = (
    *(f"{layer}/**/*.py" for layer in ("data", "solvers", "noise", "targets", "estimators")),
    *(f"{layer}/**/*.py" for layer in ("problems", "decisions", "methods", "files", "simulation")),
    "analysis/*.py",
)


def identity(settings: Settings, solver: str) -> str:
    return digest([_canonical(settings), solver, code_versions(settings)])


def code_versions(settings: Settings) -> dict[str, str]:
    """A hash of the source of lqs's numerical layers, and of each plugin in use."""
    files = {node["_target_"]: files_of(constructor(node)) for node in nodes(settings)}
    plugins = {name: _joint_hash(paths) for name, paths in files.items() if paths}
    return {"lqs": _own_version()} | plugins


def plugin_files(settings: Settings) -> dict[Path, str]:
    """The hash of each source file of the plugins in use, which will run as they stand now."""
    files = {path for node in nodes(settings) for path in files_of(constructor(node))}
    if forget_edited(files):  # an edited file may import others
        files = {path for node in nodes(settings) for path in files_of(constructor(node))}
        forget_edited(files)
    return {path: file_hash(path) for path in files}


@cache
def _own_version() -> str:
    """Once a process, which goes on running the lqs that it imported."""
    return _joint_hash({path for part in AFFECTS_RESULTS for path in PACKAGE.glob(part)})


def _joint_hash(paths: set[Path]) -> str:
    return digest(sorted(map(file_hash, paths)))


def data_identity(settings: Settings) -> str:
    """Equal for jobs that see the same data, and so can be compared repetition by repetition."""
    data = {key: value for key, value in settings.items() if key != "method"}
    return digest([_canonical(data), code_versions(data) | {"lqs": ""}])


def input_hashes(settings: Settings) -> dict[str, str]:
    """Run parameters with the hash of each file that the settings name."""
    found: dict[str, str] = {}
    for node in nodes(settings):
        group = node.get(OPTION, "input").partition("=")[0]
        for key, value in arguments_of(node).items():
            if path := _as_file(value):
                name = f"{group}.{key}.sha256"
                found[name] = f"{found.get(name, '')} {file_hash(path)}".strip()
    return found


def input_files(settings: Settings) -> list[Path]:
    values = (value for node in nodes(settings) for value in arguments_of(node).values())
    return list(filter(None, map(_as_file, values)))


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _as_file(value: Any) -> Path | None:
    path = os.path.expanduser(value) if isinstance(value, str) else ""
    return Path(path) if os.path.isfile(path) else None


def _canonical(value: Any) -> Any:
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if not isinstance(value, dict):
        path = _as_file(value)
        return file_hash(path) if path else shown(value)
    return {key: _canonical(item) for key, item in value.items()}

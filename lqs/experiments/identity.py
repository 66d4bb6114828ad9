"""What makes two jobs the same: their settings, their input files and their components' code."""

import ast
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import lqs
from lqs.experiments.settings import OPTION, Settings, arguments_of, constructor, nodes, shown

PACKAGE = Path(lqs.__file__).parent
AFFECTS_RESULTS = (
    *(f"{layer}/*.py" for layer in ("data", "solvers", "noise", "targets", "estimators")),
    *("methods/*.py", "files/*.py", "experiments/problems.py", "experiments/simulation.py"),
)


def identity(settings: Settings, solver: str) -> str:
    own_code = [file_hash(path) for part in AFFECTS_RESULTS for path in sorted(PACKAGE.glob(part))]
    return digest([_canonical(settings), solver, own_code])


def data_identity(settings: Settings) -> str:
    """Equal for jobs that see the same data, and so can be compared repetition by repetition."""
    return digest(_canonical({key: value for key, value in settings.items() if key != "method"}))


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


def file_hash(path: Path) -> str:
    stat = path.stat()
    return _file_hash(path.absolute(), stat.st_mtime_ns, stat.st_size)


@cache
def _file_hash(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_file(value: Any) -> Path | None:
    path = os.path.expanduser(value) if isinstance(value, str) else ""
    return Path(path) if os.path.isfile(path) else None


def _canonical(value: Any) -> Any:
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if not isinstance(value, dict):
        path = _as_file(value)
        return file_hash(path) if path else shown(value)
    found = {key: _canonical(item) for key, item in value.items()}
    if "_target_" in value:
        found["code"] = sorted(map(file_hash, _sources(constructor(value))))
    return found


def _sources(component: Any) -> set[Path]:
    """A plugin's own file, its base classes' files, and the modules of its own that they import."""
    classes = component.__mro__ if isinstance(component, type) else [component]
    queue, found = [cls.__module__ for cls in classes], set()
    while queue:
        name = queue.pop()
        path, package = _file(name), name.partition(".")[0]
        if path is None or path in found or package in ("lqs", *sys.stdlib_module_names):
            continue
        found.add(path)
        for imported in _imports(path, sys.modules[name].__package__):
            beside = (
                path.parent.name == "plugins" and path.parent in (_file(imported) or Path()).parents
            )
            if beside or imported.partition(".")[0] == package:
                queue.append(imported)
    return found


def _imports(path: Path, package: str | None) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _file(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file) if file and file.endswith(".py") else None

"""What makes two jobs the same: their settings, their input files and their components' code."""

import ast
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from lqs.config.settings import OPTION, Settings, arguments_of, constructor, nodes, shown

PACKAGE = Path(__file__).parents[1]
AFFECTS_RESULTS = (
    *(f"{layer}/**/*.py" for layer in ("data", "solvers", "noise", "targets", "estimators")),
    *(f"{layer}/**/*.py" for layer in ("problems", "decisions", "methods", "files", "simulation")),
)


def identity(settings: Settings, solver: str) -> str:
    return digest([_canonical(settings), solver, code_versions(settings)])


def code_versions(settings: Settings) -> dict[str, str]:
    """A hash of the source of lqs's numerical layers, and of each plugin in use."""
    sources = {"lqs": {path for part in AFFECTS_RESULTS for path in PACKAGE.glob(part)}}
    sources |= {node["_target_"]: _sources(constructor(node)) for node in nodes(settings)}
    return {name: digest(sorted(map(file_hash, paths))) for name, paths in sources.items() if paths}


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
    return {key: _canonical(item) for key, item in value.items()}


def _sources(component: Any) -> set[Path]:
    """A plugin's own file, its base classes' files, and the files of its own that they import."""
    found: set[Path] = set()
    for cls in component.__mro__ if isinstance(component, type) else [component]:
        package, file = (
            cls.__module__.partition(".")[0],
            getattr(sys.modules.get(cls.__module__), "__file__", ""),
        )
        if not str(file).endswith(".py") or package in ("lqs", *sys.stdlib_module_names):
            continue
        queue = [Path(file)]
        root = queue[0].parents[cls.__module__.count(".") + (queue[0].stem == "__init__")]
        # In plugins/ every neighbour is the user's own; elsewhere only the plugin's package is.
        own = root if root.name == "plugins" else root / package
        while queue:
            found.add(path := queue.pop())
            queue += [f for f in _imported(path, root) if own in f.parents and f not in found]
    return found


def _imported(path: Path, root: Path) -> Iterator[Path]:
    """Found by reading, since an import inside a function has not happened yet."""
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError:  # the job that imports it will say so
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for alias in node.names:
                place = path.parents[level - 1] if level else root
                for part in filter(None, f"{module}.{alias.name}".split(".")):
                    place = place / part
                    yield from filter(
                        Path.is_file, (place.with_suffix(".py"), place / "__init__.py")
                    )

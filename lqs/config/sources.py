"""A plugin's source files, and keeping what this process has imported equal to them.

A notebook and a pool of workers outlive an edit. A run is stored under the hashes of these files,
so the modules of an edited file must be imported again before it starts.
"""

import ast
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil

_IMPORTED: dict[Path, str] = {}  # each file's hash, as this process has imported it or will


def forget_edited(paths: Collection[Path]) -> bool:
    """Whether any of these files has changed. If so, the modules of all are imported afresh."""
    now = {path: file_hash(path) if path.is_file() else "" for path in paths}
    edited = any(
        _IMPORTED[path] != version if path in _IMPORTED else _is_newer_than_process(path)
        for path, version in now.items()
    )
    _IMPORTED.update(now)
    for path in paths:
        _drop_stale_bytecode(path)
    if edited:
        forget(paths)
    return edited


def forget(paths: Collection[Path]) -> None:
    for name in _modules(paths):
        del sys.modules[name]
    importlib.invalidate_caches()


def is_current(versions: Mapping[Path, str]) -> bool:
    """Whether this process runs these versions: it has imported them, or would find them."""
    waiting = not_imported(versions)
    return all(
        _IMPORTED.get(path) == version and (path not in waiting or is_unchanged(path, version))
        for path, version in versions.items()
    )


def not_imported(versions: Mapping[Path, str]) -> dict[Path, str]:
    loaded = set(_modules(versions).values())
    return {path: version for path, version in versions.items() if path not in loaded}


def is_unchanged(path: Path, version: str) -> bool:
    return path.is_file() and file_hash(path) == version


def _modules(paths: Collection[Path]) -> dict[str, Path]:
    wanted = {str(path): path for path in paths}
    if not wanted:
        return {}
    # From the namespace, since asking a lazy module for an attribute would load it.
    files = {name: getattr(m, "__dict__", {}).get("__file__") for name, m in [*sys.modules.items()]}
    return {name: wanted[f] for name, f in files.items() if f in wanted and name != "__main__"}


def _is_newer_than_process(path: Path) -> bool:
    return not path.is_file() or path.stat().st_mtime >= psutil.Process().create_time()


def _drop_stale_bytecode(path: Path) -> None:
    """Python tells versions apart by size and by the second, and so misses a quick edit."""
    compiled = Path(importlib.util.cache_from_source(str(path)))
    with suppress(OSError):
        if path.stat().st_mtime_ns >= compiled.stat().st_mtime_ns:
            compiled.unlink()


def file_hash(path: Path) -> str:
    stat = path.stat()
    return _file_hash(path.absolute(), stat.st_mtime_ns, stat.st_size)


@cache
def _file_hash(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def own_file(component: Any) -> Path | None:
    """The file in which it is defined."""
    file = getattr(sys.modules.get(component.__module__), "__file__", None)
    return Path(file) if file else None


def files_of(component: Any) -> set[Path]:
    """A plugin's own file, its base classes' files, and the files of its own that they import."""
    files: set[Path] = set()
    for cls in component.__mro__ if isinstance(component, type) else [component]:
        package = cls.__module__.partition(".")[0]
        file = getattr(sys.modules.get(cls.__module__), "__file__", "")
        if not str(file).endswith(".py") or package in ("lqs", *sys.stdlib_module_names):
            continue
        queue = [Path(file)]
        root = queue[0].parents[
            cls.__module__.count(".") + (1 if queue[0].stem == "__init__" else 0)
        ]
        # In plugins/ every neighbour is the user's own; elsewhere only the plugin's package is.
        source_folder = root if root.name == "plugins" else root / package
        while queue:
            files.add(path := queue.pop())
            queue += [
                f for f in _imported(path, root) if source_folder in f.parents and f not in files
            ]
    return files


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

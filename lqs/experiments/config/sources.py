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

STANDARD_LIBRARY, LIBRARIES = Path(ast.__file__).parent, {"site-packages", "dist-packages"}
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
    return Path(file) if file and component.__module__ != "__main__" else None


def files_of(component: Any) -> set[Path]:
    """A plugin's own file, its base classes' files, and the user's files that they import.

    Those are the files of its own package, and any others that are not installed.
    """
    files: set[Path] = set()
    for cls in component.__mro__ if isinstance(component, type) else [component]:
        package, file = cls.__module__.partition(".")[0], own_file(cls)
        if file is None or file.suffix != ".py" or package in ("lqs", *sys.stdlib_module_names):
            continue
        root, queue = file.parents[cls.__module__.count(".") + (file.stem == "__init__")], [file]
        roots = [root, *(Path(entry).absolute() for entry in sys.path if not _is_installed(entry))]
        while queue:
            files.add(path := queue.pop())
            found = (file for file in _imported(path, roots) if file not in files)
            queue += [f for f in found if root / package in f.parents or not _is_installed(f)]
    return files


def _is_installed(path: str | Path) -> bool:
    return Path(path).is_relative_to(STANDARD_LIBRARY) or bool(LIBRARIES & set(Path(path).parts))


def _imported(path: Path, roots: list[Path]) -> Iterator[Path]:
    for level, parts in _imports(path, file_hash(path)):
        for place in [path.parents[level - 1]] if level else roots:
            for part in parts:
                place = place / part
                yield from filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py"))


@cache
def _imports(path: Path, version: str) -> list[tuple[int, list[str]]]:
    """Found by reading, since an import inside a function has not happened yet."""
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError:  # the job that imports it will say so
        return []
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            imports += [(level, f"{module}.{a.name}".strip(".").split(".")) for a in node.names]
    return [(level, parts) for level, parts in imports if level or parts[0] != "lqs"]

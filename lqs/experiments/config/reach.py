"""Which of lqs's own files a piece of code can reach, by their imports."""

import re
from functools import cache
from pathlib import Path

import lqs

PACKAGE = Path(lqs.__file__).parent
IMPORT = re.compile(r"^ *from (lqs\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
ROLES = ("model", "noise", "targets", "estimators", "methods", "problems", "metrics", "solvers")


@cache
def reached_from(module: str) -> frozenset[Path]:
    """From a module, or from all those of a package."""
    found: set[Path] = set()
    waiting = _files([module]) or set(PACKAGE.joinpath(*module.split(".")[1:]).glob("*.py"))
    while waiting:
        found |= waiting
        waiting = {file for path in waiting for file in _imported(path)} - found
    return frozenset(found)


@cache
def open_to_plugins() -> frozenset[Path]:
    """A plugin may call any public component."""
    return frozenset(path for role in ROLES for path in (PACKAGE / role).rglob("*.py"))


@cache
def _imported(path: Path) -> set[Path]:
    modules = []
    for module, names in IMPORT.findall(path.read_text("utf-8")):
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\b[a-z]\w*", names))]
    return _files(modules)


def _files(modules: list[str]) -> set[Path]:
    paths = (PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py") for module in modules)
    return set(filter(Path.is_file, paths))

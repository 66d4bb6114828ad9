"""Finding plugins: files in `plugins/`, and installed packages' entry points."""

import importlib
import importlib.util
import inspect
import json
import re
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from lqs.config import sources
from lqs.data.component import plugin_name
from lqs.data.errors import InputError, print_traceback_if_asked
from lqs.estimators.base import Estimator
from lqs.methods.base import Method
from lqs.noise.base import NoiseModel
from lqs.problems.base import ProblemSource
from lqs.simulation.metric import Metric
from lqs.solvers.base import Solver
from lqs.targets.base import TargetMatrix

ROLES: dict[str, type] = {
    "problem": ProblemSource,
    "noise": NoiseModel,
    "target": TargetMatrix,
    "estimator": Estimator,
    "method": Method,
    "solver": Solver,
}
METRIC = "metric"  # a run has any number of these, and one of each other role
ALL_ROLES = ROLES | {METRIC: Metric}
# Constructor arguments with these names receive the run's own choice.
WIRED = {
    "noise": ("sigma", "covariance"),
    "estimator": ("target",),
    "method": ("estimator", "solver"),
}
OF_METHODS = {"scope": "mean", "risk_from": "auto"}  # so do these, if they have this default
ENTRY_POINTS = "lqs.plugins"
IMPORTS_LQS = re.compile(
    r"^\s*(import\s+([\w.]+(\s+as\s+\w+)?\s*,\s*)*|from\s+)lqs\b", re.MULTILINE
)
DECLARED = re.compile(r"""plugin\(\s*["']([\w-]+)["']""")


class BrokenPluginError(InputError):
    """A run needs a plugin that did not load."""


@dataclass(frozen=True)
class Plugin:
    group: str
    name: str
    cls: type
    origin: str

    @property
    def description(self) -> str:
        return f"{(self.cls.__doc__ or '').strip().partition(chr(10))[0]} [{self.origin}]".strip()

    def config(self) -> dict[str, Any]:
        """The constructor's arguments as a config node, so that each can be overridden."""
        node: dict[str, Any] = {"_target_": f"{self.cls.__module__}.{self.cls.__qualname__}"}
        for name, argument in inspect.signature(self.cls).parameters.items():
            if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
                continue
            if name in WIRED.get(self.group, ()):
                node[name] = f"${{{name}}}"
            elif self.group == "method" and (name, argument.default) in OF_METHODS.items():
                node[name] = f"${{oc.select:{name},{argument.default}}}"
            elif argument.default is argument.empty:
                node[name] = "???"
            elif _is_plain(argument.default):
                node[name] = json.loads(json.dumps(argument.default))
        return node


@dataclass
class Plugins:
    """Those that loaded; a message for each file that did not; and the names that it would give."""

    by_name: dict[tuple[str, str], Plugin] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    broken: dict[str, str] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)  # an edit to any of these outdates them all

    def _load(self, origin: str, load: Callable[[], Any], names: list[str], file: str = "") -> None:
        try:
            with redirect_stdout(sys.stderr):  # standard output may be a JSON document
                plugins = _declared(load(), origin)
        except (Exception, SystemExit) as error:
            message = f"The plugin {origin}{_line(error, file)} did not load: {describe(error)}"
            self.faults.append(message)
            print_traceback_if_asked(error)
            self.broken |= dict.fromkeys(names, message)
            return
        for plugin in plugins:
            other = self.by_name.setdefault((plugin.group, plugin.name), plugin)
            if other.cls is not plugin.cls:
                raise InputError(
                    f"{plugin.group}={plugin.name} is defined by both {other.origin} and {origin}. "
                    "Rename one."
                )


_DISCOVERED: dict[
    Path, Plugins
] = {}  # under the latest root only: two may have helpers of one name


def discover(root: Path, again: bool = False) -> Plugins:
    """The plugins under `root` and those installed, as their files stand now."""
    files = set((root / "plugins").rglob("[!.]*.py")) if _plugin_sources(root) else set()
    known = _DISCOVERED.get(root)
    if known and files <= known.files and not sources.forget_edited(known.files) and not again:
        return known
    for earlier, plugins in _DISCOVERED.items():
        folder = earlier / "plugins"
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
            sources.forget([path for path in plugins.files if folder in path.parents])
    _DISCOVERED.clear()
    plugins = _import_all(root, files)
    installed = {path for p in plugins.by_name.values() for path in sources.files_of(p.cls)} - files
    if sources.forget_edited(installed):  # the user's own program had imported them before
        plugins = _import_all(root, files)
    plugins.files = files | installed
    _DISCOVERED[root] = plugins
    return plugins


def _import_all(root: Path, files: set[Path]) -> Plugins:
    plugins, folder = Plugins(), root / "plugins"
    sources.forget_edited(files)
    for path, source in _plugin_sources(root).items():
        if str(folder) not in sys.path:
            sys.path.append(str(folder))  # last, so that a helper module can shadow nothing
        load = partial(_import_file, path)
        plugins._load(f"plugins/{path.name}", load, DECLARED.findall(source), str(path))
    for entry in metadata.entry_points(group=ENTRY_POINTS):
        plugins._load(entry.value, entry.load, [entry.name])
    return plugins


def _plugin_sources(root: Path) -> dict[Path, str]:
    """The folder may belong to something else: files that do not import lqs are never run."""
    paths = filter(Path.is_file, sorted((root / "plugins").glob("[!.]*.py")))
    texts = {path: path.read_text("utf-8-sig", errors="replace") for path in paths}
    return {path: text for path, text in texts.items() if IMPORTS_LQS.search(text)}


def describe(error: BaseException) -> str:
    message = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
    return message if isinstance(error, InputError) else f"{type(error).__name__}: {message}"


def place(error: BaseException, root: Path) -> str:
    """Where in the user's plugins an error came from, if it did."""
    frames = traceback.extract_tb(error.__traceback__)
    in_plugins = [frame for frame in frames if Path(frame.filename).parent == root / "plugins"]
    return (
        f" (plugins/{Path(in_plugins[-1].filename).name}, line {in_plugins[-1].lineno})"
        if in_plugins
        else ""
    )


def _import_file(path: Path) -> ModuleType:
    name = "lqs_plugin_" + re.sub(r"\W", "_", path.stem)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # From the source each time: cached bytecode can miss an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    return module


def _declared(loaded: Any, origin: str) -> list[Plugin]:
    """The plugins in a module and its submodules, or the one class that an entry point names."""
    classes = [loaded]
    if isinstance(loaded, ModuleType):
        inside = f"{loaded.__name__}."
        classes = [
            value
            for value in vars(loaded).values()
            if isinstance(value, type) and f"{value.__module__}.".startswith(inside)
        ]
    plugins = []
    for cls in classes:
        if (name := plugin_name(cls)) is None:
            continue
        group = next((group for group, role in ALL_ROLES.items() if issubclass(cls, role)), None)
        if group is None or inspect.isabstract(cls):
            absent = ", ".join(sorted(cls.__abstractmethods__)) or "a base class from lqs"
            raise InputError(f"{cls.__name__} lacks {absent}. Add it.")
        plugins.append(Plugin(group, name, cls, origin))
    return plugins


def _line(error: BaseException, file: str) -> str:
    if isinstance(error, SyntaxError) and error.filename == file:
        return f", line {error.lineno},"
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    if lines:
        return f", line {lines[-1]},"
    return "" if file else f" ({frames[-1].filename}, line {frames[-1].lineno})"


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    return value is None or isinstance(value, str | int | float)

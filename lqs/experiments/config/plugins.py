"""Finding plugins: files in `plugins/`, classes in a notebook, and installed entry points."""

import ast
import importlib
import importlib.util
import inspect
import json
import re
import sys
import textwrap
import traceback
from collections.abc import Callable, Collection
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import lqs
from lqs.estimators.base import Estimator
from lqs.experiments.config import notebook, sources
from lqs.methods.base import Method
from lqs.metrics.base import Metric
from lqs.model.component import IN_NOTEBOOK, plugin_name
from lqs.model.concealing import concealed
from lqs.model.errors import InputError, print_traceback_if_asked
from lqs.noise.base import NoiseModel
from lqs.problems.base import ProblemSource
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
GROUPS = ("experiment", "approach", *ROLES, "covariance", "launcher", "tracking")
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
# A plugin's name and its first base class, as a file's text shows them.
DECLARED = re.compile(
    r"""(?m)^[^#\n]*plugin\(\s*["']([\w-]+)["'](?:\s*\)\s*class \w+\((?:lqs\.)?(\w+))?"""
)
MODULE = "lqs_plugin_"  # and the stem of its file


class Declaration(NamedTuple):
    """What a file's text says of a plugin. `group` is None if its base class is not lqs's own."""

    name: str
    group: str | None
    path: Path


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
        if self.origin == notebook.ORIGIN:
            node["_target_"] = f"{notebook.__name__}.{self.name}"
        for name, argument in _arguments(self.cls).items():
            if name in WIRED.get(self.group, ()) or (
                self.group == "method" and (name, argument.default) in OF_METHODS.items()
            ):
                node[name] = f"${{{name}}}"
            elif argument.default is argument.empty:
                node[name] = "???"
            elif _is_plain(argument.default):
                node[name] = json.loads(json.dumps(argument.default))
        return node


def _arguments(cls: type) -> dict[str, inspect.Parameter]:
    """The constructor's, and those of its parent's that it leaves to its `**kwargs`."""
    parameters = inspect.signature(cls).parameters.values()
    own = {p.name: p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        return own
    writer, parent = [base for base in cls.__mro__ if "__init__" in vars(base)][:2]
    positions, keywords = _given_to_parent(vars(writer)["__init__"])
    left = list(_arguments(parent).items())[positions:]
    return own | {name: p for name, p in left if name not in (*keywords, *own)}


def _given_to_parent(constructor: Any) -> tuple[int, list[str | None]]:
    """How many arguments it passes to `super().__init__` by position, and which by name."""
    with suppress(OSError, SyntaxError):  # its source may not be at hand
        for call in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(constructor)))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) == "super().__init__":
                positions = sum(not isinstance(given, ast.Starred) for given in call.args)
                return positions, [keyword.arg for keyword in call.keywords]
    return 0, []


class Plugins:
    """The plugins of a folder, a notebook and installed packages. A file is run only on demand.

    Attributes
    ----------
    texts : the source of each file in plugins/ that imports lqs
    by_name : the plugins that have been loaded
    faults, broken : a message for each file that did not load; and by the names that it would give
    files : an edit to any of these outdates them all
    """

    def __init__(self, root: Path) -> None:
        self.folder, self.texts = root / "plugins", _plugin_sources(root)
        self.by_name: dict[tuple[str, str], Plugin] = {}
        self.faults: list[str] = []
        self.broken: dict[str, str] = {}
        self.files = set(self.folder.rglob("[!.]*.py")) if self.texts else set()
        self._tried: set[str] = set()
        sources.forget_edited(self.files)

    @cached_property
    def declared(self) -> list[Declaration]:
        return [
            Declaration(name, _group_of(getattr(lqs, base, None)), path)
            for path, text in self.texts.items()
            for name, base in DECLARED.findall(text)
        ]

    def load(self, name: str) -> None:
        """The files that declare this name; or, if none does, those that may compute it."""
        paths = [declared.path for declared in self.declared if declared.name == name]
        for path in paths or [path for path, text in self.texts.items() if "plugin" in text]:
            self.load_file(path)
        self.load_installed()

    def load_all(self) -> None:
        for path in self.texts:
            self.load_file(path)
        self.load_installed()

    def load_file(self, path: Path, again: bool = False) -> None:
        if again:
            self._tried.discard(f"plugins/{path.name}")
        if str(self.folder) not in sys.path:
            sys.path.append(str(self.folder))  # last, so that a helper module can shadow nothing
        names = [declared.name for declared in self.declared if declared.path == path]
        self._load(f"plugins/{path.name}", partial(_import_file, path), names, str(path))

    def load_notebook(self) -> None:
        """Its classes as they stand now."""
        self.by_name = {k: p for k, p in self.by_name.items() if p.origin != notebook.ORIGIN}
        self.faults = [fault for fault in self.faults if notebook.ORIGIN not in fault]
        for name in IN_NOTEBOOK:
            self._tried.discard(notebook.ORIGIN)
            self.broken.pop(name, None)
            self._load(notebook.ORIGIN, partial(getattr, notebook, name), [name])

    def load_installed(self) -> None:
        entries = metadata.entry_points(group=ENTRY_POINTS)
        for entry in (entry for entry in entries if entry.value not in self._tried):
            self._load(entry.value, partial(self._import_entry, entry), [entry.name])

    def _import_entry(self, entry: metadata.EntryPoint) -> Any:
        classes = [plugin.cls for plugin in _declared(entry.load(), entry.value)]
        files = {path for cls in classes for path in sources.files_of(cls)}
        self.files |= files
        sources.forget_edited(files)  # the user's own program may have imported them before
        return entry.load()

    def _load(self, origin: str, load: Callable[[], Any], names: list[str], file: str = "") -> None:
        if origin in self._tried:
            return
        self._tried.add(origin)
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
            if other.origin != origin and other.cls is not plugin.cls:
                self._tried.remove(origin)  # so that the next call is refused too
                raise InputError(
                    f"{plugin.group}={plugin.name} is defined by both {other.origin} and {origin}. "
                    "Rename one."
                )


# Under the latest root only, since two may have helpers of one name.
_DISCOVERED: dict[Path, Plugins] = {}


def discover(root: Path) -> Plugins:
    """The plugins under `root` and those installed, as their files stand now. None is run."""
    known, folder = _DISCOVERED.get(root), root / "plugins"
    if known and known.texts == _plugin_sources(root):
        has_new_files = known.texts and not known.files >= set(folder.rglob("[!.]*.py"))
        if not (has_new_files or sources.forget_edited(known.files)):
            return known
    for earlier in _DISCOVERED.values():
        if str(earlier.folder) in sys.path:
            sys.path.remove(str(earlier.folder))
            sources.forget([path for path in earlier.files if earlier.folder in path.parents])
    _DISCOVERED.clear()
    return _DISCOVERED.setdefault(root, Plugins(root))


def import_file_of(target: str) -> None:
    """If a `_target_` is a class in a plugin's file that is not imported, run that file."""
    module = target.partition(".")[0]
    if module.startswith(MODULE) and module not in sys.modules:
        plugins = discover(Path.cwd())
        for path in (path for path in plugins.texts if _module_name(path) == module):
            plugins.load_file(path, again=True)  # an edit to a helper has had it forgotten


def _plugin_sources(root: Path) -> dict[Path, str]:
    """The folder may belong to something else: files that do not import lqs are never run."""
    paths = filter(Path.is_file, sorted((root / "plugins").glob("[!.]*.py")))
    texts = {path: path.read_text("utf-8-sig", errors="replace") for path in paths}
    return {path: text for path, text in texts.items() if IMPORTS_LQS.search(text)}


def describe(error: BaseException) -> str:
    message = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return concealed(kind + message)


def traceback_to_store(error: BaseException, public: Collection[Path]) -> str:
    """With the lines of lqs and of `public` files only, since a helper's may hold a password."""
    package, kept, is_hidden = Path(lqs.__file__).parent, [], False
    for line in "".join(traceback.format_exception(error)).splitlines(keepends=True):
        if frame := re.match(r'[ |]+File "(.*)", line \d', line):
            is_hidden = not (Path(frame[1]).is_relative_to(package) or Path(frame[1]) in public)
        elif is_hidden and re.match(r"( +\| |)    ", line):
            continue
        kept.append(line)
    return concealed("".join(kept))


def place(error: BaseException, root: Path) -> str:
    """Where in the user's plugins an error came from, if it did."""
    frames = traceback.extract_tb(error.__traceback__)
    in_plugins = [frame for frame in frames if Path(frame.filename).parent == root / "plugins"]
    return (
        f" (plugins/{Path(in_plugins[-1].filename).name}, line {in_plugins[-1].lineno})"
        if in_plugins
        else ""
    )


def _module_name(path: Path) -> str:
    return MODULE + re.sub(r"\W", "_", path.stem)


def _import_file(path: Path) -> ModuleType:
    name = _module_name(path)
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
        if (group := _group_of(cls)) is None or inspect.isabstract(cls):
            absent = ", ".join(sorted(cls.__abstractmethods__)) or "a base class from lqs"
            raise InputError(f"{cls.__name__} lacks {absent}. Add it.")
        plugins.append(Plugin(group, name, cls, origin))
    return plugins


def _group_of(cls: Any) -> str | None:
    roles = ALL_ROLES.items() if isinstance(cls, type) else ()
    return next((group for group, role in roles if issubclass(cls, role)), None)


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

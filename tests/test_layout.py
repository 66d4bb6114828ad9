"""The shape of the source: layers, privacy, and how far it leans on Hydra."""

import ast
import re
from graphlib import TopologicalSorter

from helpers import ROOT

SOURCES = sorted((ROOT / "lqs").glob("*/**/*.py"))


def private(name):
    return bool(re.fullmatch(r"_[a-z]\w*[a-z]", name, re.IGNORECASE))


def test_no_package_uses_anothers_underscored_names():
    defined, used = {}, []
    for path in SOURCES:
        package = path.relative_to(ROOT).parts[1]
        for node in ast.walk(ast.parse(path.read_text())):
            stored = isinstance(getattr(node, "ctx", None), ast.Store)
            if stored or isinstance(node, ast.FunctionDef | ast.ClassDef):
                name = getattr(node, "attr", None) or getattr(node, "id", None)
                defined.setdefault(name or getattr(node, "name", ""), set()).add(package)
            elif isinstance(node, ast.Attribute | ast.keyword):
                used.append((getattr(node, "attr", None) or getattr(node, "arg", ""), package))
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("lqs."):
                own = node.module.split(".")[1] == package
                assert own or not any(private(alias.name) for alias in node.names), path
    ours = [(name, package) for name, package in used if private(name or "") and name in defined]
    assert len(ours) > 100
    for name in (
        "_solved",
        "_explain",
        "_formulated",
    ):  # a decision's private arguments, which methods fill in
        defined[name].add("methods")
    assert [(name, package) for name, package in ours if package not in defined[name]] == []


def test_one_small_file_uses_hydras_internals():
    (path,) = [path for path in SOURCES if "hydra._internal" in path.read_text()]
    assert len(path.read_text().splitlines()) < 40


def test_imports_point_down():
    order = ["data", "solvers", "problems", "noise", "targets", "estimators", "decisions"]
    order += ["methods", "files"]
    order += ["simulation", "analysis", "tracking", "config", "reports", "sweeps", "bench"]
    order += ["api.py", "experiments.py", "cli"]
    for path in (ROOT / "lqs").glob("*/**/*.py"):
        own = order.index(path.relative_to(ROOT).parts[1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or node.names[0].name
                package, layer = [*module.split("."), ""][:2]
                assert not (package == "lqs" and layer in order[own + 1 :]), (path, module)
                heavy = package in ("hydra", "omegaconf", "mlflow", "pandas", "matplotlib")
                heavy &= (package, path.name) != ("pandas", "presentation.py")  # only on request
                assert not (heavy and own <= order.index("analysis")), (path, module)


def imports():
    """Each module's imports of others, those in functions and for type checkers included."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "lqs").rglob("*.py")
    }
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    full = ".".join(filter(None, [getattr(node, "module", None), alias.name]))
                    found[name] |= {full if full in paths else full.rpartition(".")[0]} & {*paths}
    return found


def test_no_circle_of_imports_between_modules_or_between_folders():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100
    folders = {}
    for name, used in graph.items():
        for other in used - {"lqs"}:  # the root has only the version and the lazy names
            ours, theirs = name.split("."), other.split(".")
            depth = sum(ours[:k] == theirs[:k] for k in range(len(ours) + 1))
            folders.setdefault(tuple(ours[:depth]), set()).add(tuple(theirs[:depth]))
    TopologicalSorter(folders).prepare()

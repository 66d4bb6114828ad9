"""The direction of imports, and what a simulation loads."""

import ast
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter

import numpy as np
import pytest
import yaml
from helpers import ROOT, write
from hydra.utils import get_object

from lqs.experiments.config import identity
from lqs.experiments.config.reach import reached_from
from lqs.experiments.jobs.simulations import Simulations

ROLES = ["solvers", "problems", "noise", "targets", "estimators", "methods", "metrics"]
ORDER = ["model", *ROLES, "experiments", "own_data", "cli"]


def test_imports_point_down_and_the_roles_know_no_framework():
    for path in (ROOT / "lqs").glob("*/**/*.py"):
        own = ORDER.index(path.relative_to(ROOT).parts[1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or node.names[0].name
                package, layer = [*module.split("."), ""][:2]
                assert not (package == "lqs" and layer in ORDER[own + 1 :]), (path, module)
                is_framework = package in ("hydra", "omegaconf", "mlflow", "openpyxl", "matplotlib")
                assert not (is_framework and own < ORDER.index("experiments")), (path, module)


def test_a_linear_simulation_loads_neither_own_data_nor_cvxpy():
    write("model.lp", "max\n obj: x + y\nst\n c1: 2 x + 3 y <= 4\nend\n")
    script = (
        "import sys, lqs; lqs.run('problem=file', 'problem.path=model.lp', approach='shortfall', "
        "sigma=0.1, repetitions=1, tracking='off'); "
        "print([name for name in sys.modules if name.startswith(('lqs.own_data', 'cvxpy'))])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_a_jobs_identity_covers_the_code_that_it_can_reach_and_no_other():
    shared = {path.relative_to(ROOT / "lqs").as_posix() for path in reached_from(Simulations.entry)}
    assert {"solvers/verdict.py", "metrics/regret.py", "estimators/adaptive/mixture.py"} <= shared
    assert not [name for name in shared if "own_data" in name or "reports" in name or "dro" in name]

    def parts(**node):
        return set(identity.code_versions({"method": node}, Simulations.entry))

    assert parts(_target_="lqs.Nominal") == {"lqs"}
    assert parts(_target_="lqs.WassersteinDRO") == {"lqs", "lqs.WassersteinDRO"}
    np.savetxt("prior.csv", [[1]])
    assert "lqs.tables" in parts(_target_="lqs.Nominal", path="prior.csv")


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


def test_no_circle_of_imports():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 100


@pytest.mark.parametrize("group", ["problem", "estimator", "method", "solver"])
def test_an_option_named_like_its_class_has_that_class_s_defaults(group):
    compared = 0
    for path in (ROOT / "conf" / group).glob("*.yaml"):
        option = yaml.safe_load(path.read_text())
        made = get_object(option["_target_"])
        if made.__name__.lower().startswith(path.stem.replace("_", "")):
            for name, parameter in inspect.signature(made).parameters.items():
                if isinstance(option.get(name), int | float):
                    assert option[name] == parameter.default, f"{path.name}: {name}"
                    compared += 1
    assert compared

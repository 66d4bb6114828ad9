"""What the first release (commit 2ff3aac) offered and stored still works.

`interface.json` lists its names, arguments, flags and config keys. `project.tar.xz` is a folder in
which it ran: a store with a result still pending, a result folder, and an estimate in each format.
"""

import dataclasses
import inspect
import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, runs

import lqs

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())


def assert_takes(function, released):
    now = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    by_name = {parameter.name: parameter for parameter in now}
    for position, (name, kind, default) in enumerate(released):
        parameter = by_name.pop(name)
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (now[position].name, parameter.kind.name) == (name, kind)
        if default is not None:
            assert parameter.default is not parameter.empty
            assert default in ("...", repr(parameter.default))
    assert all(p.default is not p.empty for p in by_name.values()), "a new argument is required"


@pytest.mark.parametrize("name", RELEASED["names"])
def test_public_names_keep_their_arguments_and_attributes(name):
    found, released = getattr(lqs, name), RELEASED["names"][name]
    if "arguments" in released:
        assert_takes(found, released["arguments"])
    fields = [f.name for f in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
    assert set(released.get("attributes", ())) <= {*dir(found), *fields}
    for method, arguments in released.get("methods", {}).items():
        assert_takes(getattr(found, method), arguments)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_commands_keep_their_flags(command, cli, capsys):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert set(RELEASED["flags"][command]) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_options_keep_their_keys():
    for option, keys in RELEASED["config"].items():
        assert set(keys) <= set(yaml.safe_load((ROOT / "conf" / f"{option}.yaml").read_text()))


@pytest.fixture
def project():
    with tarfile.open(HERE / "project.tar.xz") as archive:
        archive.extractall(filter="data")


def test_its_store_opens_whole_and_takes_new_runs(cli, project):
    (pending,) = (json.loads(path.read_text()) for path in Path("mlruns/pending").iterdir())
    assert cli("run p=6 sigma=0.4 repetitions=2 experiment_name=second").code == 0
    assert len(runs()) == len(runs("FINISHED")) == 5
    assert cli("report first").err == ""
    table = pd.read_csv("reports/first/results.csv").set_index("approach")
    assert list(table.index) == ["nominal", "shrinkage", "dro"]
    for key, value in pending["metrics"].items():
        assert table.loc["shrinkage", key] == pytest.approx(value)
    assert list(pd.read_csv("reports/first/paired.csv")["pairs"]) == [3] * 3  # from the artifacts
    (solve,) = (run for run in runs() if run.data.tags["lqs.kind"] == "solve")
    result = json.loads(Path("results/result.json").read_text())
    assert solve.data.metrics["objective"] == result["objective"]


def test_its_results_and_estimates_read_back(cli, project):
    stored = np.load("estimate.npz")["estimate"]
    problem = lqs.read_problem("model.csv")
    np.testing.assert_allclose(lqs.read_problem("results/model.mps").A.toarray()[:2], stored)
    for name in ("estimate.csv", "estimate.xlsx", "results/estimate.csv"):
        found = np.asarray(lqs.read_observations(name, problem))
        np.testing.assert_allclose(found[:, :2], [stored])
    np.testing.assert_array_equal(lqs.read_observations("estimate.npy"), [stored])
    for name in ("estimate.csv", "estimate.xlsx", "estimate.npz"):
        prior = f"target=prior target.path={name}"
        assert cli(f"solve model.csv assays.csv {prior} tracking=off").code == 0

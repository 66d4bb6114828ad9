"""What each release offered and stored still works. A release has a folder named by its commit.

`interface.json` lists its names, arguments, flags and config keys. `project.tar.xz` is a folder in
which it ran: a store with a result still pending, a result folder, and an estimate in each format.
`decisions.json` has its `programs.outcomes`, seed by seed. The one beside this file has today's,
with those of `Adaptive`, which may improve: then run `python tests/programs.py` to record them.
"""

import dataclasses
import functools
import inspect
import json
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import programs
import pytest
import yaml
from helpers import ROOT, paper, runs
from programs import with_ratio

import lqs

HERE = Path(__file__).parent
RELEASES = {
    path.parent.name: json.loads(path.read_text()) for path in HERE.glob("*/interface.json")
}
IGNORED = ("self", "_stated", "_solved", "_explain", "_terms")
DECISIONS = json.loads((HERE / "e1831a9" / "decisions.json").read_text())
TODAYS = json.loads((HERE / "decisions.json").read_text())


def each(part):
    return sorted((commit, key) for commit, release in RELEASES.items() for key in release[part])


def assert_takes(function, released):
    now = [p for p in inspect.signature(function).parameters.values() if p.name not in IGNORED]
    by_name = {parameter.name: parameter for parameter in now}
    for position, (name, kind, default) in enumerate(released):
        parameter = by_name.pop(name)
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (now[position].name, parameter.kind.name) == (name, kind)
        if default is not None:
            assert parameter.default is not parameter.empty
            assert default in ("...", repr(parameter.default))
    assert all(p.default is not p.empty for p in by_name.values()), "a new argument is required"


@pytest.mark.parametrize(("commit", "name"), each("names"))
def test_public_names_keep_their_arguments_and_attributes(commit, name):
    found, released = getattr(lqs, name), RELEASES[commit]["names"][name]
    if "arguments" in released:
        assert_takes(found, released["arguments"])
    fields = [f.name for f in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
    assert set(released.get("attributes", ())) <= {*dir(found), *fields}
    for method, arguments in released.get("methods", {}).items():
        assert_takes(getattr(found, method), arguments)


@pytest.mark.parametrize(("commit", "command"), each("flags"))
def test_commands_keep_their_flags(commit, command, cli, capsys):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert set(RELEASES[commit]["flags"][command]) <= set(
        capsys.readouterr().out.replace(",", " ").split()
    )


def test_options_keep_their_keys():
    for commit, option in each("config"):
        keys = RELEASES[commit]["config"][option]
        assert set(keys) <= set(yaml.safe_load((ROOT / "conf" / f"{option}.yaml").read_text()))


@pytest.fixture(params=sorted(RELEASES))
def project(request):
    with tarfile.open(HERE / request.param / "project.tar.xz") as archive:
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


def test_its_runs_can_be_loaded_and_replayed(cli, project):
    (nominal,) = (run for run in runs() if run.data.params.get("approach") == "nominal")
    stored = pd.read_csv(
        next(Path("mlruns/artifacts", nominal.info.run_id).rglob("repetitions.csv"))
    )
    with warnings.catch_warnings(action="ignore"):  # the earliest stated another risk
        loaded = lqs.load_repetition(nominal.info.run_id, 2)
    assert loaded.objective == pytest.approx(stored.objective[2])


def test_the_last_releases_studies_are_reported_and_replayed(cli):
    with tarfile.open(HERE / "ccc7d8d" / "studies.tar.xz") as archive:
        archive.extractall(filter="data")
    assert list(lqs.compare("plugin", "nominal", "objective").approach) == ["halfway"]
    for run in runs():
        replayed = cli(f"rerun {run.info.run_id}")
        changed = [line for line in replayed.out.splitlines() if ", and was " in line]
        assert (replayed.code, replayed.err) == (int(bool(changed)), "")
        assert all("/adaptive" in line or "predicted" in line for line in changed), changed
    (halfway,) = (run.info.run_id for run in runs() if run.info.run_name == "halfway")
    source = Path("plugins/halfway.py")
    source.write_text(source.read_text().replace("/ 2", "/ 3"))
    with pytest.warns(lqs.LqsWarning) as said:
        lqs.load_repetition(halfway, 0)
    assert "has changed" in str(said[0].message)
    assert "other numbers" in str(said[1].message)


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


@pytest.mark.parametrize(
    "seed",
    [pytest.param(k, marks=[pytest.mark.opt_in] * (k >= 24)) for k in range(len(DECISIONS))],
)
@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
def test_every_method_decides_as_it_did(seed):
    problem, _ = programs.random_case(seed, ranged_ratios=False)
    has_ratio = "/" in problem.labels[0][-1]  # whose error rests on Adaptive's noise
    for name, (status, objective, risk, source) in programs.outcomes(seed).items():
        method, was = programs.built_in_methods(seed)[name], DECISIONS[seed][name]
        assert_decides(TODAYS[seed][name], status, objective, risk)
        is_adaptive = isinstance(getattr(method, "estimator", None), lqs.Adaptive)
        has_its_risk = source == "adaptive" or method.scope == "batch" or has_ratio
        if is_adaptive or was[0] == "failed" or (has_its_risk and name not in ("lp", "dro")):
            continue
        if not (name in ("budget", "joint") and was[0] == "infeasible"):  # risks are shared now
            assert_decides(was, status, objective, was[2] if has_its_risk else risk)


def assert_decides(was, status, objective, risk):
    assert (status, objective) == (was[0], was[1] and pytest.approx(was[1], rel=1e-4))
    assert risk == pytest.approx(was[2], abs=2e-3)


class Second(lqs.Method):
    """A plugin as the manual of e1831a9 showed it."""

    def solve(self, problem, observations, multiple=1):
        assert isinstance(observations, np.ndarray)
        estimate = lqs.Adaptive().estimate_for(problem, observations)
        model = lqs.Formulation(problem, estimate.posterior.mean, estimate.posterior.errors)
        return model.decide(lqs.Screening(), estimate, multiple)


class Third(lqs.Method):
    estimator = lqs.Adaptive()

    def decide_from(self, problem, estimate, observations):
        model = lqs.Formulation(problem, estimate.posterior.mean, estimate.posterior.errors)
        return model.decide(lqs.Screening(), estimate, 2)


class Bare(lqs.ChanceConstrained):
    def solve(self, problem, observations=None):
        return lqs.Decision("optimal", super().solve(problem, observations).x)


def test_plugins_that_write_solve_get_ratios_with_their_risk():
    problem, values = with_ratio(1.15, 1.6, 0.8)
    old, new = Second().solve(problem, values, multiple=2), Third().solve(problem, values)
    pd.testing.assert_frame_equal(old.constraints, new.constraints)
    assert 0.01 < new.risk.probability[2] < 0.1
    built_in = lqs.ChanceConstrained(lqs.Adaptive()).solve(problem, values)
    for bare in (
        Bare(lqs.Adaptive()).solve(problem, values),
        lqs.solve(problem, values, method=Bare(lqs.Adaptive())),
    ):
        assert bare.objective == pytest.approx(built_in.objective)
        np.testing.assert_allclose(bare.risk.probability, built_in.risk.probability, atol=1e-6)


def test_a_plugins_solve_may_wrap_its_parents_or_come_from_a_mixin():
    class Half(Second):
        @functools.wraps(Second.solve)
        def solve(self, problem, observations):
            return lqs.Decision("optimal", super().solve(problem, observations).x / 2)

    class Mixin:
        def solve(self, problem, observations):
            assert isinstance(observations, lqs.Observations)
            return lqs.ChanceConstrained(risk_from="adaptive").solve(problem, observations)

    _, problem, values = paper(5, 9, sigma=0.5)
    half, whole = (lqs.solve(problem, values, method=kind()).objective for kind in (Half, Second))
    assert half == pytest.approx(whole / 2)
    mixed = type("Mixed", (Mixin, lqs.ChanceConstrained), {})()
    assert mixed.solve(*with_ratio(1.2, np.inf, 0.5)).estimate.posterior.source == "adaptive"

"""What each release stored still opens. A release has a folder named by its commit.

`project.tar.xz` is a folder in which it ran: a store with a result still pending, a result folder,
and an estimate in each format. `studies.tar.xz` has sweeps with plugins, and runs on own data.
`decisions.json` has its `programs.outcomes`, seed by seed. The one beside this file has today's,
with those of `Adaptive`, which may improve: then run `python tests/programs.py` to record them.
"""

import json
import re
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import programs
import pytest
from helpers import runs

import lqs

HERE = Path(__file__).parent
RELEASES = [path.parent.name for path in HERE.glob("*/project.tar.xz")]
DECISIONS = json.loads((HERE / "e1831a9" / "decisions.json").read_text())
TODAYS = json.loads((HERE / "decisions.json").read_text())
TAKEN_FOR_SKEWED = {63}  # by that release, which therefore gave Adaptive's risk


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


@pytest.mark.opt_in
def test_earlier_studies_are_reported_and_replayed(cli):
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


@pytest.fixture
def b608b7e():
    with tarfile.open(HERE / "b608b7e" / "studies.tar.xz") as archive:
        archive.extractall(filter="data")


def test_the_last_releases_runs_are_reported_and_agree_when_computed_again(cli, b608b7e):
    assert cli("report study").err == ""
    table = pd.read_csv("reports/study/results.csv").set_index("approach")
    assert table[["violation_cvar", "largest"]].notna().values.all()
    assert sorted(table.index) == ["halfway", "nominal", "prior"]
    for run in runs():
        replayed = cli(f"rerun {run.info.run_id}")
        changed = [line for line in replayed.out.splitlines() if ", and was " in line]
        assert (replayed.code, "has changed" in replayed.err) == (int(bool(changed)), False)
        if run.data.tags["lqs.kind"] != "validate":  # whose random splits are others today
            assert all(re.search("predicted|any_violation|solved_by", line) for line in changed), (
                changed
            )


def test_the_last_releases_runs_gain_regret_by_scoring(b608b7e):
    assert "regret" not in lqs.load_runs("study")
    assert len(lqs.compare("study", "nominal", "regret")) == 2
    stored = lqs.load_runs("study").set_index("approach")
    fresh = lqs.run(approach="halfway", p=6, sigma=0.5, repetitions=3, tracking="off")
    assert stored.regret["halfway"] == pytest.approx(fresh.regret[0])
    assert stored.largest.notna().all()
    assert len(runs()) == 5


def test_the_last_releases_reading_gives_its_decision_and_its_folder_is_written_again(cli, b608b7e):
    before = json.loads(Path("results/result.json").read_text())
    done = cli("solve feed.csv assays.csv --reading reading.yaml estimator=nominal --out results")
    assert done.code == 0
    after = json.loads(Path("results/result.json").read_text())
    assert after["x"] == pytest.approx(before["x"])
    assert after.keys() >= before.keys()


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
        has_its_risk |= seed in TAKEN_FOR_SKEWED
        if name == "dro" and has_ratio:  # its radius now covers the ratio too
            continue
        if is_adaptive or was[0] == "failed" or (has_its_risk and name not in ("lp", "dro")):
            continue
        if not (name in ("budget", "joint") and was[0] == "infeasible"):  # risks are shared now
            assert_decides(was, status, objective, was[2] if has_its_risk else risk)


def assert_decides(was, status, objective, risk):
    assert (status, objective) == (was[0], was[1] and pytest.approx(was[1], rel=1e-4))
    assert risk == pytest.approx(was[2], abs=2e-3)

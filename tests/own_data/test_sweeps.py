"""Sweeps of solves and validations: the same machine, and the same results as single commands."""

import json
import os
import shutil
import time
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, refused, runs, write

import lqs
from lqs.experiments.store import records
from lqs.own_data import case

FILES = "model.npz model.npz"
SCALED = """
import lqs, tuning

@lqs.plugin("scaled")
class Scaled(lqs.Estimator):
    def fit(self, observations):
        {}
        return lqs.Estimate(observations.mean(axis=0) * tuning.FACTOR)
"""


def save(seed=0):
    rng = np.random.default_rng(seed)
    values = rng.uniform(4, 6, (5, 9)) + 0.5 * rng.normal(size=(3, 5, 9))
    np.savez("model.npz", c=rng.uniform(4, 6, 9), b=rng.uniform(4, 6, 5), observations=values)


@pytest.fixture(autouse=True)
def _model(_in_a_temporary_folder):
    save()


@pytest.mark.opt_in
def test_solves_are_one_run_each_resume_by_contents_and_have_a_report(cli, store):
    sweep = f"solve -m {FILES} method=chance method.confidence=0.6,0.95 scope=mean,batch"
    assert cli(f"{sweep} --out report").code == 0
    frame = lqs.load_runs().set_index(["method.confidence", "method.scope"])
    single = lqs.solve("model.npz", "model.npz", method="chance", confidence=0.6, scope="batch")
    assert frame.objective[0.6, "batch"] == single.objective
    assert frame.predicted_violation_ratio[0.6, "batch"] == single.risk.expected_ratio
    recipes = pd.read_csv("report/recipes.csv", index_col=0)
    np.testing.assert_allclose(recipes["confidence=0.6 scope=batch"], single.x)
    assert "side by side" in Path("report/report.html").read_text()

    Path("model.npz").touch()
    assert "4 already finished" in cli(sweep).out
    assert "already" not in cli(f"{sweep} --missing -99").out
    save(seed=1)
    assert "already" not in cli(sweep).out
    assert len(runs("FINISHED")) == 12


@pytest.mark.opt_in
def test_a_validation_job_is_the_single_command_and_is_paired_with_the_others(
    cli, store, monkeypatch
):
    monkeypatch.setattr("lqs.model.splits.SPLITS", 6)
    shutil.copytree(ROOT / "plugins", "plugins")
    settings = "estimator=shrinkage method.confidence=0.8"
    assert cli(f"validate -m {FILES} {settings} target=ones,blocks report=true").code == 0
    cli(f"validate {FILES} {settings} target=blocks experiment_name=single")
    single, *swept = runs()
    (job,) = [run for run in swept if run.data.params["target"] == "blocks"]
    assert (job.data.metrics, job.data.params) == (single.data.metrics, single.data.params)

    frame = lqs.load_runs().set_index("target")
    (pair,) = pd.read_csv("reports/validate/paired.csv").itertuples()
    for metric in ("relative_error", "objective", "violation_ratio"):
        difference = frame[metric]["ones"] - frame[metric]["blocks"]
        assert getattr(pair, metric) == pytest.approx(difference, abs=1e-12)
    splits = lqs.load_runs(repetitions=True).query("target == 'blocks'")
    found = lqs.validate(*FILES.split(), estimator="shrinkage", target="blocks", confidence=0.8)
    np.testing.assert_allclose(splits.objective, found.splits.objective)
    assert found.accuracy.error[found.estimator] == frame.relative_error["blocks"]
    assert found.accuracy.error.nunique() == 3  # no estimator was given another's shared fit
    assert found.calibration.seen[found.checked] == frame.violation_ratio["blocks"]


@pytest.mark.parametrize(("kind", "fits"), [("solve", 1), ("validate", 24 + 2)])
def test_files_are_read_and_fits_are_made_once(cli, monkeypatch, kind, fits):
    calls = []

    def counted(name, function):
        return lambda *arguments: calls.append(name) or function(*arguments)

    monkeypatch.setattr(lqs.Adaptive, "fit", counted("fit", lqs.Adaptive.fit))
    monkeypatch.setattr(case, "read_inputs", counted("read", case.read_inputs))
    sweep = f"{kind} -m {FILES} method=chance method.confidence=0.6,0.7,0.8 tracking=off"
    assert cli(sweep).code == 0
    assert calls.count("read") == 1
    assert calls.count("fit") == fits


def test_mistakes_stop_the_sweep_before_its_first_job(cli):
    refused(cli(f"solve -m {FILES} method=chance method.confidence=0.9,2"), "confidence")
    refused(cli(f"solve -m {FILES} method=chance method.confidence=0.9,[0.9]"), "5 constraints")
    refused(cli(f"solve {FILES} launcher=local"), "-m")
    refused(cli("solve -m model.npz absent.csv scope=mean,batch"), "absent.csv")
    refused(cli(f"solve {FILES} scope=mean,batch"), "-m")
    refused(cli(f"solve -m {FILES} scope=mean,batch --json"), "--json")
    np.savez("two.npz", observations=np.load("model.npz")["observations"][:2])
    refused(cli("validate -m model.npz two.npz scope=mean,batch"), "3 or more")
    assert not Path("mlruns").exists()


def test_a_failing_plugin_costs_its_own_job(cli, store):
    write("plugins/tuning.py", "FACTOR = 1")
    write("plugins/scaled.py", SCALED.format("1 / 0"))
    done = cli(f"solve -m {FILES} estimator=scaled,nominal")
    assert (done.code, "plugins/scaled.py, line 6" in done.err) == (1, True)
    assert sorted(run.info.status for run in runs()) == ["FAILED", "FINISHED"]


@pytest.mark.opt_in
def test_a_search_takes_its_direction_from_the_model(cli, store):
    search = "hydra/sweeper=optuna hydra.sweeper.n_trials=3 optimize=objective"
    done = cli(f"solve -m {FILES} method=chance method.confidence=interval(0.6,0.9) {search}")
    assert f"the highest objective, {lqs.load_runs().objective.max():.4g}" in done.out


@pytest.mark.opt_in
def test_an_edited_helper_runs_as_edited(monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    write("plugins/scaled.py", SCALED.format("pass"))
    found, second = [], int(time.time()) + 60
    for factor in (1, 2):  # within a second, and of one size
        os.utime(write("plugins/tuning.py", f"FACTOR = {factor}"), (second + factor / 10,) * 2)
        solved = lqs.solve(*FILES.split(), estimator="scaled")
        run = lqs.run("estimator=scaled", "p=5", "repetitions=1", "tracking=off")
        found.append([run.objective[0], solved.objective])
    np.testing.assert_allclose(found[1], np.array(found[0]) / 2)


def test_a_helper_that_changes_before_it_is_imported_fails_the_job(cli):
    write("plugins/late.py", "FACTOR = 1")
    edit = "open('plugins/late.py', 'w').write('FACTOR = 20'); import late as tuning"
    write("plugins/scaled.py", SCALED.replace(", tuning", "").format(edit))
    done = cli(f"solve -m {FILES} estimator=scaled tracking=off")
    assert (done.code, "late.py changed while the sweep ran" in done.err) == (1, True)


def test_the_result_json_of_a_job_is_what_the_command_prints(cli, store):
    cli(f"solve -m {FILES} method=dro,lp")
    (job,) = [run for run in runs() if run.data.params["method"] == "dro"]
    stored = store.client.download_artifacts(job.info.run_id, "result.json", ".")
    printed = cli(f"solve {FILES} method=dro --json tracking=off").out
    assert json.loads(Path(stored).read_text()) == json.loads(printed)


@pytest.mark.opt_in
def test_a_sweeps_report_has_its_own_jobs_and_each_can_be_replayed(cli, store):
    cli(f"solve {FILES} --missing -99")
    cli(f"solve -m {FILES} estimator=nominal,shrinkage --out two")
    assert len(pd.read_csv("two/results.csv")) == 2
    for run in runs()[1:]:
        assert "agree" in cli(f"rerun {run.info.run_id}").out
    save(seed=1)
    changed = cli(f"rerun {run.info.run_id}")
    assert (changed.code, "model.npz has changed" in changed.err) == (1, True)


def test_a_method_that_edits_its_estimate_spoils_no_other():
    class Halves(lqs.LinearProgram):
        def decide_from(self, problem, estimate, observations):
            estimate.matrix[:] /= 2
            estimate.posterior.mean[:] /= 2
            return super().decide_from(problem, estimate, observations)

    data = case.Case.read(case.Source("model.npz", "model.npz"))
    methods = Halves(lqs.Adaptive()), lqs.ChanceConstrained(lqs.Adaptive())
    fit = data.fit(methods[0])
    shared = [data.solve(method, fit).decision.objective for method in (*methods, methods[0])]
    alone = [data.solve(method).decision.objective for method in (*methods, methods[0])]
    assert shared == alone


def test_a_validation_lets_each_split_go(monkeypatch):
    alive, most, fit = weakref.WeakSet(), [], lqs.Adaptive.fit

    def watched(self, observations):
        alive.add(observations)
        most.append(len(alive))
        return fit(self, observations)

    monkeypatch.setattr(lqs.Adaptive, "fit", watched)
    lqs.validate(*FILES.split(), method="lp")
    assert (len(most), max(most) <= 4) == (26, True)


def test_a_solve_rests_on_its_files_and_is_kin_only_to_its_like(cli, store):
    assert cli(f"solve -m {FILES} method.confidence=0.6,0.95").code == 0
    first, second = (run.data.tags[records.LINEAGE] for run in runs("FINISHED"))
    assert first != second
    assert all(run.inputs.dataset_inputs for run in runs("FINISHED"))

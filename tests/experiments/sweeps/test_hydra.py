"""`lqs run` as a Hydra application: other sweepers, callbacks, folders and completion."""

import os
import pickle
import subprocess
from pathlib import Path

import pytest
from helpers import LQS, ROOT, refused, runs, write

SMALL = "p=10 sigma=0.5 repetitions=2"
OPTUNA = f"run -m hydra/sweeper=optuna hydra.sweeper.n_trials=4 approach=chance {SMALL}"
SEARCH = "hydra.sweeper.direction=maximize method.confidence=interval(0.6,0.99)"
PICKLING = "+hydra.callbacks.save._target_=hydra.experimental.callbacks.PickleJobInfoCallback"


@pytest.mark.opt_in
def test_optunas_trials_are_runs_and_the_best_is_named(cli, store):
    result = cli(f"{OPTUNA} {SEARCH} optimize=relative_objective")
    assert (result.code, len(runs("FINISHED"))) == (0, 4), result
    best = max(runs(), key=lambda run: run.data.metrics["relative_objective"])
    assert f"Best: {best.info.run_name}, with the highest" in result.out
    assert best.data.params["method.confidence"] in best.info.run_name
    assert os.listdir() == ["mlruns"]


@pytest.mark.parametrize("fixed", ["sigma=0.5", "experiment=fixed"])
@pytest.mark.opt_in
def test_a_search_replaces_an_earlier_value_of_its_key(cli, store, fixed):
    preset = "# @package _global_\nhydra: {sweeper: {params: {sigma: 0.5}}}"
    write("conf/experiment/fixed.yaml", preset)
    result = cli(f"{OPTUNA} {fixed} sigma=interval(0.1,0.4) optimize=violation_ratio")
    sigmas = {float(run.data.params["sigma"]) for run in runs("FINISHED")}
    assert (result.code, len(sigmas)) == (0, 4)
    assert max(sigmas) < 0.4


@pytest.mark.opt_in
def test_trials_without_the_metric_are_listed(cli):
    result = cli(f"{OPTUNA} {SEARCH} optimize=happiness tracking=off")
    assert (result.code, result.err.count("no metric 'happiness'")) == (1, 4)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{OPTUNA} {SEARCH}", ["optimize="]),
        (f"{OPTUNA} {SEARCH} optimize=relative_objectiv", ["did you mean 'relative_objective'"]),
        (f"{OPTUNA} method.confidence=interval(0.6,2) optimize=z", ["confidence must be"]),
        (f"{OPTUNA} +hydra.sweeper.params.sigma=1", ["Cannot compose"]),
        (f"{OPTUNA} +hydra.sweeper.params={{sigma:1}}", ["Cannot compose"]),
        ("run -m sigma=interval(1,2)", ["hydra/sweeper=optuna"]),
        ("run confidence=0.9", ["`method=chance method.confidence=0.9`"]),
        ("run method=chance confidense=0.9", ["`method.confidence=0.9`"]),
    ],
)
def test_mistakes_stop_a_search_before_it_starts(cli, command, words):
    refused(cli(command), *words)
    assert os.listdir() == []


def test_callbacks_fire_for_each_job_in_hydras_folders(cli):
    assert cli(f"run -m n=2,3 {SMALL} tracking=off {PICKLING} hydra.sweep.dir=many").code == 0
    assert cli(f"run n=3 {SMALL} tracking=off {PICKLING} hydra.run.dir=one").code == 0
    first, second, alone = (
        pickle.loads(Path(folder, ".hydra/job_return.pickle").read_bytes())
        for folder in ("many/0", "many/1", "one")
    )
    assert (first.cfg.n, second.cfg.n) == (2, 3)
    assert first.return_value != second.return_value == alone.return_value


def test_a_job_in_a_folder_of_its_own_still_finds_its_files(cli):
    write("m.lp", "Maximize\n x\nSubject To\n 2 x <= 3\nEnd\n")
    result = cli(f"run problem=file problem.path=m.lp {SMALL} tracking=off hydra.job.chdir=true")
    assert (result.code, Path("outputs").is_dir()) == (0, True)


@pytest.mark.parametrize(
    ("added", "meant"),
    [("+confidence=0.5", "method=chance method.confidence=0.5"), ("+sigm=1", "sigma=1")],
)
def test_an_added_key_that_nothing_uses_draws_a_warning(cli, added, meant):
    assert f"Did you mean `{meant}`?" in cli(f"run {added} {SMALL} tracking=off").err
    assert cli(f"run {added} {SMALL} sigma=${{{added[1:].split('=')[0]}}} tracking=off").code == 0


def test_an_added_key_that_is_referred_to_draws_none(cli):
    assert cli("run +size=9 p=${size} sigma=0.2 repetitions=1 tracking=off").err == ""


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("lqs so", {"solve"}),
        ("lqs run -m n=2,3 est", {"estimator=", "estimator."}),
        ("lqs run estimator=c", {"estimator=cell_median", "estimator=column_correlated"}),
        ("lqs solve a.csv --json method=chance method.conf", {"method.confidence="}),
    ],
)
def test_completion_offers_groups_options_and_plugins(cli, monkeypatch, line, offered):
    write("plugins/median.py", (ROOT / "plugins" / "cell_median.py").read_text())
    monkeypatch.setenv("COMP_LINE", line)
    assert set(cli("-sc query=bash").out.split()) == offered
    assert "complete -o nospace" in cli("run -sc install=bash").out


@pytest.mark.opt_in
def test_it_runs_without_assertions():
    command = [*LQS, *f"run -m n=range(2,4) {SMALL} tracking=off".split()]
    done = subprocess.run(command, env=os.environ | {"PYTHONOPTIMIZE": "1"}, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")

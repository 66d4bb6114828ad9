"""Resuming, failures, interruptions and concurrency, with real processes where it matters."""

import json
import os
import signal
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import finish, mlflow_server, results, runs, start, wait_for, write

from lqs.experiments.store import records
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.store import Store
from lqs.experiments.sweeps.sweep import Sweep

SWEEP = "run -m approach=nominal,shrinkage p=10 sigma=0.5 repetitions=2"
LAUNCHERS = ["basic", pytest.param("local", marks=pytest.mark.opt_in)]
MOODY = """
import os, signal, sys, time
import numpy as np
import lqs

@lqs.plugin("moody")
class Moody(lqs.TargetMatrix):
    def __init__(self, mood="fine"):
        self.mood = mood

    def build(self, context):
        if self.mood == "raise":
            raise KeyError("boom")
        if self.mood == "exit":
            sys.exit(0)
        if self.mood == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.mood.startswith("wait"):
            open("waiting", "w").close()
            while not os.path.exists("go"):
                time.sleep(0.05)
        return np.ones(context.shape)
"""


def moods(listed, launcher="basic"):
    write("plugins/moody.py", MOODY)
    return (
        f"run -m target=moody target.mood={listed} launcher={launcher} p=10 repetitions=2 sigma=0.5"
    )


def statuses():
    return sorted((run.data.params["target.mood"], run.info.status) for run in runs())


def test_a_second_sweep_computes_only_what_is_missing(cli, store):
    first = cli(SWEEP)
    second = cli(
        SWEEP.replace("0.5", "0.50 seed=0 ratio=1").replace(
            "nominal,shrinkage", "dro,shrinkage,nominal"
        )
    )
    assert (len(runs()), second.out.count("stored")) == (3, 2)
    assert first.out.split("nominal")[1].split()[:8] == second.out.split("nominal")[1].split()[:8]
    store.client.delete_run(runs()[-1].info.run_id)
    assert cli(SWEEP).out.count("stored") == 1
    assert cli(f"{SWEEP} rerun=true").out.count("stored") == 0
    assert len(runs()) == 5


def test_an_input_file_counts_by_its_contents(cli, store):
    for name, level in (("a", 1), ("b", 1), ("a", 2)):
        np.save(f"{name}.npy", level + np.eye(10))
        assert cli(f"run target=prior target.path={name}.npy p=10 repetitions=2").code == 0
    assert [run.data.params["target.path"] for run in runs()] == ["a.npy", "a.npy"]


@pytest.mark.opt_in
def test_failures_are_recorded_listed_and_redone_while_the_others_go_on(cli, store):
    result = cli(moods("raise,exit,fine"))
    assert result.code == 1
    assert all(
        text in result.err
        for text in ("KeyError: 'boom' (plugins/moody.py, line 12)", "SystemExit")
    )
    assert statuses() == [("exit", "FAILED"), ("fine", "FINISHED"), ("raise", "FAILED")]
    path = store.client.download_artifacts(runs()[-1].info.run_id, "traceback.txt", ".")
    assert 'raise KeyError("boom")' in Path(path).read_text()
    cli(moods("raise,exit,fine"))
    assert len(runs()) == 5


@pytest.mark.opt_in
def test_a_dead_worker_fails_only_its_job_and_launchers_agree(cli):
    code, output = finish(start(moods("die,fine", "local") + " tracking=off"))
    assert (code, output.count("FAILED shrinkage"), "Traceback" in output) == (1, 1, False), output
    alone = cli(moods("fine,calm") + " tracking=off").out
    assert output.split(" fine ")[1].split()[:9] == alone.split(" fine ")[1].split()[:9]


@pytest.mark.opt_in
def test_a_worker_killed_before_it_delivers_leaves_one_run(cli, store, monkeypatch):
    deliver, sweep = Store.deliver, SWEEP.replace("nominal,", "")
    monkeypatch.setattr(Store, "deliver", mock.Mock(side_effect=StoreError("Gone.")))
    cli(sweep)
    monkeypatch.setattr(Store, "deliver", deliver)
    start_hydra, waiting = Sweep._start_hydra, Path("mlruns/pending")
    waiting.rename("aside")

    def after_the_kill(self):
        Path("aside").rename(waiting)
        start_hydra(self)

    monkeypatch.setattr(Sweep, "_start_hydra", after_the_kill)
    assert cli(sweep).code == 0
    assert [run.info.status for run in runs()] == ["FINISHED"]


@pytest.mark.opt_in
def test_a_dead_workers_run_is_marked_failed(cli, store):
    code, output = finish(start(moods("die,fine", "local")))
    assert (code, output.count("FAILED shrinkage"), "Traceback" in output) == (1, 1, False), output
    ended = [pair for pair in statuses() if pair[1] != "KILLED"]
    assert ended == [("die", "FAILED"), ("fine", "FINISHED")]
    parallel = results(runs("FINISHED"))
    cli(moods("fine") + " rerun=true")
    assert [*results(runs()[:1]).values()] == [*parallel.values()]


@pytest.mark.parametrize("launcher", LAUNCHERS)
@pytest.mark.opt_in
def test_ctrl_c_leaves_no_run_running(store, launcher):
    sweep = start(moods("wait,wait2,wait3", launcher))
    wait_for(Path("waiting").exists)
    os.killpg(sweep.pid, signal.SIGINT)
    code, output = finish(sweep)
    assert (code, "Traceback" in output) == (130, False), output
    assert {run.info.status for run in runs()} == {"KILLED"}


@pytest.mark.parametrize("launcher", LAUNCHERS)
@pytest.mark.opt_in
def test_after_a_kill_the_same_command_gives_one_finished_run_a_job(cli, store, launcher):
    sweep = start(moods("fine,wait", launcher))
    wait_for(lambda: Path("waiting").exists() and runs("FINISHED"))
    assert cli(moods("calm")).code == 0
    assert ("wait", "RUNNING") in statuses()  # another sweep leaves a live run alone
    sweep.kill()
    finish(sweep)  # returns only once the workers, which share its output, are gone too
    Path("go").touch()
    assert cli(moods("fine,wait")).code == 0
    assert statuses() == [
        ("calm", "FINISHED"),
        ("fine", "FINISHED"),
        ("wait", "FINISHED"),
        ("wait", "KILLED"),
    ]


def test_a_run_on_another_host_is_closed_only_once_it_falls_silent(store):
    experiment = store.experiment("elsewhere")
    for silent in (60, 6000):
        tags = {records.OWNER: json.dumps(["node7", 1, 0]), records.HEARTBEAT: time.time() - silent}
        store.client.create_run(experiment, tags=tags, run_name=str(silent))
    store.client.create_run(experiment, run_name="not ours")
    store.close_orphans()
    assert [run.info.run_name for run in runs("KILLED")] == ["6000"]


@pytest.mark.opt_in
def test_four_sweeps_at_once_on_an_empty_store():
    sweeps = [start(f"{SWEEP} seed={seed}") for seed in (0, 0, 1, 2)]  # two of them the same
    ended = [finish(sweep) for sweep in sweeps]
    assert [code for code, _ in ended] == [0] * 4, ended
    assert [run.info.status for run in runs()] == ["FINISHED"] * 6


@pytest.mark.opt_in
def test_a_project_can_move_to_a_folder_with_an_awkward_name(cli, tmp_path, monkeypatch):
    old, new = tmp_path / "thèse 1", tmp_path / "ré sumé?%20#"
    old.mkdir()
    monkeypatch.chdir(old)
    cli(SWEEP)
    old.rename(new)
    monkeypatch.chdir(new)
    assert cli(SWEEP.replace("p=10", "p=10,12")).out.count("stored") == 2
    assert cli("report").err == ""
    assert len(Path("reports/lqs/paired.csv").read_text().splitlines()) == 3
    assert list(tmp_path.iterdir()) == [new]


@pytest.mark.opt_in
def test_an_experiment_deleted_in_the_ui_starts_afresh(cli, store):
    cli(SWEEP)
    store.client.delete_experiment(store.experiments()["lqs"])
    result = cli(SWEEP)
    assert (result.code, "stored" in result.out, len(runs())) == (0, False, 2)


def test_results_wait_on_disk_while_the_store_fails(cli, store, monkeypatch):
    def refuse(*_):
        raise ConnectionError("gone")

    with monkeypatch.context() as patch:
        patch.setattr("mlflow.MlflowClient.set_terminated", refuse)
        result = cli(SWEEP)
    assert (result.code, "results are kept" in result.err, runs("FINISHED")) == (0, True, [])
    assert "2 already finished" in cli(SWEEP).out
    assert [run.info.status for run in runs()] == ["FINISHED"] * 2


@pytest.mark.opt_in
def test_results_outlive_a_tracking_server(cli, store, tmp_path, monkeypatch):
    server_folder = tmp_path / "server"
    server_folder.mkdir()
    store.location.database.rename(server_folder / "server.db")
    with mlflow_server(server_folder) as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        sweep = start(moods("wait,fine"))
        wait_for(Path("waiting").exists)
    Path("go").touch()
    code, output = finish(sweep)
    assert (code, "results are kept" in output, output.count("\nshrinkage")) == (0, True, 2), output
    assert "does not answer" in cli(moods("wait,fine")).err
    with mlflow_server(server_folder) as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        assert "2 already finished" in cli(moods("wait,fine")).out
        assert statuses() == [("fine", "FINISHED"), ("wait", "FINISHED")]

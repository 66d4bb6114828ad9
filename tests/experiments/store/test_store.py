"""Stores that fail, and what MLflow shows of those that work."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, finish, refused, runs, start, write

import lqs
from lqs.cli.browse import _free_port
from lqs.experiments.jobs import simulating
from lqs.experiments.reports import view
from lqs.experiments.store import reaching

JOB = "run p=10 sigma=0.5 repetitions=2"
SWEEP = "approach=nominal,shrinkage", "p=10,12", "sigma=0.5", "repetitions=3"


@pytest.mark.parametrize(("place", "cause"), [("s3://b/x", "boto3"), ("{}/file/x", "file")])
@pytest.mark.opt_in
def test_an_undeliverable_result_is_named_and_blocks_nothing(cli, store, monkeypatch, place, cause):
    monkeypatch.setitem(sys.modules, "boto3", None)
    write("file", "not a folder")
    store.client.create_experiment("broken", place.format(Path.cwd()))
    first, other = cli(f"{JOB} experiment_name=broken"), cli(JOB)
    for result in first, other:
        (line,) = result.err.splitlines()
        assert (result.code, "'broken'" in line, cause in line) == (0, True, True), result
    assert len(runs("FINISHED")) == 1
    assert "1 already finished" in cli(f"{JOB} experiment_name=broken").out


@pytest.mark.opt_in
def test_a_pending_result_goes_to_its_own_store_only(cli, store, monkeypatch):
    shutil.copy("mlruns/mlflow.db", "mlruns/other.db")
    with monkeypatch.context() as patch:
        patch.setattr("mlflow.MlflowClient.log_text", None)
        cli(JOB)
    write("mlruns/pending/torn.json", "{")
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mlruns/other.db")
        assert "torn.json" in cli(f"{JOB} seed=1").err
        assert [run.data.params["seed"] for run in runs()] == ["1"]
    assert "1 already finished" in cli(JOB).out
    assert [run.data.params["seed"] for run in runs("FINISHED")] == ["0"]


@pytest.mark.parametrize(
    ("uri", "remedy"),
    [
        ("file:./runs", "sqlite:///"),
        ("runs.db", "sqlite:///"),
        ("127.0.0.1:5000", "http://127.0.0.1:5000"),
        ("mysql+pymysql://me:secret@127.0.0.1/db", "pip install 'pymysql'"),
    ],
)
def test_an_unusable_address_gets_its_remedy(cli, monkeypatch, uri, remedy):
    monkeypatch.setitem(sys.modules, "pymysql", None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    result = cli(JOB)
    refused(result, remedy)
    assert "secret" not in result.err


@pytest.mark.opt_in
def test_the_environment_names_the_experiment_unless_the_user_does(cli, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "theirs")
    cli(JOB), cli(f"{JOB} experiment_name=mine")
    assert set(store.experiments()) == {"Default", "theirs", "mine"}


def test_a_sweep_from_python_and_its_view(store):
    frame = lqs.run(*SWEEP)
    assert (list(frame.p), list(frame.approach)) == (
        [10, 12] * 2,
        ["nominal"] * 2 + ["shrinkage"] * 2,
    )
    assert runs()[0].info.run_name == "shrinkage p=12"
    for rows in lqs.load_runs("lqs", repetitions=True), lqs.run(*SWEEP, repetitions=True):
        means = rows.groupby("run_id").relative_objective.mean()
        assert (len(rows), len(runs())) == (12, 4)
        np.testing.assert_allclose(means[frame.run_id], frame.relative_objective)

    experiment = store.experiments()["lqs"]
    key = view.save(store, experiment)
    tags = store.client.get_experiment(experiment).tags
    columns = json.loads(tags[f"mlflow.sharedViewState.{key}"])["selectedColumns"]
    assert [columns[0], *columns[-2:]] == [
        "metrics.`relative_objective`",
        "params.`approach`",
        "params.`p`",
    ]
    assert "violation_ratio" in tags["mlflow.note.content"]


@pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
@pytest.mark.opt_in
def test_jobs_that_share_their_draws_give_what_they_give_alone(monkeypatch):
    monkeypatch.setattr("lqs.experiments.jobs.simulations.TINY", 0)
    settings = "approach=nominal,dro,chance", "repetitions=2", "tracking=off"
    optimum, found = simulating.true_optimum, []
    monkeypatch.setattr(
        simulating, "true_optimum", lambda *given: found.append(1) or optimum(*given)
    )
    together = lqs.run(*settings, "p=12,14", "sigma=0.5,0.25")
    assert len(found) == 4  # for each p and repetition
    alone = lqs.run(*settings, "p=12", "sigma=0.25")
    for key in ("relative_objective", "predicted_violation_ratio", "frobenius_loss"):
        np.testing.assert_array_equal(together.query("p == 12 and sigma < 0.5")[key], alone[key])


def test_input_files_are_the_runs_datasets(cli, store):
    cli("solve", ROOT / "examples/feed.csv", ROOT / "examples/lab.csv")
    inputs = store.client.get_run(runs()[0].info.run_id).inputs.dataset_inputs
    assert {own.dataset.name for own in inputs} == {"feed.csv", "lab.csv"}


@pytest.mark.opt_in
@pytest.mark.parametrize("listening", [False, True])
def test_a_database_that_is_down_or_silent_is_reported(cli, monkeypatch, listening):
    pytest.importorskip("psycopg2")
    monkeypatch.setattr(reaching, "PATIENCE", 0.5)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listening:
            server.listen()
        uri = f"postgresql+psycopg2://me:secret@127.0.0.1:{server.getsockname()[1]}/db"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        refused(cli(JOB), "does not answer" if listening else "refused")


@pytest.fixture
def postgresql():
    pytest.importorskip("psycopg2")
    tools = next(Path("/usr/lib/postgresql").glob("*/bin"), None)
    if tools is None:
        pytest.skip("needs Debian's postgresql")
    user, port = "postgres" if os.geteuid() == 0 else None, _free_port([0])  # it refuses root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(tool, *arguments):
            command = [tools / tool, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-A", "trust", "-U", "lqs")
        call("pg_ctl", "-w", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        yield f"postgresql+psycopg2://lqs@127.0.0.1:{port}/postgres"
        call("pg_ctl", "-m", "fast", "stop")


@pytest.mark.opt_in
def test_a_parallel_sweep_on_postgresql(cli, postgresql, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", postgresql)
    command = ["run", "-m", *SWEEP, "seed=0,1", "launcher=local"]
    code, output = finish(start(command))
    assert (code, [run.info.status for run in runs()]) == (0, ["FINISHED"] * 8), output
    assert "8 already finished" in cli(*command).out
    assert len(lqs.load_runs(repetitions=True)) == 24

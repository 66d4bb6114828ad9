"""Nothing leaks into the store, and no code runs unasked."""

import hashlib
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import MILL, refused, runs, write

import lqs
from lqs.cli import browse
from lqs.experiments.store.location import Location
from lqs.model import concealing

PLUGIN = """
import lqs
import site_settings

@lqs.plugin("mine")
class Mine(lqs.Estimator):
    def __init__(self, token="", shift=0.0):
        self.token, self.shift = token, shift

    def fit(self, observations):
        site_settings.log_in(self.token)
        return lqs.Estimate(observations.mean(axis=0) + self.shift + len(self.token))
"""
HELPER = """
import warnings

def log_in(token):
    warnings.warn(f"logging in with {token}", stacklevel=1)
    assert token != "hunter2-wrong", f"{token} is refused"; password = "hunter2-helper"
"""
RUN = "run estimator=mine p=5 repetitions=2"
TELLTALE = "import lqs\nopen('ran', 'w').close()\n"


@pytest.fixture(autouse=True)
def _forgetting(monkeypatch):
    monkeypatch.setattr(concealing, "_SHOWN_AS", {})


@pytest.fixture
def plugin(monkeypatch):
    write("plugins/mine.py", PLUGIN)
    write("plugins/site_settings.py", HELPER)
    monkeypatch.setenv("TOKEN", "hunter2-env")


def leaks(*results):
    files = [path for folder in ("mlruns", "reports") for path in Path(folder).rglob("*")]
    leaking = [path for path in files if path.is_file() and b"hunter2" in path.read_bytes()]
    return leaking + [result for result in results if "hunter2" in result.out + result.err]


def test_secrets_are_used_but_neither_stored_nor_shown(cli, store, plugin, monkeypatch):
    sweep = f"{RUN} +key=${{oc.env:TOKEN}} estimator.token=x-${{key}} tags.by=${{key}} report=true"
    first = cli(sweep)
    (run,) = runs()
    assert run.data.params["estimator.token"] == "x-${oc.env:TOKEN}"
    assert run.data.metrics["frobenius_loss"] == pytest.approx(len("x-hunter2-env") ** 2, rel=0.1)
    (hashes,) = Path("mlruns").rglob("helpers.sha256")
    helper = Path("plugins/site_settings.py").read_bytes()
    assert hashes.read_text().startswith(hashlib.sha256(helper).hexdigest())
    assert "1 already finished" in cli(sweep).out
    assert cli(f"rerun {run.info.run_id}").code == 0
    assert not leaks(first)

    monkeypatch.setenv("TOKEN", "hunter2-another")
    assert "TOKEN has changed" in cli(f"rerun {run.info.run_id}").err
    cli(sweep)
    assert lqs.load_runs().frobenius_loss.nunique() == 2
    monkeypatch.delenv("TOKEN")
    refused(cli(sweep), "TOKEN is not set")


def test_a_failure_gives_away_neither_a_value_nor_a_helpers_line(cli, store, plugin, monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2-wrong")
    failed = cli(f"{RUN} estimator.token=${{oc.env:TOKEN}}")
    assert "${oc.env:TOKEN} is refused" in failed.err
    alone = cli("solve", *MILL, "estimator=mine", "estimator.token=${oc.env:TOKEN}")
    assert alone.code == 2
    assert not leaks(failed, alone)


def test_numbers_and_paths_may_come_from_the_environment(cli, store, monkeypatch):
    write("hunter2/prior.csv", "1,2\n3,4\n")
    monkeypatch.setenv("DATA", "hunter2")
    monkeypatch.setenv("SIZE", "2")
    number = "${oc.decode:${oc.env:SIZE}}"
    done = cli(
        f"run p='{number}' target=prior target.path=${{oc.env:DATA}}/prior.csv repetitions=2"
    )
    (run,) = runs("FINISHED")
    assert run.data.params["p"] == "2"
    assert not leaks(done)
    write("hunter2/prior.csv", "1,2\n3,9\n")
    assert "prior.csv has changed" in cli(f"rerun {run.info.run_id}").err


def test_a_store_elsewhere_is_named_once_without_its_password(store, capsys):
    store.announce()
    assert not capsys.readouterr().err
    remote = type(store)(store.location)
    remote.location = Location("https://me:hunter2@127.0.0.1:5000", Path())
    remote.announce()
    remote.announce()
    assert capsys.readouterr().err.count("Logging to https://127.0.0.1:5000") == 1


def test_a_file_runs_only_when_its_plugin_is_wanted(cli, plugin):
    write("plugins/scratch.py", TELLTALE)
    write("plugins/other.py", TELLTALE + "@lqs.plugin('other')\nclass Other(lqs.Ones): ...")
    assert cli("solve", *MILL, "tracking=off").code == 0
    assert cli(f"{RUN} tracking=off metrics=[violation_cvar] optimize=violation_ratio").code == 0
    assert not Path("ran").exists()
    assert cli("run approach=other p=5 repetitions=1 tracking=off").code == 0
    assert Path("ran").exists()


def test_a_plugin_with_a_built_in_name_is_refused_without_being_run(cli):
    write("plugins/own.py", TELLTALE + "@lqs.plugin('adaptive')\nclass Own(lqs.Nominal): ...")
    refused(cli("solve", *MILL), "plugins/own.py", "built in")
    assert not Path("ran").exists()


def test_a_plugin_whose_name_is_computed_is_found(cli):
    write("plugins/many.py", "import lqs\n@lqs.plugin('a' + 'b')\nclass Own(lqs.Ones): ...")
    assert cli("run target=ab p=5 repetitions=1 tracking=off").code == 0


def test_the_ui_starts_mlflow_in_an_empty_folder(cli, store, monkeypatch):
    def start(command, cwd=".", **_):
        raise lqs.InputError(f"It would see {[*Path(cwd).iterdir()]}.")

    cli("run p=5 repetitions=1")
    monkeypatch.setattr(browse.subprocess, "Popen", start)
    refused(cli("ui"), "It would see [].")


@pytest.mark.opt_in
def test_workers_import_nothing_from_the_folder():

    write("joblib.py", "open('ran', 'w').close()")
    sweep = "run -m p=5,6 repetitions=1 launcher=local hydra.launcher.n_jobs=2 tracking=off"
    subprocess.run([sys.executable, "-P", "-m", "lqs", *sweep.split()], check=True)
    assert not Path("ran").exists()

"""Opt-in: lqs installed elsewhere, on Slurm, and in a browser. Each runs its own services."""

import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import ROOT, finish, mlflow_server, results, runs, start, wait_for, write

from lqs.cli.browse import _free_port
from lqs.experiments.reports.view import metrics_of

pytestmark = pytest.mark.opt_in
EXAMPLE = [ROOT / "examples" / name for name in ("feed.csv", "assays.csv")]
WINDOW = {"width": 1400, "height": 900}
FATAL = """
import os, lqs

@lqs.plugin("fatal")
class Fatal(lqs.TargetMatrix):
    def build(self, context):
        os._exit(1)
"""


def shell(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    shell("git", "clone", ROOT, folder / "source")  # building writes into the source
    shell(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, folder / "source")
    return next(folder.glob("*.whl"))


def install(python, requirement):
    shell(python, "-m", "venv", "env")
    shell("env/bin/pip", "install", requirement)
    return Path("env/bin/lqs").absolute()


@pytest.mark.parametrize("python", ["python3.11", "python3.13", "python3.14"])
def test_installed_from_a_wheel_and_from_git(python, wheel):
    if not shutil.which(python):
        pytest.skip(f"{python} is not on PATH")
    lqs = install(python, wheel)
    for source in (None, f"git+{ROOT.as_uri()}"):
        if source:
            shell("env/bin/pip", "install", "--force-reinstall", "--no-deps", source)
        folder = Path(tempfile.mkdtemp(dir="."))
        assert "12 jobs." in shell(lqs, "run", "experiment=quickstart", cwd=folder)
        files = (ROOT / "examples" / name for name in ("feed.csv", "assays.csv"))
        assert json.loads(shell(lqs, "solve", *files, "--json", cwd=folder))["status"] == "optimal"
        shell(lqs, "report", "--out", "again", cwd=folder)
        assert (folder / "again" / "report.html").stat().st_size > 100_000
    shell("git", "clone", ROOT, "checkout")  # its conf/ is a copy of the installed one
    shell(lqs, "run", "p=10", "repetitions=2", cwd="checkout")
    shell(lqs, "solve", "examples/feed.csv", "examples/lab.csv", cwd="checkout")
    program = "import lqs; lqs.solve('examples/feed.csv', 'examples/lab.csv')"
    shell(lqs.with_name("python"), "-P", "-c", program, cwd="checkout")
    assert list(Path("env").glob("lib/*/site-packages/lqs/py.typed"))


@pytest.fixture
def slurm(monkeypatch):
    if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))) or os.geteuid():
        pytest.skip("needs root, Slurm and munge")
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as services:
        folder, host = Path(scratch), socket.gethostname().split(".")[0]
        folder.chmod(0o755)
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        settings = {
            "ClusterName": "lqs",
            "SlurmctldHost": f"{host}(127.0.0.1)",
            "SlurmctldPort": _free_port([0]),
            "SlurmdPort": _free_port([0]),
            "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
            "SlurmUser": "root",
            "AuthInfo": f"socket={folder}/munge.sock",
            "StateSaveLocation": folder / "state",
            "SlurmdSpoolDir": folder / "spool",
            "SlurmctldPidFile": folder / "slurmctld.pid",
            "SlurmdPidFile": folder / "slurmd.pid",
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "MpiDefault": "none",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=2000",
            "PartitionName": "main Nodes=ALL Default=YES State=UP",
        }
        (folder / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        munge = ["munged", "-F", "--force", f"--socket={folder}/munge.sock"]
        munge += [f"--{name}-file={folder}/{name}" for name in ("key", "pid", "seed")]
        for command in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemon = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            services.callback(daemon.wait)
            services.callback(daemon.terminate)
            wait_for((folder / "munge.sock").exists)
        wait_for(lambda: "idle" in subprocess.getoutput("sinfo"))
        yield


def test_a_plugin_gives_the_same_results_under_every_launcher(slurm, wheel, tmp_path, monkeypatch):
    lqs = install(sys.executable, f"{wheel}[slurm]")
    project = tmp_path / "thèse 1"
    shutil.copytree(ROOT / "plugins", project / "plugins")
    monkeypatch.chdir(project)
    sweep = [lqs, "run", "-m", "target=blocks", "approach=shrinkage,chance", "p=20,80"]
    found = []
    with mlflow_server(tmp_path) as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        for launcher in ("basic", "local", "slurm"):
            shell(*sweep, f"launcher={launcher}", f"experiment_name={launcher}")
            found.append(results(runs("FINISHED")[:4]))
        assert len(runs()) == 12
        assert found[0] == found[1] == found[2]
        shell(lqs, "report", "slurm")
        for kind in ("solve", "validate"):
            own = [lqs, kind, "-m", *EXAMPLE, "estimator=shrinkage", "target=ones,blocks"]
            for launcher in ("basic", "slurm"):
                shell(*own, f"launcher={launcher}", f"experiment_name={kind}_{launcher}")
            latest = runs("FINISHED")
            assert results(latest[:2]) == results(latest[2:4])
        assert len(runs("FINISHED")) == 20

        endless = subprocess.Popen([*sweep, "launcher=slurm", "repetitions=1000000"])
        wait_for(lambda: runs("RUNNING"))
        endless.send_signal(signal.SIGINT)
        assert endless.wait(60) == 130
        assert (runs("RUNNING"), shell("squeue", "-h")) == ([], "")
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    write("plugins/fatal.py", FATAL)
    command = [lqs, "run", "-m", "target=fatal,ones", "launcher=slurm", "p=20"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=180)
    assert (done.returncode, "not safe across hosts" in done.stderr) == (1, True), done
    assert sorted(run.info.status for run in runs()) == ["FAILED", "FINISHED"]


@pytest.mark.parametrize("kind", ["simulation", "solve", "validate"])
def test_the_page_that_ui_links_to_shows_the_metrics_without_scrolling(cli, store, kind):
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on PATH")
    command = ["run", "p=10,20", "repetitions=2"] if kind == "simulation" else [kind, *EXAMPLE]
    settings = "method=chance", "method.confidence=0.6,0.8", "estimator=shrinkage,adaptive"
    assert cli(*command, "-m", *settings).code == 0
    shown_first = metrics_of(store.runs([*store.experiments().values()]))[:3]
    ui = start("ui")
    try:
        link = next(line for line in ui.stdout if "http://" in line).split()[-1]
        with playwright.sync_playwright() as driver:
            quiet = ["--disable-background-networking", "--disable-component-update"]
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
            page = browser.new_page(viewport=WINDOW)
            page.goto(link)
            for run, key in itertools.product(runs(), shown_first):
                cell = page.locator(f"[row-id*='{run.info.run_id}'] [col-id='metrics.`{key}`']")
                playwright.expect(cell.first).to_be_in_viewport(ratio=0.95, timeout=30_000)
                shown = float(cell.first.inner_text().rstrip(".…"))
                assert shown == pytest.approx(run.data.metrics[key], rel=0.01, abs=1e-3)
            page.screenshot(path="page.png")
    finally:
        ui.send_signal(signal.SIGINT)
        assert finish(ui)[0] == 0


def test_sweeps_run_on_the_next_hydra(wheel):
    lqs = install(sys.executable, wheel)
    packages = "hydra-core", "hydra-joblib-launcher", "hydra-optuna-sweeper"
    shell("env/bin/pip", "install", "--pre", *(f"{name}>=1.4.0rc3,<1.5" for name in packages))
    small = "run", "-m", "p=10", "sigma=0.5", "repetitions=2"
    assert "2 jobs" in shell(lqs, *small, "approach=nominal,dro", "launcher=local")
    assert "2 already finished" in shell(lqs, *small, "approach=nominal,dro")
    search = "hydra/sweeper=optuna", "hydra.sweeper.n_trials=2", "optimize=violation_ratio"
    assert "Best: " in shell(lqs, *small, *search, "sigma=interval(0.1,0.5)")
    assert "optimal" in shell(
        lqs, "solve", *(ROOT / "examples" / n for n in ("feed.csv", "assays.csv"))
    )
    assert len(runs("FINISHED")) == 5

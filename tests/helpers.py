import json
import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import lqs
from lqs.cli.browse import _answers, _free_port, _stop
from lqs.tracking.location import Location
from lqs.tracking.store import Store

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data in ../shared is absent")
LQS = [sys.executable, "-m", "lqs"]


def paper(m, p, sigma=2.0, n=3, seed=0, noise=None):
    """The paper's setting: the truth, the problem without it, and observations."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(4, 6, (m, p))
    problem = lqs.Problem(c=rng.uniform(4, 6, p), b=rng.uniform(4, 6, m))
    return truth, problem, (noise or lqs.IIDNoise(sigma)).sample(truth, n, rng)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def runs(status=None):
    store = Store(Location.current())
    return store.runs(list(store.experiments().values()), f"status = '{status}'" if status else "")


def results(found):
    """What must not depend on the launcher or the order."""
    return {
        run.info.run_name: {k: v for k, v in run.data.metrics.items() if "solve_time" not in k}
        for run in found
    }


def start(command, **options):
    words = command.split() if isinstance(command, str) else command
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*LQS, *words], **pipes, start_new_session=True, **options)


def finish(process):
    output = process.communicate(timeout=180)[0]
    return process.returncode, output


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return found


def refused(result, *words):
    """Bad input: exit status 2 and one line that has these words."""
    assert result.code == 2, result
    (line,) = [line for line in result.err.splitlines() if not line.startswith("warning")]
    assert line.startswith("error: ")
    assert all(word in line for word in words), line


@contextmanager
def mlflow_server(folder):
    """A real tracking server on loopback; yields its address."""
    port = _free_port([0])
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--workers", "1"]
    command += ["--port", str(port), "--backend-store-uri", f"sqlite:///{folder}/server.db"]
    command += ["--artifacts-destination", f"{folder}/artifacts"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    server = subprocess.Popen(command, env=environment, cwd=folder, **quiet)
    try:
        wait_for(lambda: _answers(port))
        yield f"http://127.0.0.1:{port}"
    finally:
        _stop(server)
        wait_for(lambda: not _answers(port))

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
from lqs.experiments.store.location import Location
from lqs.experiments.store.store import Store

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data in ../shared is absent")
MILL = [ROOT / "examples/mill" / name for name in ("ingredients.csv", "record.csv")]
MILL += ["--requirements", ROOT / "examples/mill/needs.csv"]
LQS = [sys.executable, "-m", "lqs"]


def paper(m, p, sigma=2.0, n=3, seed=0, noise=None):
    """The paper's setting: the truth, the problem without it, and observations."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(4, 6, (m, p))
    problem = lqs.Problem(c=rng.uniform(4, 6, p), b=rng.uniform(4, 6, m))
    return truth, problem, (noise or lqs.IIDNoise(sigma)).sample(truth, n, rng)


def asks(words):
    """A refusal with questions, whose text has this pattern."""
    return pytest.raises(lqs.InputError, match=f"(?s)needs? an answer.*{words}")


def slow(*case):
    """A case of a parametrised test that runs only with `-m opt_in`."""
    return pytest.param(*case, marks=pytest.mark.opt_in)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def runs(status=None):
    store = Store(Location.current())
    where = f"status = '{status}'" if status else ""
    return list(store.client.search_runs(list(store.experiments().values()), where))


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
    lines = [line for line in result.err.splitlines() if not line.startswith("warning")]
    (line,) = [" ".join(lines)] if any(line.endswith("an answer.") for line in lines) else lines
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


def general(seed, equalities=True):
    """A random problem of any kind: often degenerate, sometimes infeasible or unbounded."""
    rng = np.random.default_rng(seed)
    m, p = rng.integers(2, 30, 2)
    A = rng.normal(rng.choice([0, 1, 3]), 1, (m, p))
    c, point = rng.normal(rng.choice([0, 2]), 1, p), rng.random(p) * (rng.random(p) < 0.3)
    slack = rng.random(m) + rng.choice([0.0, 2.0, 2.0, -0.7])
    if rng.random() < 0.4:
        A, c, point, slack = A.round(), c.round(), point.round(), slack.round()
        A[0], A[:, 0] = A[-1], A[:, -1]
    kind = rng.choice(4, m, p=[[1, 0, 0, 0], [0, 1, 0, 0], [0.5, 0.3, 0.1, 0.1]][rng.integers(3)])
    slack = np.where(
        kind == 3, 0 if equalities else 1, np.where(kind == 2, np.abs(slack) + 0.1, slack)
    )
    odd = rng.random((2, p)) < rng.choice([0, 0.1, 0.6])
    return lqs.Problem(
        c,
        A=A,
        row_lower=np.where(kind == 0, -np.inf, A @ point - slack),
        row_upper=np.where(kind == 1, np.inf, A @ point + slack),
        lower=np.where(odd[0], rng.choice([-np.inf, -2, 0.1], p), 0),
        upper=np.where(odd[1], rng.choice([0.1, 1, 5], p), np.inf),
        maximize=bool(rng.integers(2)),
    )


def norms_for(problem, kind, rng):
    m, p = problem.shape
    scale = 0.2 * rng.random(m) * (rng.random(m) < 0.9) * (problem.row_lower < problem.row_upper)
    return {
        "none": None,
        "diagonal": lqs.SharedNorm(scale, rng.random(p) * (rng.random(p) < 0.8)),
        "dense": lqs.SharedNorm(scale, rng.normal(size=(3, p))),
        "rows": lqs.RowNorms(scale, rng.random((m, p)).round(), (rng.normal(size=(m, p)),)),
    }[kind]

"""`lqs ui`."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from lqs.cli.commands import DONE, Parser
from lqs.experiments.store.location import runs_page
from lqs.experiments.store.store import Store
from lqs.model.errors import InputError

HOST = "127.0.0.1"
PORTS = range(5000, 5050)


def ui(arguments: list[str]) -> int:
    parser = Parser("ui")
    parser.add_argument("experiment", nargs="?", help="by default, the one run last")
    parser.add_argument("--port", type=int, help="by default, the first free one from 5000")
    options = parser.parse_args(arguments)
    store = Store.existing()
    experiment = store.find_experiment(options.experiment)[1]
    from lqs.experiments.reports import view

    key = view.save(store, experiment)
    if store.location.is_server:
        print(f"The runs are at {runs_page(str(store.location), experiment, key)}")
        return DONE

    port = _free_port(PORTS if options.port is None else [options.port])
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", store.location.artifacts]
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    environment["MLFLOW_BACKEND_STORE_URI"] = store.location.uri  # may hold a password
    # MLflow and its web server import from the folder that they start in, so that is an empty one.
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, cwd=empty, env=environment, stdout=log, stderr=log)
        try:
            print("Starting MLflow...", flush=True)
            while server.poll() is None and not _answers(port):
                time.sleep(0.2)
            if server.poll() is None:
                link = runs_page(f"http://{HOST}:{port}", experiment, key)
                print(f"The runs are at {link}\nPress Ctrl-C to stop.", flush=True)
            while server.poll() is None:  # some libraries make a plain wait deaf to Ctrl-C
                time.sleep(0.2)
        except KeyboardInterrupt:
            return DONE
        finally:
            _stop(server)
        log.seek(0)
        raise InputError(f"MLflow stopped: {' '.join(log.read().splitlines()[-3:])}")


def _free_port(ports: range | list[int]) -> int:
    for port in ports:
        with socket.socket() as probe, suppress(OSError, OverflowError):
            if port and _answers(port):
                continue
            # On Windows, SO_REUSEADDR would let this bind to a port that is in use.
            option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
            probe.setsockopt(socket.SOL_SOCKET, option, 1)
            probe.bind((HOST, port))
            return int(probe.getsockname()[1])
    raise InputError(f"Port {ports[0]} cannot be used. Choose another with --port.")


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _stop(server: subprocess.Popen[bytes]) -> None:
    """MLflow's own process does not take its web server with it."""
    with suppress(psutil.NoSuchProcess):
        for process in psutil.Process(server.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                process.terminate()
    server.terminate()
    server.wait()

"""Faults of other platforms and versions, brought about here."""

import os
import signal
import socket
import sqlite3
import threading
import time
from pathlib import Path

import pytest
from helpers import refused, write

import lqs
from lqs.cli import browse
from lqs.solvers import watching

MODEL = "constraint,a,sense,rhs\nminimize,1,,\nfat,2,>=,{}\n"


def test_a_workbook_that_is_open_leaves_all_the_old_results(cli, monkeypatch):
    command = "solve m.csv tracking=off --out r"
    write("m.csv", MODEL.format(1))
    cli(command)
    Path("r/decision.csv").unlink()
    before, replace = {path: path.read_bytes() for path in Path("r").iterdir()}, os.replace

    def as_on_windows(source, target):
        if Path(target).name == "results.xlsx":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    write("m.csv", MODEL.format(5))
    refused(cli(command), "results.xlsx", "Close it")
    assert {path: path.read_bytes() for path in Path("r").iterdir()} == before


def test_a_busy_port_is_not_taken_for_free_where_binding_it_succeeds(monkeypatch):
    with socket.create_server((browse.HOST, 0)) as server:
        monkeypatch.setattr(socket.socket, "bind", lambda *_: None)
        with pytest.raises(lqs.InputError, match="cannot be used"):
            browse._free_port([server.getsockname()[1]])


def test_a_store_of_another_mlflow_names_the_upgrade(cli, _empty_database):  # noqa: PT019
    write("mlruns/mlflow.db", "").write_bytes(_empty_database.read_bytes())
    with sqlite3.connect("mlruns/mlflow.db") as database:
        database.execute("UPDATE alembic_version SET version_num = '4465047574b1'")
    refused(cli("report"), "`mlflow db upgrade sqlite:///", "another version of MLflow")


def test_ctrl_c_waits_for_a_slow_back_end_that_has_a_point(monkeypatch):
    monkeypatch.setattr(watching, "GRACE", 0.01)
    search = watching.Search(best=1.0)

    def slow_to_stop():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        while not search.stop:
            time.sleep(0.01)
        time.sleep(0.3)
        return "the best point"

    with watching.watching(lambda *_: None) as watch:
        try:
            result = watching.run(slow_to_stop, search)
        except KeyboardInterrupt:
            result = "nothing"
    assert (result, watch.interrupted) == ("the best point", True)


def test_ctrl_c_keeps_the_point_of_a_scip_that_does_not_stop(monkeypatch):
    monkeypatch.setattr(watching, "GRACE", 0.01)
    release, run = threading.Event(), watching.run

    def stuck_after(work, *rest):
        def stuck():
            work()
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            release.wait(10)

        return run(stuck, *rest)

    monkeypatch.setattr(watching, "run", stuck_after)
    problem = lqs.Problem([3, 2], [4.5, 6], [[1, 1], [1, 3]], integer=True)
    with watching.watching(lambda *_: None):
        answer = lqs.Scip().solve(lqs.Formulation(problem, problem.A).program())
    release.set()
    assert (answer.status, answer.x.tolist()) == ("interrupted", [4, 0])

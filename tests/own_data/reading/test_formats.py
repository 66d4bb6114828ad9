"""MPS, LP and NumPy files, and the public models."""

import csv
import io
import zipfile

import numpy as np
import pytest
from helpers import DATA, needs_data, write
from numpy.lib import format as npy

import lqs
from lqs.own_data.output.mps_writer import write_model

MPS = """NAME demo
ROWS
 N gain
 L limit
COLUMNS
 x gain 3 limit 2
 y gain 1 limit 1
RHS
 rhs limit 4
ENDATA
"""
LP = "Maximize\n gain: 3 x + y\nSubject To\n limit: 2 x + y ≤ 4\nEnd\n"


def optimum(path):
    return lqs.LinearProgram().solve(lqs.read_problem(path))


@needs_data
def test_public_models_give_their_published_optima():
    rows = list(csv.DictReader((DATA / "optima.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        decision = optimum(DATA / row["file"])
        if row["optimum"] == "infeasible":
            assert (decision.status, bool(decision.culprits)) == ("infeasible", True)
        else:
            assert decision.objective == pytest.approx(float(row["optimum"]), rel=1e-8), row


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.mps", MPS.replace("ROWS", "OBJSENSE\n MAX\nROWS")),
        ("m.MPS", MPS.replace("ROWS", "OBJSENSE MAXIMIZE\nROWS")),
        ("m.mps", "*SENSE:Maximize\n" + MPS),
        ("é m.lp", "\ufeff" + LP.replace("\n", "\r")),
    ],
)
def test_every_way_of_saying_maximise(name, text):
    assert optimum(write(name, text)).objective == pytest.approx(6)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.mps", MPS.replace("limit 2", "limit 2,5"), "line 6, column 17"),
        ("m.mps", MPS.replace("1 limit 1", "1 limt 1"), "line 7.*limt"),
        ("m.mps", MPS.replace(" y ", " x "), "duplicate"),
        ("m.mps", MPS.replace("ENDATA", ""), "whole, valid MPS"),
        ("m.lp", LP.replace("y ≤", "y + 1 ≤"), "line 4.*right-hand side"),
        ("m.lp", LP.replace("3 x + y", "x + [ x^2 ] / 2"), "quadratic"),
        ("m.lp", "hello", "line 1"),
    ],
)
def test_what_highs_would_skip_is_refused(name, text, message):
    with pytest.raises(lqs.InputError, match=message):
        lqs.read_problem(write(name, text))


def test_a_written_model_reads_back(tmp_path):
    problem = lqs.Problem(
        [3, 1],
        A=[[2, 1], [1, -1]],
        row_lower=[1, -np.inf],
        row_upper=[4.5, 1],
        integer=[1, 0],
        lower=[0, -np.inf],
        offset=7,
        variable_names=["a b", "a_b"],
        constraint_names=["Obj", "RHS"],
    )
    write_model(tmp_path / "m.mps", problem, problem.A)
    assert optimum("m.mps").objective == pytest.approx(lqs.LinearProgram().solve(problem).objective)
    assert lqs.read_problem("m.mps").variable_names == ("a_b", "a_b_")


def test_numpy_files():
    stack = np.arange(1.0, 13).reshape(2, 2, 3)
    np.savez("all.npz", b=[1, 2], c=[1, 1, 1], observations=stack, sense=["<=", ">="])
    np.save("stack.npy", stack)
    np.save("one.npy", stack[0])
    problem = lqs.read_problem("all.npz")
    assert problem.row_lower.tolist() == [-np.inf, 2]
    found = lqs.read_observations(["all.npz", "one.npy"], problem, keep="sheets")
    np.testing.assert_array_equal(found, [*stack, stack[0]])
    assert isinstance(lqs.read_observations("stack.npy", problem).values.base, np.memmap)


class Bomb:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_nothing_is_unpickled(tmp_path):
    np.save("a.npy", np.array([Bomb()]))
    np.savez("a.npz", observations=np.array([Bomb()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(lqs.InputError, match="pickled"):
            lqs.read_observations(name)
    assert not (tmp_path / "unpickled").exists()


def test_oversized_and_damaged_files_are_refused(tmp_path):
    header = io.BytesIO()
    npy.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (9, 10**6, 10**6)}
    )
    (tmp_path / "huge.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("huge.npz", "w") as archive:
        archive.write("huge.npy", "observations.npy")
    with open("huge.csv", "wb") as file:
        file.truncate(2**30)
    for name in ("huge.npy", "huge.npz", "huge.csv"):
        with pytest.raises(lqs.InputError, match="the limit is"):
            lqs.read_observations(name)
    for name in ("bad.npy", "bad.npz", "bad.xlsx"):
        with pytest.raises(lqs.InputError, match="damaged"):
            lqs.read_observations(write(name, "not what it says"))


def test_an_array_that_is_not_read_is_refused_if_it_could_be_meant():
    np.savez("m.npz", b=[1], c=[1], minimize=True)
    with pytest.raises(lqs.InputError, match=r"'minimize' is none of.*maximize"):
        lqs.read_problem("m.npz")

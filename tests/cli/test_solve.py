import csv
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import DATA, ROOT, needs_data, refused, runs, write

import lqs

SOLVE = "solve feed.csv assays.csv tracking=off"


@pytest.fixture(autouse=True)
def _example(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def test_the_summary_and_the_json_agree(cli):
    record, text = json.loads(cli(f"{SOLVE} --json").out), cli(SOLVE).out
    assert (record["status"], record["format_version"]) == ("optimal", 1)
    assert sum(record["x"].values()) == pytest.approx(100)
    energy = record["constraints"]["energy"]
    assert (energy["slack"], energy["violation_probability"]) == pytest.approx((0, 0.5), abs=1e-6)
    for part in (
        f"{record['objective']:.10g}",
        f"{energy['dual']:.4g}",
        "50.0%",
        "adaptive",
        "shrunk",
    ):
        assert part in text
    write("feed.csv", Path("feed.csv").read_text().replace("1200", "1200.01"))
    moved = json.loads(cli(f"{SOLVE} --json").out)["objective"] - record["objective"]
    assert moved == pytest.approx(0.01 * energy["dual"])


@needs_data
@pytest.mark.parametrize(
    ("folder", "file", "headings", "wanted"),
    [
        ("diet", "assays.csv", "--row nutrient --column food --value amount", 3.570388516),
        (
            "maize",
            "trials.csv",
            "--row env --column gen --value yield --replicate rep",
            89.33883566,
        ),
        ("diet", "assays_uneven.csv", "--row nutrient --column food --value amount", None),
    ],
)
def test_public_measurements(cli, folder, file, headings, wanted):
    command = ["solve", DATA / folder / "problem.csv", DATA / folder / file, *headings.split()]
    nominal, adaptive = (
        json.loads(cli(*command, "--json", "tracking=off", f"estimator={name}").out)["objective"]
        for name in ("nominal", "adaptive")
    )
    assert adaptive == pytest.approx(nominal, rel=0.03)
    assert wanted is None or nominal == pytest.approx(wanted, abs=1e-8)


@pytest.mark.opt_in
def test_out_writes_files_that_read_back(cli):
    for name in ("feed.csv", "assays.csv"):
        write(name, Path(name).read_text().replace("lot_01", "=lot"))
    assert cli(f"{SOLVE} approach=chance method.confidence=0.7 --out out").code == 0
    assert Path("out/tradeoff.png").stat().st_size > 10_000
    record = json.loads(cli(f"{SOLVE} --out out --json").out)
    assert json.loads(Path("out/result.json").read_text()) == record
    assert sorted(path.name for path in Path("out").glob("[!.]*")) == [
        *("constraints.csv", "decision.csv", "estimate.csv", "model.mps", "report.html"),
        *("result.json", "results.xlsx"),
    ]
    assert Path("out/decision.csv").read_text().splitlines()[1].startswith("'=lot,")
    for again in ("out/model.mps", "feed.csv out/estimate.csv estimator=nominal"):
        found = json.loads(cli(f"solve {again} tracking=off --json").out)
        assert found["objective"] == pytest.approx(record["objective"])


def test_a_failed_write_leaves_the_old_results(cli, monkeypatch):
    cli(f"{SOLVE} --out out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("lqs.own_data.output.mps_writer.write_model", full_disk)
    refused(cli(f"{SOLVE} estimator=nominal --out out"), "No space left")
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_estimate_in_each_format(cli):
    write("assays.csv", Path("assays.csv").read_text().replace("lot_01", "=1+1"))
    wanted = lqs.Adaptive().fit(lqs.read_observations("assays.csv")).matrix
    for suffix in ("csv", "xlsx", "npy", "npz"):
        assert cli(f"estimate assays.csv --out e.{suffix}").code == 0
    for name in ("e.csv", "e.xlsx", "e.npy"):
        np.testing.assert_allclose(np.asarray(lqs.read_observations(name))[0], wanted)
    np.testing.assert_allclose(np.load("e.npz")["estimate"], wanted, rtol=1e-13)
    cell = openpyxl.load_workbook("e.xlsx").active["B1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_prior_from_a_file_is_matched_by_name(cli):
    cli("estimate assays.csv --out e.csv")
    rows = list(csv.reader(Path("e.csv").read_text().splitlines()))
    write("my prior, é=1.csv", "\n".join(",".join(row) for row in [rows[0], *rows[:0:-1]]))
    found = [
        json.loads(cli(*SOLVE.split(), "--json", "target=prior", f"target.path={name}").out)
        for name in ("e.csv", "my prior, é=1.csv")
    ]
    assert found[0] == found[1] != json.loads(cli(f"{SOLVE} --json").out)


def test_no_solution_exits_with_one_and_says_why(cli):
    write("tight=1.csv", "constraint,x,y,sense,rhs\nmaximize,1,1,,\nlow,1,0,>=,2\nhigh,1,0,<=,1\n")
    result = cli("solve tight=1.csv tracking=off")
    assert (result.code, "low, high" in result.out) == (1, True)
    write("open.csv", Path("tight=1.csv").read_text().replace("<=,1", "<=,3"))
    result = cli("solve open.csv tracking=off --json")
    assert (result.code, json.loads(result.out)["culprits"]) == (1, ["y"])
    result = cli(f"{SOLVE} method=chance method.confidence=0.99999")
    assert (result.code, "highest confidence" in result.out) == (1, True)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve feed.csv", ["No coefficient at all", "protein"]),
        ("solve feed.csv nothing=1.csv", ["no file nothing=1.csv"]),
        ("solve assays.csv feed.csv", ["model comes first"]),
        (f"{SOLVE} --value valeu", ["did you mean 'value'"]),
        (f"{SOLVE} estimator=finite_oracle", ["true matrix"]),
        (f"{SOLVE} estimator=nominal,adaptive", ["sweep"]),
        (f"{SOLVE} sigma=2", ["Unknown key"]),
        (f"{SOLVE} --out feed.csv", ["Cannot write"]),
        ("estimate assays.csv --out assays.csv", ["is an input"]),
        ("estimate assays.csv --out e.pdf", [".xlsx"]),
        ("solve", ["at least one file"]),
        ("sovle", ["no command"]),
    ],
)
def test_bad_input_gets_one_line(cli, command, words):
    refused(cli(command), *words)


def test_the_papers_estimator_on_mixed_units_warns(cli):
    assert "estimator=adaptive" in cli(f"{SOLVE} estimator=shrinkage").err


def test_a_solve_is_logged_with_its_inputs_hashes(cli, store):
    record = json.loads(cli("solve feed.csv assays.csv --json").out)
    (run,) = runs("FINISHED")
    wanted = hashlib.sha256(Path("assays.csv").read_bytes()).hexdigest()
    assert run.data.params["observations.1.sha256"] == wanted
    assert run.data.metrics["objective"] == record["objective"]
    assert run.data.tags["lqs.format_version"] == "1"


@pytest.mark.opt_in
def test_imports_stay_light():
    script = f"""
import sys, lqs
def loaded(*names): return [name for name in names if name in sys.modules]
lqs.Problem, lqs.Adaptive, lqs.WassersteinDRO, lqs.ChanceConstrained, lqs.IIDNoise, lqs.Shortfall
assert not loaded("mlflow", "hydra", "pandas", "matplotlib", "cvxpy")
from lqs.cli.main import main
assert main({SOLVE.split()}) == 0 and not loaded("mlflow", "cvxpy")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not Path("mlruns").exists()
    assert all(getattr(lqs, name) for name in lqs.__all__)

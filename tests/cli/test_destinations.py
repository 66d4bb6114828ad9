"""No command loses a file of the user's."""

import os
import shutil
import tarfile
import time
from pathlib import Path

import openpyxl
import pytest
from helpers import ROOT, refused, runs, write

from lqs.experiments.output.destination import DECISION, REPORT, VALIDATION, Folder
from lqs.experiments.output.short_paths import ShortPaths
from lqs.model.errors import InputError

SOLVE = "solve feed.csv lab.csv tracking=off"


@pytest.fixture(autouse=True)
def _inputs(_in_a_temporary_folder):
    for name in ("feed.csv", "lab.csv"):
        shutil.copy(ROOT / "examples" / name, name)


def fill(contents, *names, **options):
    with Folder(Path("out"), contents, **options).writing() as scratch:
        for name in names:
            (scratch / name).write_text(f"{name} at {time.time_ns()}")


def listed():
    return sorted(path.name for path in Path("out").glob("[!.]*"))


def test_a_folder_gives_up_only_its_own_unedited_files():
    write("out/paired_2024.pdf", "mine")
    fill(REPORT, "results.csv", "paired_01.pdf", "paired_02.pdf")
    fill(VALIDATION, "validation.json")
    fill(REPORT, "results.csv", "paired_01.pdf")
    assert listed() == ["paired_01.pdf", "paired_2024.pdf", "results.csv", "validation.json"]
    write("out/paired_01.pdf", "edited")
    write("out/results.tex", "mine")
    with pytest.raises(InputError, match=r"paired_01.pdf, results.tex.*--force"):
        Folder(Path("out"), REPORT)
    fill(REPORT, "results.tex", force=True)
    assert listed() == ["paired_01.pdf", "paired_2024.pdf", "results.tex", "validation.json"]
    assert Path("out/results.tex").read_text() != "mine"


def test_a_file_that_appears_during_the_work_is_kept():
    folder = Folder(Path("out"), DECISION)
    mine = write("out/model.mps", "mine")
    with pytest.raises(InputError, match=r"model\.mps"), folder.writing() as scratch:
        (scratch / "model.mps").write_text("ours")
    assert mine.read_text() == "mine"


def test_a_damaged_list_vouches_for_nothing():
    fill(DECISION, "model.mps")
    write("out/.lqs-written.json", "[1")
    with pytest.raises(InputError, match=r"model\.mps"):
        fill(DECISION, "model.mps")


@pytest.mark.parametrize("release", ["2ff3aac", "ccc7d8d"])
@pytest.mark.opt_in
def test_a_folder_of_an_earlier_release_is_written_again_unless_it_was_edited(cli, release):
    with tarfile.open(ROOT / "tests/releases" / release / "project.tar.xz") as archive:
        archive.extractall(filter="data")
    shutil.copytree("results", "edited")
    assert cli(f"{SOLVE} --out results").code == 0
    write("edited/decision.csv", "with my remarks")
    older = write("edited/tradeoff.csv", "mine, from long before")
    os.utime(older, (0, 0))
    refused(cli(f"{SOLVE} --out edited"), "since: decision.csv, tradeoff.csv.")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (SOLVE, "results.xlsx"),
        ("validate feed.csv lab.csv", "validation.png"),
        ("solve -m feed.csv lab.csv method.confidence=0.8,0.9", "results.tex"),
        ("bench repetitions=1", "cases.csv"),
    ],
)
def test_each_command_refuses_before_any_work(cli, command, name):
    mine = write(f"out/{name}", "mine")
    refused(cli(f"{command} --out out"), name, "--force")
    assert (mine.read_text(), listed(), Path("mlruns").exists()) == ("mine", [name], False)


@pytest.mark.opt_in
def test_reports_follow_the_rule(cli, store):
    mine, sweep = write("reports/s/results.tex", "mine"), "run p=5 repetitions=2 experiment_name=s"
    refused(cli(f"{sweep} report=true"), "results.tex")
    assert not runs()
    cli(sweep)
    refused(cli("report s"), "results.tex")
    assert mine.read_text() == "mine"
    assert cli("report s --force").code == 0
    assert "tabular" in mine.read_text()


def test_an_input_is_never_written_over_even_by_force(cli):
    os.rename("lab.csv", "results.csv")
    before = Path("results.csv").read_bytes()
    for command in (
        "solve -m feed.csv results.csv method=chance --out . --force",
        "estimate results.csv --out results.csv",
        "read feed.csv results.csv --save results.csv",
    ):
        refused(cli(command), "results.csv is an input")
    assert Path("results.csv").read_bytes() == before
    for _ in range(2):  # a single file may be replaced
        assert cli("read feed.csv results.csv --save how.yaml").code == 0
    refused(cli("read feed.csv results.csv --reading how.yaml --save how.yaml"), "is an input")


@pytest.mark.opt_in
def test_what_is_handed_on_has_no_folders(cli, store):
    here = str(Path.cwd())
    cli("solve", f"{here}/feed.csv", f"{here}/lab.csv", "tracking=off", "--out", "one")
    cli("solve", "-m", f"{here}/feed.csv", f"{here}/lab.csv", "method=lp", "--out", "many")
    summary = str([*openpyxl.load_workbook("one/results.xlsx")["Summary"].values])
    for text in (summary, *(Path(name, "report.html").read_text() for name in ("one", "many"))):
        assert "lab.csv" in text
        assert here not in text


def test_files_of_one_name_are_still_told_apart():
    short = ShortPaths(
        [Path("/my data/june/lab.csv"), Path("/my data/july/lab.csv"), Path("/m.lp")]
    )
    assert short("/my data/june/lab.csv, line 3; /m.lp") == "june/lab.csv, line 3; m.lp"

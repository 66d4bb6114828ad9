"""Our code around MOSEK, with a double for its optimiser and its licence server."""

import json

import numpy as np
import pytest
from helpers import ROOT, paper, runs

import lqs
from lqs.solvers.backends import licence

PROBLEM = lqs.Problem([3, 2], [4, 6], [[1, 1], [1, 3]])
_, NOISY, OBSERVATIONS = paper(4, 6, sigma=0.3)
PROGRAMS = {
    "linear": lambda solver: lqs.LinearProgram(solver=solver).solve(PROBLEM),
    "conic": lambda solver: lqs.WassersteinDRO(0.3, solver=solver).solve(NOISY, OBSERVATIONS),
    "integer": lambda solver: lqs.LinearProgram(solver=solver).solve(PROBLEM.replace(integer=True)),
}
SMALL = "run -m approach=nominal,dro p=6 sigma=0.5 repetitions=2"


@pytest.mark.parametrize(
    ("feature", "code", "words"),
    [
        ("pts", "err_license_expired", "has expired. Renew"),
        ("pts", "err_license_version", r"another version than 1\d\.\d"),
        ("pts", "err_license_cannot_connect", "server cannot be reached.*MOSEKLM_LICENSE_FILE"),
        ("pts", "err_flexlm", r"refuses its licence \(err_flexlm\)"),
        ("pton", "err_license_feature", "lacks the feature PTON"),
    ],
)
def test_a_licence_that_fails_gives_its_cause(double, feature, code, words):
    double.licence[feature] = code
    with pytest.raises(lqs.InputError, match=words):
        PROGRAMS["conic"](lqs.Mosek())
    with pytest.warns(lqs.LqsWarning, match=f"{words}.*goes on with an open solver"):
        assert PROGRAMS["conic"](lqs.AutoSolver()).solver == "clarabel"
    if feature == "pton":
        assert PROGRAMS["linear"](lqs.AutoSolver()).solver == "mosek"


def test_having_no_licence_is_no_fault_under_auto(double):
    double.licence["pts"] = "err_missing_license_file"
    assert PROGRAMS["linear"](lqs.AutoSolver()).solver == "highs"
    with pytest.raises(lqs.InputError, match=r"mosek\.com.*solver=auto"):
        PROGRAMS["linear"](lqs.Mosek())


@pytest.mark.parametrize("kind", PROGRAMS)
@pytest.mark.parametrize(
    ("fault", "words"), [("stall", "stalled"), ("err_license_server", "does not answer")]
)
def test_auto_goes_on_with_an_open_solver(double, kind, fault, words):
    right = PROGRAMS[kind](lqs.AutoSolver())
    double.faults = [fault] * 9
    with pytest.warns(lqs.LqsWarning, match=f"{words}.*open solver"):
        decision = PROGRAMS[kind](lqs.AutoSolver())
    assert (decision.status, decision.objective) == ("optimal", pytest.approx(right.objective))
    assert (right.solver, decision.solver) == ("mosek", "clarabel" if kind == "conic" else "highs")


def test_a_lost_server_is_not_asked_again_until_the_next_job(double):
    method = lqs.WassersteinDRO(solver=lqs.AutoSolver())
    double.faults = ["err_license_cannot_connect"]
    with pytest.warns(lqs.LqsWarning, match="cannot be reached"):
        method.solve(NOISY, OBSERVATIONS)
    assert double.calls["linear"] + double.calls["conic"] == 1
    assert method.solve(NOISY, OBSERVATIONS).solver == "mosek"


@pytest.mark.parametrize("claim", ["infeasible", "unbounded"])
def test_a_false_claim_is_not_believed(double, claim):
    double.faults = [claim, "", claim, ""] if claim == "unbounded" else [claim] * 2
    with pytest.warns(lqs.LqsWarning, match=f"calls the model {claim}"):
        assert PROGRAMS["linear"](lqs.Mosek()).status == "inaccurate"
    double.faults = [claim]
    with pytest.warns(lqs.LqsWarning, match=f"MOSEK calls a program {claim}"):
        assert PROGRAMS["linear"](lqs.AutoSolver()).objective == 12


@pytest.mark.parametrize("margin", [0, 0.3])
@pytest.mark.parametrize("claim", ["infeasible", "unbounded"])
def test_a_plugins_claim_is_checked_too(claim, margin):
    class Claims(lqs.Solver):
        cones = True

        def solve(self, program):
            return lqs.Solution(lqs.Status(claim))

    method = lqs.WassersteinDRO(margin, solver=Claims())
    with pytest.warns(lqs.LqsWarning, match=f"calls the model {claim}"):
        assert method.solve(NOISY, OBSERVATIONS).status == "inaccurate"
    truly = (
        NOISY.replace(lower=1) if claim == "infeasible" else NOISY.replace(b=NOISY.b, sense=">=")
    )
    assert method.solve(truly, OBSERVATIONS).status == claim


def test_a_job_holds_one_token_and_gives_it_back(cli, double):
    assert cli(f"{SMALL} solver=mosek screening=false tracking=off").code == 0
    assert double.calls["conic"] > 5
    assert (double.calls["checkouts"], double.held) == (2, set())  # one token of each feature


def test_a_wait_for_a_token_says_so(double, capsys):
    double.licence["pts"] = "err_license_max"
    with pytest.warns(lqs.LqsWarning, match="waited for a token"):
        assert PROGRAMS["linear"](lqs.AutoSolver()).solver == "mosek"
    assert "lqs waits for one" in capsys.readouterr().err


def test_the_second_token_is_not_taken_while_the_first_is_busy(double):
    double.licence["pts"] = "err_license_max"
    with licence.holding_tokens(), pytest.warns(lqs.LqsWarning, match="waited"):
        licence.take_tokens(cones=True)
    assert double.calls["checkouts"] == 0


def test_threads_follow_slurms_cores(double, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    PROGRAMS["linear"](lqs.Mosek())
    assert double.threads == [3]


@pytest.mark.opt_in
def test_runs_say_who_solved_and_stay_finished_when_a_licence_goes(cli, double, store):
    out = cli(f"{SMALL} report=true").out
    assert "Decisions solved: 2 by MOSEK, 2 by lqs's own cone solver." in out
    assert "2 by MOSEK" in next(store.location.folder.parent.rglob("report.html")).read_text()
    frame = lqs.load_runs().set_index("approach")
    assert frame["count/solved_by/mosek"]["nominal"] == frame["count/solved_by/newton"]["dro"] == 2
    double.licence["pts"] = "err_missing_license_file"
    licence.CODES.clear()
    assert "2 already finished" in cli(SMALL).out
    assert "2 by HiGHS" in cli(SMALL.replace("repetitions=2", "repetitions=4")).out
    assert lqs.load_runs().solver.tolist() == ["auto", "auto"]


@pytest.mark.parametrize("command", ["solve", "validate"])
def test_a_run_on_own_data_says_who_solved(cli, double, store, command):
    files = (ROOT / "examples" / name for name in ("feed.csv", "assays.csv"))
    result = json.loads(cli(command, *files, "method=lp", "--json").out)
    assert runs()[0].data.metrics["count/solved_by/mosek"] == result.get("splits", 1)


@pytest.mark.opt_in
def test_the_check_compares_mosek_with_the_open_solvers(cli, double):
    done = cli("check solver=mosek")
    assert (done.code, done.out.count("ok       MOSEK on")) == (0, 3)
    assert all(double.calls[kind] for kind in PROGRAMS)
    double.faults = ["stall"] * 9999
    done = cli("check solver=mosek")
    assert (done.code, done.out.count("FAILED   MOSEK on")) == (1, 3), done.out
    double.licence["pts"] = "err_license_expired"
    licence.CODES.clear()
    assert "FAILED   solver=mosek: The MOSEK licence has expired" in cli("check solver=mosek").out


def test_mosek_takes_a_program_without_rows(double):
    problem = lqs.Problem([1, -1], np.zeros(0), np.zeros((0, 2)), upper=2)
    assert lqs.LinearProgram(solver=lqs.Mosek()).solve(problem).objective == 2

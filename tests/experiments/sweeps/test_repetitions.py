"""Scoring apart from fitting: metrics, top-ups, approaches, and repetitions loaded back."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import refused, runs, write

import lqs
from lqs.experiments.reports import view

SMALL = "p=8 sigma=0.5"
COUNTED = """
import lqs

@lqs.plugin("counted")
class Counted(lqs.Estimator):
    def fit(self, observations):
        with open("fits", "a") as log:
            log.write(".")
        return lqs.Estimate(observations.mean(axis=0) + 0.01 * self.rng.normal())

@lqs.plugin("worst_excess")
class WorstExcess(lqs.Metric):
    label = "Largest violation"

    def evaluate(self, repetition):
        return (repetition.problem.A @ repetition.decision.x - repetition.problem.b).max()
"""
SECOND = """
import math
import lqs
FACTOR = {}

@lqs.plugin("total")
class Total(lqs.Metric):
    direction = "maximize"

    def evaluate(self, repetition):
        return FACTOR * math.fsum(repetition.decision.x)
"""


def fits():
    """Since the last call."""
    count = len(Path("fits").read_text()) if Path("fits").exists() else 0
    Path("fits").unlink(missing_ok=True)
    return count


def numbers(frame):
    timed = [key for key in frame if key.startswith("solve_time")]
    return frame.drop(columns=["run_id", *timed]).sort_index(axis=1)


def run(line, **options):
    return lqs.run(*f"{SMALL} {line}".split(), **options)


@pytest.fixture(autouse=True)
def _plugins(_in_a_temporary_folder):
    write("plugins/mine.py", COUNTED)


@pytest.mark.opt_in
def test_repetitions_add_up_to_a_fresh_run_and_supersede_fewer(store):
    sweep = "approach=dro,counted metrics=[worst_excess]"
    run(f"{sweep} repetitions=3")
    topped_up = run(f"{sweep} repetitions=5")
    assert fits() == 5
    fresh = run(f"{sweep} repetitions=5 tracking=off")
    pd.testing.assert_frame_equal(numbers(topped_up), numbers(fresh), check_exact=True)
    (longer,) = [own for own in runs()[:2] if own.data.params["approach"] == "dro"]
    assert set(
        pd.read_csv(
            store.client.download_artifacts(longer.info.run_id, "curves.csv", ".")
        ).repetition
    ) == {0, 1, 2, 3, 4}
    fits()
    assert list(run(f"{sweep} repetitions=2").repetitions) == [2, 2]
    assert (fits(), list(lqs.load_runs().repetitions)) == (0, [5, 5])

    experiment = store.experiments()["lqs"]
    view.save(store, experiment)
    state = json.loads(store.client.get_experiment(experiment).tags["mlflow.sharedViewState.lqs"])
    shown = store.runs([experiment], state["searchFilter"])
    assert [own.params["repetitions"] for own in shown] == ["5", "5"]
    charted = {chart.get("metricKey", chart["type"]) for chart in state["compareRunCharts"]}
    assert {"frobenius_loss", "worst_excess", "SCATTER"} <= charted


@pytest.mark.opt_in
def test_a_metric_is_added_to_a_finished_run_without_a_fit(cli, store):
    sweep = f"run approach=counted {SMALL} repetitions=3"
    assert "Largest violation" in cli(f"{sweep} metrics=[worst_excess]").out
    (before,) = runs()
    assert fits() == 3
    write("plugins/total.py", SECOND.format(1))
    assert "scored anew" in cli(f"{sweep} metrics=[total] tags.draft=2").out
    (after,) = runs()
    assert before.data.metrics.items() < after.data.metrics.items()
    assert (after.data.tags["draft"], after.data.tags["lqs.command"]) == (
        "2",
        before.data.tags["lqs.command"],
    )
    assert len(store.client.get_metric_history(after.info.run_id, "repetition/worst_excess")) == 3
    totals = [lqs.load_repetition(after.info.run_id, k).decision.x.sum() for k in range(3)]
    assert list(lqs.load_runs(repetitions=True).total) == pytest.approx(totals)
    assert "already finished" in cli(f"{sweep} metrics=[worst_excess,total]").out

    write("plugins/total.py", SECOND.format(20))
    assert cli(f"{sweep} metrics=[total]").code == 0
    assert lqs.load_runs().total.item() == pytest.approx(20 * np.mean(totals))
    assert fits() == 0


def test_a_failing_metric_costs_no_decision(cli, store):
    write("plugins/total.py", SECOND.format(None))
    sweep = f"run approach=counted {SMALL} repetitions=2 metrics=[total]"
    failed = cli(sweep)
    run_id = runs("FINISHED")[0].info.run_id
    assert (failed.code, fits()) == (1, 2)
    assert "the metric total" in failed.err
    assert f"lqs rerun {run_id} --repetition 0" in failed.err
    write("plugins/total.py", SECOND.format(1))
    assert (cli(sweep).code, fits(), len(runs())) == (0, 0, 1)
    assert lqs.load_runs().total.item() > 0


def test_a_loaded_repetition_is_fitted_only_on_request(store):
    rows = run("approach=counted repetitions=3 metrics=[worst_excess]", repetitions=True)
    fits()
    loaded = lqs.load_repetition(rows.run_id[0][:8], 2)
    assert (loaded.index, loaded.decision.status, loaded.observations.shape) == (
        2,
        "optimal",
        (3, 8, 8),
    )
    assert loaded.excess.max() == pytest.approx(rows.worst_excess[2])
    assert loaded.optimum.objective == pytest.approx(rows.true_objective[2])
    assert fits() == 0
    error = loaded.decision.estimate.matrix - loaded.problem.A
    assert np.mean(error**2) == pytest.approx(rows.frobenius_loss[2])
    assert loaded.decision.risk.expected_ratio == pytest.approx(rows.predicted_violation_ratio[2])
    assert fits() == 1
    with pytest.raises(ValueError, match="read-only"):
        loaded.problem.A[0, 0] = 1
    with pytest.raises(lqs.InputError, match="0 to 2"):
        lqs.load_repetition(rows.run_id[0], 3)

    write("plugins/mine.py", COUNTED.replace("0.01", "0.5"))
    with pytest.warns(lqs.LqsWarning, match="estimator=counted has changed"):
        edited = lqs.load_repetition(rows.run_id[0], 2)
    np.testing.assert_array_equal(edited.decision.x, loaded.decision.x)
    with pytest.warns(lqs.LqsWarning, match="another decision"):
        assert edited.decision.estimate


@pytest.mark.opt_in
def test_rerun_says_whether_the_numbers_agree_and_runs_no_stored_source(cli, store):
    for command in ("init", "add .", "-c user.name=a -c user.email=a@b.example commit -m one"):
        subprocess.run(["git", *command.split()], check=True, capture_output=True)
    cli(f"run approach=counted {SMALL} repetitions=2 metrics=[worst_excess] scope=batch")
    (stored,) = runs()
    head = subprocess.run(["git", "rev-parse", "HEAD"], capture_output=True, text=True).stdout
    assert stored.data.tags["mlflow.source.git.commit"] == head.strip()
    (source,) = Path("mlruns").rglob("mine.py")
    assert source.read_text() == Path("plugins/mine.py").read_text()
    source.write_text("open('executed', 'w')")
    rerun = f"rerun {stored.info.run_id}"
    same = cli(rerun)
    assert (same.code, same.err, "agree" in same.out) == (0, "", True)
    assert "lqs run approach=counted p=8" in same.out

    write("plugins/mine.py", COUNTED.replace("0.01", "0.5"))
    fits()
    edited = cli(f"{rerun} --repetition 1")
    assert (edited.code, fits(), "repetition 1: worst_excess is" in edited.out) == (1, 1, True)
    assert edited.err.count("has changed") == 2  # the estimator, and the metric in its file
    assert str(source.parent.absolute()) in edited.err
    Path("plugins/mine.py").unlink()
    refused(cli(rerun), "estimator=counted", "stored source")
    config = source.parents[1] / "config.yaml"
    config.write_text("method: {_target_: os.mkdir, path: executed}")
    refused(cli(rerun), "os.mkdir")
    assert (Path("executed").exists(), len(runs())) == (False, 1)


def test_a_failure_names_its_repetition_and_can_be_debugged(cli, store, monkeypatch):
    fails_second = "1 / (len(open('fits').read()) - 2)"
    write("plugins/mine.py", COUNTED.replace("self.rng.normal()", fails_second))
    sweep = f"run approach=counted {SMALL} repetitions=3"
    failed = cli(sweep)
    command = failed.err.partition("To debug it: lqs ")[2].splitlines()[0]
    assert command == f"rerun {runs()[0].info.run_id} --repetition 1 --pdb"
    assert ("In repetition 1" in failed.err, "Traceback" in failed.err) == (True, False)
    Path("fits").write_text(".")
    stopped = []
    monkeypatch.setattr("pdb.post_mortem", stopped.append)
    assert (cli(command).code, len(stopped)) == (1, 1)

    fits()
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    assert fails_second in cli(sweep).err
    assert "Traceback" in cli("run sigma=-1").err


def test_random_numbers_depend_on_the_repetition_alone():
    draw = 'diagnostics={"draw": self.rng.random()}'
    write("plugins/mine.py", COUNTED.replace("+ 0.01 * self.rng.normal()", f", {draw}"))
    rows = run(
        "estimator=counted method=lp,robust risk_from=adaptive seed=0,1 repetitions=2 tracking=off",
        repetitions=True,
    )
    draws = rows.groupby(["seed", "repetition"]).draw
    assert (rows.draw.nunique(), draws.nunique().max()) == (4, 1)


@pytest.mark.opt_in
def test_estimators_methods_and_targets_are_approaches(cli):
    frame = run(
        "approach=shrinkage,counted,chance,masked target.rows=[0] repetitions=1 tracking=off"
    )
    assert frame[["approach", "estimator", "method"]].values.tolist() == [
        ["shrinkage", "shrinkage", "lp"],
        ["counted", "counted", "lp"],
        ["chance", "shrinkage", "chance"],
        ["masked", "shrinkage", "lp"],
    ]
    assert list(frame.target.fillna("")) == ["ones", "", "ones", "masked"]
    with pytest.warns(lqs.LqsWarning, match="estimator=counted changes approach=shrinkage"):
        changed = run("approach=shrinkage estimator=counted repetitions=1 tracking=off")
    assert changed.approach.item() == "counted"
    write("plugins/other.py", "import lqs\n@lqs.plugin('counted')\nclass T(lqs.Ones): pass")
    refused(cli("run approach=counted"), "estimator=counted or target=counted")


@pytest.mark.opt_in
def test_a_search_learns_its_direction_from_the_metric(cli):
    write("plugins/total.py", SECOND.format(1))
    search = "hydra/sweeper=optuna hydra.sweeper.n_trials=2 sigma=interval(0.1,0.5) optimize=total"
    done = cli(f"run -m {search} p=6 repetitions=1 metrics=[worst_excess] tracking=off")
    assert (done.code, "the highest total" in done.out) == (0, True)


def test_a_decision_without_an_estimate_has_the_means_loss_and_a_nan_is_told():
    write(
        "plugins/mine.py",
        """
        import numpy as np
        import lqs

        @lqs.plugin("guess")
        class Guess(lqs.Method):
            def decide_from(self, problem, estimate, observations):
                share = np.nan if self.rng.random() < 0.5 else 1.0
                return lqs.Decision("optimal", np.full(8, 0.1), diagnostics={"share": share})
        """,
    )
    with pytest.warns(lqs.LqsWarning, match=r"share is NaN or infinite in [1-7] of 8"):
        frame = run("approach=guess repetitions=8 tracking=off")
    assert (frame.alpha.item(), frame.frobenius_loss.item()) == (1, pytest.approx(0.25 / 3, 0.2))
    assert frame.share.item() == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("metrics=[worst_exess]", ["did you mean 'worst_excess'"]),
        ("-m metrics=worst_excess,violation_cvar", ["brackets"]),
        ("metric=worst_excess", ["metrics=[NAME]"]),
        ("metrics=[violation_cvar,{name:violation_cvar,level:0.5}]", ["as:NAME"]),
        ("metrics=[{name:violation_cvar,as:objective}]", ["another name"]),
        ("metrics=[{name:violation_cvar,level:2}]", ["level must be"]),
        ("tags=draft", ["tags={paper:draft}"]),
        ("tags={lqs.kind:mine}", ["lqs writes itself"]),
        ("report.basline=dro", ["did you mean 'baseline'"]),
    ],
)
def test_mistakes_get_one_line(cli, line, words):
    refused(cli(f"run {line}"), *words)

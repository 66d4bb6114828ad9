"""`lqs bench`, on a suite that is cut down to two small cases."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import refused, runs, write
from scipy import stats

import lqs
from lqs.experiments.bench import scores
from lqs.experiments.bench.suite import Bench, Suite
from lqs.experiments.jobs.catalogue import LOSS
from lqs.metrics.held_out import ErrorTotals

MODELS = ["problem=file", "noise=proportional", "noise.relative=0.02", "repetitions=3"]
PLUGINS = """
import numpy as np
import lqs

@lqs.plugin("doubled")
class Doubled(lqs.Estimator):
    def fit(self, observations):
        assert observations.shape[2] != 7, "seven columns"
        return lqs.Estimate(2 * observations.mean(axis=0))

@lqs.plugin("rows")
class Rows(lqs.LearnedTarget):
    def learn(self, means, context):
        return means.mean(axis=1, keepdims=True) + np.zeros(context.shape)

@lqs.plugin("peeks")
class Peeks(lqs.Estimator):
    oracle = True
    def fit(self, observations):
        return lqs.Estimate(self.truth.matrix)

@lqs.plugin("cautious")
class Cautious(lqs.Estimator):
    def fit(self, observations):
        return lqs.Estimate(1.15 * lqs.QuasiShrinkage().fit(observations).matrix)

@lqs.plugin("quits")
class Quits(lqs.Method):
    def decide_from(self, problem, estimate, observations):
        return lqs.Decision("infeasible")

@lqs.plugin("largest")
class Largest(lqs.Metric):
    direction = "maximize"
    def evaluate(self, repetition):
        return repetition.decision.estimate.matrix.mean()
"""


@pytest.fixture
def small(monkeypatch, store):
    write("plugins/mine.py", PLUGINS)
    cases = {f"p{p}": ["m=6", f"p={p}", "sigma=2", "repetitions=6"] for p in (7, 20)}
    monkeypatch.setattr(Suite, "load", lambda: Suite(1, ["nominal", "shrinkage"], cases, MODELS))
    rng = np.random.default_rng(0)
    _, row, column = (index.ravel() for index in np.indices((3, 5, 12)))
    table = pd.DataFrame({"constraint": row, "variable": column}).map("n{}".format)
    Path("data").mkdir()
    table.assign(value=rng.normal(50, 1, 180)).to_csv("data/flat.csv", index=False)
    write("data/short.csv", "constraint,variable,value\na,b,1\n")
    write("data/README.md", "No table.")


@pytest.mark.opt_in
def test_the_leaderboard_is_the_plugins_own_and_rivals_are_found_again(cli, small):
    done = cli("bench estimator=doubled --data data --out out launcher=basic")
    assert done.code == 0
    assert ["short.csv" in done.err, "README" in done.err] == [True, False]
    assert "doubled cannot run 'p7'" in done.err
    assert "seven columns" in Path("out/report.html").read_text()
    board = pd.read_csv("out/leaderboard.csv").set_index("approach")
    assert list(board.index) == ["shrinkage", "nominal", "doubled"]
    outcomes = board[["wins", "ties", "losses", "not_run"]].values.tolist()
    assert outcomes == [[0, 3, 0, 0], [0, 0, 3, 0], [0, 0, 3, 1]]

    with pytest.warns(lqs.LqsWarning, match="failed.*doubled"):
        rows = lqs.load_runs("bench-1", repetitions=True)
    losses = rows.pivot(index=["p", "repetition"], columns="approach", values="frobenius_loss")
    means = losses.groupby("p").mean()
    on_table = lqs.load_runs("bench-1-tables").set_index("approach").relative_error
    errors = [*(means.shrinkage / means.nominal), max(on_table["shrinkage"], 0.01)]
    assert board.error["shrinkage"] == pytest.approx(stats.gmean(errors))
    assert board.error["nominal"] == 1

    before = len(runs("FINISHED"))
    assert cli("bench target=rows --data data --baseline nominal launcher=basic").code == 0
    assert len(runs("FINISHED")) == before + 3
    board = pd.read_csv("reports/bench/leaderboard.csv").set_index("approach")
    assert (board.wins["rows"], board.ties["nominal"]) == (3, 3)
    assert "agree" in cli(f"rerun {runs()[0].info.run_id}").out


@pytest.mark.opt_in
def test_methods_are_ranked_by_regret_and_estimators_by_error(small):
    write("data/model.lp", "max\n obj: x + y\nst\n c1: 2 x + y <= 4\n c2: x + 3 y <= 5\nend\n")
    judged = {"approach": ["peeks", "cautious", "quits", "shortfall"], "launcher": "basic"}
    with pytest.warns(lqs.LqsWarning, match="short.csv"):
        board = lqs.bench(data="data", **judged).set_index("approach")
    assert (board.index[0], board.index[-1], board.kind["peeks"]) == ("peeks", "quits", "limit")
    assert board.filter(like="losses").loc["peeks"].sum() == board.not_run["peeks"] == 0
    assert board["rank"][["shortfall", "quits"]].tolist() == [1, 2]
    assert board["rank"]["shrinkage"] < board["rank"]["cautious"]
    assert (board.regret["quits"], board.estimator["shortfall"]) == (1, "adaptive")
    assert board.filter(like="wins").loc["quits"].sum() == 0
    assert board.cases[["shortfall", "cautious"]].tolist() == [3, 4]
    by_plugin = lqs.bench(estimator="cautious", by="largest", launcher="basic")
    assert (by_plugin.approach[0], by_plugin.largest_wins[0]) == ("cautious", 2)


def test_rare_blow_ups_lose_and_a_steady_bias_shows_whatever_the_rows_sizes():
    rng = np.random.default_rng(0)
    usual = rng.uniform(0.9, 1.1, 30)
    losses = {"nominal": usual, "twin": rng.permutation(usual), "wild": np.r_[1e6, usual[1:]]}
    tables = {
        name: {"repetition": range(30), "objective": usual, "frobenius_loss": loss}
        for name, loss in losses.items()
    }
    outcomes = [score.outcome for score in scores.of_simulation(tables, [LOSS], "nominal", True)]
    assert outcomes == ["ties", "ties", "losses"]
    sizes = [np.ones(6)] * 2
    excess = {"mean": np.zeros(6), "high": 10.0 ** np.arange(6), "mixed": np.tile([2, -0.9], 3)}
    totals = {name: ErrorTotals([own] * 2, sizes) for name, own in excess.items()}
    assert [score.outcome for score in scores.of_table(totals, "mean")] == [
        "ties",
        "losses",
        "ties",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("estimator=dubled", ["did you mean 'doubled'"]),
        ("estimator=doubled sigma=1", ["suite, which is fixed"]),
        ("estimator=doubled method=chance", ["judged by itself"]),
        ("estimator=doubled estimator.k=1", ["estimator.k"]),
        ("--baseline nomial", ["did you mean 'nominal'"]),
        ("--data absent", ["no folder absent"]),
        ("--data plugins", ["has no table"]),
    ],
)
def test_mistakes_stop_it_before_any_work(cli, small, arguments, words):
    refused(cli(f"bench {arguments}"), *words)
    assert runs() == []


@pytest.mark.opt_in
def test_the_suite_is_as_published():
    bench = Bench.planned([], None, "shrinkage", None, "")
    jobs = bench.simulated.plan.jobs
    assert (bench.suite.version, len(jobs), len({job.data for job in jobs})) == (2, 114, 19)

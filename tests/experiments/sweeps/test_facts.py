"""Scores as facts, Hydra as its users expect it, and a notebook as a place to work."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import refused, runs, write

import lqs
from lqs.experiments.config.building import build
from lqs.experiments.config.overrides import expand, lines_of, parse
from lqs.experiments.store.runs import Run, current
from lqs.experiments.sweeps import slurm
from lqs.model.component import IN_NOTEBOOK

SMALL = {"p": 6, "sigma": 0.5}
OFF = SMALL | {"repetitions": 2, "tracking": "off"}


def plugin(role, *body, name="mine", head=""):
    lines = [
        f"import os, sys, lqs, numpy as np\n{head}",
        f'@lqs.plugin("{name}")',
        f"class Mine(lqs.{role}):",
    ]
    write(f"plugins/{name}.py", "\n".join([*lines, *(f"    {line}" for line in body)]))


def metric(*body):
    plugin("Metric", "def evaluate(self, r):", *(f"    {line}" for line in body))


@pytest.mark.opt_in
def test_a_mean_is_of_every_repetition_under_the_metrics_present_version(store, monkeypatch):
    metric('assert r.index != 3 or "FAULT" not in os.environ', "return r.index")
    lqs.run(repetitions=2, metrics=["mine"], **SMALL)
    monkeypatch.setenv("FAULT", "1")
    with pytest.warns(lqs.LqsWarning, match="FAILED the metric"):
        assert "mine" not in lqs.run(repetitions=5, metrics=["mine"], **SMALL)
    monkeypatch.delenv("FAULT")
    assert lqs.run(repetitions=7, metrics=["mine"], **SMALL).mine[0] == 3
    metric("return 1 if r.index < 2 else None")
    lqs.run(repetitions=3, metrics=["mine"], **SMALL)
    assert lqs.load_runs()[["mine", "mine_n", "repetitions"]].values.tolist() == [[1, 2, 3]]


def test_two_runs_of_the_same_decisions_pool_their_scores():
    def run(name, started, **metrics):
        tags = {f"lqs.metric.{key}": '{"version": "1"}' for key in metrics}
        return Run(name, name, "FINISHED", started, {"repetitions": "3"}, tags, metrics, str)

    (counting,) = current([run("before", 1, first=1.0), run("outage", 2, second=2.0)])
    assert (counting.id, counting.metrics) == ("outage", {"first": 1, "second": 2})


def test_damaged_repetitions_are_noticed_and_computed_again(store):
    stored = lqs.run(approach=["nominal", "shrinkage"], repetitions=3, **SMALL)
    before = lqs.compare().difference.tolist()
    folder = Path("mlruns/artifacts", stored.run_id[1], "artifacts")
    (folder / "repetitions.csv").write_text("repetition\n")
    assert lqs.compare().difference.tolist() == before
    (folder / "repetitions.json").write_text("{")
    with pytest.warns(lqs.LqsWarning, match="damaged"):
        assert lqs.compare().empty
    assert len(lqs.run(approach=["nominal", "shrinkage"], repetitions=4, **SMALL)) == 2


@pytest.mark.opt_in
def test_failures_and_partial_means_are_marked_and_frontiers_compared(cli, store):
    plugin("Estimator", "def fit(self, y):", "    return 1 / 0", name="picky")
    metric("return r.index if r.index else None")
    done = cli(
        "run -m approach=nominal,picky,chance method.confidence=0.5,0.99 p=6 sigma=1 repetitions=4 "
        "metrics=[mine] report=true"
    )
    latex = Path("reports/lqs/results.tex").read_text()
    for text in done.out, latex:
        assert " over 3 of 4" in text
        assert any("picky" in line and "failed" in line.lower() for line in text.splitlines())
        assert any("chance" in line and "shrinkage" in line for line in text.splitlines())
    assert pd.read_csv("reports/lqs/results.csv").status.tolist() == ["finished"] * 3 + ["failed"]
    with pytest.warns(lqs.LqsWarning, match="failed.*picky"):
        figure, means = lqs.plot(metrics="mine"), lqs.load_runs()
    assert "picky" in figure.axes[0].texts[0].get_text()
    chance = means[means.approach == "chance"].sort_values("violation_ratio")
    nominal = means.set_index("approach").loc["nominal"]
    on_the_line = np.interp(
        nominal.violation_ratio, chance.violation_ratio, chance.relative_objective
    )
    (difference,) = pd.read_csv("reports/lqs/frontier.csv").difference
    assert difference == pytest.approx(nominal.relative_objective - on_the_line)


def test_the_named_estimator_decides_or_is_refused(cli):
    settings = OFF | {"problem": "families", "method": "chance", "m": 10, "p": 20}
    own = lqs.run(estimator=["shrinkage", "adaptive"], **settings)
    borrowed = lqs.run(estimator="shrinkage", risk_from="adaptive", **settings)
    assert own.objective[0] != pytest.approx(own.objective[1], 1e-3)
    assert borrowed.objective[0] == pytest.approx(own.objective[1])
    plugin("Estimator", "def fit(self, y):", "    return lqs.Estimate(y.mean(0))")
    refused(cli("run estimator=mine method=shortfall p=6 tracking=off"), "risk_from=adaptive")


@pytest.mark.opt_in
def test_a_notebooks_plugin_is_swept_and_edited_and_experiments_are_compared(store, monkeypatch):
    namespace = {"__name__": "__main__", "lqs": lqs, "np": np, "SLOPE": 1}
    monkeypatch.setitem(IN_NOTEBOOK, "ramp", None)
    exec(
        "@lqs.plugin('ramp')\nclass Ramp(lqs.TargetMatrix):\n"
        "    def build(self, context): return 1 + SLOPE * np.indices(context.shape)[0]",
        namespace,
    )
    lqs.run(approach="shrinkage", repetitions=2, experiment_name=1.10, **SMALL)
    for slope in 1, 1, 0:
        namespace["SLOPE"] = slope
        lqs.run("experiment_name=1.10", approach=namespace["Ramp"], repetitions=2, **SMALL)
        (difference,) = lqs.compare(["1.1", "1.10"], "shrinkage", "frobenius_loss").difference
        assert (difference > 1e-9) == bool(slope)
    assert len(runs()) == 3


@pytest.mark.opt_in
def test_libraries_random_numbers_repeat_and_the_users_go_on(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    plugin(
        "Estimator",
        "def fit(self, y):",
        "    return lqs.Estimate(y[0] + shift.BY + np.random.rand())",
        head="import shift",
    )
    losses = []
    for seed, by in (1, 0), (2, 0), (2, 10):
        write("shift.py", f"BY = {by}")
        np.random.seed(seed)
        losses.append(lqs.run(estimator="mine", **OFF).frobenius_loss[0])
        assert np.random.rand() == np.random.RandomState(seed).rand()
    assert losses[0] == losses[1] < losses[2] - 50
    del sys.modules["shift"]


def test_a_subclass_gets_its_parents_arguments_and_noise_may_leave_values_out():
    plugin(
        "QuasiShrinkage", "def __init__(self, **rest):", "    super().__init__(clip=True, **rest)"
    )
    plugin(
        "NoiseModel",
        "def sample(self, truth, n, rng):",
        "    y = rng.normal(truth, 1, (n, *truth.shape))",
        "    y[0, 0] = np.nan",
        "    return y",
        name="gaps",
    )
    settings = {"target": "costs", "noise": "gaps", "scope": "batch", "p": 6, "repetitions": 2}
    losses = lqs.run(
        "estimator.clip=true", estimator=["mine", "shrinkage"], tracking="off", **settings
    ).frobenius_loss
    assert losses[0] == losses[1]


def test_hydra_instantiates_with_its_reserved_keys():
    node = {"_target_": "lqs.QuasiShrinkage", "target": {"_target_": "lqs.Ones"}}
    assert isinstance(build(node | {"_partial_": True}).keywords["target"], lqs.Ones)
    assert build({"_target_": "lqs.MaskedOnes", "_args_": [[[0, 1]]]}).entries is not None
    with pytest.raises(lqs.InputError, match="target"):
        build(node | {"_recursive_": False})
    with pytest.raises(lqs.InputError, match="confidence must"):
        build({"_target_": "lqs.ChanceConstrained", "confidence": 2})


@pytest.mark.opt_in
def test_overrides_mean_what_hydras_users_expect(cli, store):
    swept = expand(parse(["sigma=range(0.1,0.35,0.1)", "+approach=dro"]))
    assert lines_of(swept[-1]) == ("sigma=0.3", "approach=dro")
    tags = "tags.at=${now:%f} tags.job=${hydra:job.num}-${hydra:runtime.choices.noise}"
    assert cli(f"run -m p=4,5 sigma=0.5 repetitions=1 {tags}").code == 0
    assert len({run.data.tags["at"] for run in runs()}) == 1
    assert {run.data.tags["job"] for run in runs()} == {"0-iid", "1-iid"}
    assert cli("run ~tracking p=7 sigma=0.5 repetitions=1").code == 0
    assert len(runs()) == 2
    refused(cli("run -m seed=range(0,1000) p=range(1,1000)"), "100,000 jobs")
    refused(cli("run tags=" + "[" * 50), "nested")


def test_a_store_that_cannot_be_locked_can_be_read(store):
    lqs.run(repetitions=1, **SMALL)
    os.rename("mlruns/locks", "elsewhere")
    write("mlruns/locks", "no lock can be made here")
    assert len(lqs.load_runs(repetitions=True)) == 1


def test_a_slurm_result_may_be_late(monkeypatch):
    naps = []
    monkeypatch.setattr(
        slurm.time, "sleep", lambda _: naps.append(1) or (naps[2:] and write("job.json", ""))
    )
    slurm.await_files([Path("job.json")])
    assert len(naps) == 3

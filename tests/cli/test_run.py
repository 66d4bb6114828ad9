import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import DATA, ROOT, needs_data, refused, results, runs, write

from lqs.experiments.config.composition import Composer
from lqs.experiments.config.overrides import parse
from lqs.experiments.sweeps import plan as jobs

SMALL = "p=12 repetitions=3"


def artifact(store, run, name):
    return Path(store.client.download_artifacts(run.info.run_id, name, ".")).read_text()


def test_a_job_logs_all_that_is_needed_to_judge_and_repeat_it(cli, store):
    result = cli(
        "run -m approach=shrinkage,dro p=30 ratio=0.5 repetitions=4 seed=7 solver=clarabel"
    )
    assert result.code == 0
    assert all(word in result.out for word in ("by Clarabel", "objective", "lqs ui"))
    dro, shrinkage = runs("FINISHED")
    wanted = {"approach": "dro", "m": "15", "p": "30", "n": "3", "sigma": "2", "seed": "7"}
    assert (wanted | {"solver": "clarabel"}).items() <= dro.data.params.items()
    assert {"radius", "multiplier"} <= dro.data.metrics.keys()
    assert {"alpha", "beta"} <= shrinkage.data.metrics.keys()
    assert dro.data.tags["version.numpy"] == np.__version__
    assert yaml.safe_load(artifact(store, dro, "config.yaml"))["method"]["tau"] == 0.05
    assert "multiplier" in artifact(store, dro, "curves.csv")
    table = pd.read_csv(io.StringIO(artifact(store, shrinkage, "repetitions.csv")))
    for key in (
        "relative_objective",
        "violation_ratio",
        "violation_magnitude",
        "solve_time",
        "frobenius_loss",
        "predicted_violation_ratio",
    ):
        assert shrinkage.data.metrics[key] == pytest.approx(table[key].mean())
        assert shrinkage.data.metrics[f"{key}_se"] == pytest.approx(table[key].sem())
        series = store.client.get_metric_history(shrinkage.info.run_id, f"repetition/{key}")
        assert [point.value for point in sorted(series, key=lambda p: p.step)] == pytest.approx(
            list(table[key])
        )


@pytest.mark.opt_in
def test_approaches_see_the_same_data_whatever_the_order(cli, store):
    cli(f"run -m approach=nominal,shrinkage sigma=0.5,1 {SMALL}")
    first = runs()
    cli(f"run -m sigma=1,0.5 approach=shrinkage,nominal {SMALL} experiment_name=again")
    assert results(runs()[:4]) == results(first)
    assert len({round(run.data.metrics["noise_variance"], 12) for run in first}) == 2


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("sigam=2", ["'sigam'", "did you mean 'sigma'"]),
        ("aproach=dro", ["did you mean 'approach'"]),
        ("approach=drro", ["did you mean 'dro'"]),
        ("method.radios=1 approach=dro", ["did you mean 'radius'"]),
        ("-m n=3,1", ["n must be", "at least 2"]),
        ("sigma=-1", ["sigma must be"]),
        ("p=2.5", ["whole number"]),
        ("p=1,2", ["add -m"]),
        ("m=5 ratio=2", ["not both"]),
        ("p=1000000", ["limit"]),
        ("problem=file", ["problem.path="]),
        ("problem=file problem.path=whole.lp solver=clarabel", ["integer", "solver=highs"]),
        ("approach=dro solver=highs", ["cone", "solver=auto"]),
        ("estimator=multi_target estimator.targets=[ones,nope]", ["no target 'nope'"]),
        ("+method.speed=1", ["unexpected keyword argument 'speed'"]),
        ("sigma=${nope}", ["nope"]),
        ("method.confidence=0.9", ["Add method=chance"]),
        ("estimator=multi_target estimator.targets=[prior]", ["{name:prior,path:...}"]),
        ("p=10 target=masked target.rows=[50]", ["no row 50"]),
        ("noise=row_correlated covariance=equicorrelated covariance.rho=-0.5", ["rho must be"]),
        ("p", ["key=value"]),
        ("--nope", ["--nope"]),
    ],
)
def test_mistakes_get_one_line_before_any_work(cli, overrides, words):
    write("whole.lp", "Maximize\n x\nSubject To\n 2 x <= 3\nGeneral\n x\nEnd\n")
    refused(cli(f"run {overrides}"), *words)
    assert not Path("mlruns").exists()


@needs_data
@pytest.mark.parametrize(
    ("file", "noise", "optimum"),
    [
        ("knapsack/relaxed_30x500.mps", "sigma=2", 116619.008),
        (
            "netlib/israel.mps",
            "sigma=0.01 noise.row_scaled=true method.row_scaled=true",
            -896644.822,
        ),
    ],
)
@pytest.mark.opt_in
def test_a_file_as_the_truth(cli, store, file, noise, optimum):
    sweep = f"run -m approach=nominal,shrinkage,dro repetitions=1 problem=file {noise}".split()
    assert cli(*sweep, f"problem.path={DATA / file}").code == 0
    assert [run.data.metrics["true_objective"] for run in runs()] == pytest.approx(
        [optimum] * 3, abs=1e-3
    )


def test_a_worse_minimum_is_negative_and_unsolved_repetitions_are_counted(cli, store):
    write(
        "m.lp", "Minimize\n x + y\nSubject To\n need: x + 2 y >= 4\nBounds\n x <= 1\n y <= 2\nEnd\n"
    )
    result = cli(
        "run problem=file problem.path=m.lp approach=dro method.radius=0.5 sigma=0.3 repetitions=20"
    )
    metrics = runs()[0].data.metrics
    assert metrics["objective"] > metrics["true_objective"] == 2
    assert metrics["relative_objective"] == pytest.approx(1 - metrics["objective"] / 2)
    assert 0 < metrics["count/infeasible"] == 20 - metrics["count/solved"] < 20
    assert f"{metrics['count/infeasible']:.0f} infeasible" in result.out


def test_a_missing_eligible_radius_is_flagged_in_the_run(cli, store):
    result = cli(f"run approach=dro method.grid=[0] method.extension=[] {SMALL}")
    assert runs()[0].data.metrics["count/no_eligible_radius"] == 3
    assert "No radius" in result.err


@pytest.mark.opt_in
def test_every_option_is_listed_and_runs(cli):
    listed = cli("list").out
    np.save("cov.npy", np.eye(12))
    extra = {"file": "noise=row_correlated covariance.path=cov.npy", "prior": "target.path=cov.npy"}
    for path in sorted((ROOT / "conf").glob("*/*.yaml")):
        group, name = path.parent.name, path.stem
        if group == "bench":  # the suite of `lqs bench` is no option
            continue
        assert f"  {name:<19} {Composer().options(group)[name][:9]}" in listed
        if group in ("noise", "covariance", "target", "estimator", "method"):
            more = extra.get(name, "noise=column_correlated" * (group == "covariance"))
            result = cli(f"run {group}={name} {more} p=12 repetitions=1 tracking=off")
            assert result.code == 0, result


@pytest.mark.parametrize(
    ("name", "count"),
    {
        "paper_grid": 135,
        "paper_m": 30,
        "paper_n5": 15,
        "paper_n": 18,
        "paper_time": 15,
        "convergence": 18,
        "prior_quality": 13,
        "noise_models": 18,
        "tradeoff": 15,
    }.items(),
)
@pytest.mark.opt_in
def test_presets_expand_to_their_studies(name, count):
    plan = jobs.plan(Composer(), parse([f"experiment={name}"]), multirun=False)
    assert len(plan.jobs) == len({job.name for job in plan.jobs}) == count
    assert {(job.experiment, job.params["repetitions"]) for job in plan.jobs} == {(name, "50")}


def test_a_users_config_folder_adds_experiments(cli, store):
    preset = (
        "# @package _global_\np: 9\nrepetitions: 2\ndefaults:\n  - override /approach: nominal\n"
    )
    write("conf/experiment/mine.yaml", preset)
    write("elsewhere/experiment/theirs.yaml", preset)
    assert cli("run experiment=mine").code == cli("run experiment=theirs -cd elsewhere").code == 0
    assert {(run.data.params["p"], run.data.params["approach"]) for run in runs()} == {
        ("9", "nominal")
    }
    assert "p: 9" in cli("run experiment=mine --cfg job").out
    write("conf/experiment/quickstart.yaml", preset)
    refused(cli("run experiment=quickstart"), "Rename")


def test_the_switch_turns_screening_off(cli, store):
    cli("run -m screening=true,false approach=dro method.radius=1 p=20 repetitions=1")
    plain, screened = (artifact(store, run, "repetitions.csv") for run in runs())
    assert "newton" in screened
    assert "newton" not in plain


@pytest.mark.parametrize(
    ("preset", "words"),
    [
        ("# @package _global_\napproach: dro", ["override /approach: dro"]),
        ("# @package _global_\nestimator: nominal", ["override /estimator: nominal"]),
        ("# @package _global_\nsigmaa: 5", ["did you mean 'sigma'"]),
        ("sigma: 5", ["@package _global_"]),
    ],
)
def test_a_slip_in_a_preset_is_refused(cli, preset, words):
    write("conf/experiment/mine.yaml", preset)
    refused(cli("run experiment=mine"), *words)


def test_sizes_that_a_job_does_not_use_make_no_new_job():
    write("m.lp", "Maximize\n x\nSubject To\n 2 x <= 3\nEnd\n")
    for overrides in (
        "experiment=paper_m ratio=2 p=5 approach=dro",
        "problem=file problem.path=m.lp m=5,9",
    ):
        (job,) = jobs.plan(Composer(), parse(overrides.split()), multirun=True).jobs
        assert job.params["m"] in ("10", "1")


@pytest.mark.parametrize("idle", ["noise.df=3", "covariance.rho=0.1", "method.tau=0.1"])
def test_a_setting_without_effect_draws_a_warning(cli, idle):
    result = cli(f"run approach=dro method.radius=1 {idle} {SMALL} tracking=off")
    assert f"{idle} has no effect" in result.err


@pytest.mark.parametrize("whose", ["copy", "older copy", "another project's", "with seeds"])
def test_a_folder_may_have_a_conf_of_its_own(cli, whose):
    if "copy" in whose:
        shutil.copytree(ROOT / "conf", "conf")
    if whose == "older copy":
        write("conf/method/lp.yaml", "_target_: lqs.LinearProgram\nestimator: ${estimator}\n")
    if whose == "with seeds":
        write("conf/seed/fixed.yaml", "value: 1\n")
    if "copy" not in whose:
        write("conf/config.yaml", "defaults:\n  - db: mysql\nlr: 0.1\n")
        for name in ("db/mysql", "solver/auto", "noise/run", "hydra/job/mine"):
            write(f"conf/{name}.yaml", "driver: other\n")
    result = cli("run p=6 sigma=0.3 seed=3 repetitions=2 tracking=off")
    assert (result.code, "is not used" in result.err) == (0, "another" in whose)
    assert cli(f"solve {ROOT}/examples/feed.csv {ROOT}/examples/lab.csv tracking=off").code == 0


def test_a_users_own_option_may_not_hide_a_built_in_one(cli):
    write("conf/noise/run.yaml", "_target_: lqs.IIDNoise\nsigma: 0.001\n")
    refused(cli("run noise=run tracking=off"), "noise=run", "Rename yours")


def test_a_side_without_noise_shows_as_zero(cli):
    table = cli("run -m cost_sigma=0,0.1 p=6 sigma=0.3 repetitions=1 tracking=off").out
    assert [line.split()[1] for line in table.splitlines() if "shrinkage" in line] == ["0", "0.1"]


@pytest.mark.parametrize(
    ("overrides", "wanted"),
    [
        ("experiment=realistic method=lp noise=iid problem=paper", {"method": "lp"}),
        ("experiment=realistic noise=iid problem=paper", {"method.confidence": "0.9"}),
        ("experiment=tradeoff approach=nominal p=5 m=5", {"approach": "nominal"}),
        ("method=chance method={scope:batch}", {"method": "chance", "method.scope": "batch"}),
        ("method=dro method={tau:0.1},{tau:0.10}", {"method": "dro", "method.tau": "0.1"}),
    ],
)
def test_an_override_replaces_what_it_names_and_no_more(overrides, wanted):
    (job,) = jobs.plan(Composer(), parse(overrides.split()), multirun=True).jobs
    assert wanted.items() <= job.params.items()


def test_a_stored_config_is_not_taken_for_the_defaults(cli, store):
    cli("run approach=nominal p=5 repetitions=1")
    write("copy/config.yaml", artifact(store, runs()[0], "config.yaml"))
    refused(cli("run -cd copy"), "copy/config.yaml", "lqs rerun")

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, refused, runs, write

import lqs

SMALL = "p=10 sigma=0.5 repetitions=2"
RAMP = """
import numpy as np
import lqs

@lqs.plugin("ramp")
class Ramp(lqs.TargetMatrix):
    def __init__(self, slope=0.1):
        self.slope = slope

    def build(self, context):
        return np.ones(context.shape) + self.slope * np.arange(context.shape[0])[:, None]
"""
EVERY_ROLE = """
import dataclasses
import numpy as np
from scipy.optimize import linprog
import lqs

@lqs.plugin("mine")
class Source(lqs.ProblemSource):
    def build(self, shape, rng):
        return lqs.Problem(np.ones(shape[1]), np.ones(shape[0]), rng.uniform(4, 5, shape))

@lqs.plugin("mine")
class Noise(lqs.NoiseModel):
    def __init__(self, sigma):
        self.sigma = sigma
    def sample(self, truth, n, rng):
        return truth + self.sigma * rng.choice([-1, 1], (n, *truth.shape))

@lqs.plugin("mine")
class Peek(lqs.Estimator):
    oracle = True
    def fit(self, observations):
        return lqs.Estimate(self.truth.matrix, diagnostics={"odd key (%)": 1.5})

@lqs.plugin("mine")
class Halved(lqs.Method):
    def __init__(self, estimator, solver, share=0.5):
        self.inner, self.share = lqs.LinearProgram(estimator, solver), share
    def decide_from(self, problem, estimate, observations):
        decision = self.inner.solve(problem, observations)
        return dataclasses.replace(decision, x=self.share * decision.x)

@lqs.plugin("mine")
class SciPy(lqs.Solver):
    def solve(self, program):
        found = linprog(program.c, program.A, program.row_upper)
        return lqs.Solution(lqs.Status.OPTIMAL, found.x, found.ineqlin.marginals)
"""


def test_every_role_can_be_a_plugin(cli, store):
    write("plugins/all.py", EVERY_ROLE)
    chosen = " ".join(
        f"{role}=mine" for role in ("problem", "noise", "estimator", "method", "solver")
    )
    result = cli(f"run {chosen} method.share=0.25 {SMALL}")
    assert result.code == 0, result
    metrics = runs()[0].data.metrics
    assert (metrics["relative_objective"], metrics["odd key ___"]) == pytest.approx((-0.75, 1.5))
    assert metrics["predicted_violation_ratio"] < 1e-3  # of the x returned, not of the inner one
    assert cli("check mine").out.count("ok ") == 5


@pytest.mark.opt_in
def test_a_target_serves_alone_among_several_and_in_solve(cli, store):
    write("plugins/ramp.py", RAMP)
    assert cli(f"run -m target=ramp target.slope=0,1 {SMALL}").code == 0
    several = "estimator=multi_target estimator.targets=[ones,ramp,{name:masked,rows:[0]}]"
    assert cli(f"run {several} {SMALL}").code == 0
    many, steep, flat = (run.data.metrics for run in runs())
    assert "beta_3" in many
    assert flat["frobenius_loss"] < steep["frobenius_loss"]
    files = [ROOT / "examples" / name for name in ("feed.csv", "assays.csv")]
    assert cli("solve", *files, "target=ramp", "tracking=off").code == 0


@pytest.mark.opt_in
def test_editing_a_plugin_or_its_helper_reruns_its_jobs_only(cli, store):
    write("plugins/ramp_constants.py", "SLOPE = 1")
    source = write("plugins/ramp.py", RAMP + "        import ramp_constants\n").read_text()
    sweep = f"run -m target=ones,ramp {SMALL}"
    cli(sweep)
    write("plugins/ramp.py", source.replace("+ self", "- self"))
    cli(sweep)
    assert [run.data.params["target"] for run in runs()] == ["ramp", "ramp", "ones"]
    write("plugins/ramp.py", source)  # undone: the first run is good again, and is the one reported
    assert "2 already finished" in cli(sweep).out
    cli("report")
    edited, original, _ = (run.info.run_id for run in runs())
    table = Path("reports/lqs/results.csv").read_text()
    assert (original in table, edited in table) == (True, False)
    write("plugins/ramp_constants.py", "SLOPE = 22")
    assert "1 already finished" in cli(sweep).out
    write("plugins/ramp_constants.py", "SLOPE = 333")
    cli(f"{sweep} seed=1")
    assert "different versions of lqs_plugin_ramp.Ramp" in cli("report").err
    with pytest.warns(lqs.LqsWarning, match="different versions of lqs_plugin_ramp.Ramp"):
        lqs.load_runs()


def test_files_that_do_not_import_lqs_are_never_run(cli):
    write("plugins/other.py", "# nothing to do with lqs\nimport lqs_like\nopen('ran', 'w')")
    assert cli("list").err == ""
    assert not Path("ran").exists()


@pytest.mark.parametrize("fault", ["1 / 0", "def (", "import sys; sys.exit(3)"])
@pytest.mark.opt_in
def test_a_broken_plugin_stops_only_the_runs_that_use_it(cli, fault):
    write("plugins/ramp.py", RAMP.replace("import lqs\n", f"import lqs\n{fault}\n"))
    assert cli(f"run {SMALL} tracking=off").code == 0
    refused(cli("run target=ramp target.slope=2"), "plugins/ramp.py, line 3")
    result = cli(f"run -m target=ramp,ones {SMALL} tracking=off")
    assert (result.code, "shrinkage" in result.out, "FAILED target=ramp" in result.err) == (
        1,
        True,
        True,
    )
    refused(cli("check ramp"), "line 3")


def test_a_name_clash_is_an_error(cli):
    write("plugins/a.py", RAMP.replace('"ramp"', '"ones"'))
    refused(cli("run"), "plugins/a.py", "built in")
    write("plugins/a.py", RAMP)
    write("plugins/b.py", RAMP)
    refused(cli("list"), "plugins/a.py", "plugins/b.py")


def test_an_installed_package_adds_plugins(cli, monkeypatch):
    write("site/ramps.py", RAMP)
    write("site/ramps-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: ramps\nVersion: 1\n")
    write("site/ramps-1.dist-info/entry_points.txt", "[lqs.plugins]\nramp = ramps\n")
    monkeypatch.syspath_prepend(Path("site").absolute())
    assert cli(f"run target=ramp {SMALL} tracking=off").code == 0


@pytest.mark.opt_in
def test_the_built_ins_and_the_examples_pass_the_check(cli):
    shutil.copytree(ROOT / "plugins", "plugins")
    result = cli("check")
    assert result.code == 0, result.out
    assert result.out.count("ok ") >= 24
    np.save("prior.npy", np.eye(4))
    assert cli("check target=prior target.path=prior.npy m=4 p=4").out.startswith("ok")


def test_every_built_in_metric_passes_the_check(cli):
    result = cli("check metric")
    assert (result.code, "ok       metric=regret" in result.out) == (0, True), result


class Faulty(lqs.NoiseModel):
    def __init__(self, fault):
        self.fault, self.calls = fault, 0
        self.keep = (lambda: 0) if fault == "pickled" else None

    def sample(self, truth, n, rng):
        self.calls += self.fault == "repeatable"
        truth += self.fault == "inputs"
        stack = truth + rng.random((n, *truth.shape)) + self.calls
        return {"shape": stack[0], "finite": stack * np.inf}.get(self.fault, stack)


@pytest.mark.parametrize("fault", ["shape", "finite", "repeatable", "inputs", "pickled"])
def test_the_check_finds_each_fault(fault):
    lqs.check_component(Faulty(None))
    with pytest.raises(AssertionError, match=fault):
        lqs.check_component(Faulty(fault))

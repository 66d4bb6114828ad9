"""A built-in is a plugin that we ship: it uses nothing that a plugin cannot."""

import ast
import dataclasses
import inspect
import re

import numpy as np
import pytest
from helpers import ROOT, paper, results, runs, write
from scipy import stats

import lqs

# A plugin would bring its own argument checks, warnings and arithmetic.
HELPERS = {"checks", "names", "warn", "ratio", "check_size", "solver_or_default", "rowwise"}
HELPERS |= {"require_replicates", "summarised", "checked_targets", "Covariance", "GivenCovariance"}
HELPERS |= {
    "Array",
    "Matrix",
    *("AdaptiveFit", "LazyPosterior", "RiskRule", "ADAPTIVE", "name_of"),
    "MarginSearch",
    "confidence",
    "Fit",
    "RISK_FROM",
    "SCOPES",
}  # the mathematics of Adaptive and of chance constraints; `tradeoff`'s one estimate
COPIED = {
    "estimator": (lqs.Adaptive, "adaptive"),
    "method": (lqs.ChanceConstrained, "chance"),
    "noise": (lqs.ColumnCorrelatedNoise, "column_correlated"),
    "target": (lqs.MaskedOnes, "masked"),
}


def as_plugin(cls):
    """The source of the class's module, with the contract imported from `lqs` alone."""
    tree = ast.parse(inspect.getsource(inspect.getmodule(cls)))
    lines = ["import lqs"]
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("lqs"):
            for name, alias in ((alias.name, ast.unparse(alias)) for alias in node.names):
                assert name in lqs.__all__ or name in HELPERS, f"{cls.__name__} needs {name}"
                lines.append(f"from {'lqs' if name in lqs.__all__ else node.module} import {alias}")
        else:
            marked = getattr(node, "name", "") == cls.__name__
            lines.append('@lqs.plugin("copy")\n' * marked + ast.unparse(node))
    return re.sub(rf"\b{cls.__name__}\b", "Copy", "\n".join(lines))


@pytest.mark.opt_in
def test_built_ins_loaded_as_plugins_give_identical_results(cli, store):
    for role, (cls, _) in COPIED.items():
        write(f"plugins/{role}.py", as_plugin(cls))
    write("m.lp", "Maximize\n x + y + z\nSubject To\n 2 x + y <= 3\n y + 3 z <= 4\nEnd\n")
    targets = "estimator.targets=[${target}] target.rows=[0]"
    for data in ("p=14 sigma=1", "problem=file problem.path=m.lp sigma=0.1"):
        for names in ([name for _, name in COPIED.values()], ["copy"] * 4):
            chosen = " ".join(map("=".join, zip(COPIED, names, strict=True)))
            assert cli(f"run {chosen} {targets} {data} repetitions=3").code == 0
        copied, built_in = ([*results([run]).values()] for run in runs()[:2])
        assert copied == built_in
        assert built_in[0]["count/solved"] == 3
    assert {runs()[0].data.params[role] for role in COPIED} == {"copy"}


def test_an_override_may_refer_to_a_whole_component():
    settings = "estimator=multi_target", "estimator.targets=[${target}]", "target=ones"
    small = "p=14", "sigma=0.5", "repetitions=2", "tracking=off"
    by_reference, usual = lqs.run(*settings, *small), lqs.run(*small)
    assert by_reference.frobenius_loss[0] == pytest.approx(usual.frobenius_loss[0], rel=0.02)


class Stated(lqs.Estimator):
    def __init__(self, errors):
        self.errors = errors

    def fit(self, observations):
        return lqs.Estimate(observations.mean(axis=0), standard_errors=self.errors)


class Ball(lqs.Method):
    def decide_from(self, problem, estimate, observations):
        ball = lqs.SharedNorm(np.ones(problem.shape[0]), np.ones(problem.shape[1]))
        model = lqs.Formulation(problem, estimate.matrix, ball)
        return model.decide(lqs.Screening(), estimate, multiple=0.5)


def test_standard_errors_set_the_margin_and_the_risk_on_measured_cells_only():
    truth, problem, observations = paper(6, 9, sigma=0.5)
    observations[:, 0] = observations[:, 1:3, 0] = np.nan
    errors = 0.3 * ~np.isnan(observations[0])
    decision = lqs.ChanceConstrained(Stated(0.3), 0.9).solve(problem.replace(A=truth), observations)
    np.testing.assert_allclose(decision.estimate.standard_errors, errors)
    z = (decision.estimate.matrix @ decision.x - problem.b)[1:] / np.sqrt(
        errors**2 @ decision.x**2
    )[1:]
    np.testing.assert_allclose(decision.risk.probability, [0, *stats.norm.cdf(z)], atol=1e-9)
    assert decision.risk.probability.max() == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("errors", [-1.0, np.nan, np.ones(4), np.ones((2, 2)), "large"])
def test_unusable_standard_errors_are_refused(errors):
    with pytest.raises(lqs.InputError, match=r"standard.errors"):
        lqs.ChanceConstrained(Stated(errors)).solve(*paper(4, 4)[1:])


@pytest.mark.opt_in
def test_the_example_estimator_decides_by_its_own_uncertainty(cli, store):
    write("plugins/median.py", (ROOT / "plugins" / "cell_median.py").read_text())
    result = cli("run -m estimator=cell_median,adaptive method=chance p=30 repetitions=20")
    adaptive, median = (run.data.metrics for run in runs())
    assert (result.code, "those of estimator=adaptive" in result.err) == (0, False)
    assert adaptive["objective"] != median["objective"]
    assert median["violation_ratio"] < 2 * median["predicted_violation_ratio"]


@pytest.mark.parametrize(
    "name",
    [
        "Nominal",
        "QuasiShrinkage",
        "Adaptive",
        "RowCorrelatedShrinkage",
        "ColumnCorrelatedShrinkage",
    ],
)
def test_built_in_standard_errors_are_the_size_of_the_errors(name):
    truth, _, observations = paper(40, 60)
    estimate = getattr(lqs, name)().fit(observations)
    assert np.std((estimate.matrix - truth) / estimate.standard_errors) == pytest.approx(
        1, abs=0.15
    )
    assert (dataclasses.replace(estimate, standard_errors=2).standard_errors == 2).all()


def test_a_sparse_method_with_a_margin_of_its_own(cli):
    _, problem, observations = paper(20, 30)
    ours, dro = (
        method.solve(problem, observations) for method in (Ball(), lqs.WassersteinDRO(0.5))
    )
    np.testing.assert_array_equal(ours.duals, dro.duals)
    np.testing.assert_array_equal(ours.risk.probability, dro.risk.probability)
    lqs.check_component(Ball())


def test_a_method_that_writes_solve_is_told_what_to_write():
    with pytest.raises(lqs.InputError, match="Rename it to decide_from"):
        type("Old", (lqs.Method,), {"solve": lambda self, problem, observations: None})

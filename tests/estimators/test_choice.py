"""Whose posterior a decision has, and that it says so."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, paper, runs
from scipy import stats

import lqs
from lqs.estimators import choice


def families():
    rng = np.random.default_rng(0)
    values = rng.uniform(2, 8, (30, 6))[:, rng.integers(6, size=60)] + rng.normal(
        0, 1.5, (3, 30, 60)
    )
    return lqs.Problem(rng.uniform(4, 6, 60), rng.uniform(4, 6, 30)), values


def chance(estimator, risk_from="auto"):
    return lqs.ChanceConstrained(estimator, risk_from=risk_from)


def test_the_estimators_own_stands_until_the_data_refute_it():
    own = chance(lqs.QuasiShrinkage()).solve(*paper(30, 60)[1:])
    assert own.estimate.posterior.source == "quasi shrinkage"
    lent = chance(lqs.QuasiShrinkage()).solve(*families())
    assert lent.objective == pytest.approx(chance(lqs.Adaptive()).solve(*families()).objective)
    assert (
        "Risk from: the error model of adaptive: the data refute that of quasi shrinkage ("
        in str(lent)
    )
    assert pickle.loads(pickle.dumps(lent)).estimate.posterior.source == "adaptive"


def test_risk_from_estimator_keeps_the_papers_formula_and_warns():
    problem, values = families()
    with pytest.warns(lqs.LqsWarning, match="refute.*far too low"):
        kept = chance(lqs.QuasiShrinkage(), "estimator").solve(problem, values)
    estimate = kept.estimate
    formula = np.sqrt(estimate.alpha * estimate.noise_variance / 3) * np.linalg.norm(kept.x)
    np.testing.assert_allclose(kept.row_errors(), formula, rtol=0.01)
    assert estimate.posterior.source == "quasi shrinkage"


@pytest.mark.parametrize("estimator", [lqs.QuasiShrinkage(), lqs.RowCorrelatedShrinkage()])
def test_risk_from_adaptive_is_adaptives_on_any_data(estimator):
    data = paper(20, 30)[1:]
    asked, adaptive = (chance(e, "adaptive").solve(*data) for e in (estimator, lqs.Adaptive()))
    assert asked.objective == pytest.approx(adaptive.objective, rel=1e-9)
    assert asked.objective != pytest.approx(chance(estimator).solve(*data).objective, rel=1e-5)


def test_the_means_own_posterior_is_students():
    values = np.array([9.0, 10, 12])
    with pytest.warns(lqs.LqsWarning, match="err in its favour"):
        decision = chance(lqs.Nominal(), "estimator").solve(
            lqs.Problem([1], [9]), values[:, None, None]
        )
    assert 9 / decision.x[0] == pytest.approx(
        values.mean() + stats.t(2).ppf(0.95) * stats.sem(values)
    )


@pytest.mark.opt_in
def test_the_choice_shows_in_the_json_the_page_and_mlflow(cli, store):
    files = f"{ROOT / 'examples/feed.csv'} {ROOT / 'examples/lab.csv'}"
    result = json.loads(cli(f"solve {files} estimator=shrinkage --json --out out").out)
    assert (result["estimator"], result["risk_from"]["posterior"]) == (
        "quasi shrinkage",
        "adaptive",
    )
    said = f"adaptive: {result['risk_from']['reason']}"
    assert said in Path("out/report.html").read_text()
    assert runs()[0].data.tags["lqs.risk_from"] == said
    printed = cli("run -m problem=families risk_from=auto,estimator p=30 repetitions=3").out
    assert printed.count("For 3 decision(s), the data did not fit") == 1
    tags = {run.data.tags["lqs.risk_from"].partition(":")[0] for run in runs()[:2]}
    assert tags == {"adaptive in 3 of 3", "quasi shrinkage in 3 of 3"}


@pytest.mark.parametrize("copied", [10**6, 100])
@pytest.mark.parametrize(
    "name", ["QuasiShrinkage", "Nominal", "Adaptive", "RowCorrelatedShrinkage"]
)
def test_editing_an_estimate_or_its_data_leaves_its_posterior(name, copied, monkeypatch):
    monkeypatch.setattr(choice, "MOST_COPIED", copied)
    values = paper(20, 30)[2]
    kept, edited = getattr(lqs, name)().fit(values).posterior, getattr(lqs, name)().fit(values)
    edited.matrix[0] = 0
    if (name, copied) == ("Nominal", 100):  # nothing is copied, so one of the two must stay
        lost = lqs.Nominal().fit(others := values.copy())
        lost.matrix[0] = others[:, 1] = 0
        with pytest.raises(lqs.InputError, match="changed in place"):
            _ = lost.posterior
    else:
        values[:, 1] = 0
    np.testing.assert_array_equal(edited.posterior.mean, kept.mean)
    np.testing.assert_array_equal(edited.posterior.errors.entrywise(), kept.errors.entrywise())


def reported(values):
    (m, p), n = values.shape[1:], len(values)
    names = {"constraint": np.repeat(range(m), p), "variable": np.tile(range(p), m)}
    statistics = {"mean": values.mean(0).ravel(), "sd": values.std(0, ddof=1).ravel(), "n": n}
    return lqs.read_observations(pd.DataFrame(names | statistics))


def test_reported_statistics_show_levels_and_no_shared_errors():
    rng = np.random.default_rng(0)
    values = rng.uniform(4.5, 5.5, (30, 1)) + rng.normal(0, 2, (3, 30, 60))
    data = reported(values)
    for estimator in lqs.QuasiShrinkage(), lqs.Adaptive():
        found, raw = estimator.fit(data), estimator.fit(values)
        np.testing.assert_allclose(found.matrix, raw.matrix, rtol=1e-5)
        np.testing.assert_allclose(found.standard_errors, raw.standard_errors, rtol=1e-4)
        assert "cannot confirm" in found.posterior.assumptions[0]


def test_reported_statistics_have_no_single_values_to_give():
    with pytest.raises(lqs.InputError, match="Single values"):
        np.asarray(reported(paper(4, 5)[2]))


def test_an_unknown_source_of_the_risk_is_refused():
    estimate = lqs.Adaptive().fit(np.random.default_rng(0).uniform(4, 6, (3, 4, 6)))
    with pytest.raises(lqs.InputError, match="risk_from"):
        estimate.with_risk_from("mine")

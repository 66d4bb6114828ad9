"""Learned targets, against weights that are worked out with the truth or with exact derivatives."""

import numpy as np
import pytest
from helpers import paper

import lqs
from lqs.targets.learned import LowRank, RowColumn


class Rule(lqs.LearnedTarget):
    def __init__(self, function):
        self.function = function

    def learn(self, means, context):
        return self.function(means)


def truncated(rank):
    def rule(means):
        left, sizes, right = np.linalg.svd(means, full_matrices=False)
        return (left[:, :rank] * sizes[:rank]) @ right[:rank]

    return Rule(rule)


def low_rank_data(seed):
    rng = np.random.default_rng(seed)
    truth = 5 + 0.6 * rng.normal(size=(60, 3)) @ rng.normal(size=(3, 100))
    return truth, truth + 2 * rng.normal(size=(3, 60, 100))


RULES = {
    "rank 4": truncated(4),
    "rank 15": truncated(15),
    "rounded": Rule(np.round),
    "clipped": Rule(lambda means: means.clip(3, 7)),
    "the means themselves": Rule(lambda means: means),
    "a rank by threshold": LowRank(),
}


@pytest.mark.parametrize("name", RULES)
def test_the_weights_come_within_five_percent_of_the_best(name):
    ours = best = 0
    for seed in range(4):
        truth, values = low_rank_data(seed) if seed % 2 else paper(60, 100, seed=seed)[::2]
        target = RULES[name].values_on(lqs.Observations.of(values))
        parts = np.column_stack([values.mean(axis=0).ravel(), np.ones(6000), target.ravel()])
        estimate = lqs.MultiTargetShrinkage([lqs.Ones(), RULES[name]]).fit(values)
        weights = np.r_[estimate.alpha, estimate.betas]
        np.testing.assert_allclose(parts @ weights, estimate.matrix.ravel())
        ours += np.sum((estimate.matrix - truth) ** 2)
        best += np.sum((parts @ np.linalg.lstsq(parts, truth.ravel())[0] - truth.ravel()) ** 2)
    assert ours < 1.05 * best


def test_a_rule_that_ignores_the_means_gets_the_papers_weights():
    truth, _, values = paper(8, 12, sigma=0.5)
    prior = truth.round()
    learned = lqs.MultiTargetShrinkage([Rule(lambda _: prior), lqs.Ones()]).fit(values)
    fixed = lqs.MultiTargetShrinkage([lqs.Prior(prior), lqs.Ones()]).fit(values)
    np.testing.assert_allclose([learned.alpha, *learned.betas], [fixed.alpha, *fixed.betas])


def test_a_cellwise_rule_under_uneven_counts_solves_steins_equations():
    _, _, values = paper(20, 30, n=4)
    values[:2, :, :15] = np.nan
    counts, means = np.isfinite(values).sum(axis=0), np.nanmean(values, axis=0)
    noise = np.nansum((values - means) ** 2, axis=(0, 2)) / (counts - 1).sum(axis=1)
    variance, weight = noise[:, None] / counts, np.linspace(0, 1, 30)
    parts = np.column_stack([means.ravel(), (weight * means).ravel()])
    right = parts.T @ parts[:, 0] - [variance.sum(), (weight * variance).sum()]
    estimate = lqs.QuasiShrinkage(Rule(lambda means: weight * means)).fit(values)
    wanted = np.linalg.solve(parts.T @ parts, right)
    np.testing.assert_allclose([estimate.alpha, *estimate.betas], wanted, atol=1e-9)


def test_the_built_in_rules():
    means, context = np.array([[1.0, 2, 6], [3, 4, 2]]), lqs.TargetContext((2, 3))
    np.testing.assert_allclose(RowColumn().learn(means, context), [[2, 3, 4]] * 2)
    np.testing.assert_allclose(LowRank(0).learn(means, context), np.full((2, 3), 3))
    truth, values = low_rank_data(0)
    learned = LowRank().values_on(lqs.Observations.of(values))
    assert np.linalg.matrix_rank(learned - learned.mean(axis=1, keepdims=True)) == 3
    assert np.mean((learned - truth) ** 2) < 0.15 * 4 / 3


def test_a_gap_holds_its_rows_average():
    seen = []
    values = [[[1, np.nan, 4], [np.nan] * 3], [[3, np.nan, 4], [np.nan] * 3]]
    Rule(lambda means: seen.append(means) or means).values_on(lqs.Observations.of(values))
    np.testing.assert_array_equal(seen[0], [[2, 3, 4], [0, 0, 0]])


def test_neither_adaptive_nor_the_risk_takes_it_for_a_prior():
    _, problem, values = paper(10, 20)
    plain = lqs.Adaptive().estimate_for(problem, values)
    with pytest.warns(lqs.LqsWarning, match="no prior"):
        given = lqs.Adaptive([RULES["rounded"]]).estimate_for(problem, values)
    np.testing.assert_array_equal(given.matrix, plain.matrix)
    for kind in (lqs.QuasiShrinkage, lqs.RowCorrelatedShrinkage):
        posterior = kind(RULES["rounded"]).estimate_for(problem, values).posterior
        np.testing.assert_array_equal(posterior.errors.entrywise(), plain.standard_errors)
    with pytest.raises(lqs.InputError, match="fixed targets only"):
        lqs.AsymptoticOracle(RULES["rounded"], values[0], 4).fit(values)

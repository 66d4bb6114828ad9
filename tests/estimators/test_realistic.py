"""`Adaptive`, and the risk of every estimator, outside the paper's world."""

import json
import warnings

import numpy as np
import pytest
from helpers import ROOT, paper, refused, runs, slow, write

import lqs
from lqs.estimators import choice
from lqs.noise.realistic import ColumnNoise, ProportionalNoise, SharedNoise, SlipNoise
from lqs.problems.structured import Families, Levels, LowRank, Skewed

quiet = pytest.mark.filterwarnings("ignore::lqs.LqsWarning")
SAMPLE, RUN = SharedNoise(1.5, sample_share=0.5), SharedNoise(1.5, run_share=0.3)


class DryMatter:
    """A sample's error multiplies all its values."""

    def sample(self, truth, n, rng):
        shared = rng.normal(0, 0.12, (n, 1, truth.shape[1]))
        return truth * (1 + shared + rng.normal(0, 0.1, (n, *truth.shape)))


def draw(source, noise, seed=0, shape=(20, 40)):
    rng = np.random.default_rng(seed)
    problem = source.build(shape, rng)
    return problem.A, problem.replace(A=None), noise.sample(problem.A, 3, rng)


@quiet
@pytest.mark.parametrize(
    ("source", "noise", "estimator"),
    [
        (Families(), SAMPLE, lqs.Adaptive()),
        (Skewed(), RUN, lqs.Adaptive()),
        slow(LowRank(), DryMatter(), lqs.Adaptive()),
        slow(Levels(), DryMatter(), lqs.Adaptive()),
        (Skewed(), ProportionalNoise(), lqs.Adaptive()),
        slow(Levels(), ColumnNoise(1.5), lqs.Adaptive()),
        slow(LowRank(), SlipNoise(1.5), lqs.Adaptive()),
        slow(lqs.UniformProblem(), SAMPLE, lqs.QuasiShrinkage()),
    ],
)
def test_the_stated_risk_comes_true(source, noise, estimator):
    predicted = true = 0
    for seed in range(40):
        truth, problem, observations = draw(source, noise, seed)
        decision = lqs.ChanceConstrained(estimator, 0.8).solve(problem, observations)
        predicted += decision.risk.expected_ratio
        true += (truth @ decision.x > problem.b).mean()
    assert 0.4 < true / predicted < 1.6  # the risk allows for slips that may be real


@quiet
@pytest.mark.parametrize(
    ("source", "noise", "key", "low", "high"),
    [
        (Levels(), SAMPLE, "sample_share", 0.4, 0.6),
        (Levels(), RUN, "run_share", 0.15, 0.4),
        (Skewed(), ProportionalNoise(), "noise_power", 0.8, 1),
        (Levels(), ColumnNoise(), "column_noise", 1, 1),
        (Levels(), lqs.IIDNoise(1, "student_t", df=3), "heavy_tails", 1, 1),
        (LowRank(), lqs.IIDNoise(0.5), "factors", 3, 3),
        (Levels(), lqs.IIDNoise(1), "follows_costs", 1, 1),
    ],
)
def test_it_finds_what_is_there(source, noise, key, low, high):
    _, problem, observations = draw(source, noise, shape=(40, 80))
    assert low <= lqs.Adaptive().estimate_for(problem, observations).diagnostics[key] <= high


@pytest.mark.parametrize("seed", range(4))
def test_a_large_clean_table_has_no_slips(seed):
    found = lqs.Adaptive().fit(paper(400, 400, seed=seed)[2]).diagnostics
    assert (found["set_aside"], found["real_outliers"], found["sample_share"]) == (0, 0, 0)


@pytest.mark.parametrize("wrong", ["1879.2", "-187.92"])
def test_a_slip_is_named_by_its_line_and_changes_little(wrong):
    model, lines = ROOT / "examples/feed.csv", (ROOT / "examples/assays.csv").read_text()
    slipped = write("slipped.csv", lines.replace("187.92", wrong))
    without = lqs.solve(model, write("without.csv", lines.replace("187.92", "")))
    with pytest.warns(lqs.LqsWarning, match=rf"{wrong} \(slipped.csv, line 3\)"):
        decision, kept = lqs.solve(model, slipped), lqs.solve(model, slipped, outliers="keep")
    assert decision.objective == pytest.approx(without.objective, rel=1e-3)
    assert "1 value set aside" in str(decision)
    assert kept.estimate.diagnostics["set_aside"] == 0
    assert kept.estimate.standard_errors[0, 0] > decision.estimate.standard_errors[0, 0]


def test_two_values_that_disagree_wildly_widen_the_error():
    observations = draw(Skewed(), lqs.IIDNoise(0.1))[2][:2]
    observations[:, 0, 0] = 1.5, 12  # either would suit the row
    with pytest.warns(lqs.LqsWarning, match="count in full"):
        estimate = lqs.Adaptive().fit(observations)
    assert estimate.matrix[0, 0] == pytest.approx(6.75, abs=0.1)
    assert estimate.standard_errors[0, 0] == pytest.approx(5.25, rel=0.02)


@quiet
def test_of_two_values_the_row_shows_which_is_the_slip():
    truth, _, observations = draw(lqs.UniformProblem(), SlipNoise(0.5), 1, (30, 60))
    pairs = observations[:2]
    errors = (
        np.mean((fit - truth) ** 2) for fit in (lqs.Adaptive().fit(pairs).matrix, pairs.mean(0))
    )
    assert next(errors) < 0.1 * next(errors)


def test_a_steady_cell_may_stray_as_others_have():
    rng = np.random.default_rng(0)
    noise = rng.lognormal(-2, 1, (8, 60)) * rng.normal(size=(4, 8, 60))
    calm = rng.uniform(10, 30, (8, 60)) + noise
    strayed = calm.copy()
    strayed[0, :, 1::10] -= 5
    steadiest = 10 * noise[:, :, ::10].std(axis=0).argmin(axis=1)
    before, after = (
        lqs.Adaptive().fit(values).standard_errors[range(8), steadiest]
        for values in (calm, strayed)
    )
    assert (after > 2 * before).all()


def test_a_row_of_copies_has_a_warning_and_a_risk():
    _, problem, observations = paper(6, 12, sigma=0.5)
    observations[:, 0] = 2 * observations[0, 0]
    with pytest.warns(lqs.LqsWarning, match="All replicates of 'c1' agree"):
        risk = lqs.LinearProgram(lqs.Adaptive()).solve(problem, observations).risk
    assert risk.probability[0] == pytest.approx(0.5, abs=0.01)


def test_the_costs_are_a_target_for_the_papers_estimator():
    truth, problem, observations = draw(Levels(between=1.5), lqs.IIDNoise(2))
    errors = [
        np.mean(
            (lqs.MultiTargetShrinkage(own).estimate_for(problem, observations).matrix - truth) ** 2
        )
        for own in ([lqs.Ones()], [lqs.Ones(), lqs.Costs()])
    ]
    assert errors[1] < 0.95 * errors[0]


@pytest.mark.opt_in
def test_validate_compares_gives_a_verdict_and_is_logged(cli, store, tmp_path):
    files = ROOT / "examples/feed.csv", ROOT / "examples/lab.csv"
    record = json.loads(
        cli("validate", *files, "method.confidence=0.8", "--json", "--out", "v").out
    )
    accuracy, risk = record["accuracy"], record["calibration"][record["checked"]]
    assert accuracy["Adaptive"]["high"] < accuracy["the mean"]["error"] == 1
    assert risk["low"] < risk["predicted"] < risk["high"]
    assert "more accurate than the mean" in record["verdict"][0]
    assert (tmp_path / "v" / "validation.png").stat().st_size > 10_000
    assert runs()[0].data.metrics["violation_ratio"] == risk["seen"]


def test_validate_needs_three_replicates(cli):
    lines = (ROOT / "examples/lab.csv").read_text().splitlines(keepends=True)
    two = write("two.csv", "".join(lines[:49]))
    refused(cli("validate", ROOT / "examples/feed.csv", two), "3 or more", "has 2")


@pytest.mark.parametrize("slip", [1, 100])
def test_a_large_table_gets_the_same_risk_more_cheaply(monkeypatch, slip):
    _, problem, observations = paper(60, 90, sigma=1)
    observations[0, 1, 1] *= slip  # off the probed rows and columns
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        full = lqs.LinearProgram(lqs.Nominal()).solve(problem, observations).risk
        monkeypatch.setattr(choice, "MOST_COPIED", 1000)
        monkeypatch.setattr(choice, "PROBED_SIDE", 30)
        probed = lqs.LinearProgram(lqs.Nominal()).solve(problem, observations).risk
    assert probed.expected_ratio == pytest.approx(full.expected_ratio, rel=0.1)
    assert sum("gross errors" in str(warning.message) for warning in said) == 2 * (slip > 1)

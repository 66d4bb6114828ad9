"""A validation's figures and its verdict, against the textbook's formulas."""

import numpy as np
import pytest
from scipy import stats

import lqs
from lqs.metrics.held_out import Accuracy, ErrorTotals, held_out_errors
from lqs.own_data.validation import verdict
from lqs.own_data.validation.trials import (
    Calibration,
    Design,
    MethodTrial,
    Validation,
)


def calibration(seen, turns=4, forward=False, sample_share=0.0, lasting=0.0):
    """Of ten rows, with a split for each share that is `seen`."""
    tallies = [[] if s is None else [np.array([7, 0.05, 0.1, s, 10, lasting])] for s in seen]
    design = Design(len(seen), turns, 1, 4, forward, "value", sample_share)
    return design.summed({}, {"m": MethodTrial(None, tallies)}).calibration["m"]


@pytest.mark.parametrize(
    ("settings", "trials"),
    [
        ({}, 40),
        ({"turns": 2}, 20),  # the other splits are reshuffles
        ({"lasting": 1.0}, 10),  # every turn has the same error
        ({"lasting": 1.0, "forward": True}, 40),
        ({"sample_share": 1 / 3}, 20),  # the design effect is 1 + 9/9
    ],
)
def test_the_interval_is_clopper_and_pearsons_for_the_effective_trials(settings, trials):
    summed = calibration([0.1, 0.3, None, 0.2, 0.2], **settings)
    exact = stats.binomtest(trials // 5, trials).proportion_ci()
    assert [*vars(summed).values()] == pytest.approx([4, 7, 0.05, 0.1, 0.2, *exact])


def test_the_interval_at_its_ends():
    assert (calibration([0]).low, calibration([0]).high) == pytest.approx((0, 1 - 0.025**0.1))
    assert (calibration([1]).low, calibration([1]).high) == pytest.approx((0.025**0.1, 1))
    assert calibration([None]).solved == 0


def test_the_errors_interval_is_that_of_a_ratio_on_the_wider_axis():
    by_row, by_column = np.array([-1.0, -2, -6]), np.array([-4.5, -4.5])
    totals = ErrorTotals([by_row, by_column], [np.full(3, 10.0), np.full(2, 15.0)])
    low, high = stats.ttest_1samp(by_row / 10, 0).confidence_interval()
    assert [*vars(totals.accuracy()).values()] == pytest.approx([0.7, 1 + low, 1 + high])
    twice = ErrorTotals.from_json(totals.plus(totals).as_json())
    assert twice.change() == pytest.approx(totals.change())
    assert twice.minus(totals).change()[0] == pytest.approx(-0.15)


def test_a_held_out_error_is_that_against_the_truth():
    """The mean of two values errs with a variance of 1/2, and this estimate by 1/2 in each cell."""

    class Fixed(lqs.Estimator):
        def fit(self, observations):
            return lqs.Estimate(np.full((30, 60), 5.5))

    observations = lqs.Observations.of(np.random.default_rng(0).normal(5, 1, (3, 30, 60)))
    assert held_out_errors(observations, Fixed()).accuracy().error == pytest.approx(0.5, abs=0.08)
    assert held_out_errors(observations, lqs.Nominal()).accuracy().error == pytest.approx(1)


def validation(error=(0.7, 0.6, 0.8), seen=(0.1, 0.05, 0.15), solved=4, forward=False):
    risks = {"chance": Calibration(solved, 7.5, 0.05, 0.1, *seen)}
    return Validation(4, 2, 6, {"mine": Accuracy(*error)}, risks, forward, "lot")


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({}, "Mine is more accurate than the mean here: its squared error is 70%"),
        ({"error": (1.2, 1.1, 1.3)}, "Mine is less accurate"),
        ({"error": (0.9, 0.7, 1.1)}, "cannot tell whether mine or the mean"),
        ({}, "holds up: 10.0% of the held-out constraints were violated, against 10.0%"),
        ({"seen": (0.2, 0.11, 0.3)}, "Do not rely on the stated risk: 20.0%"),
        ({"seen": (0.02, 0, 0.09)}, "errs on the safe side"),
        ({"seen": (0.1, 0.01, 0.25)}, "too few to rule out 25%"),
        ({"solved": 0}, "could not be checked"),
    ],
)
def test_the_verdict(figures, words):
    assert words in " ".join(verdict.verdict(validation(**figures), "mine", "chance"))


def test_the_printed_tables():
    lines = [" ".join(line.split()) for line in verdict.lines(validation())]
    assert lines[0] == "4 splits, each with 2 of a cell's 6 lots held out."
    assert {"mine 0.70 0.60 to 0.80", "chance 10.0% 10.0% 5.0% to 15.0% 7.5 4"} < {*lines}
    assert verdict.lines(validation(forward=True))[0].startswith("Forward in time: 4 decisions")
    assert verdict.lines(validation(solved=0))[-2].split() == ["chance", *"––––", "0"]

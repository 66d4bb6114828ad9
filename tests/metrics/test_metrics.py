"""Metrics on repetitions whose answers are worked out by hand."""

import numpy as np
import pytest

import lqs
from lqs.experiments.simulation.scores import score
from lqs.metrics.standard import STANDARD, ViolationCVaR

# At x = (1, 1) the rows are 3, 7, 2 and 5, which exceed their bounds by 1, 3, -2 and 0.
TRUE = lqs.Problem([1, 2], [2, 4, 4, 5], [[1, 2], [3, 4], [1, 1], [2, 3]])


def repetition(problem=TRUE, x=(1.0, 1.0), optimum=2.0, **more):
    made = lqs.Decision("optimal", np.array(x), **more) if x else lqs.Decision("infeasible")
    return lqs.Repetition(0, problem, None, made, lqs.Decision("optimal", objective=optimum))


def scores(own):
    metrics = {name: metric for name, metric in STANDARD.items() if name != "regret"}
    return {k: v for name, m in metrics.items() for k, v in score(name, m, own).items()}


def test_the_papers_criteria():
    estimate = lqs.Estimate(TRUE.A + np.array([2, 0]), alpha=0.3)
    figures = scores(repetition(estimate=estimate))
    del figures["solve_time"]
    assert figures == {
        "relative_objective": 0.5,
        "violation_ratio": 0.5,
        "violation_magnitude": 1.0,
        "frobenius_loss": 2.0,
        "objective": 3.0,
        "true_objective": 2.0,
        "alpha": 0.3,
        "any_violation": 1.0,
    }


def test_a_dearer_minimum_is_negative_whatever_its_sign():
    cheapest = TRUE.replace(maximize=False, offset=-7)
    assert scores(repetition(cheapest, optimum=-5.0))["relative_objective"] == pytest.approx(-0.2)


def test_without_a_decision_only_what_needs_none_is_scored():
    assert set(scores(repetition(x=None))) == {"solve_time", "true_objective"}


@pytest.mark.parametrize(("level", "wanted"), [(0.9, 3), (0.5, 2), (0.625, 7 / 3), (1e-9, 1)])
def test_cvar_is_the_mean_of_the_worst_rows(level, wanted):
    assert ViolationCVaR(level).evaluate(repetition()) == pytest.approx(wanted)


@pytest.mark.parametrize("value", [np.ones(2), "large", [1.0]])
def test_a_metric_must_give_one_number(value):
    class Odd(lqs.Metric):
        def evaluate(self, repetition):
            return value

    with pytest.raises(AssertionError, match="one number"):
        lqs.check_component(Odd())

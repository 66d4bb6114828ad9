"""Which way a metric is better, and which runs may win."""

import math

import pytest

from lqs.experiments.jobs.catalogue import Catalogue
from lqs.experiments.store.records import Record
from lqs.experiments.sweeps.goal import Goal

CATALOGUE = Catalogue.of("simulation")


def run(value, solved):
    metrics = {"relative_objective": value, "count/solved": solved, "count/unsolved": 10 - solved}
    return Record("e", str(value), {}, {}, metrics)


@pytest.mark.parametrize(
    ("metric", "model_maximizes", "told", "direction"),
    [
        ("relative_objective", False, None, "maximize"),
        ("relative_objective", False, "minimize", "minimize"),
        ("violation_ratio", True, None, "minimize"),
        ("objective", True, None, "maximize"),
        ("objective", False, None, "minimize"),
    ],
)
def test_a_known_metric_brings_its_direction(metric, model_maximizes, told, direction):
    assert Goal.of(metric, CATALOGUE, model_maximizes, told).direction == direction


def test_a_mostly_infeasible_trial_does_not_win():
    goal, flattered = Goal.of("relative_objective", CATALOGUE, True, None), run(0.5, 2)
    assert goal.best([run(-0.2, 10), flattered, run(-0.1, 9)]).name == "-0.1"
    assert goal.score(flattered) == -math.inf

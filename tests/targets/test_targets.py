import numpy as np
import pandas as pd
import pytest

import lqs

NAMED = lqs.TargetContext((2, 3), ("a", "b"), ("x", "y", "z"))


def test_masked_ones_by_name_or_position():
    assert lqs.MaskedOnes([("b", 0)], columns=["z"]).build(NAMED).tolist() == [[1, 1, 0], [0, 1, 0]]
    with pytest.raises(lqs.InputError, match="no row 2"):
        lqs.MaskedOnes(rows=[2]).build(NAMED)


def test_a_labelled_prior_is_matched_by_name():
    prior = pd.DataFrame([[1, 2, 3], [4, 5, 6]], ["B", "a"], ["z", "x", "y"])
    assert lqs.Prior(prior).build(NAMED).tolist() == [[5, 6, 4], [2, 3, 1]]
    with pytest.raises(lqs.InputError, match="no variable 'y'"):
        lqs.Prior(prior[["x", "z"]]).build(NAMED)


def test_a_prior_of_another_shape_is_refused():
    with pytest.raises(lqs.InputError, match=r"shape \(2, 3\); got shape \(3, 2\)"):
        lqs.QuasiShrinkage(lqs.Prior(np.ones((3, 2)))).fit(np.ones((2, 2, 3)))


def test_the_perturbed_truth_needs_the_truth():
    context = lqs.TargetContext((100, 100))
    target = lqs.PerturbedTruth(3, 0.5, truth=np.ones((100, 100))).build(context)
    assert (target.mean(), target.std()) == pytest.approx((3, 1.5), abs=0.05)
    with pytest.raises(lqs.InputError, match="needs the true matrix"):
        lqs.PerturbedTruth().build(context)


def test_a_prior_needs_values_only_where_there_are_measurements():
    observations = lqs.Observations.from_cells(
        [0] * 4, [0, 0, 1, 1], [1, 1.1, 5, 5.1], (2, 3), "ab", "xyz"
    )
    prior = pd.DataFrame([[np.nan, 5, 1]], ["a"], ["z", "y", "x"])
    assert lqs.Prior(prior).values_on(observations).tolist() == [1, 5]
    with pytest.raises(lqs.InputError, match=r"no value at \('a', 'y'\)"):
        lqs.Prior(prior.set_axis(["y", "z", "x"], axis=1)).values_on(observations)

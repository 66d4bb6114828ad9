"""Statistics by group, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from lqs.data.grouped import Anova, Grouped

SAMPLES = [[4.1, 4.5, 3.8, 4.1], [-0.25, 0.5, 0.75], [120.0, 80.0]]
GROUPED = Grouped(np.repeat([0, 1, 2], [4, 3, 2]), np.concatenate(SAMPLES))


def test_each_groups_statistics():
    assert GROUPED.mean == pytest.approx([np.mean(y) for y in SAMPLES])
    assert GROUPED.sd == pytest.approx([np.std(y, ddof=1) for y in SAMPLES])
    assert GROUPED.p_value == pytest.approx([stats.ttest_1samp(y, 0).pvalue for y in SAMPLES])
    assert (GROUPED.least.tolist(), GROUPED.most.tolist()) == ([3.8, -0.25, 80], [4.5, 0.75, 120])
    assert GROUPED.distinct.tolist() == [3, 3, 2]
    assert GROUPED.rounding_step == pytest.approx([0.1, 0.01, 10])


def test_a_group_that_is_left_empty_keeps_its_place():
    some = GROUPED.where(GROUPED.values < 0)
    assert (some.counts.tolist(), some.sd.tolist()) == ([0, 1, 0], [0, 0, 0])
    assert some.p_value.tolist() == [1, 1, 1]
    for statistic in (some.mean, some.least, some.most):
        np.testing.assert_equal(statistic, [np.nan, -0.25, np.nan])


@pytest.mark.parametrize("copies", [1, 3])
def test_the_analysis_of_variance_does_not_depend_on_a_cells_units(copies):
    values = np.concatenate([GROUPED.values * 10**k for k in range(copies)])
    group = np.concatenate([GROUPED.group + 3 * k for k in range(copies)])
    anova, wanted = Anova.of(Grouped(group, values), group // 3), stats.f_oneway(*SAMPLES)
    assert anova.f_ratio == pytest.approx(wanted.statistic)
    assert anova.p_value(design_effect=copies) == pytest.approx(wanted.pvalue)

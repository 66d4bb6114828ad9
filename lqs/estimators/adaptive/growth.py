"""Step 3: noise that grows with the value. In row i, a value's standard deviation is

    s = (the row's level) · (size + floorᵢ)^γᵢ,      size = |a| / (the mean of |a| in the row)

Additive noise has γ = 0, and proportional noise has γ = 1 and no floor. Both are fitted by a
regression of the cells' log variances on their log sizes (Davidian and Carroll, 1987). The rows
share one γ and one floor, unless they clearly differ. A row may span many orders of size, and a
small cell must not be given the noise of the large ones, or it would be shrunk away.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lqs.estimators.adaptive.inference import CLEAR, partially_pooled
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.variances import SMALLEST, SURE, LogScatter, look_alike
from lqs.model.cells import ratio
from lqs.model.checks import Array

FLOORS = 10.0 ** -np.array([1, 2, 3, 5, 9])  # the first holds unless another is clearly better
# Of all rows, and of any one. A huge table shows less, which would only cost a second fit (chosen).
LEAST_POWER, LEAST_OWN_POWER = 0.05, 0.25
FEWEST_SPARE = 2  # cells beyond one a row, for a slope and its residual (derived)


@dataclass(frozen=True, eq=False)
class Growth:
    """γ and the floor, by row."""

    power: Array
    floor: Array

    def shape(self, stack: Stack, values: Array) -> Array:
        """The factor on each cell's standard deviation, if these are the true values."""
        logs = np.log(_sizes(stack, values) + stack.cells.spread(self.floor), dtype=np.float32)
        return np.exp(stack.cells.spread(self.power) * logs)

    def slope(self, stack: Stack, values: Array) -> Array:
        """d log s²/da."""
        floor = stack.cells.spread(self.floor * stack.row_average(np.abs(values)))
        return 2 * stack.cells.spread(self.power) * ratio(np.sign(values), np.abs(values) + floor)


def learn_growth(stack: Stack, unit: Array) -> Growth | None:
    """None unless the noise clearly grows. `unit` is each row's noise level."""
    relative = stack.squares * stack.cells.spread(unit**-2.0)
    if look_alike(stack, relative, with_values=True):
        return None
    sizes = _sizes(stack, stack.mean)
    scatter = LogScatter.of(stack, relative, SMALLEST * np.clip(sizes, FLOORS[-1], 1) ** 2)
    if scatter.spare < FEWEST_SPARE:
        return None
    floors = FLOORS[: 1 + np.count_nonzero(sizes.min() < FLOORS[:-1])]  # lower ones fit alike
    spreads, joints = np.stack([_moments(stack, scatter, sizes + f) for f in floors], axis=1)
    # At a typical size, (size + floor) to the power 1 + floor grows as the size does.
    slopes = ratio(joints, spreads).clip(0, 2 * (1 + floors[:, None]))
    explained = slopes * (2 * joints - slopes * spreads)
    total = float(np.vdot(scatter.logs, scatter.logs))
    variance = max((total - explained.sum(axis=1).max()) / (scatter.spare - 1), scatter.chance)
    chosen = _floor_of_each_row(explained, SURE**2 * variance)
    at = chosen, np.arange(len(chosen))
    power = _pooled_slopes(spreads[at], joints[at], variance) / 2
    if power.mean() < LEAST_POWER and power.max() < LEAST_OWN_POWER:
        return None
    return Growth(power.clip(0, 1 + floors[chosen]), floors[chosen])


def _sizes(stack: Stack, values: Array) -> Array:
    sizes = np.abs(values)
    return sizes * stack.cells.spread(ratio(1.0, stack.row_average(sizes)))


def _moments(stack: Stack, scatter: LogScatter, sizes: Array) -> Array:
    """By row: the sum of squares of the log sizes, and that of products with the log variances."""
    logs = np.log(sizes, dtype=np.float32)
    logs -= stack.cells.spread(stack.row_average(logs, scatter.used))
    logs *= scatter.used
    return np.array([stack.cells.dot(logs, logs), stack.cells.dot(logs, scatter.logs)], float)


def _floor_of_each_row(explained: Array, clear_gain: float) -> Array:
    """`explained` is by floor and row. A row leaves the table's floor only for a clear gain."""
    in_all = explained.sum(axis=1)
    common = in_all.argmax() if in_all.max() > in_all[0] + clear_gain else 0
    is_apart = explained.max(axis=0) > explained[common] + clear_gain
    return np.where(is_apart, explained.argmax(axis=0), common)


def _pooled_slopes(spreads: Array, joints: Array, variance: float) -> Array:
    """One for all rows, if it is clearly above zero; or, if Cochran's Q objects, their own."""
    common, shown = float(ratio(joints.sum(), spreads.sum())), spreads > 0
    slopes = np.full(len(spreads), common)
    own, precision = joints[shown] / spreads[shown], spreads[shown] / variance
    if len(own) > 1 and special.chdtrc(len(own) - 1, precision @ (own - common) ** 2) < CLEAR:
        slopes[shown] = partially_pooled(own, 1 / precision)[0]
        return slopes
    return slopes * (joints.sum() > SURE * np.sqrt(variance * spreads.sum()))

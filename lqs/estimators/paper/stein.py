"""Weights for targets that were learned from the means (ours).

For the estimate α·Ā + Σ βₖ·Uₖ, Stein's unbiased estimate of the squared error is least where

    G·w = g − d,    w = (α, β₁, …)

G is the Gram matrix of (Ā, U₁, …), g holds their inner products with Ā, and d their covariances
with the noise, summed over the cells. This is SURE-LET (Blu and Luisier, 2007). A fixed target has
d = 0, and if all are fixed the solution is the paper's weights.

By Stein's lemma dₖ = Σ sᵢⱼ²·∂Uₖ/∂Āᵢⱼ, where s is a mean's standard error. It is found by probing
(Ramani, Blu and Unser, 2008): with δ = ±s at random, it is the mean of
⟨δ, U(Ā + hδ) − U(Ā − hδ)⟩/2h.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from lqs.estimators.paper.projection import DEPENDENT, project
from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.summary import Summary
from lqs.targets.learned import Learner, standard_errors

# h, in standard errors. A much smaller step would miss the jumps of a rule such as rounding, and a
# much larger one would blur a smooth rule. Tuned by simulation at 60×100.
PROBE_SIZE = 0.3
# Probes are repeated until this many cells have been moved, within these numbers of times.
PROBED_CELLS, FEWEST_PROBES, MOST_PROBES = 24_000, 3, 12
COLLINEAR = 1e-10  # the relative eigenvalue of G below which two targets count as one


def stein_weights(
    summary: Summary, targets: Sequence[Array], learners: Mapping[int, Learner], clip: bool
) -> tuple[float, Array]:
    """α and the βs. `learners` has the rule of each learned target, by its place in `targets`."""
    learned, cells = list(learners), summary.cells
    fixed = [k for k in range(len(targets)) if k not in learners]
    fixed_values, errors = [targets[k] for k in fixed], standard_errors(summary)

    smoothed, covariances = zip(*(_probed(learners[k], errors) for k in learned), strict=True)
    # d belongs to the rule as the probes have smoothed it, so G must too: a probe may tip a rule
    # over a threshold, such as that of its rank. What smoothing takes away counts as pure error.
    # The fixed targets are projected out first, which leaves a small system for the others.
    rough = [targets[k] - smooth for k, smooth in zip(learned, smoothed, strict=True)]
    gram = project(cells, fixed_values, [summary.mean, *smoothed]).residual
    gram[1:, 1:] += project(cells, fixed_values, rough).residual
    right = gram[0] - [np.vdot(errors, errors), *covariances]

    parts = project(cells, fixed_values, [summary.mean, *(targets[k] for k in learned)])
    is_free = parts.residual.diagonal() > DEPENDENT**2 * parts.gram.diagonal()
    weights = _solved(gram, right, is_free)
    if clip and weights[0] < 0:
        is_free[0] = False
        weights = _solved(gram, right, is_free)
    betas = np.zeros(len(targets))
    betas[learned] = weights[1:]
    betas[fixed] = parts.coefficients[:, 0] - parts.coefficients @ weights
    return float(weights[0]), betas


def _probed(learner: Learner, errors: Array) -> tuple[Array, float]:
    """The target's mean over the probes, and its covariance d with the noise."""
    rng, means = np.random.default_rng(0), learner.summary.mean
    count = np.clip(PROBED_CELLS // errors.size, FEWEST_PROBES, MOST_PROBES)
    total, covariance = np.zeros(errors.shape), 0.0
    for _ in range(count):
        move = errors * rng.choice([-1.0, 1.0], errors.shape)
        up, down = (learner.values(means + step * move) for step in (PROBE_SIZE, -PROBE_SIZE))
        total += up + down
        covariance += np.vdot(move, up - down) / (2 * PROBE_SIZE)
    return total / (2 * count), float(covariance / count)


def _solved(gram: Array, right: Array, is_free: Array) -> Array:
    """The least-norm solution, in which the weights that are not free are zero."""
    scale = ratio(is_free, np.sqrt(gram.diagonal()))
    correlations = gram * np.outer(scale, scale)
    return scale * np.linalg.lstsq(correlations, scale * right, rcond=COLLINEAR)[0]

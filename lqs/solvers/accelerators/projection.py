"""A start for the active-set method, where the last optimum's own set is too far off (ours).

Fix t = ‖w∘x‖ and the curvature κ = g'y/t at the values of a similar program. The optimality
conditions are then those of  min c'x + κ/2·‖w∘x‖²  subject to  Ax ≤ b − g·t:  the projection of a
point on a polyhedron. Lawson and Hanson (1974) solve that by non-negative least squares.
"""

import numpy as np
from scipy import optimize

from lqs.model.checks import Array

ROUNDING = 1e-10  # of the terms of a sum: a smaller total is zero


def projected(
    point: Array, A: Array, b: Array, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """The u nearest to `point` with Au ≤ b and within bounds, and the rows' multipliers."""
    below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    unit, distance = np.eye(len(point)), np.linalg.norm(point)
    normals = np.concatenate([-A, unit[below], -unit[above]])
    needed = (np.concatenate([-b, lower[below], -upper[above]]) - normals @ point) / distance
    try:
        weights, _ = optimize.nnls(
            np.vstack([normals.T, needed]), np.append(np.zeros_like(point), 1)
        )
    except (RuntimeError, ValueError):  # too many steps, or numbers that are not finite
        return None
    left = 1 - needed @ weights  # the squared residual, which is zero if the polyhedron is empty
    if not left > ROUNDING * (np.abs(needed) @ weights):
        return None
    multipliers = weights * (distance / left)
    u = point + multipliers @ normals
    on_lower, on_upper = np.split(weights[len(b) :] > 0, [len(below)])
    u[below[on_lower]], u[above[on_upper]] = lower[below[on_lower]], upper[above[on_upper]]
    return u, multipliers[: len(b)]

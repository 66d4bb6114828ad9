"""Noise on the costs and on the bounds (ours)."""

from dataclasses import dataclass, replace

import numpy as np

from lqs.model.binding import extended_labels
from lqs.model.checks import Array
from lqs.model.observations import Observations
from lqs.model.problem import Problem


@dataclass(frozen=True)
class SideNoise:
    """The standard deviations of independent normal noise; zero where a side is known exactly.

    Only the bounds of one-sided rows get noise.
    """

    cost_sigma: float = 0.0
    bound_sigma: float = 0.0

    def measured(
        self, problem: Problem, observed: Observations, rng: np.random.Generator
    ) -> tuple[Problem, Observations]:
        """The problem with one noisy value for each true one, and observations with n of each."""
        if not (self.cost_sigma or self.bound_sigma):
            return problem, observed
        (n, m, p), limited = observed.shape, np.flatnonzero(_one_sided(problem))
        draws = [self.next_batch(problem, rng) for _ in range(n)]
        parts = [(*observed.entries(), observed.layers())]
        for k, draw in enumerate(draws):
            if self.cost_sigma:
                parts.append((np.full(p, m), np.arange(p), draw.c, np.full(p, k)))
            if self.bound_sigma:
                parts.append(
                    (limited, np.full_like(limited, p), draw.b[limited], np.full_like(limited, k))
                )
        rows, columns, values, layers = map(np.concatenate, zip(*parts, strict=True))
        of_layer = np.unique(observed.layers(), return_index=True)[
            1
        ]  # simulated labels go by layer
        tags = {name: observed.tag(name)[of_layer][layers] for name in observed.tags}
        extended = Observations.tagged(rows, columns, values, (m + 1, p + 1), tags, layers)
        return draws[0], replace(extended, calendar=observed.calendar).named(
            *extended_labels(problem)
        )

    def next_batch(self, problem: Problem, rng: np.random.Generator) -> Problem:
        m, p = problem.shape
        costs, moves = rng.normal(problem.c, self.cost_sigma, p), rng.normal(0, self.bound_sigma, m)
        moves *= _one_sided(problem)
        return problem.replace(
            c=costs, row_lower=problem.row_lower + moves, row_upper=problem.row_upper + moves
        )


def _one_sided(problem: Problem) -> Array:
    return np.isfinite(problem.row_lower) != np.isfinite(problem.row_upper)

"""The linear map from a table of contents to a model's coefficients, and to their errors (ours).

Row i's value is  Σₖ contentₖ·uᵢₖ(x),  where the exposure uᵢₖ adds up factor × xⱼ over the terms of
content k. A content that serves several variables of a row errs in all of them at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix
from lqs.model.labels import groups, ranks
from lqs.model.links import OBJECTIVE, Terms
from lqs.model.norms import Norms, RowNorms
from lqs.model.problem import Problem

ALWAYS_DENSE = 10_000  # entries; a larger linked model is mostly zeros, and stays sparse


@dataclass(frozen=True, eq=False)
class ContentMap:
    """coefficients = `fixed` + `terms`.

    `correlations` has that of two properties' noise in one sample, by their rows.
    """

    shape: tuple[int, int]
    terms: Terms
    fixed: Matrix
    correlations: Mapping[tuple[int, int], float] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Problem, uncertain: Cells) -> "ContentMap":
        """To the model's own rows. Without links, each `uncertain` content is one coefficient."""
        coefficients = sparse.csr_array(model.shape if model.A is None else model.A)
        if (links := model.links) is None:
            rows, columns = uncertain.positions()
            terms = Terms(rows, columns, rows, columns, np.ones(len(rows)))
            return cls._replacing(coefficients, terms, np.zeros(len(rows)))
        in_rows = links.terms.row != OBJECTIVE
        return cls._replacing(coefficients, links.terms[in_rows], links.offsets[in_rows])

    @classmethod
    def to_costs(cls, model: Problem) -> "ContentMap | None":
        """To the objective, as one row; None if no cost is linked."""
        if (links := model.links) is None or not (in_costs := links.terms.row == OBJECTIVE).any():
            return None
        terms = replace(links.terms[in_costs], row=np.zeros(in_costs.sum(), np.intp))
        return cls._replacing(sparse.csr_array(model.c[None]), terms, links.offsets[in_costs])

    @classmethod
    def _replacing(cls, coefficients: Any, terms: Terms, offsets: Array) -> "ContentMap":
        at = terms.row, terms.column
        is_linked = sparse.csr_array((np.ones(len(terms)), at), coefficients.shape) > 0
        fixed = (
            coefficients
            - coefficients.multiply(is_linked)
            + sparse.csr_array((offsets, at), coefficients.shape)
        )
        is_small = np.prod(coefficients.shape) <= max(ALWAYS_DENSE, 2 * len(terms))
        return cls(
            coefficients.shape, Terms.concatenate([terms]), fixed.toarray() if is_small else fixed
        )

    def with_combinations(self, weights: Any, shape: tuple[int, int]) -> "ContentMap":
        """Grown to this shape, with row i given Σ weights[i, k] × row k besides."""
        weights, added = sparse.coo_array(weights), []
        for row, source, weight in zip(weights.row, weights.col, weights.data, strict=True):
            terms = self.terms[self.terms.row == source]
            added.append(replace(terms, row=np.full(len(terms), row), factor=weight * terms.factor))
        fixed = _grown(self.fixed, shape) + _grown(weights @ self.fixed, shape)
        return ContentMap(shape, Terms.concatenate([self.terms, *added]), fixed, self.correlations)

    def matrix(self, contents: Matrix) -> Matrix:
        values = self.terms.factor * self.terms.values_in(contents)
        return self.fixed + self._placed(self.terms, values)

    def cells(self, uncertain: Cells) -> Cells:
        """The coefficients that depend on these contents."""
        marks = sparse.csr_array((np.ones(uncertain.size), uncertain.positions()), uncertain.shape)
        mapped = self._placed(self.terms, np.abs(self.terms.factor) * self.terms.values_in(marks))
        mapped.sum_duplicates()
        return Cells.at(self.shape, *mapped.nonzero())

    def least_by_row(self, by_property: Array) -> Array:
        """For each row, the least among its properties; infinity if it has none."""
        least = np.full(self.shape[0], np.inf)
        np.minimum.at(least, self.terms.row, by_property[self.terms.property])
        return least

    @cached_property
    def exposure(self) -> Array:
        """0, 1, ... for each term's pair of a row and a content."""
        return groups(self.terms.row, self.terms.property, self.terms.material)

    @property
    def exposures(self) -> sparse.csr_array:
        """Each one's factor on each variable."""
        at, count = (self.exposure, self.terms.column), self.exposure.max(initial=-1) + 1
        return sparse.csr_array((self.terms.factor, at), (count, self.shape[1]))

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The terms that add two properties of one material at one place, as a ratio's do."""
        terms = self.terms
        place = groups(terms.row, terms.column, terms.material)
        order = np.lexsort((terms.property, place))
        firsts, seconds = [order[:0]], [order[:0]]
        for step in range(1, np.bincount(place, minlength=1).max()):
            is_pair = place[order[step:]] == place[order[:-step]]
            firsts.append(order[:-step][is_pair])
            seconds.append(order[step:][is_pair])
        return np.concatenate(firsts), np.concatenate(seconds)

    def errors(self, norms: Norms, noise: Norms | None = None) -> RowNorms:
        """From the contents' errors. `noise` is that of single values, for the `correlations`.

        What the cells of one property share is taken as independent between properties.
        """
        terms, of_contents = self.terms, norms.by_row()
        scale = of_contents.scale[terms.property]
        sd = scale * np.sqrt(terms.values_in(of_contents.variance))  # each content's own error
        is_shared = np.bincount(self.exposure)[self.exposure] > 1
        variance = self._placed(terms, (terms.factor * sd) ** 2 * ~is_shared)
        loadings = self._loadings(terms, terms.factor * sd * is_shared, self.exposure)
        if noise is not None and any(self.correlations.values()):
            first, second = self.pairs
            cross = (
                2 * terms.factor[first] * terms.factor[second] * self._covariances(sd, norms, noise)
            )
            is_spread = is_shared[first] | is_shared[second]
            variance = variance + self._placed(terms[first], cross * ~is_spread)
            # Over several variables, only a covariance that widens the error is counted.
            widening = np.sign(terms.factor[first]) * np.sqrt(cross.clip(0)) * is_spread
            source = groups(self.exposure[first], self.exposure[second])
            loadings += self._loadings(terms[first], widening, source)
            variance = variance.maximum(0)
        for loading in of_contents.loadings:
            values = terms.factor * scale * terms.values_in(loading)
            loadings += self._loadings(terms, values, terms.property)
        if isinstance(self.fixed, np.ndarray):
            variance, *loadings = (part + np.zeros(self.shape) for part in (variance, *loadings))
        return RowNorms(np.ones(self.shape[0]), variance, tuple(loadings))

    def _covariances(self, sd: Array, errors: Norms, noise: Norms) -> Array:
        """Of the `pairs`. Estimates keep only part of their noise, and only that is correlated."""
        terms, (first, second) = self.terms, self.pairs
        kept = ratio(terms.values_in(errors.entrywise()), terms.values_in(noise.entrywise())).clip(
            0, 1
        )
        named = zip(terms.property[first].tolist(), terms.property[second].tolist(), strict=True)
        correlations = np.array([self.correlations.get(pair, 0.0) for pair in named])
        return correlations * (sd * kept)[first] * (sd * kept)[second]

    def _loadings(self, terms: Terms, values: Array, source: Array) -> list[Any]:
        """A matrix for each row's first `source` of error, one for its second, and so on."""
        terms, source, values = terms[values != 0], source[values != 0], values[values != 0]
        if not len(terms):
            return []
        turn = ranks(terms.row, source)
        return [self._placed(terms[turn == k], values[turn == k]) for k in range(turn.max() + 1)]

    def _placed(self, terms: Terms, values: Array) -> Any:
        at = values != 0
        return sparse.csr_array((values[at], (terms.row[at], terms.column[at])), self.shape)


def _grown(matrix: Matrix, shape: tuple[int, int]) -> Matrix:
    """With zeros below it and to its right."""
    if isinstance(matrix, np.ndarray):
        return np.pad(
            matrix, [(0, new - old) for new, old in zip(shape, matrix.shape, strict=True)]
        )
    grown = sparse.csr_array(matrix, copy=True)
    grown.resize(shape)
    return grown

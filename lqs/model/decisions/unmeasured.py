"""How much of a decision rests on book values that stand unmeasured in measured rows."""

from dataclasses import dataclass

import numpy as np

from lqs.model import book_values
from lqs.model.cells import Cells, ratio
from lqs.model.content_map import ContentMap
from lqs.model.decisions.outcome import Outcome


@dataclass(frozen=True)
class Unmeasured:
    """`share` is that of the decision's amounts.

    They are `exact` if some have no book error, and `as_one_lot` if that is their default error.
    """

    share: float
    materials: tuple[str, ...]
    properties: tuple[str, ...]
    exact: bool
    as_one_lot: bool

    @classmethod
    def of(cls, decision: Outcome) -> "Unmeasured | None":
        """None if the model has no such values."""
        problem, estimate, x = decision.problem, decision.estimate, decision.x
        if problem is None or x is None or estimate is None or estimate.origin is None:
            return None
        measured = estimate.origin.observations
        if (
            measured is None
            or not (cells := book_values.in_measured_rows(problem.contents, measured)).size
        ):
            return None
        variables = ContentMap.of(problem, cells).cells(cells).touched()[1]
        is_used = x != 0
        if problem.links is not None:
            terms = problem.links.terms
            is_used = np.bincount(terms.material, is_used[terms.column], cells.shape[1]) > 0
        rows, columns = (index[is_used[cells.positions()[1]]] for index in cells.positions())
        with_errors: set[tuple[int, int]] = set()
        if problem.book_errors is not None:
            with_errors = _places(book_values.standard_deviations(problem, measured)[0])
        properties, materials = problem.contents.labels
        return cls(
            share=float(ratio(np.abs(x[variables]).sum(), np.abs(x).sum())),
            materials=tuple(materials[j] for j in np.unique(columns)),
            properties=tuple(properties[i] for i in np.unique(rows)),
            exact=not _places(Cells(cells.shape, (rows, columns))) <= with_errors,
            as_one_lot=problem.book_errors is not None and problem.book_errors.relative is None,
        )


def _places(cells: Cells) -> set[tuple[int, int]]:
    return {*zip(*cells.positions(), strict=True)}

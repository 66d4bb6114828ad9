"""Several blends from the same materials, as one model with links to their contents."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lqs.data import binding
from lqs.data.checks import Array
from lqs.data.links import Links, Products, Terms, within_product
from lqs.data.problem import Problem, limited_rows
from lqs.data.reading import Reading
from lqs.files.model_names import sum_rows
from lqs.files.models.link_tables import limited_sides

STOCK = "Stock"  # it leads the names of the stocks' rows, as a product leads those of its own
BY_ROW = ("units", "shares", "limit_units", "confidences")  # of a reading


def joined(
    contents: Problem, blends: Mapping[str, Problem], stocks: Array, ratios: set[int]
) -> Problem:
    """Each blend has the rows of the `contents` first, and each stock is shared by all of them.

    `ratios` are the rows of the contents that only name a ratio of two others.
    """
    (properties, materials), count = contents.labels, len(contents.c)
    linked = np.setdiff1d(range(len(properties)), [*sum_rows(contents), *ratios])
    kept = [_needed_rows(blend) for blend in blends.values()]
    starts, parts = np.cumsum([0, *map(len, kept)]), []
    for k, rows in enumerate(kept):
        place, material = (
            index.ravel()
            for index in np.meshgrid(np.flatnonzero(np.isin(rows, linked)), range(count))
        )
        parts.append(
            Terms(
                starts[k] + place, k * count + material, rows[place], material, np.ones(len(place))
            )
        )
    terms, stocked = Terms.concatenate(parts), np.flatnonzero(np.isfinite(stocks))
    pairs = [*zip(blends.values(), kept, strict=True)]
    blocks = sparse.block_diag([sparse.csr_array(blend.A)[rows] for blend, rows in pairs])
    of_stocks = sparse.hstack([sparse.eye_array(count, format="csr")[stocked]] * len(blends))
    names = [
        within_product(name, blend.labels[0][i])
        for name, (blend, rows) in zip(blends, pairs, strict=True)
        for i in rows
    ]
    problem = Problem(
        np.tile(contents.c, len(blends)),
        A=sparse.vstack([blocks, of_stocks], format="csr"),
        row_lower=np.concatenate(
            [*(blend.row_lower[rows] for blend, rows in pairs), np.full(len(stocked), -np.inf)]
        ),
        row_upper=np.concatenate(
            [*(blend.row_upper[rows] for blend, rows in pairs), stocks[stocked]]
        ),
        maximize=contents.maximize,
        lower=np.concatenate([blend.lower for blend in blends.values()]),
        upper=np.concatenate([blend.upper for blend in blends.values()]),
        integer=np.tile(contents.integer, len(blends)),
        constraint_names=[*names, *(within_product(STOCK, materials[j]) for j in stocked)],
        variable_names=[
            within_product(name, material) for name in blends for material in materials
        ],
        reading=_reading(contents, blends),
        book_errors=contents.book_errors,
    )
    of_row = np.r_[np.repeat(range(len(blends)), np.diff(starts)), np.full(len(stocked), -1)]
    products = Products(
        tuple(blends), of_row, {len(names) + k: materials[j] for k, j in enumerate(stocked)}
    )
    lower, upper = limited_sides(problem, terms, len(properties))
    contents = contents.replace(row_lower=lower, row_upper=upper)
    return problem.replace(links=Links(contents, terms, np.zeros(len(terms)), products))


def _needed_rows(blend: Problem) -> Array:
    """Those with a limit, and the parts of such a ratio. Other products need the rest."""
    is_needed = limited_rows(blend)
    for row, parts in binding.ratio_rows(blend, None).items():
        if is_needed[row]:
            is_needed[list(parts)] = True
    return np.flatnonzero(is_needed)


def _reading(contents: Problem, blends: Mapping[str, Problem]) -> Reading:
    by_row: dict[str, Any] = {key: {} for key in BY_ROW}
    kinds: dict[str, str] = {}
    for product, blend in blends.items():
        reading = blend.reading or Reading()
        for key, merged in by_row.items():
            merged |= {
                within_product(product, row): value for row, value in getattr(reading, key).items()
            }
        kinds |= {within_product(product, row): kind for row, kind in reading.limit_kinds.items()}
    return replace(contents.reading or Reading(), limit_kinds=kinds, **by_row)

"""Several blends from the same materials, as one model with links to their contents."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lqs.model import binding
from lqs.model.checks import Array
from lqs.model.links import Links, Products, Terms, within_product
from lqs.model.problem import Problem, limited_rows
from lqs.model.units import ModelUnits
from lqs.own_data.reading.models.link_tables import limited_sides
from lqs.own_data.reading.models.shares import total_rows

STOCK = "Stock"  # it leads the names of the stocks' rows, as a product leads those of its own


def joined(
    contents: Problem, blends: Mapping[str, Problem], stocks: Array, ratios: set[int]
) -> Problem:
    """Each blend has the rows of the `contents` first, and each stock is shared by all of them.

    `ratios` are the rows of the contents that only name a ratio of two others.
    """
    (properties, materials), count = contents.labels, len(contents.c)
    linked = np.setdiff1d(range(len(properties)), [*total_rows(contents), *ratios])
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
        confidences=_by_product({name: blend.confidences for name, blend in blends.items()}),
        penalties=_by_product({name: blend.penalties for name, blend in blends.items()}),
        units=_units(contents.units, blends),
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
            is_needed[[*parts[0], *parts[1]]] = True
    return np.flatnonzero(is_needed)


def _units(units: ModelUnits, blends: Mapping[str, Problem]) -> ModelUnits:
    by_row: dict[str, Any] = {
        key: _by_product({name: getattr(blend.units, key) for name, blend in blends.items()})
        for key in ("contents", "limits", "shares")
    }
    price_factor = np.tile(units.price_factor, len(blends))
    return replace(
        units, price_factor=price_factor, dry_matter=None, unsettled=frozenset(), **by_row
    )


def _by_product(by_row: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {
        within_product(name, row): value for name in by_row for row, value in by_row[name].items()
    }

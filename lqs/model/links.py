"""Links, which let one measured content serve many coefficients (ours).

    coefficient(constraint, variable) = offset + Σ factor × content(property, material)

The table of contents has a property a row and a material a column. It is what is measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lqs.model.checks import Array, Matrix
from lqs.model.labels import groups

OBJECTIVE = -1  # the row of a term that adds to a variable's cost
SEPARATOR = ": "  # between a product and the name of one of its rows or variables


@dataclass(frozen=True, eq=False)
class Terms:
    """Term k adds factor[k] × content(property[k], material[k]) at (row[k], column[k])."""

    row: Array
    column: Array
    property: Array
    material: Array
    factor: Array

    @classmethod
    def concatenate(cls, parts: Sequence["Terms"]) -> "Terms":
        """Terms for the same content at the same place become one."""
        empty = np.zeros(0, np.intp)
        *index, factor = (
            np.concatenate([empty, *(getattr(part, attribute.name) for part in parts)])
            for attribute in fields(cls)
        )
        _, first, term = np.unique(groups(*index), return_index=True, return_inverse=True)
        row, column, property_, material = (positions[first] for positions in index)
        return cls(row, column, property_, material, np.bincount(term, factor, len(first)))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, index: Any) -> "Terms":
        return Terms(*(getattr(self, attribute.name)[index] for attribute in fields(self)))

    def values_in(self, contents: Matrix) -> Array:
        """Each term's entry in a table of contents."""
        return (
            np.asarray(contents[self.property, self.material]).ravel() if len(self) else np.zeros(0)
        )


@dataclass(frozen=True, eq=False)
class Products:
    """Several blends in one model. Its variables are each product's materials in turn.

    Attributes
    ----------
    of_row : each row's product, as a place in `names`; −1 for the row of a stock
    stocks : the material of each row that is a stock
    """

    names: tuple[str, ...]
    of_row: Array
    stocks: dict[int, str]


def within_product(product: str, name: str) -> str:
    return f"{product}{SEPARATOR}{name}"


@dataclass(frozen=True, eq=False)
class Links:
    """A linked coefficient replaces the model's own.

    Attributes
    ----------
    contents : the table as a `Problem`, with the book values as A and the materials' prices as c
    offsets : for each term, what it adds besides
    unknown : the (property, material) of each linked content that has no book value
    """

    contents: Any
    terms: Terms
    offsets: Array
    products: Products | None = None
    unknown: tuple[tuple[int, int], ...] = ()

    def materials(self, variables: int) -> Array:
        """Each variable's, as a column of the contents; −1 if it has none or several."""
        if self.products is not None:
            return np.arange(variables) % self.contents.shape[1]
        return only_material(self.terms, variables)


def only_material(terms: Terms, variables: int) -> Array:
    least, most = np.full(variables, np.iinfo(np.intp).max), np.full(variables, -1)
    np.minimum.at(least, terms.column, terms.material)
    np.maximum.at(most, terms.column, terms.material)
    return np.where(least == most, most, -1)


@dataclass(frozen=True, eq=False)
class BookErrors:
    """The errors of contents that were never measured.

    Attributes
    ----------
    relative : the SD of each such value in a measured row, as a fraction of itself; None gives it
        the error of one lot of that row
    stated : by (property, material), an SD of its own, which comes first
    """

    relative: float | None = 0.0
    stated: dict[tuple[int, int], float] = field(default_factory=dict)

"""The blocks of a sparse program: groups of variables that only a few rows link (ours)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lqs.data.cells import ratio
from lqs.data.checks import Array

MOST_LINKS = 200
WIDEST = 500  # variables in a block
FEWEST = 4  # blocks of the widest's size
FLATTEST = 8  # variables for each row within a block; with more, the rows are the smaller side
MOST_ENTRIES = 5_000_000  # in all blocks, stored as dense matrices


@dataclass(frozen=True, eq=False)
class Tile:
    """Blocks of about one size, padded into one array by block, row and column.

    The matrix's stored `entries` have the flat `places` in it. Of the blocks' square matrices, the
    entries at `upper` go to `in_band`.
    """

    rows: Array  # by block and row: the program's row, or any where there is padding
    width: int
    entries: Array
    places: Array
    upper: Array
    in_band: Array


@dataclass(frozen=True, eq=False)
class Blocks:
    """With the variables in `order`, and less the rows that are `links`, A'A is a band matrix."""

    links: Array
    order: Array
    width: int
    tiles: list[Tile]

    @classmethod
    def of(cls, pattern: sparse.csr_array, with_margin: Array) -> "Blocks | None":
        """None if the matrix does not fall apart. A row `with_margin` is never a link."""
        links = _links(pattern, with_margin)
        local = np.flatnonzero(~links & (np.diff(pattern.indptr) > 0))
        of_column = _components(pattern[local])
        of_row = of_column[pattern.indices[pattern.indptr[local]]]
        widths = np.bincount(of_column)
        heights, width = np.bincount(of_row, minlength=len(widths)), int(widths.max())
        if (
            links.sum() > MOST_LINKS
            or width > min(WIDEST, len(of_column) / FEWEST)
            or len(of_column) > FLATTEST * len(local)
            or widths @ heights > MOST_ENTRIES
        ):
            return None
        firsts = np.cumsum(widths) - widths
        numbered = sparse.csr_array((np.arange(pattern.nnz), pattern.indices, pattern.indptr))
        column_places, row_places = _places(of_column), _places(of_row)
        # Sizes within a factor of two share a tile, so that padding costs little.
        kinds = np.frexp(np.maximum(widths, heights))[1] * (heights > 0)
        tiles = []
        for kind in np.unique(kinds[kinds > 0]):
            chosen = kinds == kind
            own, side = chosen[of_row], int(widths[chosen].max())
            at = (np.cumsum(chosen) - 1)[of_row[own]], row_places[own]
            rows = np.zeros((chosen.sum(), heights[chosen].max()), dtype=int)
            rows[at], part = local[own], numbered[local[own]]
            starts = np.ravel_multi_index(at, rows.shape) * side
            places = np.repeat(starts, np.diff(part.indptr)) + column_places[part.indices]
            in_band = _band_places(firsts[chosen], widths[chosen], width)
            tiles.append(Tile(rows, side, part.data, places, *in_band))
        return cls(np.flatnonzero(links), np.argsort(of_column, kind="stable"), width, tiles)


def _links(pattern: sparse.csr_array, with_margin: Array) -> Array:
    """The rows that span several blocks.

    Blocks grow from the rows with a margin, by any row that lies mostly within one of them.
    """
    mostly_within = _share_in_one(pattern, with_margin) > 1 / 2
    return _share_in_one(pattern, with_margin | mostly_within) < 1


def _share_in_one(pattern: sparse.csr_array, joining: Array) -> Array:
    """Each row's largest share of entries in one of the groups that the `joining` rows make."""
    group, lengths = _components(pattern[joining]), np.diff(pattern.indptr)
    members = np.ones(len(group)), group, np.arange(len(group) + 1)
    most = (pattern @ sparse.csr_array(members)).max(axis=1).toarray()
    return 1 - ratio(lengths - most, lengths)


def _components(pattern: sparse.csr_array) -> Array:
    """For each column, the number of the group that rows join it to."""
    firsts = np.repeat(pattern.indptr[:-1], np.diff(pattern.indptr))
    edges = pattern.data, (pattern.indices[firsts], pattern.indices)
    graph = sparse.coo_array(edges, shape=(pattern.shape[1],) * 2)
    return connected_components(graph, directed=False)[1]


def _places(groups: Array) -> Array:
    """0, 1, ... among the members of each group."""
    order, places = np.argsort(groups, kind="stable"), np.empty(len(groups), dtype=int)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return places


def _band_places(firsts: Array, widths: Array, band: int) -> tuple[Array, Array]:
    """Flat places of the blocks' upper triangles: in their padded squares, and in LAPACK's band."""
    side = widths.max()
    i, j = np.triu_indices(side)
    inside = j < widths[:, None]
    upper = (np.arange(len(widths))[:, None] * side + i) * side + j
    return upper[inside], ((firsts[:, None] + i) * band + j - i)[inside]

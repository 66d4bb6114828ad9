"""Contents that are neither stated nor measured. They count as 0, which is not always safe."""

import numpy as np
from scipy import sparse

from lqs.model import binding, questions
from lqs.model.checks import Array
from lqs.model.errors import warn
from lqs.model.links import Terms
from lqs.model.names import listing
from lqs.model.observations import Observations
from lqs.model.problem import Problem, limited_rows
from lqs.own_data.reading.options import Options

FEWEST_AS_ZEROS = 3  # a table with so many blanks, and with no zero, writes its zeros as blanks


def ask_of_blanks(problem: Problem, matrix: Observations | None, options: Options) -> None:
    """`matrix` has the measurements of the contents. Under a minimum, a blank is cautious as 0."""
    blanks = None if "blanks" in options.keep else _blanks(problem.contents, matrix)
    if blanks is None or not blanks.nnz:
        return
    rows, columns = blanks.nonzero()
    terms = Terms(rows, columns, rows, columns, np.ones(len(rows)))
    if problem.links is not None:
        terms = problem.links.terms[problem.links.terms.values_in(blanks) > 0]
    could_break = _could_break(problem, matrix, terms) & (problem.upper[terms.column] > 0)
    properties, materials = problem.contents.labels
    for i in np.unique(terms.property[could_break]):
        doubtful = terms[could_break & (terms.property == i)]
        options.ask(
            repr(properties[i]),
            f"it has an upper limit, and is neither stated nor measured for "
            f"{listing(repr(materials[j]) for j in np.unique(doubtful.material))}.",
            questions.keep("blanks", "if a blank is 0"),
            remedy="Or give its value.",
            if_used=tuple(problem.labels[1][j] for j in np.unique(doubtful.column)),
        )
    if (
        matrix is not None
        and not options.asked
        and (is_measured := matrix.cells.uncertain_rows[rows]).any()
    ):
        first = np.argmax(is_measured)
        warn(
            f"{is_measured.sum():,} cell(s) in measured rows are blank and unmeasured, and count "
            f"as 0, such as ({properties[rows[first]]!r}, {materials[columns[first]]!r})."
        )


def _blanks(contents: Problem, matrix: Observations | None) -> sparse.csr_array | None:
    """But for those that are surely zeros, as in the equations of a model that gives its own."""
    if (given := binding.given_cells(contents, matrix)) is None:
        return None
    own = sparse.csr_array(contents.shape) if contents.A is None else sparse.csr_array(contents.A)
    counts, p = np.diff(given.indptr), contents.shape[1]
    is_open = np.zeros(len(counts), bool) if matrix is None else matrix.cells.uncertain_rows
    if not contents.units.is_blend:
        is_open &= counts > np.diff(own.indptr)
    else:
        in_book = ~is_open & (counts > 0) & (own.min(axis=1).toarray().ravel() >= 0)
        in_book &= np.isin(contents.labels[0], [*contents.units.limits]) | ~limited_rows(contents)
        if (p - counts[in_book]).sum() < FEWEST_AS_ZEROS or not own[
            np.flatnonzero(in_book)
        ].data.all():
            is_open |= in_book
    rows = np.flatnonzero(is_open & (counts < p))
    at, columns = np.nonzero(
        (given[rows].toarray() == 0) & ~np.isin(contents.labels[1], binding.CONSTANTS)
    )
    return sparse.csr_array((np.ones(len(at)), (rows[at], columns)), contents.shape)


def _could_break(problem: Problem, matrix: Observations | None, terms: Terms) -> Array:
    """For each term: whether more of its content could break its row, or a ratio of that row."""
    has_upper, has_lower = np.isfinite(problem.row_upper), np.isfinite(problem.row_lower)
    is_capped = has_upper.copy()
    for i, (numerator, denominator) in binding.ratio_rows(problem, matrix).items():
        for side, sign in ((numerator, 1), (denominator, -1)):
            for row, weight in side.items():
                is_capped[row] |= has_upper[i] if sign * weight > 0 else has_lower[i]
    return is_capped[terms.row]

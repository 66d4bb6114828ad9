"""Book values: contents that were never measured, beside others that were (ours).

An optimiser favours what seems exact, so a decision may rest on them more than one would think.
"""

import numpy as np
from scipy import sparse

from lqs.model.cells import Cells
from lqs.model.checks import Array
from lqs.model.observations import Observations
from lqs.model.problem import Problem


def in_measured_rows(contents: Problem, measured: Observations | None) -> Cells:
    """The values other than zero that stand unmeasured in measured rows, unless marked exact."""
    none = np.zeros(0, np.intp)
    if measured is None or contents.A is None or measured.cells.index is None:
        return Cells(contents.shape, (none, none))
    flat = np.sort(np.ravel_multi_index(contents.A.nonzero(), contents.shape))
    flat = np.setdiff1d(flat, np.ravel_multi_index(measured.cells.index, contents.shape), True)
    rows, columns = np.divmod(flat, contents.shape[1])
    kept = measured.cells.uncertain_rows[rows]
    if len(flat):
        kept &= ~contents.is_exact(rows, columns)
    return Cells(contents.shape, (rows[kept], columns[kept]))


def standard_deviations(model: Problem, measured: Observations | None) -> tuple[Cells, Array]:
    """The contents that have a book error, and its size: NaN where it is that of one lot."""
    contents, errors = model.contents, model.book_errors
    assert errors is not None
    sd = sparse.dok_array(contents.shape)
    if (cells := in_measured_rows(contents, measured)).size and contents.A is not None:
        relative = np.nan if errors.relative is None else errors.relative
        sd[cells.index] = relative * np.abs(cells.take(contents.A))
    for place, stated_sd in errors.stated.items():
        sd[place] = stated_sd
    sd = sd.tocsr()
    if measured is not None:  # a measurement replaces a book value, and its error too
        sd = sparse.csr_array(measured.cells.matrix(np.zeros(measured.cells.layout), sd))
    sd.sum_duplicates()
    cells = Cells.at(contents.shape, *sd.nonzero())
    return cells, cells.take(sd)

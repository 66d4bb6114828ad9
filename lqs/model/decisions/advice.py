"""Where more samples buy the most objective at the same risk (ours).

Row i gives up  shadow price × z × standard error  of the objective for its margin. One more sample
of a material lowers the variance of each of its contents, and so the row's by that fall times the
square of the content's exposure, which without links is xⱼ. Samples are placed one at a time where
the margins then cost least.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lqs.model.cells import ratio
from lqs.model.checks import Array
from lqs.model.decisions.outcome import Outcome, Solved
from lqs.model.errors import InputError
from lqs.model.estimate import links_of
from lqs.model.labels import firsts
from lqs.model.links import Terms
from lqs.model.norms import Norms

USUAL_Z = float(special.ndtri(0.95))  # the margin that is priced, for a decision that has none
MOST_STEPS = 2000  # beyond this, samples are placed several at a time


def advise(decision: Outcome, samples: int) -> tuple[Array, float]:
    """A count for each material, and the expected gain in the objective."""
    solved = decision._solved
    posterior = None if solved is None else solved.estimate.posterior
    if solved is None or posterior is None or posterior.scatter is None:
        raise InputError("Advice needs a decision, and repeated measurements behind it.")
    if solved.duals is None:
        raise InputError(
            "Advice needs shadow prices, which integer programs and SCIP do not give. Ask for it "
            "on the model without integer variables."
        )
    errors = posterior.in_scope(decision.scope).errors(solved.x)
    z = USUAL_Z if solved.margins is None else ratio(solved.margins(solved.x), errors)
    prices = np.abs(solved.duals) * z
    materials = (decision.problem or solved.problem).contents.shape[1]
    rows = np.flatnonzero(prices * errors)
    contents = _Contents.behind(solved, rows, materials)
    prices, row_variance, variance = prices[rows], errors[rows] ** 2, contents.variance.copy()
    counts, step = np.zeros(materials, dtype=int), 1 + samples // MOST_STEPS
    while (batch := min(step, samples - counts.sum())) > 0:
        fall = ratio(variance**2, variance + contents.noise / batch)
        at = contents.row * materials + contents.material
        by_material = np.bincount(at, fall * contents.exposure**2, len(rows) * materials)
        after = (row_variance[:, None] - by_material.reshape(len(rows), materials)).clip(0)
        gains = prices @ (np.sqrt(row_variance)[:, None] - np.sqrt(after))
        if not gains.any():
            break  # no uncertain row binds, or no sample would narrow one
        best = gains.argmax()
        counts[best] += batch
        row_variance = after[:, best]
        variance -= np.where(contents.material == best, fall, 0)
    return counts, float(prices @ (errors[rows] - np.sqrt(row_variance)))


@dataclass(frozen=True, eq=False)
class _Contents:
    """An entry for each content in each row that pays for its margin.

    Attributes
    ----------
    variance : what samples of the material can take away: not the errors that a row's cells share
    noise : the variance of one new sample
    """

    row: Array
    material: Array
    exposure: Array
    variance: Array
    noise: Array

    @classmethod
    def behind(cls, solved: Solved, rows: Array, materials: int) -> "_Contents":
        x, estimate = solved.x, solved.estimate
        if links := links_of(estimate):
            exposure = np.bincount(links.exposure, links.terms.factor * x[links.terms.column])
            terms = links.terms[firsts(links.exposure)]
            is_priced = np.isin(terms.row, rows) & (exposure != 0)
            terms, exposure, estimate = terms[is_priced], exposure[is_priced], estimate.contents
        else:
            row, column = (
                index.ravel() for index in np.meshgrid(rows, np.flatnonzero(x[:materials]))
            )
            terms, exposure = Terms(row, column, row, column, np.ones(len(row))), x[column]
        posterior = estimate.posterior
        assert posterior is not None
        assert posterior.scatter is not None
        noise = terms.values_in(posterior.scatter.entrywise()) ** 2
        if posterior.history:
            noise = (
                noise * posterior.history.value_over_batch
            )  # a new value has the lab's error too
        return cls(
            row=np.searchsorted(rows, terms.row),
            material=terms.material,
            exposure=exposure,
            variance=_own_variance(posterior.errors, terms),
            noise=noise,
        )


def _own_variance(errors: Norms, terms: Terms) -> Array:
    by_row = errors.by_row()
    content_variance = by_row.scale[terms.property] ** 2 * terms.values_in(by_row.variance)
    return content_variance if content_variance.any() else terms.values_in(errors.entrywise()) ** 2

"""Where more samples buy the most objective at the same risk (ours).

Row i gives up  shadow price × z × standard error  of the objective for its margin. One more sample
of variable j lowers the variance of each aᵢⱼ, and so the row's by xⱼ² times that fall. Samples are
placed one at a time where the margins then cost least.
"""

import numpy as np
from scipy import special

from lqs.data.cells import ratio
from lqs.data.checks import Array, dense
from lqs.data.errors import InputError
from lqs.data.norms import Norms
from lqs.decisions.outcome import Outcome

USUAL_Z = float(special.ndtri(0.95))  # the margin that is priced, for a decision that has none
MOST_STEPS = 2000  # beyond this, samples are placed several at a time


def advise(decision: Outcome, samples: int) -> tuple[Array, float]:
    """A count for each variable, and the expected gain in the objective."""
    solved, scope = decision._solved, decision.scope
    posterior = None if solved is None else solved.estimate.posterior
    if solved is None or posterior is None or posterior.scatter is None:
        raise InputError("Advice needs a decision, and repeated measurements behind it.")
    if solved.duals is None:
        raise InputError(
            "Advice needs shadow prices, which integer programs and SCIP do not give. Ask for it "
            "on the model without integer variables."
        )
    x, errors = solved.x, posterior.in_scope(scope).errors(solved.x)
    z = USUAL_Z if solved.margins is None else ratio(solved.margins(x), errors)
    prices = np.abs(solved.duals) * z
    real = (decision.problem or solved.problem).shape[1]  # without the bounds' own variable
    rows, columns = np.flatnonzero(prices * errors), np.flatnonzero(x[:real])
    prices, left = prices[rows], errors[rows] ** 2
    variance = _own_variance(posterior.errors.restrict(rows, columns))
    noise = dense(posterior.scatter.restrict(rows, columns).entrywise()) ** 2
    if posterior.history:
        noise = noise * posterior.history.value_over_batch  # a new value has the lab's error too
    counts, step = np.zeros(real, dtype=int), 1 + samples // MOST_STEPS
    while (batch := min(step, samples - counts.sum())) > 0:
        fall = ratio(variance**2, variance + noise / batch)
        gains = prices @ (
            np.sqrt(left)[:, None] - np.sqrt((left[:, None] - fall * x[columns] ** 2).clip(0))
        )
        if not gains.any():
            break  # no uncertain row binds, or no sample would narrow one
        best = gains.argmax()
        counts[columns[best]] += batch
        left = (left - fall[:, best] * x[columns[best]] ** 2).clip(0)
        variance[:, best] -= fall[:, best]
    return counts, float(prices @ (errors[rows] - np.sqrt(left)))


def _own_variance(errors: Norms) -> Array:
    """What samples of one variable can take away: not the errors that a row's cells share."""
    rows = errors.by_row()
    own = rows.scale[:, None] ** 2 * dense(rows.variance)
    return own if own.any() else dense(errors.entrywise()) ** 2

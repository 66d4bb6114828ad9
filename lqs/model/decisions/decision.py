"""The result of a method."""

from dataclasses import dataclass
from typing import Any

from lqs.model import checks
from lqs.model.decisions import advice, limits, presentation
from lqs.model.decisions.outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False)
class Decision(Outcome):
    """What a method decided. Without a feasible point, `x` and all that needs it are None.

    It prints as the summary of `lqs solve`, and shows as tables in a notebook.

    Attributes
    ----------
    status : str
        ``optimal``, ``infeasible``, ``unbounded``, ``failed``, or for an answer that stopped
        early, ``time_limit``, ``gap_limit``, ``interrupted`` or ``inaccurate``. It is ``given``
        for a decision that you brought.
    activity, slack, duals : (m,) arrays
        Each row's estimated value; its distance from the nearer bound, less any margin; and its
        shadow price (None for integer programs).
    solver : str
        The code that found the point.
    gap : float
        The relative gap of an integer program.
    diagnostics : what else the method has to say; simulations log the numbers in it
    scope : str
        What `risk` is about: the true ``"mean"``, or the next ``"batch"``.
    problem : Problem
        As it was solved: with the estimates of any measured costs and bounds.
    expected_objective, objective_error : float
        Where costs are measured, the true objective to expect, and its standard error.
    notes, warnings : tuple of str
        From `lqs.solve`: how the files were read, and what needs care.
    reading : Reading
        That in full, as `lqs.read` gives it.

    Examples
    --------
    >>> decision = lqs.LinearProgram(lqs.Nominal()).solve(lqs.Problem([1], [10]), [[[1]], [[3]]])
    >>> decision.x, decision.risk.probability.round(2)  # on its limit, a row has an even chance
    (array([5.]), array([0.5]))
    """

    @property
    def variables(self) -> Any:
        """A pandas frame with a row for each variable.

        `total_cost` is `price` times `value`, and `share` its part of all values. `reduced_cost` is
        the objective's change for one more unit, margins included. An unused variable would enter
        at its `entry_price`. With products or links, there are
        also the columns `product` and `material`, and `share` is that within the product.
        """
        return presentation.variables(self)

    @property
    def constraints(self) -> Any:
        """A pandas frame with a row for each constraint. `dual` is for one more of its `unit`."""
        return presentation.constraints(self)

    @property
    def broken(self) -> list[str]:
        """The exact limits that a given decision breaks: those of variables, then constraints."""
        return [name for name, _ in limits.broken_limits(self)]

    def advise(self, samples: int) -> Any:
        """How many of `samples` more to take of each material, as a pandas series.

        They go where they buy the most objective at the same risk. Its ``attrs["expected_gain"]``
        is the objective that the narrower margins are expected to bring, and its
        ``attrs["note"]`` says whether new lots or repeated assays are worth more.
        """
        counts, gain = advice.advise(self, checks.integer("samples", samples, 1))
        return presentation.advice(self, counts, gain)

    def __repr__(self) -> str:
        return presentation.text(self)

    def _repr_html_(self) -> str:
        return presentation.html(self)

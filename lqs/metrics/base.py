"""The interface of a metric, and what tables and figures are told of one."""

from abc import abstractmethod
from dataclasses import dataclass

from lqs.metrics.repetition import Repetition
from lqs.model import checks
from lqs.model.component import Component
from lqs.model.errors import InputError

MINIMIZE, MAXIMIZE, AS_MODEL = DIRECTIONS = "minimize", "maximize", "model"


class Metric(Component):
    """Scores one repetition. A run logs the mean of its scores under the metric's name.

    Attributes
    ----------
    label : str
        The title of its figures. By default it is the name.
    heading : str
        A shorter title, for tables. By default it is the label.
    direction : {"minimize", "maximize", "model"}
        Which way is better; ``"model"`` is the way of the problem's own objective.
    format : str
        How its numbers are written, as for Python's ``format``: ``".3g"``, or ``".1%"``.
    needs_decision : bool
        By default, a repetition in which the approach found no solution is not scored.

    Examples
    --------
    >>> class WorstExcess(lqs.Metric):
    ...     label = "Largest violation"
    ...     def evaluate(self, repetition):
    ...         return max(repetition.excess.max(), 0)
    >>> problem, made = lqs.Problem([1], [10], [[2]]), lqs.Decision("optimal", np.array([6.0]))
    >>> best = lqs.LinearProgram().solve(problem)
    >>> float(WorstExcess().evaluate(lqs.Repetition(0, problem, None, made, best)))
    2.0
    """

    label: str = ""
    heading: str = ""
    direction: str = MINIMIZE
    format: str = ".3g"
    needs_decision: bool = True

    @abstractmethod
    def evaluate(self, repetition: Repetition) -> float | None:
        """A number, or None where the metric does not apply to this repetition."""


@dataclass(frozen=True)
class Description:
    """All that a table, a figure or a search needs to know of a metric. See `Metric`."""

    name: str
    label: str
    heading: str
    format: str = ".3g"
    direction: str = MINIMIZE
    needs_decision: bool = True

    @classmethod
    def of(cls, name: str, metric: Metric) -> "Description":
        try:
            format(1.0, metric.format)
        except (TypeError, ValueError):
            raise InputError(
                f"The format of the metric {name} is {metric.format!r}. Give one for numbers, such "
                'as ".3g" or ".1%".'
            ) from None
        label = str(metric.label or name)
        return cls(
            name,
            label,
            heading=str(metric.heading or label),
            format=metric.format,
            direction=checks.one_of(f"The direction of {name}", metric.direction, DIRECTIONS),
            needs_decision=bool(metric.needs_decision),
        )

    @property
    def is_percentage(self) -> bool:
        return self.format.endswith("%")

    @property
    def is_signed(self) -> bool:
        """Whether zero is a reference point, with values on both sides of it."""
        return self.format.startswith("+")

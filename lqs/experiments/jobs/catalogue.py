"""The one place where tables, figures, searches and MLflow's view learn of metrics.

A simulation's standard metrics describe themselves in `metrics/standard.py`. Any other metric is
described by a tag of the runs that it scored, so a report needs no plugin to be present.
"""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from lqs.experiments.store.records import HELD_OUT_ERROR, METRIC, SIMULATION, SOLVE, VALIDATE
from lqs.metrics import standard
from lqs.metrics.base import AS_MODEL, MAXIMIZE, Description
from lqs.model.errors import InputError
from lqs.model.names import suggestion

STANDARD = {name: Description.of(name, metric) for name, metric in standard.STANDARD.items()}
RELATIVE_OBJECTIVE = STANDARD["relative_objective"]
VIOLATED = STANDARD["violation_ratio"]
PREDICTED = STANDARD["predicted_violation_ratio"]
MAGNITUDE = STANDARD["violation_magnitude"]
REGRET = STANDARD["regret"]
LOSS = STANDARD["frobenius_loss"]
SECONDS = STANDARD["solve_time"]

# Of decisions on own data.
OBJECTIVE = replace(STANDARD["objective"], heading="objective")
EXPECTED = Description("expected_objective", "Expected objective", "expected", ".6g", AS_MODEL)
ANY = Description("any_violation_bound", "Chance of any violation", "any, at most", ".1%")
# Of validations.
ERROR = Description("relative_error", "Squared error, relative to the mean's", "error", ".2f")
STATED = Description(
    "stated_violation_ratio", "Stated, without the held-out values' noise", "stated", ".1%"
)
PREDICTED_HELD_OUT = replace(PREDICTED, label="Predicted for the held-out values", format=".1%")
SEEN = replace(VIOLATED, label="Held-out constraints violated", heading="seen", format=".1%")
SOLVED = Description("count/solved", "Decisions found", "solved", ".0f", MAXIMIZE, False)


@dataclass(frozen=True)
class Catalogue:
    """The metrics of some runs: those that each view shows unless asked otherwise, and the rest."""

    table: Sequence[Description]
    paired: Sequence[Description] = ()
    criteria: Sequence[Description] = ()  # the first figure's
    estimation: Sequence[Description] = ()  # the second figure's
    others: Sequence[Description] = ()

    @classmethod
    def of(cls, kind: str, runs_tags: Iterable[Mapping[str, str]] = ()) -> "Catalogue":
        """For runs of one kind. Where their tags describe a metric differently, the last counts."""
        added = {name: metric for tags in runs_tags for name, metric in described(tags).items()}
        return BUILT_IN.get(kind, cls(())).plus(list(added.values()))

    def plus(self, added: Sequence[Description]) -> "Catalogue":
        return replace(
            self,
            table=(*self.table, *added),
            paired=(*self.paired, *added),
            criteria=(*self.criteria, *added),
        )

    @property
    def by_name(self) -> dict[str, Description]:
        return {metric.name: metric for metric in (SOLVED, *self.others, *self.table)}

    def describe(self, name: str) -> Description:
        """One that is not in the catalogue is a component's diagnostic, and goes by its name."""
        return self.by_name.get(name) or Description(name, name, name)

    def only(self, names: Sequence[str], logged: Sequence[str]) -> "Catalogue":
        """With these metrics in every view. Each must be among those `logged`."""
        for name in (name for name in names if name not in logged):
            raise InputError(
                f"No run has the metric {name!r}{suggestion(name, logged)}. To score the runs by a "
                f"plugin, run their sweep again with metrics=[{name}]."
            )
        chosen = [self.describe(name) for name in names]
        return Catalogue(chosen, chosen, chosen, others=list(self.by_name.values()))

    def without(self, names: Collection[str]) -> "Catalogue":
        views = {view.name: getattr(self, view.name) for view in fields(self)}
        return Catalogue(
            **{k: [m for m in view if m.name not in names] for k, view in views.items()}
        )

    def labelled(self, labels: Mapping[str, str]) -> "Catalogue":
        """With the user's own labels in place of both titles."""

        def renamed(metric: Description) -> Description:
            label = labels.get(metric.name)
            return metric if label is None else replace(metric, label=label, heading=label)

        views = {view.name: getattr(self, view.name) for view in fields(self)}
        return Catalogue(**{name: [*map(renamed, view)] for name, view in views.items()})


BUILT_IN = {
    SIMULATION: Catalogue(
        table=(RELATIVE_OBJECTIVE, VIOLATED, PREDICTED, MAGNITUDE, REGRET, LOSS, SECONDS),
        paired=(RELATIVE_OBJECTIVE, VIOLATED, MAGNITUDE, REGRET, LOSS),
        criteria=(RELATIVE_OBJECTIVE, VIOLATED, MAGNITUDE, REGRET),
        estimation=(LOSS, STANDARD["alpha"], SECONDS),
        others=tuple(STANDARD.values()),
    ),
    SOLVE: Catalogue(table=(OBJECTIVE, PREDICTED, ANY), others=(EXPECTED, SECONDS)),
    HELD_OUT_ERROR: Catalogue(table=(ERROR,)),
    VALIDATE: Catalogue(
        table=(replace(ERROR, needs_decision=False), OBJECTIVE, STATED, PREDICTED_HELD_OUT, SEEN),
        paired=(ERROR, replace(OBJECTIVE, format=".3g"), SEEN),
    ),
}


def as_tag(description: Description, version: str) -> dict[str, str]:
    return {METRIC + description.name: json.dumps(asdict(description) | {"version": version})}


def described(tags: Mapping[str, str]) -> dict[str, Description]:
    """The metrics that a run was scored by, beyond the standard ones."""
    names = [attribute.name for attribute in fields(Description)]
    return {
        name: Description(**{key: entry[key] for key in names})
        for name, entry in _entries(tags).items()
        if name not in STANDARD
    }


def _entries(tags: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    ours = sorted(key for key in tags if key.startswith(METRIC))
    return {key.removeprefix(METRIC): json.loads(tags[key]) for key in ours}

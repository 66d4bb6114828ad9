"""The saved view that makes MLflow's list of runs a comparison."""

import json
from typing import Any

import pandas as pd

from lqs.data.errors import warn
from lqs.reports import layout
from lqs.tracking import records
from lqs.tracking.reaching import StoreError
from lqs.tracking.store import Store

KEY = "lqs"
METRICS = {  # by kind of run; those that the runs have are shown
    records.SIMULATION: (
        *("relative_objective", "violation_ratio", "predicted_violation_ratio"),
        *("violation_magnitude", "solve_time"),
    ),
    records.SOLVE: ("objective", "predicted_violation_ratio", "any_violation_bound"),
    records.VALIDATE: (
        "relative_error",
        "violation_ratio",
        "objective",
        "predicted_violation_ratio",
    ),
}
MOST_PARAMETERS = 6
# In pixels. At 1,400 the assistant's panel, which no link can close, leaves the table about 790.
LETTER, PADDING, WIDEST_NAME, WIDEST_METRIC, DATE_WIDTH = 6, 55, 320, 117, 45


def save(store: Store, experiment: str) -> str | None:
    """Save the view of an experiment's runs, and return its key; None if the store refuses."""
    runs = store.runs([experiment])
    if not runs:
        return None
    try:
        store.describe(experiment)
        with store.talking():
            tag = f"mlflow.sharedViewState.{KEY}"
            store.client.set_experiment_tag(experiment, tag, json.dumps(_state(runs)))
    except StoreError as error:
        warn(f"The comparison's columns are not saved, so pick them in MLflow. {error}")
        return None
    return KEY


def _state(runs: list[Any]) -> dict[str, Any]:
    logged = {key for run in runs for key in run.data.metrics}
    kind = next(filter(None, (run.data.tags.get(records.KIND) for run in runs)), "")
    metrics = [key for key in METRICS.get(kind, ()) if key in logged] or sorted(logged)[:5]
    keys = _parameters(runs)
    longest = max(len(run.info.run_name or "") for run in runs)
    widths = {"attributes.`Run Name`": min(WIDEST_NAME, LETTER * longest + PADDING)}
    widths["runDateAndNestInfo"] = DATE_WIDTH  # room for the sign of the run's status
    widths |= {
        f"metrics.`{k}`": min(WIDEST_METRIC, LETTER * len(k) + PADDING // 2) for k in metrics
    }
    widths |= {f"params.`{key}`": LETTER * len(key) + PADDING for key in keys}
    section = {"uuid": KEY, "name": "Criteria", "display": True, "isReordered": True}
    chart = {"type": "BAR", "metricSectionId": KEY, "deleted": False, "isGenerated": False}
    return {
        "selectedColumns": list(widths)[2:],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "isAccordionReordered": True,
        "compareRunSections": [section],
        "compareRunCharts": [chart | {"uuid": key, "metricKey": key} for key in metrics],
    }


def _parameters(runs: list[Any]) -> list[str]:
    """The approach, and the fewest others that tell the runs apart."""
    params = pd.DataFrame([records.params_of(run) for run in runs]).fillna(layout.ABSENT)
    needed = {key: layout.ABSENT for key in ("approach",) if key not in params}
    varying = layout.varying(params.assign(**needed))
    return [key for key in ("approach", *varying) if key in params][:MOST_PARAMETERS]

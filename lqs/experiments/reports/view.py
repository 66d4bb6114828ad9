"""The saved view that makes MLflow's list of runs a comparison."""

import json
from typing import Any

from lqs.experiments.jobs.catalogue import Catalogue
from lqs.experiments.reports import layout
from lqs.experiments.store import records
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.runs import Run, current
from lqs.experiments.store.store import Store
from lqs.model.errors import warn

KEY = "lqs"
MOST_PARAMETERS = 6
ACROSS, UP = ("violation_ratio", "predicted_violation_ratio"), ("relative_objective", "objective")
# In pixels. At 1,400 the assistant's panel, which no link can close, leaves the table about 790.
LETTER, PADDING, WIDEST_NAME, WIDEST_METRIC, DATE_WIDTH = 6, 55, 320, 117, 45


def save(store: Store, experiment: str) -> str | None:
    """Save the view of an experiment's runs, and return its key; None if the store refuses."""
    runs = store.runs([experiment])
    if not runs:
        return None
    try:
        store.describe(experiment)
        runs = _without_superseded(store, runs)
        with store.talking():
            tag = f"mlflow.sharedViewState.{KEY}"
            store.client.set_experiment_tag(experiment, tag, json.dumps(_state(runs)))
    except StoreError as error:
        warn(f"The comparison's columns are not saved, so pick them in MLflow. {error}")
        return None
    return KEY


def _without_superseded(store: Store, runs: list[Run]) -> list[Run]:
    """The view hides runs by a tag, which this sets on those that a later run has replaced."""
    finished = [run for run in runs if run.status == "FINISHED" and records.SWEEP in run.tags]
    replaced = {run.id for run in finished}
    replaced -= {run.id for run in current(finished)}
    for run in finished:
        is_tagged = records.SUPERSEDED in run.tags
        if run.id in replaced and not is_tagged:
            store.tag(run.id, records.SUPERSEDED, "true")
        elif run.id not in replaced and is_tagged:
            with store.talking():
                store.client.delete_tag(run.id, records.SUPERSEDED)
    return [run for run in runs if run.id not in replaced]


def metrics_of(runs: list[Run]) -> list[str]:
    """Those that the view shows, the most telling first."""
    logged = {key for run in runs for key in run.metrics}
    kind = next(filter(None, (run.tags.get(records.KIND) for run in runs)), "")
    catalogue = Catalogue.of(kind, (run.tags for run in runs))
    names = dict.fromkeys(metric.name for metric in (*catalogue.paired, *catalogue.table))
    return [name for name in names if name in logged] or sorted(logged)[:5]


def _state(runs: list[Run]) -> dict[str, Any]:
    metrics, keys = metrics_of(runs), _parameters(runs)
    longest = max(len(run.name) for run in runs)
    widths = {"attributes.`Run Name`": min(WIDEST_NAME, LETTER * longest + PADDING)}
    widths["runDateAndNestInfo"] = DATE_WIDTH  # room for the sign of the run's status
    widths |= {
        f"metrics.`{k}`": min(WIDEST_METRIC, LETTER * len(k) + PADDING // 2) for k in metrics
    }
    widths |= {f"params.`{key}`": LETTER * len(key) + PADDING for key in keys}
    section = {"uuid": KEY, "name": "Criteria", "display": True, "isReordered": True}
    chart = {"type": "BAR", "metricSectionId": KEY, "deleted": False, "isGenerated": False}
    bars = [chart | {"uuid": key, "metricKey": key} for key in metrics]
    return {
        "selectedColumns": list(widths)[2:],
        "columnOrder": list(widths),
        "columnWidths": widths,
        "searchFilter": f"tags.`{records.SUPERSEDED}` IS NULL",
        "runsHiddenMode": "SHOW_ALL",  # by default the charts have only the ten newest runs
        "isAccordionReordered": True,
        "compareRunSections": [section],
        "compareRunCharts": [*_frontier(metrics, chart), *bars],
    }


def _frontier(metrics: list[str], like: dict[str, Any]) -> list[dict[str, Any]]:
    """The chart of the objective against the violations, if the runs have both."""
    axes = {}
    for axis, keys in (("xaxis", ACROSS), ("yaxis", UP)):
        if (key := next((key for key in keys if key in metrics), None)) is None:
            return []
        axes[axis] = {"type": "METRIC", "key": key}
    return [like | axes | {"type": "SCATTER", "uuid": "frontier", "runsCountToCompare": 10_000}]


def _parameters(runs: list[Run]) -> list[str]:
    """The approach, and the fewest others that tell the runs apart."""
    params = layout.frame_of(run.params for run in runs)
    needed = {key: layout.ABSENT for key in ("approach",) if key not in params}
    varying = layout.varying(params.assign(**needed))
    return [key for key in ("approach", *varying) if key in params][:MOST_PARAMETERS]

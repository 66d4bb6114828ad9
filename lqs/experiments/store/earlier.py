"""Bringing a run of an earlier release up to date. No other code knows of those releases."""

import csv
import hashlib
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from lqs.experiments.store import records
from lqs.experiments.store.runs import Run

ADDED_METRICS = ("regret",)  # standard since 0.4
MOVED = {  # the start of a class's path, then and now
    "lqs.files.components.": "lqs.own_data.components.",
    "lqs.simulation.criteria.": "lqs.metrics.standard.",
}
# The parameters' values from before there was a setting for them.
IMPLIED = {
    **{
        ("method", name): {"method.scope": "mean", "method.risk_from": "auto"}
        | ({"method.joint": "null"} if name == "chance" else {})
        for name in ("lp", "dro", "chance", "robust")
    },
    ("estimator", "adaptive"): {"estimator.outliers": "set_aside"},
}


def up_to_date(run: Run) -> Run:
    """With today's parameters, and with artifacts that come in today's layout."""
    tags, params = run.tags, run.params
    if records.KIND not in tags or not tags.get("version.lqs", "").startswith(
        ("0.1", "0.2", "0.3")
    ):
        return run
    for (group, option), implied in IMPLIED.items():
        params = implied | params if params.get(group) == option else params
    has_counts = any(key.startswith("count/solved_by/") for key in run.metrics)
    if "solver" in params and not has_counts and "auto" in _asked_solver(run):
        params = params | {"solver": "auto"}  # it logged the back end that `auto` chose
    lacking = tuple(name for name in ADDED_METRICS if records.METRIC + name not in tags)
    return replace(
        run,
        params=params,
        artifact=partial(_artifact, run),
        unscored=lacking if tags[records.KIND] == records.SIMULATION else (),
    )


def _asked_solver(run: Run) -> str:
    config = run.artifact(records.CONFIG) or ""
    return config.partition("_option_: solver=")[2].partition("\n")[0]


def _artifact(run: Run, name: str) -> str | None:
    text = run.artifact(name)
    if name == records.SOURCE:  # what it took for granted, today's readers would ask about
        return json.dumps((json.loads(text) if text else _source(run)) | {"asks": False})
    if name == records.DECISIONS:
        text = _with_versions(text) if text else _from_table(run.artifact(records.TABLE))
    if text and name in (records.CONFIG, records.DECISIONS):
        for then, now in MOVED.items():
            text = text.replace(then, now)
    return text


def _with_versions(text: str) -> str:
    """A metric's version was kept for the run as a whole, even once its scores were dropped."""
    try:
        document = json.loads(text)
    except ValueError:  # its reader says that it is damaged
        return text
    scored = {name for repetition in document["scored"] for name in repetition["figures"]}
    versions = {name: v for name, v in document.get("versions", {}).items() if name in scored}
    for repetition in document["scored"]:
        repetition.setdefault("versions", versions)
    return json.dumps(document)


def _from_table(text: str | None) -> str | None:
    """The first releases kept each repetition's scores, but not its decision."""
    if text is None:
        return None
    scored = []
    for row in csv.DictReader(text.splitlines()):
        index, status, solver = (row.pop(key, "") for key in ("repetition", "status", "solved_by"))
        figures = {name: float(value) for name, value in row.items() if value}
        scored.append({"index": int(index), "status": status, "solver": solver, "figures": figures})
    return json.dumps({"scored": scored, "has_decisions": False})


def _source(run: Run) -> dict[str, Any]:
    """The files were parameters. Only the data's hash says whether the last has requirements."""
    params = run.params
    count = sum(key.startswith("observations.") and key.endswith(".path") for key in params)
    keys = ["problem", *(f"observations.{k}" for k in range(1, count + 1))]
    model, *files = (params[f"{key}.path"] for key in keys)
    options = {key[5:]: _option(value) for key, value in params.items() if key.startswith("read.")}
    hashes = [(Path(params[f"{key}.path"]).suffix.lower(), params[f"{key}.sha256"]) for key in keys]
    with_requirements = json.dumps([hashes, True, options], sort_keys=True).encode()
    has_them = hashlib.sha256(with_requirements).hexdigest()[:32] == run.tags.get(records.DATA)
    return {
        "model": model,
        "requirements": files.pop() if has_them else None,
        "measurements": files or None,
        "options": options,
        "given": params.get("given.path"),
    }


def _option(shown: str) -> Any:
    """A reading option from its parameter: a text, [a,list] or {a:mapping}."""
    items = shown[1:-1].split(",")
    if shown.startswith("{"):
        return dict(item.rpartition(":")[::2] for item in items)
    return items if shown.startswith("[") else shown

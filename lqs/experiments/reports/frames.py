"""Runs as tidy frames: a row for each run, or for each repetition."""

from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from lqs.experiments.jobs.summary import Table
from lqs.experiments.reports.layout import ABSENT, frame_of
from lqs.experiments.reports.results import Results, read_repetitions, tidy
from lqs.experiments.store.records import KIND, SOLVE, Record
from lqs.experiments.store.store import Store


def of_results(results: Results, repetitions: bool) -> pd.DataFrame:
    tables = results.repetitions if repetitions and results.kind != SOLVE else None
    return _frame(results.params, results.metrics, tables)


def of_records(records: Sequence[Record], store: Store | None, repetitions: bool) -> pd.DataFrame:
    if not records:
        return pd.DataFrame()
    ids = [record.run_id or record.key for record in records]
    params = frame_of((record.params for record in records), ids)
    metrics = pd.DataFrame([record.metrics for record in records], ids)
    metrics = metrics[sorted(key for key in metrics if not key.startswith("repetition/"))]
    tables = None
    if repetitions:
        tables = read_repetitions(
            (key, record if record.texts or store is None else store.find_run(key))
            for key, record in zip(ids, records, strict=True)
            if record.tags[KIND] != SOLVE
        )
    return _frame(params, metrics, tables)


def _frame(
    params: pd.DataFrame, metrics: pd.DataFrame, tables: dict[str, Table] | None
) -> pd.DataFrame:
    frame = tidy(params.apply(typed), metrics if tables is None else metrics[[]])
    if tables is None:
        return frame
    parts = [pd.DataFrame(table).assign(run_id=run) for run, table in tables.items()]
    rows = pd.concat(parts) if parts else frame[["run_id"]]
    return frame.merge(rows, on="run_id", suffixes=("", "_value"))


def typed(column: pd.Series) -> pd.Series:
    """MLflow keeps parameters as text."""
    column = column.mask(column.isin([ABSENT, "null"]))
    if column.isin(["true", "false"]).all():
        return column == "true"
    with suppress(ValueError):
        return column if column.name.endswith((".sha256", ".path")) else pd.to_numeric(column)
    return column

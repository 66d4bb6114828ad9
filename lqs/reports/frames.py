"""Runs as tidy frames: a row for each run, or for each repetition."""

import io
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from lqs.reports.layout import ABSENT
from lqs.reports.results import Results, read_repetitions, tidy
from lqs.tracking.records import SOLVE, Record
from lqs.tracking.store import Store


def of_results(results: Results, store: Store, repetitions: bool) -> pd.DataFrame:
    tables = results.repetitions(store) if repetitions and results.kind != SOLVE else None
    return _frame(results.params, results.metrics, tables)


def of_records(records: Sequence[Record], store: Store | None, repetitions: bool) -> pd.DataFrame:
    if not records:
        return pd.DataFrame()
    ids = [record.run_id or record.key for record in records]
    params = pd.DataFrame([record.params for record in records], ids).fillna(ABSENT)
    metrics = pd.DataFrame([record.metrics for record in records], ids)
    metrics = metrics[sorted(key for key in metrics if not key.startswith("repetition/"))]
    tables = None
    if repetitions:
        texts = {
            key: r.texts["repetitions.csv"] for key, r in zip(ids, records, strict=True) if r.texts
        }
        tables = {}
        if store is not None:
            with store.talking():
                stored = [store.client.get_run(key) for key in ids if key not in texts]
            tables = read_repetitions(store, stored)
        tables |= {
            key: pd.read_csv(io.StringIO(text), index_col="repetition")
            for key, text in texts.items()
        }
    return _frame(params, metrics, tables)


def _frame(
    params: pd.DataFrame, metrics: pd.DataFrame, tables: dict[str, pd.DataFrame] | None
) -> pd.DataFrame:
    frame = tidy(params.apply(_typed), metrics if tables is None else metrics[[]])
    if tables is None:
        return frame
    rows = pd.concat(tables, names=["run_id"]).reset_index() if tables else frame[["run_id"]]
    return frame.merge(rows, on="run_id", suffixes=("", "_value"))


def _typed(column: pd.Series) -> pd.Series:
    """MLflow keeps parameters as text."""
    column = column.mask(column.isin([ABSENT, "null"]))
    if column.isin(["true", "false"]).all():
        return column == "true"
    with suppress(ValueError):
        return column if column.name.endswith((".sha256", ".path")) else pd.to_numeric(column)
    return column

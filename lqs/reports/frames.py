"""Runs as tidy frames: a row for each run, or for each repetition."""

from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from lqs.reports.layout import ABSENT, frame_of
from lqs.reports.results import Results, as_table, read_repetitions, tidy
from lqs.tracking.records import SOLVE, TABLE, Record
from lqs.tracking.store import Store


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
        computed = zip(ids, records, strict=True)
        texts = {key: record.texts[TABLE] for key, record in computed if TABLE in record.texts}
        tables = {}
        if store is not None:
            with store.talking():
                stored = [store.client.get_run(key) for key in ids if key not in texts]
            tables = read_repetitions(store, stored)
        tables |= {key: as_table(text) for key, text in texts.items()}
    return _frame(params, metrics, tables)


def _frame(
    params: pd.DataFrame, metrics: pd.DataFrame, tables: dict[str, pd.DataFrame] | None
) -> pd.DataFrame:
    frame = tidy(params.apply(typed), metrics if tables is None else metrics[[]])
    if tables is None:
        return frame
    rows = pd.concat(tables, names=["run_id"]).reset_index() if tables else frame[["run_id"]]
    return frame.merge(rows, on="run_id", suffixes=("", "_value"))


def typed(column: pd.Series) -> pd.Series:
    """MLflow keeps parameters as text."""
    column = column.mask(column.isin([ABSENT, "null"]))
    if column.isin(["true", "false"]).all():
        return column == "true"
    with suppress(ValueError):
        return column if column.name.endswith((".sha256", ".path")) else pd.to_numeric(column)
    return column

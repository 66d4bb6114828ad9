"""An experiment's runs as tables."""

import io
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lqs.data.errors import InputError, warn
from lqs.files.output.results import plain
from lqs.files.output.tables_writer import write_csv
from lqs.reports.layout import ABSENT, Layout, is_data, natural, settings_of, varying
from lqs.tracking import records
from lqs.tracking.reaching import StoreError
from lqs.tracking.store import Store

CRITERIA = ("relative_objective", "violation_ratio", "violation_magnitude")
SWEPT = f"tags.`{records.SWEEP}` LIKE '%'"  # which every simulation is


@dataclass(frozen=True, eq=False)
class Results:
    """The current finished run of each setting. The frames are indexed by run id."""

    name: str
    kind: str
    params: pd.DataFrame
    metrics: pd.DataFrame
    runs: dict[str, Any]
    layout: Layout
    left_out: Counter[str]
    failures: list[tuple[str, str]]

    @classmethod
    def read(cls, store: Store, name: str | None = None) -> "Results":
        """The named experiment, or that of the latest sweep. Of several kinds of run, its kind."""
        name, experiment = store.find_experiment(name, SWEPT)
        everything = [run for run in store.runs([experiment]) if records.KIND in run.data.tags]
        swept = [run for run in everything if records.SWEEP in run.data.tags]
        kind = next((run.data.tags[records.KIND] for run in swept or everything), "")
        everything = [run for run in everything if run.data.tags[records.KIND] == kind]
        current = {}
        failed: dict[Any, tuple[str, str]] = {}
        for run in records.oldest_first(everything):
            key = frozenset(records.params_of(run).items())
            if run.info.status == "FINISHED":
                current[key] = run
                failed.pop(key, None)
            elif run.info.status == "FAILED":
                failed[key] = run.info.run_name, run.data.tags.get(records.ERROR, "")
        if not current:
            raise InputError(f"Experiment {name!r} has no finished run. Run its sweep again.")
        runs = {run.info.run_id: run for run in current.values()}
        if any(
            int(run.data.tags[records.FORMAT]) > records.FORMAT_VERSION for run in runs.values()
        ):
            raise InputError(f"Experiment {name!r} was written by a newer lqs. Upgrade to read it.")
        left_out = Counter(
            "superseded" if run.info.status == "FINISHED" else run.info.status.lower()
            for run in everything
            if run.info.run_id not in runs
        )
        params = pd.DataFrame([records.params_of(run) for run in runs.values()], list(runs)).fillna(
            ABSENT
        )
        layout = Layout.of(params)
        keys = [*layout.panels, *filter(None, [layout.x]), "approach", *layout.series]
        order = sorted(runs, key=lambda run: [*map(natural, params.loc[run, keys])])
        metrics = pd.DataFrame([runs[run].data.metrics for run in order], order)
        metrics = metrics[sorted(key for key in metrics if not key.startswith("repetition/"))]
        failures = [*failed.values()]
        return cls(name, kind, params.loc[order], metrics, runs, layout, left_out, failures)

    def mixed_code(self) -> list[str]:
        """The code of which these runs used more than one version."""
        versions = {item for run in self.runs.values() for item in run.data.tags.items()}
        counts = Counter(key for key, _ in versions if key.startswith(records.CODE))
        return sorted(key.removeprefix(records.CODE) for key, count in counts.items() if count > 1)

    def mean(self, metric: str) -> pd.Series:
        return self.metrics.get(metric, pd.Series(np.nan, self.metrics.index))

    def half_width(self, metric: str) -> pd.Series:
        """Of the mean's 95% confidence interval."""
        return self.mean(f"{metric}_se") * special.stdtrit(self.mean("count/solved") - 1, 0.975)

    def labels(self) -> pd.Series:
        return self.params.apply(self.layout.label, axis=1)

    def short_labels(self, keys: Sequence[str] | None = None) -> pd.Series:
        """Each run by the parameters that vary, or by those of `keys` that do."""
        params = self.params
        if keys is not None:
            params = params[[key for key in keys if key in params]]
        approaches = "approach" in params and params["approach"].nunique() > 1
        chosen = varying(params if "approach" in params else params.assign(approach=""))

        def label(run: pd.Series) -> str:
            words = [word.removeprefix("method.") for word in settings_of(run, chosen)]
            return " ".join([run["approach"]] * (approaches or not words) + words)

        return self.params.apply(label, axis=1)

    def tidy(self) -> pd.DataFrame:
        return tidy(self.params, self.metrics).assign(format_version=records.FORMAT_VERSION)

    def repetitions(self, store: Store) -> dict[str, pd.DataFrame]:
        return read_repetitions(store, map(self.runs.get, self.params.index))

    def pairs(self, runs: Iterable[str]) -> Iterator[tuple[str, str]]:
        """Runs that saw the same data: all pairs of a few, or else each with the first."""
        same_data: dict[tuple[str, str], list[str]] = {}
        for run in runs:
            tags = self.runs[run].data.tags
            key = tags.get(records.DATA, run), tags.get(records.HELD_OUT, "")
            same_data.setdefault(key, []).append(run)
        for group in same_data.values():
            group.sort(key=lambda run: natural(self.params.loc[run, "approach"]))
            pairs = itertools.combinations(group, 2)  # those with the first run come first
            yield from pairs if len(group) <= 4 else itertools.islice(pairs, len(group) - 1)

    def paired(self, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        """Differences between simulations of the same data, over the repetitions both solved."""
        keys = [*self.layout.panels, *filter(None, [self.layout.x])]
        data_keys = [key for key in keys if is_data(key)]
        own_keys = [key for key in (*keys, *self.layout.series) if not is_data(key)]
        rows = []
        for base, run in self.pairs(tables):
            first, second = (self.params.loc[which] for which in (run, base))
            row: dict[str, Any] = dict(first[data_keys])
            for column, side in (("approach", first), ("minus", second)):
                row[column] = " ".join([side["approach"], *settings_of(side, own_keys)])
            for metric in CRITERIA:
                difference = (tables[run][metric] - tables[base][metric]).dropna()
                row["pairs"], row[metric] = len(difference), difference.mean()
                row[f"{metric}_se"] = difference.sem()
            rows.append(row)
        return pd.DataFrame(rows)


def tidy(params: pd.DataFrame, metrics: pd.DataFrame) -> pd.DataFrame:
    """One row a run: its parameters, means, standard errors and counts."""
    first = [key for key in ("approach", "m", "p", "ratio", "n", "sigma") if key in params]
    params = params[[*first, *sorted(set(params) - set(first))]]
    counts = {key: 0 for key in metrics if key.startswith("count/")}
    clashes = {key: f"{key}_mean" for key in params}
    return params.join(metrics.fillna(counts).rename(columns=clashes)).reset_index(names="run_id")


def read_repetitions(store: Store, runs: Iterable[Any]) -> dict[str, pd.DataFrame]:
    """Each run's table of repetitions, by its id."""
    texts = read_artifact(store, runs, "repetitions.csv")
    return {run: pd.read_csv(io.StringIO(t), index_col="repetition") for run, t in texts.items()}


def read_artifact(store: Store, runs: Iterable[Any], name: str) -> dict[str, str]:
    texts = {}
    for run in runs:
        try:
            texts[run.info.run_id] = store.text(run, name)
        except StoreError:
            warn(f"Some runs have lost their {name}, and are left out where it is needed.")
    return texts


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    write_csv(path, [list(frame), *map(plain, frame.itertuples(index=False))])

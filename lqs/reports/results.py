"""An experiment's runs as tables."""

import io
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lqs.data.errors import InputError, warn
from lqs.data.names import listing, suggestion
from lqs.files.output.results import plain
from lqs.files.output.tables_writer import write_csv
from lqs.reports import catalogue
from lqs.reports.catalogue import Catalogue
from lqs.reports.layout import ABSENT, Layout, frame_of, natural, settings_of, varying
from lqs.reports.style import Style
from lqs.solvers.words import who_solved
from lqs.tracking import records
from lqs.tracking.reaching import StoreError
from lqs.tracking.store import Store

SWEPT = f"tags.`{records.SWEEP}` LIKE '%'"  # which every simulation is
LEVEL = 0.95  # of every interval


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """The current finished run of each setting. The frames are indexed by run id, in order."""

    store: Store
    name: str
    kind: str
    style: Style
    params: pd.DataFrame
    metrics: pd.DataFrame
    runs: dict[str, Any]
    layout: Layout
    catalogue: Catalogue
    left_out: Counter[str]
    failures: list[tuple[str, str]]

    @classmethod
    def read(
        cls,
        store: Store,
        name: str | None = None,
        style: Style | None = None,
        only: Collection[str] | None = None,
    ) -> "Results":
        """The named experiment, or that of the latest sweep; perhaps `only` some of its runs."""
        name, experiment = store.find_experiment(name, SWEPT)
        style, everything = style or Style(), _of_one_kind(store.runs([experiment]), only)
        finished = [run for run in everything if run.info.status == "FINISHED"]
        if not finished:
            raise InputError(f"Experiment {name!r} has no finished run. Run its sweep again.")
        if any(int(run.data.tags[records.FORMAT]) > records.FORMAT_VERSION for run in finished):
            raise InputError(f"Experiment {name!r} was written by a newer lqs. Upgrade to read it.")
        current = records.oldest_first(finished if only else records.current(finished))
        runs = {run.info.run_id: run for run in current}
        params = frame_of(map(records.params_of, current), list(runs))
        params = _selected(params, style, {key for run in current for key in run.data.metrics})
        layout = Layout.of(params, style.x)
        order = _in_order(params, layout, style.order)
        metrics = pd.DataFrame([runs[run].data.metrics for run in order], order)
        metrics = metrics[sorted(key for key in metrics if not key.startswith("repetition/"))]
        kind = current[0].data.tags[records.KIND]
        known = Catalogue.of(kind, (run.data.tags for run in current))
        known = known.only(style.metrics, list(metrics)) if style.metrics else known
        results = cls(
            store=store,
            name=name,
            kind=kind,
            style=style,
            params=params.loc[order],
            metrics=metrics,
            runs={run: runs[run] for run in order},
            layout=layout,
            catalogue=known.labelled(style.labels),
            left_out=Counter(
                "superseded" if run.info.status == "FINISHED" else run.info.status.lower()
                for run in everything
                if run.info.run_id not in runs
            ),
            failures=_unmended_failures(everything),
        )
        if mixed := results.mixed_code():
            warn(
                f"The runs used different versions of {', '.join(mixed)}. Run the whole sweep "
                "again."
            )
        return results

    @property
    def input_files(self) -> set[Path]:
        return {Path(name) for run in self.runs.values() for name in records.inputs_of(run)}

    def solvers(self) -> str:
        return who_solved(run.data.metrics for run in self.runs.values())

    def mixed_code(self) -> list[str]:
        """The code, and the metrics, of which these runs used more than one version."""
        versions = set()
        for run in self.runs.values():
            of_metrics = catalogue.versions(run.data.tags).items()
            versions |= {*records.code_of(run).items()}
            versions |= {(f"the metric {name}", version) for name, version in of_metrics}
        counts = Counter(name for name, _ in versions)
        return sorted(name for name, count in counts.items() if count > 1)

    def mean(self, metric: str) -> pd.Series:
        return self.metrics.get(metric, pd.Series(np.nan, self.metrics.index))

    def half_width(self, metric: str) -> pd.Series:
        """Of the mean's 95% confidence interval."""
        count = self.mean("count/solved")
        if not self.catalogue.describe(metric).needs_decision:
            count = count + self.mean("count/unsolved")
        return self.mean(f"{metric}_se") * t_quantile(count)

    def label(self, run: str, keys: Sequence[str]) -> str:
        """A run by its approach and these settings, in the user's words if there are any."""
        approach, settings = self.params.loc[run, "approach"], self.settings(run, keys)
        full_label = self.style.labels.get(" ".join([approach, *settings]))
        return full_label or " ".join(map(self.style.called, [approach, *settings]))

    def settings(self, run: str, keys: Sequence[str]) -> list[str]:
        return settings_of(self.params.loc[run], list(keys))

    @cached_property
    def labels(self) -> pd.Series:
        """The line of a figure that each run lies on."""
        return pd.Series({run: self.label(run, self.layout.series) for run in self.runs})

    def short_labels(self, keys: Sequence[str] | None = None) -> pd.Series:
        """Each run by the parameters that vary, or by those of `keys` that do."""
        params = self.params
        if keys is not None:
            params = params[[key for key in keys if key in params]]
        approaches = "approach" in params and params["approach"].nunique() > 1
        chosen = varying(params if "approach" in params else params.assign(approach=""))

        def label(run: pd.Series) -> str:
            words = settings_of(run, chosen)
            if approaches or not words:
                words.insert(0, run["approach"])
            return " ".join(self.style.called(word).removeprefix("method.") for word in words)

        return self.params.apply(label, axis=1)

    def tidy(self) -> pd.DataFrame:
        return tidy(self.params, self.metrics).assign(format_version=records.FORMAT_VERSION)

    @cached_property
    def repetitions(self) -> dict[str, pd.DataFrame]:
        """Each run's table of repetitions or splits, by its id."""
        return read_repetitions(self.store, self.runs.values())


def t_quantile(count: Any) -> Any:
    """The half-width of a 95% interval for the mean of `count` values, in standard errors."""
    return special.stdtrit(count - 1, (1 + LEVEL) / 2)


def _of_one_kind(runs: list[Any], only: Collection[str] | None) -> list[Any]:
    """Those of the latest sweep's kind: simulations, solves or validations."""
    ours = [run for run in runs if records.KIND in run.data.tags]
    ours = [run for run in ours if only is None or run.info.run_id in only]
    swept = [run for run in ours if records.SWEEP in run.data.tags]
    kind = next((run.data.tags[records.KIND] for run in swept or ours), "")
    return [run for run in ours if run.data.tags[records.KIND] == kind]


def _unmended_failures(runs: list[Any]) -> list[tuple[str, str]]:
    failed: dict[Any, tuple[str, str]] = {}
    for run in records.oldest_first(runs):
        if run.info.status == "FINISHED":
            failed.pop(records.setting_of(run), None)
        elif run.info.status == "FAILED":
            error = run.data.tags.get(records.ERROR, "")
            failed[records.setting_of(run)] = run.info.run_name, error
    return list(failed.values())


def _selected(params: pd.DataFrame, style: Style, metrics: Collection[str]) -> pd.DataFrame:
    """The runs that pass the style's filter. One that lacks a setting is not filtered by it."""
    for key in (key for key in (*style.where, style.x) if key and key not in params):
        raise InputError(
            f"The runs have no parameter {key!r}{suggestion(key, params)}. Those that vary are: "
            f"{', '.join(['approach', *varying(params)])}."
        )
    _warn_of_unknown_names(params, style, metrics)
    for key, wanted in style.where.items():
        values = params[key].map(natural)
        for value in (value for value in wanted if natural(value) not in set(values)):
            there = sorted(set(params[key]) - {ABSENT}, key=natural)
            raise InputError(f"No run has {key}={value}. Choose from: {listing(there, 12)}.")
        params = params[values.isin([natural(value) for value in (*wanted, ABSENT)])]
    return params


def _warn_of_unknown_names(params: pd.DataFrame, style: Style, metrics: Collection[str]) -> None:
    approaches = set(params["approach"])
    settings = {f"{key}={value}" for key in params for value in set(params[key])}
    for setting, names, known in (
        ("order", style.order, approaches),
        ("log", style.log, {"x", "y", *metrics, *params}),
        ("labels", " ".join(style.labels).split(), {*approaches, *metrics, *params, *settings}),
    ):
        for name in (name for name in names if name not in known):
            warn(
                f"The report's {setting} names {name!r}{suggestion(name, known)}, which no run has."
            )


def _in_order(params: pd.DataFrame, layout: Layout, approaches: Sequence[str]) -> list[str]:
    def place(run: str) -> list[Any]:
        settings = params.loc[run]
        name = settings["approach"]
        asked = approaches.index(name) if name in approaches else len(approaches)
        along = [key for key in (*layout.panels, layout.x) if key and key != "approach"]
        series = map(natural, settings[layout.series])
        return [*map(natural, settings[along]), asked, natural(name), *series]

    return sorted(params.index, key=place)


def tidy(params: pd.DataFrame, metrics: pd.DataFrame) -> pd.DataFrame:
    """One row a run: its parameters, means, standard errors and counts."""
    first = [key for key in ("approach", "m", "p", "ratio", "n", "sigma") if key in params]
    params = params[[*first, *sorted(set(params) - set(first))]]
    counts = {key: 0 for key in metrics if key.startswith("count/")}
    clashes = {key: f"{key}_mean" for key in params}
    return params.join(metrics.fillna(counts).rename(columns=clashes)).reset_index(names="run_id")


def read_repetitions(store: Store, runs: Iterable[Any]) -> dict[str, pd.DataFrame]:
    """Each run's table of repetitions, by its id."""
    return {run: as_table(text) for run, text in read_artifact(store, runs, records.TABLE).items()}


def as_table(text: str) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(text), index_col="repetition")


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

"""An experiment's runs as tables."""

import io
import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lqs.experiments.jobs.catalogue import Catalogue
from lqs.experiments.jobs.replay import with_scores
from lqs.experiments.jobs.summary import Table, table_of
from lqs.experiments.output.plain import plain, write_csv
from lqs.experiments.output.short_paths import ShortPaths
from lqs.experiments.reports.layout import ABSENT, Layout, frame_of, natural, settings_of, varying
from lqs.experiments.reports.style import Style
from lqs.experiments.store import records
from lqs.experiments.store.reaching import StoreError
from lqs.experiments.store.records import Record
from lqs.experiments.store.runs import Run, current, metric_versions, oldest_first
from lqs.experiments.store.store import Store
from lqs.model.decisions.solver_names import who_solved
from lqs.model.errors import InputError, warn
from lqs.model.names import listing, suggestion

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
    runs: dict[str, Run]
    layout: Layout
    catalogue: Catalogue
    left_out: Counter[str]
    failures: list[Run]

    @classmethod
    def read(
        cls,
        store: Store,
        name: str | Sequence[str] | None = None,
        style: Style | None = None,
        only: Collection[str] | None = None,
    ) -> "Results":
        """The named experiments, or that of the latest sweep; perhaps `only` some of their runs."""
        style, names = style or Style(), [name] if name is None or isinstance(name, str) else name
        found = dict(store.find_experiment(each, SWEPT) for each in names)
        by_experiment = {each: _of_one_kind(store.runs([found[each]]), only) for each in found}
        name, everything = " and ".join(found), [*itertools.chain(*by_experiment.values())]
        counting = [with_scores(store, run, style.metrics) for run in _current(by_experiment, only)]
        runs = {run.id: run for run in counting}
        params = frame_of((run.params for run in counting), list(runs))
        params = _selected(params, style, {key for run in counting for key in run.metrics})
        layout = Layout.of(params, style.x)
        order = _in_order(params, layout, style.order)
        metrics = pd.DataFrame([runs[run].metrics for run in order], order)
        metrics = metrics[sorted(key for key in metrics if not key.startswith("repetition/"))]
        kind = counting[0].tags[records.KIND]
        known = Catalogue.of(kind, (run.tags for run in counting))
        known = known.without({name for run in counting for name in run.unscored} - {*metrics})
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
                "superseded" if run.status == "FINISHED" else run.status.lower()
                for run in everything
                if run.id not in runs
            ),
            failures=[run for run in _unmended_failures(everything) if _passes(run, style)],
        )
        if mixed := results.mixed_code():
            warn(
                f"The runs used different versions of {', '.join(mixed)}. Run the whole sweep "
                "again."
            )
        return results

    @property
    def input_files(self) -> set[Path]:
        return {Path(name) for run in (*self.runs.values(), *self.failures) for name in run.inputs}

    def with_short_paths(self) -> "Results":
        """For people: each input file by its name, or as much of its path as tells it apart."""
        short = ShortPaths(self.input_files)
        failures = [
            replace(run, name=short(run.name), params={k: short(v) for k, v in run.params.items()})
            for run in self.failures
        ]
        return replace(self, params=self.params.map(short), failures=failures)

    def solvers(self) -> str:
        return who_solved(run.metrics for run in self.runs.values())

    def mixed_code(self) -> list[str]:
        """The code, and the metrics, of which these runs used more than one version."""
        versions = set()
        for run in self.runs.values():
            of_metrics = metric_versions(run.tags).items()
            versions |= {*run.code.items()}
            versions |= {(f"the metric {name}", version) for name, version in of_metrics}
        counts = Counter(name for name, _ in versions)
        return sorted(name for name, count in counts.items() if count > 1)

    def mean(self, metric: str) -> pd.Series:
        return self.metrics.get(metric, pd.Series(np.nan, self.metrics.index))

    def count(self, metric: str) -> pd.Series:
        """The repetitions behind each mean."""
        count = self.mean("count/solved")
        if not self.catalogue.describe(metric).needs_decision:
            count = count + self.mean("count/unsolved")
        return self.mean(metric + records.COUNT).fillna(count)

    def is_partial(self, metric: str) -> pd.Series:
        """Whether each mean leaves some repetitions out."""
        everything = self.mean("count/solved") + self.mean("count/unsolved")
        return self.mean(metric).notna() & (self.count(metric) < everything)

    def half_width(self, metric: str) -> pd.Series:
        """Of the mean's 95% confidence interval."""
        return self.mean(f"{metric}_se") * t_quantile(self.count(metric))

    def label(self, run: str, keys: Sequence[str]) -> str:
        """A run by its approach and these settings, in the user's words if there are any."""
        approach, settings = self.rows[run]["approach"], self.settings(run, keys)
        settings = [word for word in settings if word != f"estimator={approach}"]
        full_label = self.style.labels.get(" ".join([approach, *settings]))
        return full_label or " ".join(map(self.style.called, [approach, *settings]))

    def settings(self, run: str, keys: Sequence[str]) -> list[str]:
        return settings_of(self.rows[run], list(keys))

    @cached_property
    def rows(self) -> dict[str, dict[str, str]]:
        """`params` by run, which is far quicker to look single values up in."""
        return self.params.to_dict("index")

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
        """With a row for each failed job too, which has its error and no numbers."""
        frame = tidy(self.params, self.metrics).assign(status="finished")
        failed = [
            run.params
            | {"run_id": run.id, "status": "failed", "error": run.tags.get(records.ERROR)}
            for run in self.failures
        ]
        frame = pd.concat([frame, pd.DataFrame(failed)]) if failed else frame
        return frame.assign(format_version=records.FORMAT_VERSION)

    @cached_property
    def repetitions(self) -> dict[str, Table]:
        """Each run's table of repetitions or splits, by its id."""
        return read_repetitions(self.runs.items())


def t_quantile(count: Any) -> Any:
    """The half-width of a 95% interval for the mean of `count` values, in standard errors."""
    return special.stdtrit(count - 1, (1 + LEVEL) / 2)


def _current(by_experiment: dict[str, list[Run]], only: Collection[str] | None) -> list[Run]:
    """The runs that count. If experiments share a setting, their names become a parameter."""
    chosen: list[tuple[str, Run]] = []
    for name, runs in by_experiment.items():
        if not (finished := [run for run in runs if run.status == "FINISHED"]):
            raise InputError(f"Experiment {name!r} has no finished run. Run its sweep again.")
        if any(int(run.tags[records.FORMAT]) > records.FORMAT_VERSION for run in finished):
            raise InputError(f"Experiment {name!r} was written by a newer lqs. Upgrade to read it.")
        chosen += [(name, run) for run in oldest_first(finished if only else current(finished))]
    if len({run.tags[records.KIND] for _, run in chosen}) != 1:
        raise InputError("Name one or more experiments of one kind, such as simulations.")
    if len(by_experiment) == 1 or len({run.setting for _, run in chosen}) == len(chosen):
        return [run for _, run in chosen]
    return [replace(run, params=run.params | {"experiment": name}) for name, run in chosen]


def _of_one_kind(runs: list[Run], only: Collection[str] | None) -> list[Run]:
    """Those of the latest sweep's kind: simulations, solves or validations."""
    ours = [run for run in runs if records.KIND in run.tags]
    ours = [run for run in ours if only is None or run.id in only]
    swept = [run for run in ours if records.SWEEP in run.tags]
    kind = next((run.tags[records.KIND] for run in swept or ours), "")
    return [run for run in ours if run.tags[records.KIND] == kind]


def _unmended_failures(runs: list[Run]) -> list[Run]:
    ended = (run for run in oldest_first(runs) if run.status in ("FINISHED", "FAILED"))
    return [run for run in {run.setting: run for run in ended}.values() if run.status == "FAILED"]


def _passes(run: Run, style: Style) -> bool:
    kept = {key: [*map(natural, values)] for key, values in style.where.items()}
    return all(natural(run.params[key]) in kept[key] for key in kept if key in run.params)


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
    rows = params.to_dict("index")

    def place(run: str) -> list[Any]:
        settings = rows[run]
        name = settings["approach"]
        asked = approaches.index(name) if name in approaches else len(approaches)
        along = [key for key in (*layout.panels, layout.x) if key and key != "approach"]
        series = (natural(settings[key]) for key in layout.series)
        return [*(natural(settings[key]) for key in along), asked, natural(name), *series]

    return sorted(params.index, key=place)


def tidy(params: pd.DataFrame, metrics: pd.DataFrame) -> pd.DataFrame:
    """One row a run: its parameters, means, standard errors and counts."""
    first = [key for key in ("approach", "m", "p", "ratio", "n", "sigma") if key in params]
    params = params[[*first, *sorted(set(params) - set(first))]]
    counts = {key: 0 for key in metrics if key.startswith("count/")}
    clashes = {key: f"{key}_mean" for key in params}
    return params.join(metrics.fillna(counts).rename(columns=clashes)).reset_index(names="run_id")


def read_repetitions(runs: Iterable[tuple[str, Run | Record]]) -> dict[str, Table]:
    """Each run's table of repetitions or splits, by its id. A warning tells of any that is lost."""
    tables = {}
    for key, run in runs:
        if (table := _whole_table(run)) is None:
            warn(
                "Some runs' repetitions are lost or damaged, and are left out where they are "
                "needed. Run their sweep again with rerun=true."
            )
            continue
        for name, other in run.scored_in.items() if isinstance(run, Run) else ():
            table |= {k: v for k, v in (_whole_table(other) or {}).items() if k == name}
        tables[key] = table
    return tables


def _whole_table(run: Run | Record) -> Table | None:
    table = None
    with suppress(StoreError, ValueError):
        if run.tags[records.KIND] == records.SIMULATION:
            table = table_of(run)
        elif text := run.artifact(records.TABLE):
            table = pd.read_csv(io.StringIO(text)).to_dict("list")
    count = run.metrics.get("count/solved", 0) + run.metrics.get("count/unsolved", 0)
    return table if table and len(table["repetition"]) >= count else None


def read_artifact(runs: Iterable[Run], name: str) -> dict[str, str]:
    texts: dict[str, str] = {}
    for run in runs:
        with suppress(StoreError):
            texts |= {run.id: text} if (text := run.artifact(name)) else {}
        if run.id not in texts:
            warn(f"Some runs have lost their {name}, and are left out where it is needed.")
    return texts


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    write_csv(path, [list(frame), *map(plain, frame.itertuples(index=False))])

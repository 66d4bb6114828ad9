"""Paired differences: runs that saw the same data are compared repetition by repetition."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lqs.experiments.jobs.catalogue import ERROR
from lqs.experiments.jobs.summary import Table
from lqs.experiments.reports.frames import typed
from lqs.experiments.reports.layout import ABSENT, is_data, natural
from lqs.experiments.reports.results import Results, read_artifact, read_repetitions, t_quantile
from lqs.experiments.store import records
from lqs.metrics.held_out import ErrorTotals
from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.names import listing, suggestion

MOST_FOR_ALL_PAIRS = 4  # runs on the same data


@dataclass(frozen=True)
class Difference:
    """The mean of some paired differences, its standard error, and its 95% half-width."""

    mean: float
    error: float
    half_width: float
    pairs: int

    @classmethod
    def of(cls, differences: Array, independent: int | None = None) -> "Difference":
        """`independent` is how many of them hold new data, if not all do."""
        values = differences[np.isfinite(differences)]
        count = len(values) if independent is None else min(independent, len(values))
        error = values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
        mean = values.mean() if len(values) else np.nan
        return cls(mean, error, t_quantile(count) * error, len(values))


def column(table: Table, metric: str) -> Array:
    return np.array(table.get(metric, [np.nan] * len(table["repetition"])), dtype=float)


def differences(first: Table, second: Table, metric: str) -> Array:
    """In the repetitions that both have."""
    ours, theirs = column(first, metric), column(second, metric)
    return ours[: len(theirs)] - theirs[: len(ours)]


@dataclass(frozen=True)
class Pair:
    """A run less its baseline, by the name of each metric."""

    run: str
    baseline: str
    differences: dict[str, Difference]

    @property
    def count(self) -> int:
        """The repetitions or splits in which both have every metric that they share at all."""
        return min(
            (difference.pairs for difference in self.differences.values() if difference.pairs),
            default=0,
        )


def pairs_of(results: Results, *, all_of_a_few: bool = False) -> list[Pair]:
    """Each run against the style's baseline, or else against the first on the same data.

    Without a baseline, `all_of_a_few` asks for every pair where a few runs saw the same data.
    """
    if results.kind == records.HELD_OUT_ERROR:
        raise InputError(
            f"Experiment {results.name!r} holds the real tables of `lqs bench`, which compares and "
            "draws them itself. Run that again: it computes nothing twice."
        )
    if results.kind == records.SOLVE:
        raise InputError(
            f"Experiment {results.name!r} holds single solves, which have nothing to pair. Compare "
            "them with lqs.load_runs, or run `lqs validate -m`."
        )
    compared = _Simulations(results) if results.kind == records.SIMULATION else _Splits(results)
    groups = _on_the_same_data(results, compared.runs)
    if results.style.baseline is not None:
        couples = list(_against_baseline(results, groups, results.style.baseline))
    else:
        couples = [couple for group in groups for couple in _couples(group, all_of_a_few)]
    names = [metric.name for metric in results.catalogue.paired]
    return [
        Pair(run, base, {name: compared.difference(run, base, name) for name in names})
        for base, run in couples
    ]


def as_frame(results: Results, pairs: Sequence[Pair]) -> pd.DataFrame:
    """What `lqs.compare` gives: a row for each pair and metric."""
    layout = results.layout
    settings = [*layout.data_keys, "approach", *layout.own_keys]
    rows = [
        [
            *(results.rows[pair.run][key] for key in settings),
            results.label(pair.baseline, layout.own_keys),
            name,
            difference.mean,
            difference.mean - difference.half_width,
            difference.mean + difference.half_width,
            difference.pairs,
        ]
        for pair in pairs
        for name, difference in pair.differences.items()
        if difference.pairs
    ]
    columns = [*settings, "baseline", "metric", "difference", "low", "high", "pairs"]
    frame = pd.DataFrame(rows, columns=columns)
    return frame.assign(**{key: typed(frame[key]) for key in settings})


class _Simulations:
    """Over the repetitions in which both runs have the metric."""

    def __init__(self, results: Results) -> None:
        self._tables = results.repetitions
        self.runs = list(self._tables)

    def difference(self, run: str, base: str, metric: str) -> Difference:
        return Difference.of(differences(self._tables[run], self._tables[base], metric))


class _Splits:
    """Of validations. Reshuffled splits hold out the same values again, so only turns count."""

    def __init__(self, results: Results) -> None:
        recent = [run for run in results.runs.values() if records.TURNS in run.tags]
        self._turns = {run.id: int(run.tags[records.TURNS]) for run in recent}
        self._tables = read_repetitions((run.id, run) for run in recent)
        texts = read_artifact(recent, records.ERRORS)
        self._errors = {run: ErrorTotals.from_json(text) for run, text in texts.items()}
        self.runs = [run for run in self._errors if run in self._tables]

    def difference(self, run: str, base: str, metric: str) -> Difference:
        if metric == ERROR.name:  # its interval comes from rows and columns, not from splits
            change, half_width = self._errors[run].minus(self._errors[base]).change()
            return Difference(change, np.nan, half_width, len(self._tables[run]["repetition"]))
        by_split = differences(self._tables[run], self._tables[base], metric)
        return Difference.of(by_split, independent=self._turns[run])


def _on_the_same_data(results: Results, runs: Sequence[str]) -> list[list[str]]:
    """A simulation's data follow from its parameters. Own data have tags, as paths may differ."""
    keys = [key for key in results.params if is_data(key) and not key.endswith(".path")]
    groups: dict[tuple[str, ...], list[str]] = {}
    for run in runs:
        tags = results.runs[run].tags
        data = tuple(results.rows[run][key] for key in keys)
        if results.kind != records.SIMULATION:
            data = tags.get(records.DATA, run), tags.get(records.HELD_OUT, "")
        groups.setdefault(data, []).append(run)
    order = results.style.order

    def place(run: str) -> tuple[int, tuple[int, float, str]]:
        approach = results.rows[run]["approach"]
        return order.index(approach) if approach in order else len(order), natural(approach)

    return [sorted(group, key=place) for group in groups.values()]


def _couples(group: list[str], all_of_a_few: bool) -> list[tuple[str, str]]:
    if all_of_a_few and len(group) <= MOST_FOR_ALL_PAIRS:
        return list(itertools.combinations(group, 2))
    return [(group[0], run) for run in group[1:]]


def _against_baseline(
    results: Results, groups: list[list[str]], baseline: str
) -> Iterator[tuple[str, str]]:
    matching, without = _runs_called(results, baseline), 0
    for group in groups:
        bases = [run for run in group if run in matching]
        others = [run for run in group if run not in matching]
        if bases:
            yield from ((_nearest(results, run, bases, baseline), run) for run in others)
        else:
            without += len(others)
    if without:
        warn(f"{without} run(s) are not compared, as no run of {baseline} saw the same data.")


def _runs_called(results: Results, baseline: str) -> set[str]:
    """A baseline is an approach, some settings, or both, as in "dro method.tau=0.05"."""
    params, chosen = results.params, pd.Series(True, results.params.index)
    for word in baseline.split():
        key, _, value = word.partition("=") if "=" in word else ("approach", "", word)
        chosen &= params[key].map(natural).isin([natural(value)]) if key in params else False
    names = list(dict.fromkeys(results.label(run, results.layout.own_keys) for run in results.runs))
    if not chosen.any():
        raise InputError(
            f"No run is the baseline {baseline!r}{suggestion(baseline, names)}. Choose from: "
            f"{listing(names, 12)}."
        )
    if chosen.all():
        raise InputError(
            f"Every run is the baseline {baseline!r}, so there is nothing to compare with it. Run "
            f"another approach, or name one of: {listing(names, 12)}."
        )
    return set(chosen.index[chosen])


def _nearest(results: Results, run: str, bases: list[str], baseline: str) -> str:
    """Of several runs of the baseline, the one whose own settings are most like this run's."""
    keys = results.layout.own_keys
    ours = results.rows[run]

    def disagreements(base: str) -> int:
        pairs = ((ours[key], results.rows[base][key]) for key in keys)
        return sum(pair[0] != pair[1] and ABSENT not in pair for pair in pairs)

    fewest = min(map(disagreements, bases))
    nearest = [base for base in bases if disagreements(base) == fewest]
    if len(nearest) > 1:
        names = listing(repr(results.label(base, keys)) for base in nearest)
        raise InputError(f"The baseline {baseline!r} could be {names}. Name one in full.")
    return str(nearest[0])

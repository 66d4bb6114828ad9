"""What was learnt from the data, in numbers and in words."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from lqs.data import names
from lqs.data.checks import Array
from lqs.data.errors import warn
from lqs.data.observations import Observations
from lqs.estimators.adaptive_steps.gross_errors import GrossErrors
from lqs.estimators.adaptive_steps.history_report import HistoryReport
from lqs.estimators.adaptive_steps.stack import Stack

MOST_LISTED = 10


@dataclass(frozen=True)
class Findings:
    """Each is zero or false where the data do not clearly show it. Shares are of the noise."""

    sample_share: float = 0.0
    run_share: float = 0.0
    noise_power: float = 0.0
    column_noise: bool = False
    heavy_tails: bool = False
    follows_costs: bool = False
    column_levels: bool = False
    factors: int = 0
    skewed: bool = False
    set_aside: int = 0
    disputed: int = 0
    lot_share: float = 0.0
    sampling_share: float = 0.0
    assay_share: float = 0.0
    drift: float = 0.0
    history: HistoryReport | None = None

    def with_history(self, report: HistoryReport) -> "Findings":
        lot, sampling, assay = map(float, report.shares)
        return replace(
            self,
            lot_share=lot,
            sampling_share=sampling,
            assay_share=assay,
            drift=report.drift,
            history=report,
        )

    @property
    def has_normal_noise(self) -> bool:
        """Whether nothing hints at skew, long tails or unequal variances within a row."""
        return not (self.noise_power or self.column_noise or self.heavy_tails or self.skewed)

    @property
    def figures(self) -> dict[str, float]:
        return {key: value for key, value in vars(self).items() if key != "history"}

    def words(self, but: Collection[str] = ()) -> list[str]:
        def some(count: int, thing: str) -> str:
            return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"

        phrases = {
            "lot_share": self.history.share_words if self.history else "",
            "drift": self.history.drift_words if self.history else "",
            "sample_share": f"samples err together: {self.sample_share:.0%} of the noise",
            "run_share": f"runs err together: {self.run_share:.0%} of the noise",
            "noise_power": f"noise grows with the value (power {self.noise_power:.1f})",
            "column_noise": "some variables are noisier than others",
            "heavy_tails": "the noise has heavy tails",
            "follows_costs": "values follow the objective's coefficients",
            "column_levels": "variables have levels of their own",
            "factors": some(self.factors, "factor"),
            "skewed": "true values are skewed",
            "set_aside": f"{some(self.set_aside, 'value')} set aside",
            "disputed": f"{some(self.disputed, 'cell')} in dispute",
        }
        return [
            phrase for name, phrase in phrases.items() if getattr(self, name) and name not in but
        ]


def warn_of_gross_errors(
    observations: Observations, stack: Stack, gross: GrossErrors, after: Stack
) -> None:
    """Name each value with its place. `after` is the stack that the fit goes on with."""
    all_cells, labels = observations.cells, observations.labels
    hit = gross.values.any(axis=0)
    aside = hit & (after.counts < stack.counts) & (after.mean != stack.mean)
    rows, columns, values = observations.entries()
    flat = rows * all_cells.shape[1] + columns

    def listed(marked: Array, only_gross: bool) -> str:
        cells = []
        for at in map(tuple, np.argwhere(marked)[:MOST_LISTED]):
            i, j = at if stack.cells.index is None else (index[at] for index in stack.cells.index)
            i, j = stack.rows[i], stack.columns[j]
            entries = np.arange(*np.searchsorted(flat, i * all_cells.shape[1] + j + np.arange(2)))
            if only_gross:
                wrong = stack.values[:, *at][gross.values[:, *at]]
                entries = entries[np.abs(values[entries] - wrong[:, None]).argmin(axis=1)]
            cells.append((i, j, entries[:MOST_LISTED]))
        places = iter(observations.places(np.concatenate([entries for *_, entries in cells])))
        shown = []
        for i, j, entries in cells:
            these = " against ".join(f"{value:g} ({next(places)})" for value in values[entries])
            shown.append(f"{these} for ({labels[0][i]!r}, {labels[1][j]!r})")
        more = marked.sum() - len(shown)
        return "; ".join(shown) + (f"; and {more:,} more" if more else "")

    if aside.any():
        warn(
            "These values look like gross errors, and Adaptive sets them aside: "
            f"{listed(aside, True)}. Correct them, or keep them with estimator.outliers=keep."
        )
    if (disputed := gross.disputed | (hit & ~aside)).any():
        warn(
            f"These values disagree wildly, so their means are given a wide error: "
            f"{listed(disputed, False)}. Correct them, or measure again."
        )


def warn_of_agreement(observations: Observations, rows: Array, borrowed: bool) -> None:
    listed = names.listing(repr(observations.labels[0][i]) for i in rows)
    risk = "borrows the other rows' relative noise" if borrowed else "is unknown"
    warn(
        f"All replicates of {listed} agree, as copies or rounded values would, so its risk {risk}. "
        "Give separate measurements; or, if the values are exact, state them in the model."
    )

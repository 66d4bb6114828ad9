"""What was learnt from the data, in numbers and in words."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from lqs.estimators.adaptive.contamination import Contamination
from lqs.estimators.adaptive.history_report import HistoryReport
from lqs.model import names
from lqs.model.checks import Array
from lqs.model.errors import warn
from lqs.model.labels import firsts, groups
from lqs.model.observations import Observations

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
    learnt_prior: bool = False
    set_aside: int = 0
    real_outliers: int = 0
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
            "learnt_prior": "true values are not normally distributed",
            "set_aside": f"{some(self.set_aside, 'value')} set aside",
            "real_outliers": f"{some(self.real_outliers, 'outlier')} counted in full",
        }
        return [
            phrase for name, phrase in phrases.items() if getattr(self, name) and name not in but
        ]


def warn_of_outliers(observations: Observations, outliers: Contamination) -> None:
    """Name each value with its place."""
    (rows, columns, values), labels = observations.entries(), observations.labels

    def listed(entries: Array) -> str:
        first = entries[np.sort(firsts(groups(rows[entries], columns[entries], values[entries])))]
        first = first[:MOST_LISTED]
        shown = "; ".join(
            f"{values[k]:g} ({place}) for ({labels[0][rows[k]]!r}, {labels[1][columns[k]]!r})"
            for k, place in zip(first, observations.places(first), strict=True)
        )
        more = len(entries) - len(first)
        return f"{shown}; and {more:,} more" if more else shown

    if len(aside := np.union1d(outliers.slips, outliers.doubtful)):
        allowed = " The risk allows for those that may be real." if len(outliers.doubtful) else ""
        warn(
            f"These values look like gross errors, and Adaptive sets them aside: {listed(aside)}."
            f"{allowed} Correct them, or keep them with estimator.outliers=keep."
        )
    if len(outliers.real):
        warn(
            f"These values lie far from the others of their cells: {listed(outliers.real)}. They "
            "count in full, and widen those cells' errors. Correct them if they are wrong."
        )


def warn_of_agreement(observations: Observations, rows: Array, borrowed: bool) -> None:
    listed = names.listing(repr(observations.labels[0][i]) for i in rows)
    risk = "borrows the other rows' relative noise" if borrowed else "is unknown"
    warn(
        f"All replicates of {listed} agree, as copies or rounded values would, so its risk {risk}. "
        "Give separate measurements; or, if the values are exact, state them in the model."
    )

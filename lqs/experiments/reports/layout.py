"""Finding which parameters vary, and what each becomes in a figure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

ABSENT = ""  # a parameter that a run does not have
DATA_KEYS = (
    "problem",
    "observations",
    "read",
    "noise",
    "covariance",
    "m",
    "p",
    "ratio",
    "n",
    "sigma",
    "cost_sigma",
    "bound_sigma",
    "seed",
)
OFF = {"cost_sigma": "0", "bound_sigma": "0"}  # a run has these parameters only if they are on
# The settings that say how safe a method is. Runs that differ only in these lie on one frontier.
SAFETY = tuple(
    f"method.{key}"
    for key in ("confidence", "budget", "joint", "radius", "tau", "gamma", "width", "severity")
)
APPROACHES = ("nominal", "shrinkage", "dro", "chance", "robust", "shortfall")


@dataclass(frozen=True)
class Layout:
    """`x` runs along the axis, `panels` split figures, and `series` split lines within approach.

    Together with the approach they tell any two runs apart, so nothing is ever averaged.
    """

    x: str | None
    panels: list[str]
    series: list[str]

    @classmethod
    def of(cls, params: pd.DataFrame, x: str | None = None) -> "Layout":
        """Unless `x` is given, it is the numeric parameter with the most values."""
        keys = varying(params, first=x)
        x = x or _axis(params, keys)
        rest = [key for key in keys if key != x]
        return cls(
            x, [key for key in rest if is_data(key)], [key for key in rest if not is_data(key)]
        )

    @property
    def keys(self) -> list[str]:
        return [*self.panels, *filter(None, [self.x]), *self.series]

    @property
    def data_keys(self) -> list[str]:
        """Those that say which data a run saw."""
        return [key for key in self.keys if is_data(key)]

    @property
    def own_keys(self) -> list[str]:
        """Those that say how it decided, beside its approach."""
        return [key for key in self.keys if not is_data(key) and key != "approach"]


def _axis(params: pd.DataFrame, keys: list[str]) -> str | None:
    numeric = [k for k in keys if k not in ("seed", "repetitions") and _is_numeric(params[k])]
    # A setting of one method, such as its confidence, is no axis for the others.
    axes = [key for key in numeric if not key.startswith("method.")] or numeric
    if sum(key.startswith("method.") for key in axes) > 1:
        axes = []
    x = max(axes, key=lambda key: params[key].nunique(), default=None)
    return x or next(filter(is_data, keys), None)


def frame_of(params: Iterable[Mapping[str, str]], ids: Sequence[str] | None = None) -> pd.DataFrame:
    """Some runs' parameters, a row a run."""
    return pd.DataFrame(list(params), ids).fillna(OFF).fillna(ABSENT)


def varying(params: pd.DataFrame, first: str | None = None) -> list[str]:
    """The fewest parameters, in order of preference, that with the approach tell the runs apart."""
    by_ratio = "ratio" in params and params["ratio"].nunique() < params["m"].nunique()
    sizes = ("ratio", "m") if by_ratio else ("m", "ratio")
    usual = ["problem", "problem.path", "p", *sizes, "n", "sigma", "noise"]
    others = sorted(
        set(params) - {"approach", *usual},
        key=lambda key: (key == "repetitions", not is_data(key), key.count("."), key),
    )
    kept = [first] if first else []

    def groups(keys: list[str]) -> int:
        return len(params.drop_duplicates(keys)) if keys else 1

    for key in (key for key in (*usual, *others) if key in params and key != first):
        base = kept if is_data(key) else ["approach", *kept]
        if groups([*base, key]) > groups(base):
            kept.append(key)
    return kept


def is_data(key: str) -> bool:
    return key.partition(".")[0] in DATA_KEYS


def naming(params: pd.DataFrame) -> list[str]:
    """The columns that say what decided: the approach, and any estimator of another name."""
    if "estimator" not in params:
        return ["approach"]
    is_implied = params["estimator"].isin([ABSENT]) | (params["estimator"] == params["approach"])
    return ["approach"] if is_implied.all() else ["approach", "estimator"]


def settings_of(run: Any, keys: list[str]) -> list[str]:
    """key=value for each key that the run has. A hash is cut to what tells it from others."""
    return [
        f"{key}={run[key][:8] if key.endswith('.sha256') else run[key]}"
        for key in keys
        if run[key] != ABSENT
    ]


def natural(value: str) -> tuple[int, float, str]:
    """A sort key: the paper's approaches in its order, then numbers by size, then words."""
    if value in APPROACHES:
        return 0, APPROACHES.index(value), ""
    try:
        return 1, float(value), ""
    except ValueError:
        return 2, 0.0, value


def _is_numeric(values: pd.Series) -> bool:
    return bool(pd.to_numeric(values[values != ABSENT], errors="coerce").notna().all())

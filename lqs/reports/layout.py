"""Finding which parameters vary, and what each becomes in a figure."""

from dataclasses import dataclass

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
    "repetitions",
)
APPROACHES = ("nominal", "shrinkage", "dro", "chance", "robust")


@dataclass(frozen=True)
class Layout:
    """`x` runs along the axis, `panels` split figures, and `series` split lines within approach.

    Together with the approach they tell any two runs apart, so nothing is ever averaged.
    """

    x: str | None
    panels: list[str]
    series: list[str]

    @classmethod
    def of(cls, params: pd.DataFrame) -> "Layout":
        keys = varying(params)
        numeric = [
            key for key in keys if key not in ("seed", "repetitions") and _is_numeric(params[key])
        ]
        # A setting of one method, such as its confidence, is no axis for the others.
        axes = [key for key in numeric if not key.startswith("method.")] or numeric
        if sum(key.startswith("method.") for key in axes) > 1:
            axes = []
        x = max(axes, key=lambda key: params[key].nunique(), default=None)
        x = x or next(filter(is_data, keys), None)
        rest = [key for key in keys if key != x]
        return cls(
            x, [key for key in rest if is_data(key)], [key for key in rest if not is_data(key)]
        )

    def label(self, run: pd.Series) -> str:
        return " ".join([run["approach"], *settings_of(run, self.series)])


def varying(params: pd.DataFrame) -> list[str]:
    """The fewest parameters, in order of preference, that with the approach tell the runs apart."""
    by_ratio = "ratio" in params and params["ratio"].nunique() < params["m"].nunique()
    sizes = ("ratio", "m") if by_ratio else ("m", "ratio")
    first = ["problem", "problem.path", "p", *sizes, "n", "sigma", "noise"]
    others = sorted(
        set(params) - {"approach", *first}, key=lambda k: (not is_data(k), k.count("."), k)
    )
    kept: list[str] = []

    def groups(keys: list[str]) -> int:
        return len(params.drop_duplicates(keys)) if keys else 1

    for key in (key for key in (*first, *others) if key in params):
        base = kept if is_data(key) else ["approach", *kept]
        if groups([*base, key]) > groups(base):
            kept.append(key)
    return kept


def is_data(key: str) -> bool:
    return key.partition(".")[0] in DATA_KEYS


def settings_of(run: pd.Series, keys: list[str]) -> list[str]:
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

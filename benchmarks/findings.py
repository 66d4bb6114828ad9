"""The statements in the paper's simulation section, each as a test on the runs.

The paper words them loosely, so the thresholds are ours: "close" is within 2.5% of the true
objective, "low" is under 2% of the rows, and "generally" is in at least 90% of the settings.
"""

from collections.abc import Iterator
from typing import TypeAlias

import pandas as pd

CLOSE, LOW, GENERALLY = 0.025, 0.02, 0.9
OBJECTIVE, RATIO, MAGNITUDE = "relative_objective", "violation_ratio", "violation_magnitude"
Finding: TypeAlias = tuple[str, bool, str]  # the statement, whether it holds, the figures


def findings(studies: dict[str, pd.DataFrame]) -> Iterator[Finding]:
    """`studies` maps each preset's name to its report's results.csv."""
    yield from _ranking("Main grid", _by(studies["paper_grid"], "ratio", "sigma", "p"))
    yield from _grid(_by(studies["paper_grid"], "ratio", "sigma", "p"))
    yield from _ranking("Varying m", _by(studies["paper_m"], "m"))
    yield from _rows(_by(studies["paper_m"], "m"))
    yield from _ranking("n=5", _by(studies["paper_n5"], "p"))
    yield from _samples(studies["paper_n"])
    yield from _time(_by(studies["paper_time"], "p")["solve_time"])


def _by(runs: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """A row a setting, and a column for each metric and approach."""
    metrics = [OBJECTIVE, RATIO, MAGNITUDE, "solve_time"]
    return runs.pivot(index=list(keys), columns="approach", values=metrics)


def _generally(statement: str, holds: pd.Series) -> Finding:
    return statement, bool(holds.mean() >= GENERALLY), f"in {holds.sum()} of {len(holds)} settings"


def _ends(values: pd.Series, style: str = ".1%") -> str:
    return f"{values.iloc[0]:{style}} → {values.iloc[-1]:{style}}"


def _ranking(study: str, t: pd.DataFrame) -> Iterator[Finding]:
    objective, ratio, size = t[OBJECTIVE], t[RATIO], t[MAGNITUDE]
    worst = objective.shrinkage.abs().max()
    yield (
        f"{study}: shrinkage stays close to the true objective",
        worst <= CLOSE,
        f"at most {worst:.2%} off",
    )
    for name, values in (("ratio", ratio), ("magnitude", size)):
        statement = f"{study}: shrinkage has a lower violation {name} than nominal"
        yield _generally(statement, values.shrinkage < values.nominal)
    least = (ratio.idxmin(axis=1) == "dro") & (size.idxmin(axis=1) == "dro")
    yield (
        f"{study}: DRO violates least, and pays in objective",
        bool((least & (objective.idxmin(axis=1) == "dro")).all()),
        f"objective {objective.dro.min():+.1%} to {objective.dro.max():+.1%}",
    )
    yield (
        f"{study}: DRO's violations are always low",
        ratio.dro.max() < LOW,
        f"at most {ratio.dro.max():.2%} of rows; under {LOW:.0%} in {(ratio.dro < LOW).sum()} "
        f"of {len(ratio)} settings",
    )


def _grid(t: pd.DataFrame) -> Iterator[Finding]:
    def change(key: str) -> pd.DataFrame:
        levels = t.index.get_level_values(key)
        return t.xs(levels.max(), level=key) - t.xs(levels.min(), level=key)

    by_p, by_sigma = change("p"), change("sigma")
    falls = by_p[[RATIO, MAGNITUDE]].drop(columns="dro", level=1).lt(0).all(axis=1)
    yield _generally(
        "Violations of nominal and shrinkage fall from the smallest p to the largest", falls
    )
    spread = t[OBJECTIVE].max() - t[OBJECTIVE].min()
    yield (
        "Nominal's objective fluctuates more than that of shrinkage",
        spread.nominal > spread.shrinkage,
        f"range {spread.nominal:.1%} against {spread.shrinkage:.1%}",
    )
    yield _generally("DRO's objective improves with p", by_p[OBJECTIVE].dro > 0)

    noise = t.groupby("sigma").mean()
    ratio, size = noise[RATIO], noise[MAGNITUDE]
    yield _generally(
        "Nominal violates more as σ grows",
        (by_sigma[RATIO].nominal > 0) & (by_sigma[MAGNITUDE].nominal > 0),
    )
    for name, means, style in (("ratio", ratio, ".1%"), ("magnitude", size, ".4f")):
        growth = means.iloc[-1] / means.iloc[0] - 1
        yield (
            f"Shrinkage keeps a stable violation {name} as σ grows (within 25%)",
            abs(growth.shrinkage) <= 0.25,
            f"{_ends(means.shrinkage, style)} "
            f"({growth.shrinkage:+.0%}; nominal {growth.nominal:+.0%})",
        )
    yield (
        "DRO violates less as σ grows, and loses more objective",
        all(means.dro.is_monotonic_decreasing for means in (ratio, size, noise[OBJECTIVE])),
        f"violated {_ends(ratio.dro, '.2%')}; objective {_ends(noise[OBJECTIVE].dro)}",
    )
    lead = t[RATIO].nominal - t[RATIO].shrinkage
    on_sigma, on_ratio = lead.groupby("sigma").mean(), lead.groupby("ratio").mean()
    yield (
        "The lead of shrinkage over nominal grows with σ",
        on_sigma.is_monotonic_increasing,
        _ends(on_sigma) + " of rows",
    )
    yield (
        "That lead shrinks as m/p grows",
        on_ratio.is_monotonic_decreasing,
        _ends(on_ratio) + " of rows",
    )
    corner = t.loc[(t.index.get_level_values("ratio").max(), noise.index.min())].mean()
    gaps = [abs(corner[key].nominal - corner[key].shrinkage) for key in (RATIO, OBJECTIVE)]
    yield (
        "At the largest m/p and smallest σ, nominal and shrinkage are alike (within 1 point)",
        max(gaps) <= 0.01,
        f"{gaps[0]:.2%} of rows and {gaps[1]:.2%} of the objective apart",
    )


def _rows(t: pd.DataFrame) -> Iterator[Finding]:
    leads = t[RATIO].nominal - t[RATIO].shrinkage, t[OBJECTIVE].shrinkage - t[OBJECTIVE].dro
    yield (
        "Varying m: the advantages of shrinkage are greatest at small m",
        all(lead.idxmax() == t.index.min() for lead in leads),
        f"rows, over nominal: {_ends(leads[0])}; objective, over DRO: {_ends(leads[1])}",
    )
    steps = t[[RATIO, MAGNITUDE]].drop(columns="dro", level=1).diff().iloc[1:].lt(0)
    yield _generally(
        "Varying m: violations of nominal and shrinkage fall at each step",
        pd.Series(steps.to_numpy().ravel()),
    )
    dro = t[OBJECTIVE].dro
    yield (
        "Varying m: DRO's objective approaches the true one",
        dro.iloc[0] < dro.iloc[-1] < 0,
        _ends(dro),
    )


def _samples(runs: pd.DataFrame) -> Iterator[Finding]:
    means = runs.groupby("n")[[OBJECTIVE, f"{OBJECTIVE}_se", RATIO, MAGNITUDE]].mean()
    error = means[f"{OBJECTIVE}_se"]
    yield (
        "Varying n: the objective stays close, and steadies",
        runs[OBJECTIVE].abs().max() <= CLOSE and error.iloc[-1] < error.iloc[0],
        f"at most {runs[OBJECTIVE].abs().max():.2%} off; standard error {_ends(error, '.3%')}",
    )
    for name, key, style in (("ratio", RATIO, ".1%"), ("magnitude", MAGNITUDE, ".4f")):
        fall = 1 - means[key].iloc[-1] / means[key].iloc[0]
        yield (
            f"Varying n: the violation {name} falls substantially (by 25% or more)",
            fall >= 0.25,
            f"{_ends(means[key], style)} ({-fall:+.0%}) "
            f"from n={means.index[0]} to {means.index[-1]}",
        )


def _time(times: pd.DataFrame) -> Iterator[Finding]:
    linear = times[["nominal", "shrinkage"]]
    factor = times.dro / linear.max(axis=1)
    yield (
        "DRO takes far longer (5 times or more)",
        factor.min() >= 5,
        f"{factor.min():.0f} to {factor.max():.0f} times",
    )
    yield (
        "The LPs take on the order of 1 to 10 ms (under 32 ms)",
        linear.max(axis=None) < 10**-1.5,
        f"{1000 * linear.min(axis=None):.1f} to {1000 * linear.max(axis=None):.1f} ms",
    )

"""What each step of `Adaptive` earns: the trials in ../shared/trials, with one step left out.

    python -m benchmarks.ablation [STEP ...]

Every variant sees the same data, so its figures are paired with those of the whole estimator. For
each trial, a cell has the largest rise in any case's squared error, the typical factor between true
and stated risk, the largest true over stated risk, and the share of the objective that is lost.
"""

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.common import DATA
from lqs.model.checks import Array

REPETITIONS = 24
STEPS = "lqs.estimators.adaptive"
Case = Callable[[], Array]  # it gives lines of the error, true over stated risk, and the loss


def _gives(value: Any) -> Any:
    return lambda *arguments: value


# For each step: a name in the code, and what stands in for it.
WITHOUT: dict[str, tuple[str, Any]] = {
    "bias correction": (f"{STEPS}.fit._bias_corrected", lambda table, *_: table),
    "limited translation": (f"{STEPS}.priors._apart", _gives(0.0)),
    "Student-t weights": (f"{STEPS}.tails.has_symmetric_outliers", _gives(False)),
    "unseen outliers": (f"{STEPS}.tails.outlier_variance", _gives(0.0)),
    "counts as a prior": (f"{STEPS}.table._counts_as_prior", _gives(None)),
    "common drift": (f"{STEPS}.history._common_walk", _gives(None)),
    "errors of the fitted prior": (f"{STEPS}.errors.NEGLIGIBLE", np.inf),
    "learnt prior": (f"{STEPS}.mixture.posterior", _gives(None)),
    "outliers": (f"{STEPS}.fit.find_outliers", _gives(None)),
    "lots and drift": (f"{STEPS}.fit.learn_history", _gives(None)),
    "growing noise": (f"{STEPS}.fit.learn_growth", _gives(None)),
    "noise by column": (f"{STEPS}.variances.column_variances", _gives(None)),
    "noise by cell": (f"{STEPS}.variances.prior_dof_of_cells", _gives(np.inf)),
    "run errors": (f"{STEPS}.noise.run_errors", _gives(None)),
    "sample errors": (f"{STEPS}.noise.sample_errors", _gives(None)),
    "column levels": (f"{STEPS}.rounds.LEAST_LEVEL", np.inf),
    "factors": (f"{STEPS}.rounds._factor_scores", _gives((np.zeros(0), 0))),
    "held-out check": ("lqs.estimators.adaptive.lazy_fit.refitted_checks", _gives(())),
}


def _scenarios(worlds: Any) -> Iterator[Case]:
    def figures(truth: str, noise: str) -> Array:
        world = truth + noise, worlds.TRUTHS[truth], worlds.NOISES[noise]
        error, stated, true, objective, _ = worlds.trial(*world, 30, 60, REPETITIONS)
        return np.array([[error, true / stated, -objective]])

    return (partial(figures, truth, noise) for truth in worlds.TRUTHS for noise in worlds.NOISES)


def _records(histories: Any) -> Iterator[Case]:
    def figures(name: str) -> Array:
        with mock.patch.object(histories, "ASKED", histories.ASKED[:2]):  # both scopes at 90%
            stated, true, cost = histories.trial(name, histories.HISTORIES[name], REPETITIONS).T
        return np.column_stack([np.full(2, np.nan), true / stated, cost])

    return (partial(figures, name) for name in histories.HISTORIES)


def _tables(corpus: Any) -> Iterator[Case]:
    both = corpus.programs  # of its two blends and two packings a split, one of each will do

    def figures(path: Path) -> Array:
        with mock.patch.object(corpus, "programs", lambda *given: islice(both(*given), 2)):
            judged = corpus.judge({path.stem: pd.read_csv(path)}, seeds=1)
        return judged[["error", "ratio", "cost"]].to_numpy()

    return (partial(figures, path) for path in sorted((DATA / "corpus").glob("*.csv")))


def _whole(case: Case, steps: list[str]) -> tuple[Array, set[str]]:
    """The figures with all steps, and those steps that may have changed them."""
    acting = set()

    def watched(step: str, original: Any, *arguments: Any) -> Any:
        result, stand_in = original(*arguments), WITHOUT[step][1](*arguments)
        if not (result is stand_in or (np.isscalar(result) and result == stand_in)):
            acting.add(step)
        return result

    with ExitStack() as patches:
        for step in steps:
            name, stand_in = WITHOUT[step]
            if callable(stand_in):
                watcher = partial(watched, step, pkgutil.resolve_name(name))
                patches.enter_context(mock.patch(name, watcher))
            else:
                acting.add(step)
        return case(), acting


def _summed(figures: Array, whole: Array) -> str:
    errors, ratios, losses = figures.T
    rise = "" if np.isnan(errors).all() else f"{np.max(errors / whole[:, 0]) - 1:+.0%}, "
    typical = np.exp(np.abs(np.log(np.clip(ratios, 0.05, None))).mean())
    return f"{rise}{typical:.2f}, {np.max(ratios):.2f}, {np.mean(losses):.2%}"


def main() -> None:
    sys.path.append(str(DATA.parent / "trials"))
    warnings.simplefilter("ignore")
    kinds = {"worlds": _scenarios, "histories": _records, "corpus": _tables}
    trials = [list(cases(importlib.import_module(name))) for name, cases in kinds.items()]
    steps = sys.argv[1:] or list(WITHOUT)
    whole = {case: _whole(case, steps) for cases in trials for case in cases}
    print("| Without | Scenarios | Records | Real tables |\n|---|---|---|---|")
    for step in ["nothing", *steps]:
        with mock.patch(*WITHOUT[step]) if step in WITHOUT else nullcontext():
            now = {case: case() if step in acting else own for case, (own, acting) in whole.items()}
        cells = (
            _summed(np.vstack([now[c] for c in cases]), np.vstack([whole[c][0] for c in cases]))
            for cases in trials
        )
        print(f"| {step} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

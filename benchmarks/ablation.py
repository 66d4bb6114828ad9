"""What each step of `Adaptive` earns: the trials in ../shared/trials, with one step left out.

    python -m benchmarks.ablation [STEP ...]

Every variant sees the same data. A cell has the error over the mean's, the typical factor between
true and stated risk, the largest true over stated risk, and the share of the objective lost.
"""

import importlib
import sys
import warnings
from contextlib import nullcontext
from itertools import islice
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.common import DATA

REPETITIONS = 12
STEPS = "lqs.estimators.adaptive_steps"


def _gives(value: Any) -> Any:
    return lambda *arguments: value


# For each step: a name in the code, and what stands in for it.
WITHOUT: dict[str, tuple[str, Any]] = {
    "gross errors": (f"{STEPS}.fit.find_gross_errors", _gives(None)),
    "lots and drift": (f"{STEPS}.fit.learn_history", _gives(None)),
    "common drift": (f"{STEPS}.history._common_walk", _gives(None)),
    "growing noise": (f"{STEPS}.variances.growth_power", _gives(0.0)),
    "its bias correction": (f"{STEPS}.fit._bias_corrected", lambda table, *_: table),
    "pooled relative noise": (f"{STEPS}.variances.pooled_relative", lambda *given: (1.0, given[3])),
    "noise by column": (f"{STEPS}.variances.column_variances", _gives(None)),
    "noise by cell": (f"{STEPS}.variances.prior_dof_of_cells", _gives(np.inf)),
    "Student-t weights": (f"{STEPS}.tails.has_symmetric_outliers", _gives(False)),
    "unseen outliers": (f"{STEPS}.tails.outlier_variance", _gives(0.0)),
    "run errors": (f"{STEPS}.noise.run_errors", _gives(None)),
    "sample errors": (f"{STEPS}.noise.sample_errors", _gives(None)),
    "column levels": (f"{STEPS}.rounds.LEAST_LEVEL", np.inf),
    "factors": (f"{STEPS}.rounds._factor_scores", _gives((np.zeros(0), 0))),
    "limited translation": (f"{STEPS}.priors._apart", _gives(0.0)),
    "counts as a prior": (f"{STEPS}.table._counts_as_prior", _gives(None)),
    "gamma prior": (f"{STEPS}.estimates.skewed_rows", _gives(np.zeros(0, bool))),
    "errors of the fitted prior": (f"{STEPS}.errors.NEGLIGIBLE", np.inf),
    "held-out check": ("lqs.estimators.adaptive_fit.refitted_checks", _gives(())),
}


def _summed(errors: Any, ratios: Any, losses: Any) -> str:
    error = f"{np.exp(np.log(errors).mean()):.3f}" if len(errors) else "–"
    typical = np.exp(np.abs(np.log(np.clip(ratios, 0.05, None))).mean())
    return f"{error}, {typical:.2f}, {np.max(ratios):.2f}, {np.mean(losses):.2%}"


def _scenarios(worlds: Any) -> str:
    rows = [
        worlds.trial(truth + noise, worlds.TRUTHS[truth], worlds.NOISES[noise], 30, 60, REPETITIONS)
        for truth in worlds.TRUTHS
        for noise in worlds.NOISES
    ]
    errors, stated, true, objectives, _ = np.transpose(rows)
    return _summed(errors, true / stated, -objectives)


def _records(histories: Any) -> str:
    rows = [histories.trial(*pair, REPETITIONS) for pair in histories.HISTORIES.items()]
    stated, true, costs = np.concatenate(rows).T
    return _summed([], true / stated, costs)


def _tables(corpus: Any) -> str:
    tables = {path.stem: pd.read_csv(path) for path in sorted((DATA / "corpus").glob("*.csv"))}
    both = corpus.programs  # of its two blends and two packings a split, one of each will do
    with mock.patch.object(corpus, "programs", lambda *given: islice(both(*given), 2)):
        judged = corpus.judge(tables, seeds=1)
    return _summed(judged.error, judged.ratio, judged.cost)


def main() -> None:
    sys.path.append(str(DATA.parent / "trials"))
    trials = {"worlds": _scenarios, "histories": _records, "corpus": _tables}
    warnings.simplefilter("ignore")
    print("| Without | Scenarios | Records | Real tables |\n|---|---|---|---|")
    for step in sys.argv[1:] or ["nothing", *WITHOUT]:
        with nullcontext() if step == "nothing" else mock.patch(*WITHOUT[step]):
            cells = [trial(importlib.import_module(name)) for name, trial in trials.items()]
        print(f"| {step} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

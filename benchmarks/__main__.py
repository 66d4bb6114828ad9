"""Print each benchmark as a Markdown table. The exit status is 1 if a target is missed."""

import argparse
import sys
import warnings

import lqs
from benchmarks import (
    cliffs,
    contents,
    deciding,
    learning,
    margins,
    quality,
    questions,
    records,
    scale,
    speed,
    studies,
    whole,
)
from benchmarks.common import DATA, MISSED

TIMED = speed.dro, speed.lp, speed.overhead, speed.fit, margins.cones, margins.extras
DECIDING = deciding.shortfall, deciding.convex, deciding.knapsack, deciding.families
SIZED = (
    cliffs.cliffs,
    cliffs.shapes,
    learning.adaptive,
    scale.memory,
    scale.reading,
    records.history,
    scale.confidences,
    scale.workers,
    contents.products,
    studies.store,
)
RIGHT = (
    quality.calibration,
    learning.shapes_of_truth,
    quality.chance,
    quality.robustness,
    quality.held_out,
    contents.linked_risk,
    questions.questions,
)
WHOLE = whole.promises, whole.advice, whole.validation, studies.worlds
BENCHMARKS = {table.__name__: table for table in (*TIMED, *DECIDING, *SIZED, *RIGHT, *WHOLE)}


def main() -> int:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; by default all")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(
            f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}"
        )
    if not DATA.is_dir():
        print("The public data in ../shared/data is absent, so the rows that need it are left out.")
    warnings.simplefilter("ignore", lqs.LqsWarning)
    missed = False
    for name in names:
        print(f"\n### {name}\n")
        for index, row in enumerate(BENCHMARKS[name]()):
            print(
                f"| {' | '.join(row)} |" + ("" if index else f"\n|{'---|' * len(row)}"), flush=True
            )
            missed |= MISSED in row[-1]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

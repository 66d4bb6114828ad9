"""Run the paper's studies on all cores, report each, and test the paper's findings against them."""

import argparse
import gc
import importlib
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from lqs.cli.main import main as lqs
from lqs.experiments.output.destination import File, report_folder
from lqs.experiments.store.location import prepare_environment

STUDIES = {
    "paper_grid": "The main grid",
    "paper_m": "Varying m",
    "paper_n5": "Five observations",
    "paper_n": "Varying n",
    "paper_time": "Computation time",
}
INDEX = Path("reports", "paper.html")


def _load_libraries() -> None:
    """In the process that draws, while the first study is being planned."""
    prepare_environment()
    for module in ("lqs.experiments.reports.report", "mlflow.store.tracking.sqlalchemy_store"):
        importlib.import_module(module)
    gc.freeze()  # or each figure's garbage would have the collector walk them all


def main() -> int:
    parser = argparse.ArgumentParser("scripts/reproduce-paper", description=__doc__)
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="passed to every study")
    overrides, started = parser.parse_args().overrides, time.monotonic()
    # Each report is drawn beside the next study, so that no core waits for it.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(_load_libraries)
        reports = []
        for study in STUDIES:
            print(f"\n== {study}", flush=True)
            if status := lqs(["run", f"experiment={study}", "launcher=local", *overrides]):
                return status
            reports.append(pool.submit(lqs, ["report", study]))
        # Loaded only now, beside the last report, so that the first study need not wait for them.
        import pandas as pd

        from benchmarks.findings import findings
        from lqs.experiments.reports.pages import render

        if status := max(report.result() for report in reports):
            return status
    tables = {study: pd.read_csv(report_folder(study).path / "results.csv") for study in STUDIES}
    try:
        rows = [
            [claim, "holds" if holds else "DOES NOT HOLD", why]
            for claim, holds, why in findings(tables)
        ]
    except (ValueError, KeyError, AttributeError):
        print(
            "error: the paper_* experiments hold other settings than one run of the studies, so "
            "the findings cannot be tested. Run in a new folder, or delete them in `lqs ui`.",
            file=sys.stderr,
        )
        return 2
    print("\n== The paper's findings")
    for claim, verdict, why in rows:
        print(f"{verdict:<14} {claim}: {why}")
    template = Path(__file__).with_name("paper.html")
    with File(INDEX).writing() as path:
        path.write_text(render(template, INDEX.parent, findings=rows, studies=STUDIES), "utf-8")
    print(f"\nDone in {time.monotonic() - started:.0f} s. Open {INDEX}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

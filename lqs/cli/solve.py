"""`lqs solve` and `lqs estimate`."""

import argparse
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from lqs.cli import progress, summary
from lqs.cli.main import DONE, INTERRUPTED, NO_RESULT, Parser
from lqs.config import plugins
from lqs.data.binding import check_coverage
from lqs.data.errors import InputError, collected_warnings, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.files import atomic, results
from lqs.files.measurements import read_observations
from lqs.files.models import SOLVER_FORMATS, read_problem
from lqs.sweeps.solve_job import Analysis

SOLVE_EXAMPLES = """examples:
  lqs solve model.csv measurements.csv
  lqs solve model.mps trials.csv --row env --column gen --value yield --out results
  lqs solve model.csv measurements.csv method=chance method.confidence=0.9

Settings (key=value) choose the estimator, target, method and solver; see `lqs list`.
tracking=off skips MLflow."""
SETTING = re.compile(r"[+~]*[A-Za-z_][\w.@]*=")
DATA_FILE = re.compile(r"[^.=]*=.*\.(csv|tsv|txt|xlsx|npy|npz|mps|lp)", re.IGNORECASE)


def solve(arguments: list[str]) -> int:
    usage = "%(prog)s PROBLEM [OBSERVATIONS ...] [key=value ...] [options]"
    parser = _parser("solve", usage, SOLVE_EXAMPLES)
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the results here")
    parser.add_argument(
        "--tradeoff", action="store_true", help="with --out, draw objective against risk"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, for programs")
    options = parser.parse_intermixed_args(arguments)
    files, overrides = _split(parser, options.inputs)
    if options.tradeoff and not (options.out and files[1:]):
        parser.error("--tradeoff needs observations and --out")

    with _guarded() as warnings:
        analysis = Analysis("method", files, overrides, options.config_dir)
        problem = read_problem(files[0], decimal=options.decimal)
        observations = _observations(files[1:], problem, options) if files[1:] else None
        if observations is None and Path(files[0]).suffix.lower() not in SOLVER_FORMATS:
            check_coverage(problem, None)
        with progress.solving() as watch:
            decision = analysis.decide(problem, observations)
        record = results.as_record(problem, decision, [])
        by_default = options.out and observations and analysis.params["method"] == "chance"
        drawn = (options.tradeoff or by_default) and not watch.interrupted
        curve = analysis.tradeoff(problem, observations) if drawn else []
    record["warnings"] = warnings
    if options.out:
        with atomic.staged(options.out, analysis.inputs) as scratch:
            results.write_decision(scratch, problem, observations, decision, record)
            if curve:
                _draw(scratch, curve, record)
        for name in () if curve else ("tradeoff.csv", "tradeoff.png"):
            (options.out / name).unlink(missing_ok=True)  # it would describe an earlier solve
    if options.json:
        print(json.dumps(record, indent=2, allow_nan=False))
    else:
        summary.print_decision(problem, observations, decision, analysis.params)
        if options.out:
            print(f"\nWritten to {options.out}")
    sys.stdout.flush()
    with redirect_stdout(sys.stderr):
        analysis.log(problem, decision, record)
    if watch.interrupted:
        return INTERRUPTED
    return NO_RESULT if decision.x is None else DONE


def estimate(arguments: list[str]) -> int:
    usage = "%(prog)s OBSERVATIONS ... [key=value ...] --out FILE [options]"
    parser = _parser("estimate", usage, "example: lqs estimate measurements.csv --out estimate.csv")
    formats = ", ".join(results.ESTIMATE_FORMATS)
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help=formats)
    options = parser.parse_intermixed_args(arguments)
    files, overrides = _split(parser, options.inputs)
    if options.out.suffix.lower() not in results.ESTIMATE_FORMATS:
        parser.error(f"--out must end in one of {formats}")

    with _guarded():
        analysis = Analysis("estimator", files, overrides, options.config_dir)
        observations = _observations(files, None, options)
        found = analysis.component.estimate_for(None, observations)
    with atomic.staged(options.out.parent, analysis.inputs) as scratch:
        results.write_estimate(scratch / options.out.name, found, observations)
    print(summary.shrinkage(observations, found, analysis.params))
    print(f"Written to {options.out}")
    return DONE


def _parser(command: str, usage: str, epilog: str) -> Parser:
    parser = Parser(command, usage=usage, epilog=epilog)
    parser.add_argument("inputs", nargs="*", help=argparse.SUPPRESS)
    for flag, default in (("row", "constraint"), ("column", "variable"), ("value", "value")):
        parser.add_argument(
            f"--{flag}", metavar="COL", help=f"a long table's heading, if not {default}"
        )
    parser.add_argument("--replicate", metavar="COL", help="the heading that labels replicates")
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,"
    )
    parser.add_argument(
        "-cd",
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a config folder besides ./conf",
    )
    return parser


def _split(parser: Parser, inputs: list[str]) -> tuple[list[str], list[str]]:
    """Files and settings. A file's name may hold an equals sign."""
    overrides = [
        word
        for word in inputs
        if SETTING.match(word) and not os.path.exists(word) and not DATA_FILE.fullmatch(word)
    ]
    files = [word for word in inputs if word not in overrides]
    if not files:
        parser.error("name at least one file")
    return files, overrides


def _observations(files: list[str], problem: Problem | None, options: Any) -> Observations:
    keys = "row", "column", "value", "replicate", "decimal"
    return read_observations(files, problem, **{key: getattr(options, key) for key in keys})


@contextmanager
def _guarded() -> Iterator[list[str]]:
    """Collect warnings, keep plugins' prints off standard output, and explain their errors."""
    try:
        with collected_warnings() as warnings, redirect_stdout(sys.stderr):
            yield warnings
    except (Exception, SystemExit) as error:
        if place := plugins.place(error, Path.cwd()):
            raise InputError(f"A plugin failed: {plugins.describe(error)}{place}.") from None
        raise
    finally:
        for message in warnings:
            warn(message)


def _draw(folder: Path, curve: list[dict[str, float]], record: dict[str, Any]) -> None:
    from lqs.reports import figures

    results.write_csv(folder / "tradeoff.csv", [list(curve[0]), *(list(p.values()) for p in curve)])
    chosen = record["predicted_violation_ratio"], record["objective"]
    figures.tradeoff(folder / "tradeoff.png", curve, None if None in chosen else chosen)

"""`lqs validate`."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lqs.analysis.inputs import read_inputs
from lqs.analysis.validation import Validation, validate, verdict
from lqs.cli.commands import DONE
from lqs.cli.own_data import files_and_settings, guarded, parser_for, reading_options
from lqs.config.composition import Composer
from lqs.decisions.presentation import aligned
from lqs.estimators.adaptive import Adaptive
from lqs.estimators.paper.nominal import Nominal
from lqs.estimators.paper.shrinkage import QuasiShrinkage
from lqs.files.output import atomic, results
from lqs.methods.paper.linear import LinearProgram
from lqs.sweeps.solve_job import Analysis

EXAMPLES = """examples:
  lqs validate model.csv measurements.csv
  lqs validate model.csv measurements.csv method.confidence=0.9 scope=batch --out check

With dates it decides on the past, and checks on what came next; without, it holds out whole
lots or samples. The decision that it checks is method=chance,
unless the settings (key=value, as for `lqs solve`) choose another."""
RIVALS = {"nominal": "the mean", "shrinkage": "the paper's estimator", "adaptive": "Adaptive"}


def main(arguments: list[str]) -> int:
    parser = parser_for(
        "validate", "%(prog)s PROBLEM OBSERVATIONS ... [key=value ...] [options]", EXAMPLES
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write the results and a figure here"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, for programs")
    options = parser.parse_intermixed_args(arguments)
    files, overrides = files_and_settings(parser, options.inputs)
    if not any(line.startswith(("method=", "approach=")) for line in overrides):
        overrides.insert(0, "method=chance")

    with guarded() as warnings:
        inputs = [*files, *filter(None, [options.requirements])]
        analysis = Analysis("method", inputs, overrides, Composer("solve", options.config_dir))
        problem, observations = read_inputs(
            files[0], files[1:] or None, reading_options(options), options.requirements
        )
        method, option = analysis.component, analysis.params.get("estimator", "nominal")
        scope, own = getattr(method, "scope", "mean"), RIVALS.get(option, option)
        estimators = dict(
            zip(RIVALS.values(), (Nominal(), QuasiShrinkage(), Adaptive()), strict=True)
        )
        estimators[own] = getattr(method, "estimator", Nominal())
        solver = getattr(method, "solver", None)
        methods = {
            f"lp on {name}": LinearProgram(e, solver, scope, method.risk_from)
            for name, e in estimators.items()
        }
        checked = f"{analysis.params['method']} on {own}"
        found = validate(problem, observations, estimators, methods | {checked: method}, scope)
    sentences = verdict(found, RIVALS["adaptive"] if option == "nominal" else own, checked)
    record = {"format_version": results.FORMAT_VERSION, "scope": scope, **asdict(found)}
    record = results.plain(
        record | {"checked": checked, "verdict": sentences, "warnings": warnings}
    )
    if options.out:
        from lqs.reports import decision_figures

        with atomic.staged(options.out, analysis.inputs) as scratch:
            (scratch / "validation.json").write_text(json.dumps(record, indent=2) + "\n", "utf-8")
            decision_figures.validation(scratch / "validation.png", found)
    if options.json:
        print(json.dumps(record, indent=2, allow_nan=False))
    else:
        print(*_lines(found), "", "Verdict", *sentences, sep="\n")
        if options.out:
            print(f"\nWritten to {options.out}")
    sys.stdout.flush()
    with redirect_stdout(sys.stderr):
        analysis.log(
            "validate", problem, record, _metrics(record, own), {"lqs.verdict": " ".join(sentences)}
        )
    return DONE


def _lines(found: Validation) -> list[str]:
    errors = [["Squared error, over the mean's", "", "95% interval"]]
    errors += [
        [name, f"{a.error:.2f}", f"{a.low:.2f} to {a.high:.2f}"]
        for name, a in found.accuracy.items()
    ]
    risks = [
        [
            "Held-out constraints violated",
            "predicted",
            "seen",
            "95% interval",
            "objective",
            "splits solved",
        ]
    ]
    for name, r in found.calibration.items():
        figures = [
            f"{r.predicted:.1%}",
            f"{r.seen:.1%}",
            f"{r.low:.1%} to {r.high:.1%}",
            f"{r.objective:.6g}",
        ]
        risks.append([name, *(figures if r.solved else ["–"] * len(figures)), str(r.solved)])
    return [
        _plan(found),
        "",
        *aligned(errors),
        "",
        *aligned(risks),
        "Held-out values are noisy too, so these shares are above the risk for the true means.",
    ]


def _plan(found: Validation) -> str:
    if found.forward:
        return (
            f"Forward in time: {found.splits} decisions, each on the past alone, and checked on "
            f"the next {found.unit} of each cell. Errors include that {found.unit}'s own noise."
        )
    what = "replicate" if found.unit == "value" else found.unit
    return (
        f"{found.splits} splits, each with {found.held_out} of a cell's {found.replicates} {what}s "
        "held out."
    )


def _metrics(record: dict[str, Any], own: str) -> dict[str, Any]:
    risk = record["calibration"][record["checked"]]
    return {
        "relative_error": record["accuracy"][own]["error"],
        **{
            f"relative_error/{option}": record["accuracy"][name]["error"]
            for option, name in RIVALS.items()
        },
        "predicted_violation_ratio": risk["predicted"],
        "violation_ratio": risk["seen"],
        "objective": risk["objective"],
    }

"""`lqs validate`."""

import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from lqs.analysis.case import Case
from lqs.analysis.comparison import Entrant
from lqs.cli.commands import DONE, as_typed
from lqs.cli.own_data import files_and_settings, guarded, inputs_of, parser_for, source_of, sweep
from lqs.config import defaults
from lqs.config.composition import Composer
from lqs.config.selection import select
from lqs.files.output.destination import VALIDATION, Folder
from lqs.sweeps.own_runs import Result, log_single
from lqs.tracking.records import VALIDATE

EXAMPLES = """examples:
  lqs validate model.csv measurements.csv
  lqs validate model.csv measurements.csv method.confidence=0.9 scope=batch --out check
  lqs validate -m model.csv measurements.csv estimator=shrinkage,adaptive launcher=local

With dates it decides on the past, and checks on what came next; without, it holds out whole
lots or samples. The decision that it checks is method=chance,
unless the settings (key=value, as for `lqs solve`) choose another."""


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
    source, command = source_of(files, options), as_typed("validate", arguments)
    if options.multirun:
        return sweep(VALIDATE, source, overrides, options, command)

    with guarded() as warnings:
        case, composer = Case.read(source), Composer("solve", options.config_dir)
        overrides = defaults.with_method(composer, overrides, needs_margin=True)
        chosen = select("method", overrides, composer, case.scope)
        inputs = inputs_of(options, *source.paths, *chosen.input_files)
        folder = options.out and Folder(options.out, VALIDATION, inputs, options.force)
        (comparison,) = case.validate([Entrant(chosen.component, chosen.params)])
    result = Result.of_validation(replace(comparison, warnings=tuple(warnings)))
    document = json.dumps(result.printed, indent=2, allow_nan=False)
    if folder:
        from lqs.reports import decision_figures

        with folder.writing() as scratch:
            (scratch / "validation.json").write_text(document + "\n", "utf-8")
            decision_figures.validation(scratch / "validation.png", comparison.summed)
    print(document if options.json else comparison)
    if options.out and not options.json:
        print(f"\nWritten to {options.out}")
    sys.stdout.flush()
    with redirect_stdout(sys.stderr):
        log_single(VALIDATE, command, chosen, source, case, result)
    return DONE

"""`lqs validate`."""

import json
from dataclasses import replace
from pathlib import Path

from lqs.cli.commands import DONE, as_typed
from lqs.cli.own_data import (
    files_and_settings,
    guarded,
    inputs_of,
    log,
    parser_for,
    single_job,
    source_of,
    sweep,
)
from lqs.experiments.jobs.work import computed
from lqs.experiments.output.destination import VALIDATION, Folder
from lqs.experiments.store.records import VALIDATE, origin
from lqs.own_data.jobs import OwnData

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
        job, is_logged = single_job(OwnData(VALIDATE, source), overrides, options)
        inputs = inputs_of(options, *job.provenance.input_files)
        folder = options.out and Folder(options.out, VALIDATION, inputs, options.force)
        work = computed(job, origin(command) if is_logged else {}).checked()
    comparison = work.result
    printed = replace(comparison, warnings=tuple(warnings)).as_record()
    document = json.dumps(printed, indent=2, allow_nan=False)
    if folder:
        from lqs.own_data.output import figures

        with folder.writing() as scratch:
            (scratch / "validation.json").write_text(document + "\n", "utf-8")
            figures.validation(scratch / "validation.png", comparison.summed)
    print(document if options.json else comparison)
    if options.out and not options.json:
        print(f"\nWritten to {options.out}")
    if is_logged:
        log(work.record, printed)
    return DONE

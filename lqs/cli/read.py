"""`lqs read`."""

import json
import sys
from pathlib import Path

from lqs.cli.commands import DONE
from lqs.cli.own_data import guarded, inputs_of, parser_for, source_of
from lqs.experiments.output.destination import File
from lqs.model.errors import InputError, warn
from lqs.own_data.output.results import FORMAT_VERSION
from lqs.own_data.reading import saved
from lqs.own_data.reading.inputs import read_inputs
from lqs.own_data.reading.report import Reading

EXAMPLES = """examples:
  lqs read model.csv lab.xlsx
  lqs read ingredients.csv lab.csv --requirements needs.csv --name 'Crude protein=protein'
  lqs read model.csv lab.xlsx --where 'Sample type=regular' --save reading.yaml

The same flags then work in `lqs solve` and `lqs validate`, and so does --reading reading.yaml."""


def main(arguments: list[str]) -> int:
    parser = parser_for("read", "%(prog)s MODEL [MEASUREMENTS ...] [options]", EXAMPLES)
    parser.add_argument("--json", action="store_true", help="print one JSON object, for programs")
    parser.add_argument(
        "--save", metavar="FILE", type=Path, help="write the settings that reproduce this reading"
    )
    options = parser.parse_intermixed_args(arguments)
    if not options.inputs:
        parser.error("name at least one file")
    source = source_of(options.inputs, options)
    file = options.save and File(options.save, inputs_of(options, *source.paths))
    with guarded() as warnings:
        try:
            reading = read_inputs(source, complete=False).reading
        except InputError as error:
            if not error.questions:
                raise
            warn(f"The tables cannot be shown yet. {str(error).splitlines()[0]}")
            reading = Reading(questions=error.questions)
    if file:
        with file.writing() as path:
            path.write_text(saved.as_text(reading, source.options.stated()), "utf-8")
        print(f"Saved. Pass it back with --reading {options.save}.", file=sys.stderr)
    record = {"format_version": FORMAT_VERSION, "tables": reading.as_record(), "warnings": warnings}
    record["questions"] = [question.as_record() for question in reading.questions]
    print(json.dumps(record, indent=2) if options.json else reading)
    return DONE

"""`lqs read`."""

import json
import sys
from pathlib import Path

from lqs.analysis.inputs import read_inputs, reading_of
from lqs.cli.commands import DONE
from lqs.cli.own_data import guarded, parser_for, source_of
from lqs.files import saved
from lqs.files.output import atomic
from lqs.files.output.results import FORMAT_VERSION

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
    with guarded() as warnings:
        source = source_of(options.inputs, options)
        reading = reading_of(*read_inputs(source, complete=False))
    if options.save:
        text = saved.as_text(reading, source.options.stated())
        atomic.write_text(options.save, text, source.paths)
        print(f"Saved. Pass it back with --reading {options.save}.", file=sys.stderr)
    record = {"format_version": FORMAT_VERSION, "tables": reading.as_record(), "warnings": warnings}
    print(json.dumps(record, indent=2) if options.json else reading)
    return DONE

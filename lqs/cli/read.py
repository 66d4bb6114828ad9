"""`lqs read`."""

import json

from lqs.analysis.inputs import read_inputs, reading_of
from lqs.cli.commands import DONE
from lqs.cli.own_data import guarded, parser_for, source_of
from lqs.files.output.results import FORMAT_VERSION

EXAMPLES = """examples:
  lqs read model.csv lab.xlsx
  lqs read ingredients.csv lab.csv --requirements needs.csv --name 'Crude protein=protein'

The same flags then work in `lqs solve` and `lqs validate`."""


def main(arguments: list[str]) -> int:
    parser = parser_for("read", "%(prog)s MODEL [MEASUREMENTS ...] [options]", EXAMPLES)
    parser.add_argument("--json", action="store_true", help="print one JSON object, for programs")
    options = parser.parse_intermixed_args(arguments)
    if not options.inputs:
        parser.error("name at least one file")
    with guarded() as warnings:
        reading = reading_of(*read_inputs(source_of(options.inputs, options), whole=False))
    record = {"format_version": FORMAT_VERSION, "tables": reading.as_record(), "warnings": warnings}
    print(json.dumps(record, indent=2) if options.json else reading)
    return DONE

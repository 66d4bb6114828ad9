"""`lqs solve` and `lqs estimate`."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lqs.cli import progress
from lqs.cli.commands import DONE, INTERRUPTED, NO_RESULT, as_typed
from lqs.cli.own_data import (
    files_and_settings,
    guarded,
    inputs_of,
    log,
    parser_for,
    reading_options,
    single_job,
    source_of,
    sweep,
)
from lqs.experiments.config.composition import Composer
from lqs.experiments.jobs.work import computed
from lqs.experiments.output.destination import DECISION, File, Folder
from lqs.experiments.output.short_paths import ShortPaths
from lqs.experiments.store.records import RESULT, SOLVE, origin
from lqs.model.decisions import presentation, summary
from lqs.model.decisions.decision import Decision
from lqs.model.decisions.findings import Finding, Topic, of_estimate
from lqs.model.errors import InputError, collected_warnings, warn
from lqs.own_data import safety
from lqs.own_data.case import Answer, Case
from lqs.own_data.jobs import OwnData
from lqs.own_data.output import results
from lqs.own_data.reading.inputs import read_table
from lqs.own_data.selection import select

EXAMPLES = """examples:
  lqs solve model.csv measurements.csv
  lqs solve ingredients.csv lab.xlsx --requirements needs.csv --out results
  lqs solve model.mps measurements.csv method.confidence=0.9 scope=batch
  lqs solve model.csv measurements.csv --given recipe.csv
  lqs solve -m model.csv measurements.csv method=chance method.confidence=0.6,0.8,0.95

Settings (key=value) choose the estimator, target, method and solver; see `lqs list`.
tracking=off skips MLflow."""
QUICK = 20_000  # measured coefficients, up to which the page gets a trade-off unasked


def solve(arguments: list[str]) -> int:
    parser = parser_for(
        "solve", "%(prog)s PROBLEM [OBSERVATIONS ...] [key=value ...] [options]", EXAMPLES
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the results here")
    parser.add_argument(
        "--tradeoff", action="store_true", help="with --out, draw objective against risk"
    )
    parser.add_argument(
        "--advise", type=int, metavar="K", help="say where K more samples would buy most"
    )
    parser.add_argument(
        "--given", metavar="FILE", help="solve nothing; give the cost and risk of this recipe"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, for programs")
    options = parser.parse_intermixed_args(arguments)
    files, overrides = files_and_settings(parser, options.inputs)
    source, command = source_of(files, options), as_typed("solve", arguments)
    if options.multirun:
        return sweep(SOLVE, source, overrides, options, command)
    if options.tradeoff and not options.out:
        parser.error("--tradeoff needs observations and --out")
    if options.given and (options.tradeoff or options.advise):
        parser.error("--tradeoff and --advise are for a solved recipe, so leave out --given")
    if options.advise is not None and options.advise < 1:
        parser.error("--advise needs a number of samples, at least 1")

    with guarded() as warnings:
        kind = OwnData(SOLVE, source)
        case, (job, is_logged) = kind.case, single_job(kind, overrides, options)
        inputs = inputs_of(options, *job.provenance.input_files)
        folder = options.out and Folder(options.out, DECISION, inputs, options.force)
        if options.tradeoff and case.observations is None:
            parser.error("--tradeoff needs observations and --out")
        with progress.solving() as watch:
            work = computed(job, origin(command) if is_logged else {}).checked()
        decision, price = work.result.decision, _PriceOfSafety([])
        record = json.loads(work.record.texts[RESULT]) | _advice(decision, options.advise)
        if options.out and case.observations and not (watch.interrupted or options.given):
            price = _PriceOfSafety.of(job.params["method"], work.result, options.tradeoff)
    record["warnings"] = warnings
    if folder:
        title = f"{'The given decision' if options.given else 'Decision'} for {Path(files[0]).name}"
        _write(folder, title, case, decision, record, price)
    if options.json:
        print(json.dumps(record, indent=2, allow_nan=False))
    else:
        print(decision, *_advice_lines(record.get("advice")), sep="\n")
        if options.out:
            print(f"\nWritten to {options.out}; open {options.out / 'report.html'}")
    if is_logged:
        log(work.record, record)
    if watch.interrupted:
        return INTERRUPTED
    return NO_RESULT if decision.x is None else DONE


@dataclass(frozen=True)
class _PriceOfSafety:
    """The objective against the risk, and the objective without any margin."""

    curve: list[dict[str, Any]]
    has_own_files: bool = False
    unprotected: float | None = None

    @classmethod
    def of(cls, option: str, answer: Answer, asked: bool) -> "_PriceOfSafety":
        method, fit, decision = answer.method, answer.fit, answer.decision
        continuous = not fit.problem.integer.any()
        asked = asked or (option == "chance" and continuous)
        curve = safety.tradeoff(method, fit) if asked else []
        with collected_warnings():  # the decision has given those that matter
            if not asked and continuous and fit.observations.cells.size <= QUICK:
                curve = safety.tradeoff(method, fit)
            unprotected = decision.objective
            if option != "lp" and decision.x is not None:
                unprotected = safety.without_margin(method, fit)
        return cls(curve, asked and bool(curve), unprotected)


def _write(
    folder: Folder,
    title: str,
    case: Case,
    decision: Decision,
    record: dict[str, Any],
    price: _PriceOfSafety,
) -> None:
    from lqs.own_data.output.page import draw_tradeoff, write_page

    short, page = ShortPaths(folder.inputs), (title, decision, record)
    with folder.writing() as scratch, collected_warnings():
        results.write_decision(scratch, case.problem, decision, record, short)
        write_page(scratch / "report.html", *page, price.curve, price.unprotected, short)
        if price.has_own_files:
            draw_tradeoff(scratch, price.curve, record)


def _advice(decision: Decision, samples: int | None) -> dict[str, Any]:
    if samples is None or decision.x is None:
        return {}
    try:
        counts = decision.advise(samples)
    except InputError as error:
        warn(f"There is no advice. {error}")
        return {}
    chosen = {name: int(count) for name, count in counts.items() if count}
    return {"advice": {"samples": chosen, **counts.attrs}}


def _advice_lines(advice: dict[str, Any] | None) -> list[str]:
    if advice is None:
        return []
    if not advice["samples"]:
        return [
            "",
            "More samples would buy nothing: no binding constraint has an error that they reduce.",
        ]
    rows = [
        ["sample of", "count"],
        *([name, str(count)] for name, count in advice["samples"].items()),
    ]
    gain = f"They should improve the objective by {advice['expected_gain']:.4g} at the same risk."
    return [
        "",
        "Samples to take next",
        *presentation.aligned(rows),
        f"{gain} {advice['note']}".strip(),
    ]


def estimate(arguments: list[str]) -> int:
    usage = "%(prog)s OBSERVATIONS ... [key=value ...] --out FILE [options]"
    parser = parser_for(
        "estimate", usage, "example: lqs estimate measurements.csv --out estimate.csv"
    )
    formats = ", ".join(results.ESTIMATE_FORMATS)
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help=formats)
    options = parser.parse_intermixed_args(arguments)
    files, overrides = files_and_settings(parser, options.inputs)
    if options.out.suffix.lower() not in results.ESTIMATE_FORMATS:
        parser.error(f"--out must end in one of {formats}")

    with guarded():
        chosen = select("estimator", overrides, Composer("solve", options.config_dir))
        paths = (Path(file).expanduser() for file in files)
        out = File(options.out, inputs_of(options, *paths, *chosen.input_files))
        measured = read_table(files, reading_options(options))
        observations = measured.observations
        fitted = chosen.component.estimate_for(None, observations)
        read = [Finding(Topic.READING, note) for note in measured.reading.remarks]
        lines = [*summary.lines([*read, *of_estimate(fitted)])]
        with out.writing() as path:
            results.write_estimate(path, fitted, observations)
    print(*presentation.labelled(lines), f"Written to {options.out}", sep="\n")
    return DONE

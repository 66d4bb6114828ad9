"""What the run of a solve or a validation holds, whether it ran alone or in a sweep."""

import json
from dataclasses import dataclass
from typing import Any

from lqs.analysis.case import Answer, Case
from lqs.analysis.comparison import BY_SPLIT, Comparison
from lqs.analysis.inputs import Source
from lqs.config import identity
from lqs.config.selection import Selection
from lqs.config.settings import as_yaml, experiment_name, shown, user_tags
from lqs.config.sources import file_hash
from lqs.data.errors import InputError, warn
from lqs.data.problem import Problem
from lqs.decisions.outcome import GIVEN
from lqs.estimators.uncertainty.posterior import Grounds
from lqs.files.options import Options
from lqs.files.output import results
from lqs.files.output.results import plain
from lqs.methods.base import Method, solver_name
from lqs.solvers.words import counts_by_solver
from lqs.sweeps.provenance import Provenance
from lqs.sweeps.summary import as_csv
from lqs.tracking import records
from lqs.tracking.location import Location
from lqs.tracking.store import Store


@dataclass(frozen=True)
class Result:
    """`printed` is what the command's --json prints."""

    printed: dict[str, Any]
    numbers: dict[str, Any]
    tags: dict[str, str]
    texts: dict[str, str]

    @classmethod
    def of_solve(cls, case: Case, answer: Answer, **more: Any) -> "Result":
        """`more` is what else the command prints."""
        decision, seconds = answer.decision, answer.seconds
        printed = results.as_record(case.problem, decision, decision.warnings) | more
        status, solved = str(printed["status"]), bool(printed["x"])
        numbers = {**printed["diagnostics"], **(printed["estimate"] or {}), **printed}
        numbers |= {"solve_time": seconds, "count/solved": solved, "count/unsolved": not solved}
        numbers |= counts_by_solver([decision.solver])
        numbers |= {f"count/{status}": 1} if status not in ("optimal", GIVEN) else {}
        tags = {"lqs.status": status}
        posterior = decision.estimate.posterior if decision.estimate else None
        if posterior is not None and posterior.grounds == Grounds.REFUTED:
            tags[records.REFUTED] = "1"
        return cls(printed, numbers, tags, {})

    @classmethod
    def of_validation(cls, comparison: Comparison) -> "Result":
        """With what it takes to pair two validations on the same splits."""
        splits = [(k, *plain(row)) for k, row in enumerate(comparison.by_split())]
        texts = {records.TABLE: as_csv([("repetition", *BY_SPLIT), *splits])}
        texts[records.ERRORS] = comparison.evidence.errors[comparison.estimator].as_json()
        tags = {
            "lqs.verdict": " ".join(comparison.verdict),
            records.TURNS: str(comparison.evidence.turns),
        }
        tags[records.HELD_OUT] = str(comparison.summed.held_out)
        return cls(comparison.as_record(), plain(comparison.metrics()), tags, texts)

    def fill(self, record: records.Record) -> None:
        record.metrics |= {
            key: float(value)
            for key, value in self.numbers.items()
            if isinstance(value, int | float) and key != "format_version"
        }
        if chosen := self.printed["risk_from"]:
            record.tags[records.RISK_FROM] = f"{chosen['posterior']}: {chosen['reason']}"
        warnings = "\n".join(self.printed["warnings"])
        record.tags |= self.tags | ({records.WARNINGS: warnings} if warnings else {})
        record.texts |= self.texts | {"result.json": json.dumps(self.printed, indent=2)}


def log_single(
    kind: str, command: str, selection: Selection, source: Source, case: Case, result: Result
) -> None:
    """The run of a command that is no sweep. A store that fails costs a warning, not the result."""
    if not selection.config.tracking.enabled:
        return
    params = selection.params | solver_params(case, selection.component)
    params |= data_params(source, case.problem)
    if source.given:
        sha256 = file_hash(source.all_paths[-1])
        params |= {"approach": GIVEN, "given.path": source.given, "given.sha256": sha256}
    provenance = Provenance.of(selection.settings, source.all_paths)
    tags = user_tags(selection.config) | {records.KIND: kind, records.DATA: data_identity(source)}
    texts = {records.CONFIG: as_yaml(selection.settings), records.SOURCE: source_as_json(source)}
    record = records.Record(
        experiment_name(selection.config.experiment_name, kind),
        f"{source.paths[0].name} {params['approach']}",
        params,
        tags | records.origin(command) | records.provenance() | provenance.tags,
        texts=texts | provenance.sources,
        inputs=provenance.inputs,
    )
    result.fill(record)
    try:
        store = Store(Location.current())
        store.announce()
        store.deliver(record)
    except InputError as error:
        warn(f"This {kind} is not logged. {error}")


def source_as_json(source: Source) -> str:
    """A command's files and how they are read, for a replay."""
    return json.dumps(plain(vars(source) | {"options": _options(source)}))


def source_from_json(text: str) -> Source:
    given = json.loads(text)
    return Source(**given | {"options": Options.of(given["options"])})


def data_params(source: Source, problem: Problem) -> dict[str, str]:
    params = {"m": str(problem.shape[0]), "p": str(problem.shape[1])}
    for k, path in enumerate(source.paths):
        key = f"observations.{k}" if k else "problem"
        params |= {f"{key}.path": str(path), f"{key}.sha256": file_hash(path)}
    options = _options(source)
    if "reading" in options:  # it is too long for a parameter, and the run's source has it
        options["reading"] = identity.digest(options["reading"])
    return params | {f"read.{key}": shown(value) for key, value in options.items()}


def data_identity(source: Source) -> str:
    """Equal for the same contents, read in the same way."""
    files = [(path.suffix.lower(), file_hash(path)) for path in source.paths]
    has_links = ["links"] if source.links else []  # so that runs without any keep their identity
    return identity.digest([files, bool(source.requirements), _options(source), *has_links])


def solver_params(case: Case, method: Method) -> dict[str, str]:
    return {"solver": name} if case.given is None and (name := solver_name(method)) else {}


def _options(source: Source) -> dict[str, Any]:
    return {key: plain(value) for key, value in source.options.stated().items()}

"""What the run of a solve or a validation holds, whether it ran alone or in a sweep."""

import json
from dataclasses import dataclass
from typing import Any

from lqs.experiments.config import identity
from lqs.experiments.config.settings import shown
from lqs.experiments.config.sources import file_hash
from lqs.experiments.output.plain import as_csv, plain
from lqs.experiments.store import records
from lqs.methods.base import Method, solver_name
from lqs.model.decisions.outcome import GIVEN
from lqs.model.decisions.solver_names import counts_by_solver
from lqs.model.posterior import Grounds
from lqs.model.problem import Problem
from lqs.own_data.case import Answer, Case
from lqs.own_data.output import results
from lqs.own_data.reading.inputs import Source
from lqs.own_data.reading.options import Options
from lqs.own_data.validation.comparison import BY_SPLIT, Comparison


@dataclass(frozen=True)
class Result:
    """`printed` is what the command's --json prints."""

    printed: dict[str, Any]
    numbers: dict[str, Any]
    tags: dict[str, str]
    texts: dict[str, str]

    @classmethod
    def of_solve(cls, case: Case, answer: Answer) -> "Result":
        decision, seconds = answer.decision, answer.seconds
        printed = results.as_record(case.problem, decision, decision.warnings)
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
        record.texts |= self.texts | {records.RESULT: json.dumps(self.printed, indent=2)}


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
    if source.given:
        sha256 = file_hash(source.all_paths[-1])
        params |= {"approach": GIVEN, "given.path": source.given, "given.sha256": sha256}
    options = _options(source)
    if "reading" in options:  # it is too long for a parameter, and the run's source has it
        options["reading"] = identity.digest(options["reading"])
    return params | {f"read.{key}": shown(value) for key, value in options.items()}


def data_identity(source: Source) -> str:
    """Equal for the same contents, read in the same way."""
    files = [(path.suffix.lower(), file_hash(path)) for path in source.paths]
    has_links = ["links"] if source.links else []
    return identity.digest([files, bool(source.requirements), _options(source), *has_links])


def solver_params(case: Case, method: Method) -> dict[str, str]:
    return {"solver": name} if case.given is None and (name := solver_name(method)) else {}


def _options(source: Source) -> dict[str, Any]:
    return {key: plain(value) for key, value in source.options.stated().items()}

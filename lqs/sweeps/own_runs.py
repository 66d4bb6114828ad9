"""What the run of a solve or a validation holds, whether it ran alone or in a sweep."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from omegaconf import DictConfig

from lqs.analysis.comparison import BY_SPLIT, Comparison
from lqs.analysis.inputs import Source
from lqs.config import identity
from lqs.config.settings import Settings, approach_of, parameters, shown
from lqs.config.sources import file_hash
from lqs.data.errors import InputError, collected_warnings
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions.outcome import GIVEN
from lqs.files.output.results import plain
from lqs.methods.base import Method, backend_of
from lqs.methods.reductions.expansion import estimator_of, expand
from lqs.sweeps.metrics import as_csv
from lqs.tracking import records


@dataclass(frozen=True)
class Result:
    """`printed` is what the command's --json prints."""

    printed: dict[str, Any]
    numbers: dict[str, Any]
    tags: dict[str, str]
    texts: dict[str, str]

    @classmethod
    def of_solve(cls, printed: dict[str, Any], seconds: float) -> "Result":
        status, solved = str(printed["status"]), bool(printed["x"])
        numbers = {**printed["diagnostics"], **(printed["estimate"] or {}), **printed}
        numbers |= {"solve_time": seconds, "count/solved": solved, "count/unsolved": not solved}
        numbers |= {f"count/{status}": 1} if status not in ("optimal", GIVEN) else {}
        return cls(printed, numbers, {"lqs.status": status}, {})

    @classmethod
    def of_validation(cls, found: Comparison) -> "Result":
        """With what it takes to pair two validations on the same splits."""
        splits = [(k, *plain(row)) for k, row in enumerate(found.by_split())]
        errors = plain(asdict(found.evidence.errors[found.estimator]))
        texts = {"repetitions.csv": as_csv([("repetition", *BY_SPLIT), *splits])}
        texts["errors.json"] = json.dumps(errors)
        tags = {"lqs.verdict": " ".join(found.verdict), records.TURNS: str(found.evidence.turns)}
        tags[records.HELD_OUT] = str(found.summed.held_out)
        return cls(found.as_record(), plain(found.metrics()), tags, texts)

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


def settings_params(settings: Settings, config: DictConfig) -> dict[str, str]:
    params = parameters(settings) | identity.input_hashes(settings)
    if "method" in settings:
        params["approach"] = approach_of(params, config.hydra.runtime.choices.approach)
    return params


def data_params(source: Source, problem: Problem) -> dict[str, str]:
    params = {"m": str(problem.shape[0]), "p": str(problem.shape[1])}
    for k, path in enumerate(source.paths):
        key = f"observations.{k}" if k else "problem"
        params |= {f"{key}.path": str(path), f"{key}.sha256": file_hash(path)}
    return params | {f"read.{key}": shown(value) for key, value in _options(source).items()}


def data_identity(source: Source) -> str:
    """Equal for the same contents, read in the same way."""
    files = [(path.suffix.lower(), file_hash(path)) for path in source.paths]
    return identity.digest([files, bool(source.requirements), _options(source)])


def solver_params(
    method: Method, problem: Problem, observations: Observations | None
) -> dict[str, str]:
    """The back end that the method will use."""
    with collected_warnings():  # the solve gives them
        measured = expand(problem, observations, estimator_of(method)).measurements
    rows = measured.cells.uncertain_rows if measured else np.zeros(problem.shape[0], bool)
    with suppress(InputError):  # it may turn out to need no margin
        if backend := backend_of(method, problem, rows):
            return {"solver": backend.name}
    return {}


def _options(source: Source) -> dict[str, Any]:
    return {key: plain(value) for key, value in asdict(source.options).items() if value}

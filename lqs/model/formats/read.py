"""Reading a model from any format that is no table."""

from pathlib import Path
from typing import Any

from lqs.model.errors import InputError
from lqs.model.formats import arrays, lp, mps
from lqs.model.formats.detection import Format, format_of
from lqs.model.formats.text import read_text
from lqs.model.problem import Problem
from lqs.model.questions import Question

SOLVER_READERS = {Format.MPS: mps.read, Format.LP: lp.read}
NPZ_OPTIONS = ("A", "sense", "maximize", "lower", "upper", "integer")


def holds_a_model(path: Path) -> bool:
    return format_of(path) in (*SOLVER_READERS, Format.NPZ)


def read_model_file(path: Path) -> tuple[Problem, list[Question]]:
    """The model in such a file, and any names in it that may be slips."""
    if (format_ := format_of(path)) is Format.NPZ:
        return _from_npz(path), []
    draft = SOLVER_READERS[format_](path, read_text(path))
    return draft.problem(), draft.questions()


def _from_npz(path: Path) -> Problem:
    parts: dict[str, Any] = arrays.read_npz(
        path, ("b", "c"), NPZ_OPTIONS, ("observations", "truth", "prior")
    )
    parts |= {key: parts[key].tolist() for key in ("sense", "maximize") if key in parts}
    try:
        return Problem(**parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

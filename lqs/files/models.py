"""Reading a model, whatever its format."""

from pathlib import Path
from typing import Any

from lqs.data import checks
from lqs.data.errors import InputError
from lqs.data.problem import Problem
from lqs.files import arrays, model_table, mps, sheets
from lqs.files.text import existing

SOLVER_FORMATS = (".mps", ".lp")
NPZ_OPTIONS = ("A", "sense", "maximize", "lower", "upper", "integer")


def read_problem(source: Any, *, decimal: str | None = None) -> Problem:
    """Read a model.

    Parameters
    ----------
    source : path or pandas.DataFrame
        An MPS or LP file; the table layout as CSV, xlsx or a frame; or ``.npz`` with `b` and `c`.
    decimal : {".", ","}, optional
        The decimal mark, for a table whose numbers do not show it.
    """
    if decimal is not None:
        checks.one_of("decimal", decimal, (".", ","))
    if hasattr(source, "columns"):
        return model_table.read_table(sheets.from_frame(source, "The model frame"), decimal)
    path = existing(source)
    if path.suffix.lower() in SOLVER_FORMATS:
        return mps.read_model(path)
    if path.suffix.lower() == ".npz":
        return _from_npz(path)
    found = sheets.read_sheets(path)
    models = [sheet for sheet in found if model_table.is_model(sheet)] or found[:1]
    if len(models) > 1:
        raise InputError(f"{path} has {len(models)} sheets with a model. Keep one in the workbook.")
    return model_table.read_table(models[0], decimal)


def _from_npz(path: Path) -> Problem:
    parts: dict[str, Any] = arrays.read_npz(
        path, ("b", "c"), NPZ_OPTIONS, ("observations", "truth", "prior")
    )
    parts |= {key: parts[key].tolist() for key in ("sense", "maximize") if key in parts}
    try:
        return Problem(**parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

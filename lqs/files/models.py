"""Reading a model, whatever its format."""

from pathlib import Path
from typing import Any

from lqs.data import checks
from lqs.data.errors import InputError
from lqs.data.problem import Problem
from lqs.files import arrays, ingredients, lp, model_table, mps, sheets, workbooks
from lqs.files.sheets import Sheet
from lqs.files.text import existing, kind, read_text

SOLVER_FORMATS = {".mps": mps.read, ".lp": lp.read}
NPZ_OPTIONS = ("A", "sense", "maximize", "lower", "upper", "integer")


def read_problem(source: Any, *, decimal: str | None = None, requirements: Any = None) -> Problem:
    """Read a model.

    Parameters
    ----------
    source : path or pandas.DataFrame
        An MPS or LP file, perhaps packed as ``.gz`` or ``.bz2``; a table as CSV, a workbook or a
        frame; or ``.npz`` with `b` and `c`.
    decimal : {".", ","}, optional
        The decimal mark, for a table whose numbers do not show it.
    requirements : path or pandas.DataFrame, optional
        A table of nutrient, min and max. `source` then has an ingredient a row.

    Examples
    --------
    >>> import pandas as pd
    >>> feeds = pd.DataFrame({"ingredient": ["oats", "soy"], "price": [2, 4], "protein": [11, 44]})
    >>> needs = pd.DataFrame({"nutrient": ["protein"], "min": [88]})
    >>> lqs.read_problem(feeds, requirements=needs)
    Problem(minimize, 1 constraints, 2 variables)
    """
    if decimal is not None:
        checks.one_of("decimal", decimal, (".", ","))
    if requirements is None and not hasattr(source, "columns"):
        path = existing(source)
        if kind(path) in SOLVER_FORMATS:
            return SOLVER_FORMATS[kind(path)](path, read_text(path)).problem()
        if path.suffix.lower() == ".npz":
            return _from_npz(path)
    found = _sheets(source, "The model frame")
    if requirements is not None:
        given = _sheets(requirements, "The requirements frame")
        needs = [sheet for sheet in given if ingredients.is_requirements(sheet)] or given
        return ingredients.read_ingredients((_priced(found) or found)[0], needs[0], decimal)
    models = model_sheets(found)
    if len(models) == 2 and not model_table.is_model(models[0]):
        return ingredients.read_ingredients(models[0], models[1], decimal)
    if len(models) > 1:
        raise InputError(
            f"{source} has {len(models)} sheets with a model. Keep one in the workbook."
        )
    if not models and (priced := _priced(found)):
        raise InputError(
            f"{priced[0].name} lists ingredients. Give their requirements (nutrient, min, max) "
            "with --requirements FILE, or on a second sheet."
        )
    return model_table.read_table((models or found)[0], decimal)


def model_sheets(found: list[Sheet]) -> list[Sheet]:
    """Those with a whole model; or else that of the ingredients, and that of the requirements."""
    if whole := [sheet for sheet in found if model_table.is_model(sheet)]:
        return whole
    priced = _priced(found) if len(found) > 1 else []
    needs = [sheet for sheet in found if priced and ingredients.is_requirements(sheet)]
    for sheet in needs[1:]:
        raise InputError(f"{needs[0].name} and {sheet.title!r} both hold requirements. Keep one.")
    return [priced[0], *needs] if needs else []


def _priced(found: list[Sheet]) -> list[Sheet]:
    """The sheets with prices. One with limits too comes first: a lab's sheet may have prices."""
    priced = [sheet for sheet in found if ingredients.price_header(sheet)]
    return sorted(
        priced, key=lambda sheet: (model_table.limits_header(sheet) is None, len(sheet.rows))
    )


def _sheets(source: Any, frame_name: str) -> list[Sheet]:
    if hasattr(source, "columns"):
        return [sheets.from_frame(source, frame_name)]
    return workbooks.read_sheets(existing(source))


def _from_npz(path: Path) -> Problem:
    parts: dict[str, Any] = arrays.read_npz(
        path, ("b", "c"), NPZ_OPTIONS, ("observations", "truth", "prior")
    )
    parts |= {key: parts[key].tolist() for key in ("sense", "maximize") if key in parts}
    try:
        return Problem(**parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

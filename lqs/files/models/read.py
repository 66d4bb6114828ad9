"""Reading a model, whatever its format."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.problem import Problem
from lqs.data.reading import Reading, Table
from lqs.files.grids import arrays, sheets, workbooks
from lqs.files.grids.sheets import Sheet
from lqs.files.grids.text import existing, kind, read_text
from lqs.files.models import lp, model_table, mps
from lqs.files.models.ingredient_tables import is_requirements
from lqs.files.models.ingredients import read_ingredients
from lqs.files.models.limits import header_with
from lqs.files.options import Options
from lqs.files.vocabulary import LIMITS, PRICE, PROFIT

SOLVER_FORMATS = {".mps": mps.read, ".lp": lp.read}
NPZ_OPTIONS = ("A", "sense", "maximize", "lower", "upper", "integer")


def read_problem(
    source: Any,
    *,
    decimal: str | None = None,
    requirements: Any = None,
    basis: str | None = None,
    roles: Mapping[str, str] | None = None,
    names: Mapping[str, str] | None = None,
    missing: Any = None,
    keep: Iterable[str] | None = None,
) -> Problem:
    """Read a model. Its `reading` says how.

    Parameters
    ----------
    source : path or pandas.DataFrame
        An MPS or LP file, perhaps packed as ``.gz`` or ``.bz2``; a table as CSV, a workbook or a
        frame; or ``.npz`` with `b` and `c`.
    requirements : path or pandas.DataFrame, optional
        A table of nutrient, min and max. `source` then has an ingredient a row.
    decimal, basis, roles, names, missing, keep : as in `read_observations`

    Examples
    --------
    >>> import pandas as pd
    >>> feeds = pd.DataFrame({"ingredient": ["oats", "soy"], "price": [2, 4], "protein": [11, 44]})
    >>> needs = pd.DataFrame({"nutrient": ["protein"], "min": [88]})
    >>> lqs.read_problem(feeds, requirements=needs)
    Problem(minimize, 1 constraints, 2 variables)
    """
    options = Options.of(locals())
    problem = read_model(source, requirements, options)
    options.check_roles(problem.reading or Reading(), problem.labels[0])
    return problem


def read_model(source: Any, requirements: Any, options: Options) -> Problem:
    if requirements is None and not hasattr(source, "columns"):
        path = existing(source)
        if kind(path) in SOLVER_FORMATS:
            return _whole(path, SOLVER_FORMATS[kind(path)](path, read_text(path)).problem())
        if path.suffix.lower() == ".npz":
            return _whole(path, _from_npz(path))
    own = _sheets(source, "The model frame")
    given = [] if requirements is None else _sheets(requirements, "The requirements frame")
    shown, needs = ([sheet for sheet in part if not sheet.hidden] for part in (own, given))
    problem = _from_tables(shown, needs, options)
    others = Reading(tuple(sheet.unused("no part of the model") for sheet in (*own, *given)))
    assert problem.reading is not None
    return problem.replace(reading=problem.reading.plus(others))


def _whole(path: Path, problem: Problem) -> Problem:
    counts = dict(zip(("constraints", "variables"), problem.shape, strict=True))
    return problem.replace(reading=Reading((Table(str(path), "a model", counts=counts),)))


def _from_tables(found: list[Sheet], given: list[Sheet], options: Options) -> Problem:
    if given:
        needs = [sheet for sheet in given if is_requirements(sheet, options)] or given
        for sheet in needs[1:]:
            warn(f"{sheet.name} is not used: the requirements are taken from {needs[0].title!r}.")
        return read_ingredients((_priced(found, options) or found)[0], needs[0], options)
    models = model_sheets(found, options)
    if len(models) == 2 and not model_table.is_model(models[0], options):
        return read_ingredients(models[0], models[1], options)
    if len(models) > 1:
        raise InputError(f"{listing(sheet.name for sheet in models)} each hold a model. Keep one.")
    if not models and (priced := _priced(found, options)):
        raise InputError(
            f"{priced[0].name} lists ingredients. Give their requirements (nutrient, min, max) "
            "with --requirements FILE, or on a second sheet."
        )
    return model_table.read_table((models or found)[0], options)


def model_sheets(found: list[Sheet], options: Options) -> list[Sheet]:
    """Those with a whole model; or else that of the ingredients, and that of the requirements."""
    if whole := [sheet for sheet in found if model_table.is_model(sheet, options)]:
        return whole
    priced = _priced(found, options) if len(found) > 1 else []
    needs = [sheet for sheet in found if priced and is_requirements(sheet, options)]
    for sheet in needs[1:]:
        raise InputError(f"{needs[0].name} and {sheet.title!r} both hold requirements. Keep one.")
    return [priced[0], *needs] if needs else []


def _priced(found: list[Sheet], options: Options) -> list[Sheet]:
    """The sheets with prices. One with limits too comes first: a lab's sheet may have prices."""
    priced = [s for s in found if header_with(s, (PRICE, PROFIT), options) is not None]
    return sorted(priced, key=lambda s: (header_with(s, LIMITS, options) is None, len(s.rows)))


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

"""Reading a model, whatever its format."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lqs.data.errors import InputError, warn
from lqs.data.names import listing
from lqs.data.problem import Problem
from lqs.data.reading import INGREDIENTS, MODEL, REQUIREMENTS, Reading, Table
from lqs.data.reasons import Why
from lqs.files.grids import arrays
from lqs.files.grids.formats import Format, format_of
from lqs.files.grids.sheets import Sheet
from lqs.files.grids.text import existing, read_text
from lqs.files.grids.workbooks import sheets_of
from lqs.files.models import lp, model_table, mps
from lqs.files.models.ingredient_tables import is_requirements
from lqs.files.models.ingredients import read_ingredients
from lqs.files.models.limits import header_with
from lqs.files.models.written import WrittenModel
from lqs.files.options import Options
from lqs.files.vocabulary import LIMITS, PRICE, PROFIT

SOLVER_READERS = {Format.MPS: mps.read, Format.LP: lp.read}
THEN = "Then give lqs that file, with links= if one material serves several variables."
OTHER_TOOLS = {
    "pyomo": f"Call model.write('model.lp', io_options={{'symbolic_solver_labels': True}}). {THEN}",
    "pulp": f"Call model.writeLP('model.lp'). {THEN}",
    "linopy": f"Call model.to_file('model.lp', explicit_coordinate_names=True). {THEN}",
    "gurobipy": f"Call model.write('model.lp'). {THEN}",
    "cvxpy": "State the uncertain rows as an lqs.Problem, and add those of "
    "lqs.cvxpy_constraints(x, problem, measurements) to your model.",
}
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
    reading: Any = None,
    links: Any = None,
    book_error: float | str | None = None,
    percent: str | None = None,
) -> Problem:
    """Read a model. Its `reading` says how.

    Parameters
    ----------
    source : path or pandas.DataFrame
        An MPS or LP file, perhaps packed as ``.gz`` or ``.bz2``; a table as CSV, a workbook or a
        frame; or ``.npz`` with `b` and `c`.
    requirements : path or pandas.DataFrame, optional
        A table of nutrient, min and max. `source` then has an ingredient a row. A column of
        products makes a blend for each.
    links : path or pandas.DataFrame, optional
        A table of constraint, variable, property, material, and perhaps factor and offset. Each
        coefficient in it is offset + Σ factor × content, and measurements are of the contents.
    book_error : float or str, optional
        The standard deviation of unmeasured values in measured rows, such as ``0.08`` or ``"8%"``.
        By default it is that of one lot in a table of ingredients, and 0 in any other model.
    decimal, basis, roles, names, missing, keep, reading, percent : as in `read_observations`

    Examples
    --------
    >>> import pandas as pd
    >>> feeds = pd.DataFrame({"ingredient": ["oats", "soy"], "price": [2, 4], "protein": [11, 44]})
    >>> needs = pd.DataFrame({"nutrient": ["protein"], "min": [88]})
    >>> lqs.read_problem(feeds, requirements=needs)
    Problem(minimize, 1 constraints, 2 variables)
    """
    options = Options.of(locals())
    problem = read_model(source, requirements, links, options).resolved(None, options)
    options.check_against(
        problem.reading or Reading(), [*problem.labels[0], *problem.contents.labels[0]]
    )
    return problem


def read_model(source: Any, requirements: Any, links: Any, options: Options) -> WrittenModel:
    """`source` may be a `Problem` too."""
    if isinstance(source, Problem):
        written = WrittenModel("The model", source, is_finished=True)
    else:
        written = _read(source, requirements, options)
    if links is not None:
        sheet, *more = (sheet for sheet in sheets_of(links, "The links frame") if not sheet.hidden)
        if more:
            raise InputError(f"{links} has several sheets. Save that of the links as a file.")
        written = written.linked(sheet, options)
    return replace(written, book_error=options.book_error)


def _read(source: Any, requirements: Any, options: Options) -> WrittenModel:
    _refuse_models_of_other_tools(source)
    if requirements is None and not hasattr(source, "columns"):
        format_ = format_of(path := existing(source))
        if format_ in SOLVER_READERS:
            return _without_tables(path, SOLVER_READERS[format_](path, read_text(path)).problem())
        if format_ is Format.NPZ:
            return _without_tables(path, _from_npz(path))
    of_model = sheets_of(source, "The model frame")
    given = [] if requirements is None else sheets_of(requirements, "The requirements frame")
    shown, needs = ([sheet for sheet in part if not sheet.hidden] for part in (of_model, given))
    written = _from_tables(shown, needs, options)
    return written.with_reading(
        Reading(tuple(s.unused(Why.NOT_THE_MODEL) for s in (*of_model, *given)))
    )


def _refuse_models_of_other_tools(source: Any) -> None:
    for package in (kind.__module__.partition(".")[0] for kind in type(source).__mro__):
        if package in OTHER_TOOLS:
            raise InputError(
                f"lqs does not take a model of {package} itself. {OTHER_TOOLS[package]}"
            )


def _without_tables(path: Path, problem: Problem) -> WrittenModel:
    counts = dict(zip(("constraints", "variables"), problem.shape, strict=True))
    reading = Reading((Table(str(path), "a model", counts=counts),))
    return WrittenModel(str(path), problem.replace(reading=reading))


def _from_tables(candidates: list[Sheet], given: list[Sheet], options: Options) -> WrittenModel:
    if given:
        needs = _of_requirements(given, options) or given
        for sheet in needs[1:]:
            warn(f"{sheet.name} is not used: the requirements are taken from {needs[0].title!r}.")
        return read_ingredients((_priced(candidates, options) or candidates)[0], needs[0], options)
    models, of_model = model_sheets(candidates, options), options.for_tables_of(MODEL)
    if len(models) == 2 and not model_table.is_model(models[0], of_model):
        return read_ingredients(models[0], models[1], options)
    if len(models) > 1:
        raise InputError(f"{listing(sheet.name for sheet in models)} each hold a model. Keep one.")
    if not models and (priced := _priced(candidates, options)):
        raise InputError(
            f"{priced[0].name} lists ingredients. Give their requirements (nutrient, min, max) "
            "with --requirements FILE, or on a second sheet."
        )
    return model_table.read_table((models or candidates)[0], of_model)


def model_sheets(among: list[Sheet], options: Options) -> list[Sheet]:
    """Those with a whole model; or else that of the ingredients, and that of the requirements."""
    if models := [s for s in among if model_table.is_model(s, options.for_tables_of(MODEL))]:
        return models
    priced = _priced(among, options) if len(among) > 1 else []
    needs = _of_requirements(among, options) if priced else []
    for sheet in needs[1:]:
        raise InputError(f"{needs[0].name} and {sheet.title!r} both hold requirements. Keep one.")
    return [priced[0], *needs] if needs else []


def _of_requirements(among: list[Sheet], options: Options) -> list[Sheet]:
    return [s for s in among if is_requirements(s, options.for_tables_of(REQUIREMENTS))]


def _priced(among: list[Sheet], options: Options) -> list[Sheet]:
    """The sheets with prices. One with limits too comes first: a lab's sheet may have prices."""
    options = options.for_tables_of(INGREDIENTS)
    priced = [s for s in among if header_with(s, (PRICE, PROFIT), options) is not None]
    return sorted(priced, key=lambda s: (header_with(s, LIMITS, options) is None, len(s.rows)))


def _from_npz(path: Path) -> Problem:
    parts: dict[str, Any] = arrays.read_npz(
        path, ("b", "c"), NPZ_OPTIONS, ("observations", "truth", "prior")
    )
    parts |= {key: parts[key].tolist() for key in ("sense", "maximize") if key in parts}
    try:
        return Problem(**parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

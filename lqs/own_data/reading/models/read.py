"""Reading a model, whatever its format."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from lqs.model.errors import InputError
from lqs.model.formats.read import holds_a_model, read_model_file
from lqs.model.formats.text import existing
from lqs.model.names import listing
from lqs.model.problem import Problem
from lqs.own_data.reading.grids.sheets import Sheet
from lqs.own_data.reading.models import model_table, orientation
from lqs.own_data.reading.models.ingredient_tables import is_requirements
from lqs.own_data.reading.models.ingredients import read_ingredients
from lqs.own_data.reading.models.limits import header_with
from lqs.own_data.reading.models.written import WrittenModel
from lqs.own_data.reading.options import Options
from lqs.own_data.reading.reasons import Why
from lqs.own_data.reading.report import INGREDIENTS, MODEL, REQUIREMENTS, Reading, Table
from lqs.own_data.reading.unseen import sheets_of
from lqs.own_data.reading.vocabulary import LIMITS

THEN = "Then give lqs that file, with links= if one material serves several variables."
OTHER_TOOLS = {
    "pyomo": f"Call model.write('model.lp', io_options={{'symbolic_solver_labels': True}}). {THEN}",
    "pulp": f"Call model.writeLP('model.lp'). {THEN}",
    "linopy": f"Call model.to_file('model.lp', explicit_coordinate_names=True). {THEN}",
    "gurobipy": f"Call model.write('model.lp'). {THEN}",
    "cvxpy": "State the uncertain rows as an lqs.Problem, and add those of "
    "lqs.cvxpy_constraints(x, problem, measurements) to your model.",
}


def read_model(source: Any, requirements: Any, links: Any, options: Options) -> WrittenModel:
    """`source` may be a `Problem` too."""
    if isinstance(source, Problem):
        written = WrittenModel("The model", source)
    else:
        written = _read(source, requirements, options)
    if links is None:
        return written
    sheet, *more = (s for s in sheets_of(links, "The links frame", options) if not s.hidden)
    if more:
        raise InputError(f"{links} has several sheets. Save that of the links as a file.")
    return written.linked(sheet, options)


def _read(source: Any, requirements: Any, options: Options) -> WrittenModel:
    _refuse_models_of_other_tools(source)
    is_alone = requirements is None and not hasattr(source, "columns")
    if is_alone and holds_a_model(path := existing(source)):
        problem, slips = read_model_file(path)
        if "names" not in options.keep:
            options.asked.extend(slips)
        return _without_tables(path, problem)
    of_model = sheets_of(source, "The model frame", options)
    given = (
        [] if requirements is None else sheets_of(requirements, "The requirements frame", options)
    )
    shown, needs = ([sheet for sheet in part if not sheet.hidden] for part in (of_model, given))
    written = _from_tables(shown, needs, options)
    others = Reading(tuple(sheet.unused(Why.NOT_THE_MODEL) for sheet in (*of_model, *given)))
    return replace(written, reading=written.reading.plus(others))


def _refuse_models_of_other_tools(source: Any) -> None:
    for package in (kind.__module__.partition(".")[0] for kind in type(source).__mro__):
        if package in OTHER_TOOLS:
            raise InputError(
                f"lqs does not take a model of {package} itself. {OTHER_TOOLS[package]}"
            )


def _without_tables(path: Path, problem: Problem) -> WrittenModel:
    counts = dict(zip(("constraints", "variables"), problem.shape, strict=True))
    return WrittenModel(str(path), problem, Reading((Table(str(path), "a model", counts=counts),)))


def _from_tables(candidates: list[Sheet], given: list[Sheet], options: Options) -> WrittenModel:
    if given:
        needs = _of_requirements(given, options) or given
        for sheet in needs[1:]:
            raise InputError(
                f"{needs[0].name} and {sheet.title!r} may both hold requirements. Keep one."
            )
        ingredients, own = orientation.split(
            (_priced(candidates, options) or candidates)[0], options
        )
        if own is not None:
            raise InputError(
                f"{ingredients.name} has limits under its table. Leave out --requirements."
            )
        return read_ingredients(ingredients, needs[0], options)
    models, of_model = model_sheets(candidates, options), options.for_tables_of(MODEL)
    if len(models) == 2 and not model_table.is_model(models[0], of_model):
        return read_ingredients(models[0], models[1], options)
    if len(models) > 1:
        raise InputError(f"{listing(sheet.name for sheet in models)} each hold a model. Keep one.")
    if not models and (priced := _priced(candidates, options)):
        ingredients, own = orientation.split(priced[0], options)
        if own is not None:
            return read_ingredients(ingredients, own, options)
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
    options = options.for_tables_of(REQUIREMENTS)
    upright = (orientation.upright(sheet, orientation.WANTED, options) for sheet in among)
    return [sheet for sheet in upright if is_requirements(sheet, options)]


def _priced(among: list[Sheet], options: Options) -> list[Sheet]:
    """The sheets with prices. One with limits too comes first: a lab's sheet may have prices."""
    options = options.for_tables_of(INGREDIENTS)
    upright = [orientation.upright(sheet, orientation.PRICES, options) for sheet in among]
    priced = [s for s in upright if header_with(s, orientation.PRICES, options) is not None]
    return sorted(priced, key=lambda s: (header_with(s, LIMITS, options) is None, len(s.rows)))

"""The defaults of `lqs solve` and `lqs validate` that follow from what the user has given."""

from lqs.experiments.config.composition import Composer
from lqs.experiments.config.overrides import Override, parse
from lqs.model.problem import Problem

NAME_A_METHOD = {"method", "approach"}
ASK_FOR_A_RISK = {"method.confidence", "method.budget", "method.joint"}
PRICE_A_RISK = {"method.penalties", "method.severity"}


def implied_method(keys: set[str], problem: Problem, needs_margin: bool) -> str | None:
    """Unless a method is named, it is the one that takes what the settings or the model state."""
    if keys & NAME_A_METHOD:
        return None
    if keys & ASK_FOR_A_RISK:
        return "chance"
    if keys & PRICE_A_RISK or (problem.penalties and not problem.confidences):
        return "shortfall"
    return "chance" if needs_margin or problem.confidences else None


def with_method(
    composer: Composer, given: list[Override], problem: Problem, needs_margin: bool
) -> list[Override]:
    """The overrides, with any method that they imply."""
    keys = {override.key for override in given}
    if presets := [override for override in given if override.key == "experiment"]:
        keys |= _keys_of_preset(composer, presets[-1])
    method = implied_method(keys, problem, needs_margin)
    return [*parse([f"method={method}"]), *given] if method else given


def _keys_of_preset(composer: Composer, override: Override) -> set[str]:
    if override.swept is not None:  # the plan refuses it
        return set()
    config = composer.with_hydra([override])
    chosen = composer.choices_of("experiment", config.hydra.runtime.choices.experiment)
    swept = config.hydra.sweeper.get("params") or {}
    return {*chosen, *swept, *(f"method.{key}" for key in config.method)}

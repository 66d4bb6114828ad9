"""The defaults of `lqs solve` and `lqs validate` that follow from what the user has given."""

from collections.abc import Sequence

from hydra.core.override_parser.types import Override

from lqs.analysis.case import Case
from lqs.config import overrides
from lqs.config.composition import Composer

NAME_A_METHOD = {"method", "approach"}
ASK_FOR_A_RISK = {"method.confidence", "method.budget", "method.joint"}


def is_chance(keys: set[str], needs_margin: bool) -> bool:
    """Unless a method is named, it is `chance` if a margin is needed or a risk is asked for."""
    return not keys & NAME_A_METHOD and bool(needs_margin or keys & ASK_FOR_A_RISK)


def with_method(composer: Composer, lines: Sequence[str], needs_margin: bool) -> list[str]:
    """The overrides, with `chance` chosen if it is their default."""
    parsed = overrides.parse(lines)
    keys = {override.key_or_group for override in parsed}
    if presets := [override for override in parsed if override.key_or_group == "experiment"]:
        keys |= _keys_of_preset(composer, presets[-1])
    return ["method=chance", *lines] if is_chance(keys, needs_margin) else list(lines)


def states_confidences(case: Case) -> bool:
    """Whether a column beside the model's limits does."""
    return bool(case.problem.confidences)


def _keys_of_preset(composer: Composer, override: Override) -> set[str]:
    if override.is_sweep_override():  # the plan refuses it
        return set()
    config = composer.with_hydra([override])
    chosen = composer.choices_of("experiment", config.hydra.runtime.choices.experiment)
    swept = config.hydra.sweeper.get("params") or {}
    return {*chosen, *swept, *(f"method.{key}" for key in config.method)}

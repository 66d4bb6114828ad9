"""Composing a job's config with Hydra, from the menu's options and the overrides."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from hydra.errors import MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from lqs.experiments.config.keys import UnknownKeyError, check_presets, warn_if_idle
from lqs.experiments.config.menu import Menu
from lqs.experiments.config.overrides import Override, lines_of
from lqs.experiments.config.plugins import GROUPS, METRIC, ROLES
from lqs.model.errors import InputError

NOW = re.compile(r"(?<!\\)\$\{now:([^}]*)\}")


class Composer(Menu):
    """Composes its primary config with any overrides."""

    def __init__(self, primary: str = "config", folders: Sequence[str] = ()) -> None:
        super().__init__(primary, folders)
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self.started = datetime.now()

    def compose(self, overrides: Sequence[Override], number: int = 0) -> DictConfig:
        """The config of the job with this `number` in its sweep."""
        # Hydra takes 0.1 s a composition, so it is asked once for each choice of options.
        values = [override for override in overrides if self._is_plain_value(override)]
        config = self._with_options([override for override in overrides if override not in values])
        self.drop_presets_arguments(config, {override.key for override in overrides})
        with self.explained(lines_of(overrides)):
            for override in values:
                parent, _, last = override.key.rpartition(".")
                node = OmegaConf.select(config, parent) if parent else config
                if not OmegaConf.is_config(node) or (
                    isinstance(node, DictConfig) and last not in node.keys()  # noqa: SIM118 (??? too)
                ):
                    raise UnknownKeyError(override.line, config, self.owners)
                if override.line == "report=true" and OmegaConf.is_dict(config.report):
                    continue  # a preset's own report is one already
                OmegaConf.update(config, override.key, override.value, merge=True)
            config = at_time(config, self.started)
            if "${hydra:" not in repr(config):
                return config
            # That resolver reads the running job's config, and this job is only being planned.
            config = _rewritten(config, lambda text: text.replace("${hydra:", "${hydra."))
            config.hydra = self.with_hydra(overrides).hydra
            config.hydra.job.num, config.hydra.job.id = number, str(number)
        return config

    def _with_options(self, overrides: list[Override]) -> DictConfig:
        """Without a config of the user's, a problem or a noise is put in place after the rest."""
        is_ours = self.primary == "config" and not self.folders
        is_ours = is_ours and not any(o.prefix or o.key == "experiment" for o in overrides)
        later = [o for o in overrides if is_ours and o.key in ("problem", "noise")]
        full = self.with_hydra([override for override in overrides if override not in later])
        config = with_choices(full, full.hydra.runtime.choices)
        for override in later:
            config[override.key] = self.option(override.key, name := str(override.value))
            config.hydra.runtime.choices[override.key] = name
            self._refuse_shadowed(override.key, name)
        return config

    def drop_presets_arguments(self, config: DictConfig, keys: set[str]) -> None:
        """A preset's arguments are for its own option, and go if the `keys` given pick another."""
        choices = config.hydra.runtime.choices
        if not choices.get("experiment"):
            return
        for group in keys & ROLES.keys() & config.keys():
            owners = self.owners(group)
            for key in [key for key in config[group] if f"{group}.{key}" not in keys]:
                if key in owners and choices[group] not in owners[key]:
                    with open_dict(config[group]):
                        del config[group][key]

    def with_hydra(self, overrides: Sequence[Override]) -> DictConfig:
        """Hydra's own composition. The result is shared: do not change it."""
        lines = lines_of(overrides)
        if lines not in self._composed:
            if any(override.key == METRIC for override in overrides):
                raise InputError("A run may have several metrics, so write metrics=[NAME].")
            with self.explained(lines):
                config = self._load(lines)
            self._refuse_ambiguous(config.hydra.runtime.choices.get("approach"))
            for group in GROUPS:
                self._refuse_shadowed(group, config.hydra.runtime.choices.get(group))
            added = [o.key.partition(".")[0] for o in overrides if "+" in o.prefix]
            check_presets(config, self._usual(), [k for k in added if k not in GROUPS])
            self._composed[lines] = config
        return self._composed[lines]

    def _load(self, lines: Sequence[str]) -> DictConfig:
        while True:
            try:
                return self.loader.load_configuration(self.primary, list(lines), RunMode.RUN)
            except MissingConfigException as error:
                group, _, name = str(error.missing_cfg_file).rpartition("/")
                if not (group in (*ROLES, "approach") and self.load_plugins(name)):
                    raise

    def warn_of_added(self, overrides: Sequence[Override], used: Sequence[DictConfig]) -> None:
        """Tell the user of each `+key=value` that none of these configs makes use of."""
        for override in overrides:
            if "+" in override.prefix and not (self.is_group(override) or override.is_hydras):
                warn_if_idle(override.line, used, self._usual(), self.owners)

    def show(
        self,
        overrides: Sequence[Override],
        cfg: str | None,
        info: str | None,
        package: str | None,
        resolve: bool,
    ) -> None:
        """Hydra's own --cfg or --info."""
        lines = list(lines_of(overrides))
        with self.explained(lines):
            self._load(lines_of(filter(self.is_group, overrides)))
            if cfg:
                self.app.show_cfg(self.primary, lines, cfg, package, resolve)
            else:
                self.app.show_info(str(info), self.primary, lines)

    def _is_plain_value(self, override: Override) -> bool:
        is_for_hydra = override.is_hydras or override.prefix or "@" in override.key
        return not (is_for_hydra or self.is_group(override))


def with_choices(config: DictConfig, choices: Any) -> DictConfig:
    """A copy that has, of Hydra's own settings, only the option chosen in each group."""
    kept = {key: node for key, node in config.items_ex(resolve=False) if key != "hydra"}
    return OmegaConf.create(kept | {"hydra": {"runtime": {"choices": choices}}})


def at_time(config: DictConfig, started: datetime) -> DictConfig:
    """With `${now:…}` as the time when the command started, the same for all its jobs."""
    if not NOW.search(repr(config)):
        return config
    return _rewritten(config, lambda text: NOW.sub(lambda found: started.strftime(found[1]), text))


def _rewritten(config: DictConfig, change: Callable[[str], str]) -> DictConfig:
    def changed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: changed(item) for key, item in value.items()}
        if isinstance(value, list):
            return [changed(item) for item in value]
        return change(value) if isinstance(value, str) else value

    return DictConfig(changed(OmegaConf.to_container(config)))

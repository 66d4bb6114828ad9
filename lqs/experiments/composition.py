"""Composing configs with Hydra, from the built-in groups, plugins and the user's own folder."""

import copy
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Override, OverrideType
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

import lqs.conf
from lqs.data.errors import InputError
from lqs.data.names import suggestion
from lqs.experiments import overrides as grammar
from lqs.experiments.keys import GROUPS, UnknownKeyError, check_presets
from lqs.experiments.plugins import ROLES, BrokenPluginError, discover

BUILT_IN = Path(lqs.conf.__file__).parent


class Composer:
    """Composes one primary config, `config` or `solve`, with any overrides."""

    def __init__(self, primary: str = "config", folders: Sequence[str] = ()) -> None:
        version.setbase("1.3")
        setup_globals()
        self.primary, self.plugins = primary, discover(Path.cwd())
        self._kind = "solve" if primary == "solve" else "config"
        for folder in folders:
            if not Path(folder).is_dir():
                raise InputError(f"There is no config folder {folder}. Check --config-dir.")
        self.folders = [Path(f).absolute() for f in (*folders, "conf") if Path(f).is_dir()]
        search = create_config_search_path(f"file://{BUILT_IN}")
        for path in self.folders:
            search.prepend("user", f"file://{path}", SearchPathQuery(provider="schema"))
        self.loader = ConfigLoaderImpl(search)
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        registry = ConfigStore.instance().repo  # global, so it may hold another folder's plugins
        for group in ROLES.keys() & registry.keys():
            registry[group] = {k: v for k, v in registry[group].items() if v.provider != "plugin"}
        for (group, name), plugin in self.plugins.found.items():
            if (BUILT_IN / group / f"{name}.yaml").exists():
                raise InputError(f"{plugin.origin}: {group}={name} is built in. Rename the plugin.")
            ConfigStore.instance().store(name, plugin.config(), group, provider="plugin")

    def options(self, group: str) -> dict[str, str]:
        """Each option of a group, with its one-line description."""
        found: dict[str, str] = {}
        for folder in (BUILT_IN, *self.folders) if group else ():
            for path in sorted((folder / group).glob("*.yaml")):
                text = path.read_text("utf-8", errors="replace")
                comment = re.search(r"^# *(?![ @])(.+)", text, re.MULTILINE)
                found.setdefault(path.stem, comment[1] if comment else "")
        plugins = self.plugins.found.values()
        return found | {p.name: p.description for p in plugins if p.group == group}

    def compose(self, lines: Sequence[str]) -> DictConfig:
        """The config of one job, without Hydra's own settings but for the groups' choices."""
        parsed = grammar.parse(lines)
        # Hydra takes 0.1 s a composition, so it is asked once for each choice of options.
        values = [override for override in parsed if self._is_plain_value(override)]
        whole = self.with_hydra([o for o in parsed if o not in values])
        kept = {key: node for key, node in whole.items_ex(resolve=False) if key != "hydra"}
        choices = {"runtime": {"choices": whole.hydra.runtime.choices}}
        config = OmegaConf.create(copy.deepcopy(kept) | {"hydra": choices})
        with self._explained(lines):
            for override in values:
                parent, _, last = override.key_or_group.rpartition(".")
                node = OmegaConf.select(config, parent) if parent else config
                if not OmegaConf.is_config(node) or (
                    isinstance(node, DictConfig) and last not in node.keys()  # noqa: SIM118 (??? too)
                ):
                    owners = [o for o in self.options(parent) if last in self.option(parent, o)]
                    raise UnknownKeyError(override.key_or_group, config, owners)
                OmegaConf.update(config, override.key_or_group, override.value(), merge=True)
        return config

    def with_hydra(self, overrides: Sequence[Override]) -> DictConfig:
        """Hydra's own composition. The result is shared: do not change it."""
        lines = tuple(str(override.input_line) for override in overrides)
        if lines not in self._composed:
            with self._explained(lines):
                config = self.loader.load_configuration(self.primary, list(lines), RunMode.RUN)
            for group in GROUPS:
                self._refuse_shadowed(group, config.hydra.runtime.choices.get(group))
            usual = yaml.safe_load((BUILT_IN / f"{self._kind}.yaml").read_text("utf-8"))
            added = [
                o.key_or_group.partition(".")[0]
                for o in overrides
                if o.is_add() or o.is_force_add()
            ]
            check_presets(
                config, usual.keys() - {"defaults"}, [k for k in added if k not in GROUPS]
            )
            self._composed[lines] = config
        return self._composed[lines]

    def option(self, group: str, name: str) -> dict[str, Any]:
        """One option's own settings, unresolved."""
        with self._explained([f"{group}={name}"]):
            if name not in self.options(group):
                raise MissingConfigException("", f"{group}/{name}")
            found = self.loader.repository.load_config(f"{group}/{name}")
        node = OmegaConf.to_container(found.config)  # type: ignore[union-attr]
        assert isinstance(node, dict)
        return {str(key): value for key, value in node.items()}

    def show(
        self,
        lines: Sequence[str],
        cfg: str | None,
        info: str | None,
        package: str | None,
        resolve: bool,
    ) -> None:
        """Hydra's own --cfg or --info."""
        hydra, parsed = Hydra("lqs", self.loader), [str(o.input_line) for o in grammar.parse(lines)]
        with self._explained(lines):
            if cfg:
                hydra.show_cfg(self.primary, parsed, cfg, package, resolve)
            else:
                hydra.show_info(str(info), self.primary, parsed)

    def is_group(self, override: Override) -> bool:
        key = override.key_or_group
        return key in GROUPS or "/" in key or any((f / key).is_dir() for f in self.folders)

    def _is_plain_value(self, override: Override) -> bool:
        ours = not override.key_or_group.startswith("hydra") and override.package is None
        return ours and override.type == OverrideType.CHANGE and not self.is_group(override)

    def _refuse_shadowed(self, group: str, name: str | None) -> None:
        """Hydra would silently take the first of two options with one name."""
        paths = [folder / group / f"{name}.yaml" for folder in (BUILT_IN, *self.folders)]
        places = {path.read_bytes(): str(path) for path in paths if path.is_file()}
        plugin = self.plugins.found.get((group, str(name)))
        origins = [*places.values(), *([plugin.origin] if plugin else [])]
        if len(origins) > 1:
            raise InputError(f"{group}={name} is defined by {' and '.join(origins)}. Rename yours.")

    @contextmanager
    def _explained(self, lines: Sequence[str]) -> Iterator[None]:
        """Hydra's errors as one line each."""
        try:
            yield
        except MissingConfigException as error:
            group, _, name = str(error.missing_cfg_file).rpartition("/")
            if name in self.plugins.broken:
                raise BrokenPluginError(self.plugins.broken[name]) from None
            if name == "submitit_slurm":
                raise InputError(
                    "launcher=slurm needs an extra: pip install hydra-submitit-launcher."
                ) from None
            options = self.options(group)
            raise InputError(
                f"There is no {group or 'config'} {name!r}{suggestion(name, options)}. Choose "
                f"from: {', '.join(options or error.options or ['the files in --config-dir'])}."
            ) from None
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            cause = " ".join(str(error).split("\n    full_key")[0].split()).rstrip(".")
            raise InputError(
                f"Cannot compose {' '.join(lines)}: {cause}. See `lqs list`."
            ) from None

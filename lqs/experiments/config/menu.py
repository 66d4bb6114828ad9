"""The options that a config can choose: the built-in ones, plugins and the user's own folder."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

import lqs.conf
from lqs.experiments.config import approaches
from lqs.experiments.config.application import application
from lqs.experiments.config.overrides import Override
from lqs.experiments.config.plugins import GROUPS, METRIC, BrokenPluginError, discover
from lqs.model.errors import InputError, warn
from lqs.model.names import suggestion

BUILT_IN = Path(lqs.conf.__file__).parent
OPTION = "_option_"  # in each resolved component: the choice it came from, as "group=name"
BASES = {  # the files of each primary config
    "solve": ["solve"],
    "own_sweep": ["solve", "own_sweep"],
    "table_sweep": ["solve", "own_sweep", "table_sweep"],
}
MISTAKES = HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError
BELOW_NULL = AssertionError, AttributeError  # what OmegaConf raises for a key below a null


class Menu:
    """What there is to choose for one primary config, such as `config` or `solve`."""

    def __init__(self, primary: str = "config", folders: Sequence[str] = ()) -> None:
        self.primary, self.plugins = primary, discover(Path.cwd())
        self._bases = BASES.get(primary, ["config"])
        for folder in folders:
            _check_folder(Path(folder), primary)
        # A ./conf with a group called like one of our keys, such as seed, is another project's.
        is_foreign = any(Path("conf", key).is_dir() for key in self._usual())
        folders = [*folders, *(["conf"] if Path("conf").is_dir() and not is_foreign else [])]
        self.folders = [Path(folder).absolute() for folder in folders]
        self._owners: dict[str, dict[str, list[str]]] = {}
        self.plugins.load_notebook()
        self._store_plugins()

    def _store_plugins(self) -> None:
        """Offer Hydra those that are loaded."""
        registry = ConfigStore.instance().repo  # global, so it may hold another folder's plugins
        for group in {*GROUPS, METRIC} & registry.keys():
            registry[group] = {k: v for k, v in registry[group].items() if v.provider != "plugin"}
        for (group, name), plugin in self.plugins.by_name.items():
            if (BUILT_IN / group / f"{name}.yaml").exists():
                raise InputError(f"{plugin.origin}: {group}={name} is built in. Rename the plugin.")
            ConfigStore.instance().store(name, plugin.config(), group, provider="plugin")
        self._meanings = self._store_approaches()
        self._owners.clear()
        self.app = application(BUILT_IN, self.folders)
        self.loader = self.app.config_loader

    def load_plugins(self, name: str | None = None) -> bool:
        """Those that may have this name, or all. Whether that has brought any new option."""
        before = len(self.plugins.by_name)
        if name is None:
            self.plugins.load_all()
        else:
            self.plugins.load(name)
        if has_new := len(self.plugins.by_name) > before:
            self._store_plugins()
        return has_new

    def offer_declared(self) -> None:
        """For completion: the names in the plugins' files, without running any of those."""
        self.plugins.load_installed()
        self._store_plugins()
        for name, group, _ in self.plugins.declared:
            if group and name not in self.options(group):
                ConfigStore.instance().store(name, {}, group, provider="plugin")
                if group in approaches.COMPLETED_BY:
                    ConfigStore.instance().store(name, {}, "approach", provider="plugin")

    def offers(self, group: str, name: str) -> bool:
        """Whether there is such an option. A plugin's file is run only if nothing else has it."""
        if name not in self.options(group):
            self.load_plugins(name)
        return name in self.options(group)

    def _store_approaches(self) -> dict[str, list[approaches.Choices]]:
        """Offer every estimator, method and target as an approach, unless one has its name."""
        named = self.options("approach")
        derived = approaches.derived({g: self.options(g) for g in approaches.COMPLETED_BY})
        meanings = {name: choices for name, choices in derived.items() if name not in named}
        for name, (first, *_) in meanings.items():
            node = approaches.as_config(first)
            ConfigStore.instance().store(name, node, "approach", "_global_", provider="plugin")
        return meanings

    def approach(self, name: str) -> approaches.Choices:
        """The options that an approach chooses."""
        if name in self._meanings:
            return self._meanings[name][0]
        return self.choices_of("approach", name)

    def choices_of(self, group: str, name: str | None) -> approaches.Choices:
        """The options that the file of an approach or of a preset chooses."""
        files = (folder / group / f"{name}.yaml" for folder in (*self.folders, BUILT_IN))
        file = next(filter(Path.is_file, files), None)
        return approaches.choices_in(yaml.safe_load(file.read_bytes()) or {}) if file else {}

    def is_only_meaning(self, name: str, group: str) -> bool:
        """Whether approach=NAME means the option of that name in this group, and nothing else."""
        return [choices.get(group) for choices in self._meanings.get(name, ())] == [name]

    def is_own_approach(self, name: str) -> bool:
        """Whether the user has defined it, in a file of that name."""
        return name not in self._meanings and not (BUILT_IN / "approach" / f"{name}.yaml").exists()

    def options(self, group: str) -> dict[str, str]:
        """Each option of a group, with its one-line description."""
        by_name: dict[str, str] = {}
        for folder in (BUILT_IN, *self.folders) if group else ():
            for path in sorted((folder / group).glob("*.yaml")):
                text = path.read_text("utf-8", errors="replace")
                comment = re.search(r"^# *(?![ @])(.+)", text, re.MULTILINE)
                by_name.setdefault(path.stem, comment[1] if comment else "")
        plugins = self.plugins.by_name.values()
        return by_name | {p.name: p.description for p in plugins if p.group == group}

    def option(self, group: str, name: str) -> dict[str, Any]:
        """One option's own settings, unresolved."""
        with self.explained([f"{group}={name}"]):
            if not self.offers(group, name):
                raise MissingConfigException("", f"{group}/{name}")
            loaded = self.loader.repository.load_config(f"{group}/{name}")
        node = OmegaConf.to_container(loaded.config)
        assert isinstance(node, dict)
        return {str(key): value for key, value in node.items()}

    def owners(self, group: str) -> dict[str, list[str]]:
        """Each argument that some option of a group has, and the options that have it."""
        if group not in self._owners:
            by_key = self._owners[group] = {}
            for name in self.options(group):
                with suppress(InputError):  # a broken file is reported when it is chosen
                    for key in self.option(group, name).keys() - {"_target_"}:
                        by_key.setdefault(key, []).append(name)
        return self._owners[group]

    def constructors(self, group: str) -> Iterator[str]:
        """The `_target_` of each option of a group."""
        for name in self.options(group):
            with suppress(InputError, KeyError):  # a broken file is reported when it is chosen
                yield self.option(group, name)["_target_"]

    def _usual(self) -> set[str]:
        """The top-level keys of the built-in primary config."""
        files = (BUILT_IN / f"{name}.yaml" for name in self._bases)
        return {key for file in files for key in yaml.safe_load(file.read_bytes())} - {"defaults"}

    def is_group(self, override: Override) -> bool:
        key = override.key
        if override.sets_entries or isinstance(override.value, dict):
            return False
        return (
            key in (*GROUPS, METRIC) or "/" in key or any((f / key).is_dir() for f in self.folders)
        )

    def _refuse_ambiguous(self, approach: str | None) -> None:
        groups = [
            group
            for group in approaches.COMPLETED_BY
            if approach in self._meanings
            and (approach in self.options(group) or self._plugins_called(group, approach))
        ]
        if len(groups) > 1:
            raise InputError(
                f"approach={approach} could mean {' or '.join(f'{g}={approach}' for g in groups)}. "
                "Rename one of them."
            )

    def _plugins_called(self, group: str, name: str | None) -> list[str]:
        """Their files, whether or not those have been run."""
        if plugin := self.plugins.by_name.get((group, str(name))):
            return [plugin.origin]
        declared = (d for d in self.plugins.declared if (d.group, d.name) == (group, name))
        return [f"plugins/{declaration.path.name}" for declaration in declared][:1]

    def _refuse_shadowed(self, group: str, name: str | None) -> None:
        """Hydra would silently take the first of two options with one name."""
        ours, *theirs = (folder / group / f"{name}.yaml" for folder in (BUILT_IN, *self.folders))
        theirs = [path for path in theirs if path.is_file() and not _is_copy(path, ours)]
        origins = [*{path.read_bytes(): str(path) for path in theirs}.values()]
        origins += (plugins := self._plugins_called(group, name))
        if ours.is_file() and plugins:
            raise InputError(f"{plugins[0]}: {group}={name} is built in. Rename the plugin.")
        if ours.is_file() and theirs:
            # A folder with a primary config of its own is another project's, or a copy of ours.
            if not all((path.parents[1] / "config.yaml").is_file() for path in theirs):
                origins.insert(0, str(ours))
            else:
                warn(f"{theirs[0]} is not used: {group}={name} is built in. To use it, rename it.")
        if len(origins) > 1:
            raise InputError(f"{group}={name} is defined by {' and '.join(origins)}. Rename yours.")

    @contextmanager
    def explained(self, lines: Sequence[str]) -> Iterator[None]:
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
            if name == "optuna":
                raise InputError(
                    "hydra/sweeper=optuna needs an extra: pip install hydra-optuna-sweeper."
                ) from None
            options = [*self.options(group), *(self._meanings if group == "approach" else ())]
            raise InputError(
                f"There is no {group or 'config'} {name!r}{suggestion(name, options)}. Choose "
                f"from: {', '.join(options or error.options or ['the files in --config-dir'])}."
            ) from None
        except RecursionError:
            raise InputError(
                f"Cannot compose {' '.join(lines)}: a config includes itself, or is nested too "
                "deeply. Check its `defaults:` and its brackets."
            ) from None
        except (*MISTAKES, *BELOW_NULL) as error:
            if isinstance(error, InputError):
                raise
            cause = " ".join(str(error).split("\n    full_key")[0].split()).rstrip(".")
            raise InputError(
                f"Cannot compose {' '.join(lines)}: {cause}. See `lqs list`."
            ) from None


def _check_folder(folder: Path, primary: str) -> None:
    """Hydra takes the first config of a name, so ours would silently beat the user's."""
    if not folder.is_dir():
        raise InputError(f"There is no config folder {folder}. Check --config-dir.")
    theirs, ours = folder / f"{primary}.yaml", BUILT_IN / f"{primary}.yaml"
    if not theirs.is_file():
        return
    if f"{OPTION}:".encode() in theirs.read_bytes():
        raise InputError(
            f"{theirs} is the record of a stored run, not a config to start from. Compute that run "
            "again with `lqs rerun RUN_ID`."
        )
    if ours.is_file() and not _is_copy(theirs, ours):
        warn(f"{theirs} is not used: {primary} is built in. Rename it, and give its name to -cn.")


def _is_copy(path: Path, built_in: Path) -> bool:
    """Whether a file says nothing but what ours does. One from an earlier release may say less."""
    try:
        theirs, ours = (yaml.safe_load(file.read_bytes()) for file in (path, built_in))
        return all(ours[key] == value for key, value in theirs.items())
    except (OSError, yaml.YAMLError, AttributeError, KeyError):
        return False

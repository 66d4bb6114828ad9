"""Hydra's application object. This is the only use of Hydra's internals.

`@hydra.main` drives the same object, but it reads `sys.argv`, exits on errors and takes only one
config folder, so it cannot serve a subcommand or a call from Python.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra import __version__, version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery

from lqs.model.errors import InputError


def application(built_in: Path, folders: Sequence[Path]) -> Any:
    """An app with `run`, `multirun`, `show_cfg`, `shell_completion` and a `config_loader`.

    The first place that has a config wins.
    """
    if not __debug__:
        raise InputError(
            "Hydra misreads settings when Python's assertions are off. Start Python without -O "
            "and PYTHONOPTIMIZE."
        )
    if __version__.startswith("1.3"):  # later versions have one behaviour, and warn of this call
        version.setbase("1.3")
    search = create_config_search_path(f"file://{built_in}")
    for path in folders:
        search.prepend("user", f"file://{path}", SearchPathQuery(provider="schema"))
    return Hydra("lqs", ConfigLoaderImpl(search))

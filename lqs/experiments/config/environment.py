"""Settings that come from the environment, as in `${oc.env:TOKEN}`.

They may be passwords. So a job's settings keep them as they were written, which is what is stored
and shown, and they are looked up only at the moment when a component or a file is needed.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lqs.model.concealing import conceal
from lqs.model.errors import InputError

VARIABLE = re.compile(r"""\$\{\s*oc\.env\s*:\s*['"]?(\w*)""")
REFERENCE = re.compile(r"\$\{[\w.]+\}")  # to another key
# lqs itself needs these to plan and to file a run. They are sizes, fixed words or public names.
LOOKED_UP = {"m", "p", "ratio", "n", "sigma", "cost_sigma", "bound_sigma", "repetitions", "seed"}
LOOKED_UP |= {"scope", "risk_from", "screening", "rerun", "optimize", "experiment_name"}
LOOKED_UP |= {"tracking", "report", "hydra"}
ROUNDS = 200_000  # of a fingerprint's hash, so that a password cannot be found by trying many


def hold_back(config: DictConfig) -> None:
    """Turn each value that reads the environment into plain text, which resolves to itself."""
    written: Any = OmegaConf.to_container(config)
    readers = list(_readers(config, {k: v for k, v in written.items() if k not in LOOKED_UP}))
    for node, key, text in readers:
        node[key] = _escaped(text)
    for node, key, text in readers:  # the rest of the config will not be there to refer to
        node[key] = _escaped(_with_references_followed(node, key, text))


def looked_up(value: Any) -> Any:
    """A held-back value as the environment gives it now. Any other is returned as it is."""
    if not (isinstance(value, str) and (names := VARIABLE.findall(value))):
        return value
    for name in names:
        conceal(os.environ.get(name, ""), f"${{oc.env:{name}}}")
    try:
        resolved: Any = OmegaConf.to_container(OmegaConf.create([value]), resolve=True)
    except OmegaConfBaseException:
        unset = [name for name in names if name not in os.environ]
        fault = f"{unset[0]} is not set. Set it" if unset else "its value cannot be read. Check it"
        raise InputError(f"{value} needs an environment variable, and {fault}.") from None
    return resolved[0]


def fingerprints(settings: Any) -> dict[str, str]:
    """For each held-back value among some settings, a hash that changes when the value does."""
    if isinstance(settings, dict | list):
        parts = settings.values() if isinstance(settings, dict) else settings
        return {text: mark for part in parts for text, mark in fingerprints(part).items()}
    if isinstance(settings, str) and VARIABLE.search(settings):
        return {settings: _fingerprint(settings, repr(looked_up(settings)))}
    return {}


@cache
def _fingerprint(text: str, value: str) -> str:
    return hashlib.pbkdf2_hmac("sha256", value.encode(), text.encode(), ROUNDS).hex()[:12]


def _readers(node: Any, written: Any) -> Iterator[tuple[Any, Any, str]]:
    """The node, key and text of each value that reads the environment, and is not held back yet."""
    for key, value in written.items() if isinstance(written, dict) else enumerate(written):
        if isinstance(value, dict | list):
            yield from _readers(node[key], value)
        elif isinstance(value, str) and VARIABLE.search(value.replace(r"\${", "")):
            yield node, key, value


def _with_references_followed(node: Any, key: Any, text: str) -> str:
    def followed(reference: re.Match[str]) -> str:
        node[key] = reference[0]
        return str(node[key])

    return REFERENCE.sub(followed, text)


def _escaped(text: str) -> str:
    return text.replace("${", r"\${")

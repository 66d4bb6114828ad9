"""MOSEK's licence: whether there is one, why not, and holding a token for a whole job."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from lqs.model.errors import warn

LINEAR, CONIC = "pts", "pton"  # MOSEK's licence features; cones need both
NOT_INSTALLED, NO_FILE = "not_installed", "err_missing_license_file"
BUSY, NO_FEATURE = "err_license_max", "err_license_feature"
CHECK_SERVER = "Check the server, your network or VPN, and the address in MOSEKLM_LICENSE_FILE."
UPGRADE_SERVER = "MOSEK's licence server is older than this MOSEK. Have the server upgraded."
# By MOSEK's error code: the cause, and the remedy.
FAULTS = {
    NOT_INSTALLED: "MOSEK is not installed here. Install it with `pip install mosek`.",
    NO_FILE: "MOSEK has no licence here. Get one at mosek.com (free for academic use), and save it "
    "as ~/mosek/mosek.lic.",
    NO_FEATURE: "This MOSEK licence lacks the feature {feature}, which {programs} need. Ask MOSEK "
    "to add it.",
    "err_license_expired": "The MOSEK licence has expired. Renew it at mosek.com.",
    "err_license_version": "The MOSEK licence is for another version than {version}. Install that "
    "version, as in `pip install 'mosek<11'`, or ask MOSEK for a newer licence.",
    "err_license_server": f"MOSEK's licence server does not answer. {CHECK_SERVER}",
    "err_license_cannot_connect": f"MOSEK's licence server cannot be reached. {CHECK_SERVER}",
    "err_license_moseklm_daemon": f"MOSEK's licence server is not running. {CHECK_SERVER}",
    "err_license_server_version": UPGRADE_SERVER,
    "err_license_old_server_version": UPGRADE_SERVER,
    "err_license_invalid_hostid": "The MOSEK licence is for another machine. Get one for this one.",
}
OTHER_FAULT = (
    "MOSEK refuses its licence ({code}). Check ~/mosek/mosek.lic and MOSEKLM_LICENSE_FILE."
)
WAITING = "Every token of the MOSEK licence is in use, so lqs waits for one."

# Each feature's error code, or "" if it is licensed, found once in a process. A sweep gives its
# workers its own findings.
CODES: dict[str, str] = {}


@dataclass
class _Job:
    """The work that is going on in this process, which may be nested."""

    depth: int = 0
    tokens: set[str] = field(default_factory=set)
    has_lost_server: bool = False


JOB = _Job()


def features(cones: bool) -> tuple[str, ...]:
    return (LINEAR, CONIC) if cones else (LINEAR,)


def fault(*, cones: bool = False) -> str:
    """Why MOSEK cannot be used, and what to do. Empty if it can, even with all tokens in use."""
    for feature in features(cones):
        if feature not in CODES:
            CODES[feature] = _probe(feature)
        if CODES[feature]:
            return explained(CODES[feature], feature)
    return ""


def is_absent() -> bool:
    """Whether there is plainly no licence, as opposed to one that fails."""
    return bool(fault()) and CODES[LINEAR] in (NOT_INSTALLED, NO_FILE)


def explained(code: str, feature: str) -> str:
    version = (
        ".".join(map(str, sys.modules["mosek"].Env.getversion()[:2]))
        if "mosek" in sys.modules
        else ""
    )
    programs = "margins" if feature == CONIC else "all programs"
    words = FAULTS.get(code, OTHER_FAULT)
    return words.format(code=code, feature=feature.upper(), programs=programs, version=version)


def code_of(error: Any) -> str:
    """The name of a `mosek.Error`'s code, such as err_license_expired."""
    return repr(error.errno).rpartition(".")[2].partition(":")[0]


def is_about_licence(code: str) -> bool:
    return "license" in code or code == "err_flexlm"


@cache
def environment() -> Any:
    """Tokens belong to an environment, so all tasks share this one."""
    import mosek

    return mosek.Env()


@contextmanager
def holding_tokens() -> Iterator[None]:
    """A token that a solve takes is kept until the outermost such block ends."""
    JOB.depth += 1
    try:
        yield
    finally:
        JOB.depth -= 1
        if not JOB.depth:
            if JOB.tokens:
                with suppress(sys.modules["mosek"].Error):  # a lost server takes nothing back
                    environment().checkinall()
            JOB.tokens, JOB.has_lost_server = set(), False


def take_tokens(*, cones: bool) -> None:
    """If all are in use, that is said at once. The task itself then waits.

    PTON is never taken before PTS, or two jobs could each hold what the other waits for.
    """
    import mosek

    for feature in (needed for needed in features(cones) if needed not in JOB.tokens):
        try:
            environment().checkoutlicense(getattr(mosek.feature, feature))
        except mosek.Error as error:
            if code_of(error) != BUSY:
                raise
            print(WAITING, file=sys.stderr, flush=True)  # a job's warnings show only at its end
            warn(
                "This waited for a token of the MOSEK licence. To do without one, name another "
                "solver, as in solver=highs or solver=clarabel."
            )
            JOB.tokens.update(features(cones))  # the task takes them, and they must go back
            return
        JOB.tokens.add(feature)


def _probe(feature: str) -> str:
    try:
        import mosek
    except ImportError:  # there are no wheels for some platforms
        return NOT_INSTALLED
    try:
        with mosek.Env() as env:
            env.checkoutlicense(getattr(mosek.feature, feature))
    except mosek.Error as error:
        return "" if code_of(error) == BUSY else code_of(error)
    return ""

"""Telling a run that is being computed from one whose process has died."""

import json
import socket
import time
from collections.abc import Mapping

import psutil

from lqs.experiments.store.records import HEARTBEAT, OWNER

BEAT_EVERY = 30.0  # seconds
SILENT_FOR = 600.0


def this_process() -> str:
    process = psutil.Process()
    return json.dumps([socket.gethostname(), process.pid, process.create_time()])


def is_running(owner: str) -> bool | None:
    """Whether the process lives; None if it is on another host."""
    host, pid, created = json.loads(owner)
    if host != socket.gethostname():
        return None
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - created) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def is_orphan(tags: Mapping[str, str]) -> bool:
    if OWNER not in tags:  # not ours to judge
        return False
    running = is_running(tags[OWNER])
    if running is None:
        return time.time() - float(tags[HEARTBEAT]) > SILENT_FOR
    return not running

"""Following and cancelling a sweep's jobs in the Slurm queue."""

import logging
import os
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path

POLL = 3.0  # seconds between looks at the queue
PATIENCE = 10.0  # seconds for cancelled jobs to leave it
LATE = 65.0  # seconds; NFS may keep a folder's old listing for a minute


def job_name(sweep: str) -> str:
    return f"lqs-{sweep}"


def cancel(name: str) -> None:
    subprocess.run(["scancel", "--name", name], check=False)
    deadline = time.monotonic() + PATIENCE
    while _is_queued(name) and time.monotonic() < deadline:
        time.sleep(0.5)


def supervise(launch: Callable[[], None], name: str) -> None:
    """Follow the queue rather than submitit.

    submitit gives up at the first dead job while others run, and on a cluster without accounting
    it waits for that job for ever.
    """
    logging.getLogger("submitit").setLevel(logging.ERROR)
    errors: list[Exception] = []

    def submit() -> None:
        try:
            launch()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=submit, daemon=True)
    submitted = False
    thread.start()
    while True:
        waiting, queued = thread.is_alive(), _is_queued(name)
        # No answer from Slurm ends the wait only if the jobs never got there.
        if (queued is False and submitted) or not (queued or waiting or submitted):
            break
        submitted = submitted or bool(queued)
        time.sleep(POLL if submitted else 0.5)
    if errors:
        raise errors[0]


def await_files(paths: list[Path]) -> None:
    """What a job wrote on another host may show here only some time after the job has ended."""
    deadline = time.monotonic() + LATE
    # Listing the folder asks the file server, where asking for one name may not.
    while {path.name for path in paths} - {*os.listdir(paths[0].parent)}:
        if time.monotonic() > deadline:
            return
        time.sleep(0.5)


def _is_queued(name: str) -> bool | None:
    """None if Slurm does not answer."""
    answer = subprocess.run(["squeue", "-h", "--name", name], capture_output=True, check=False)
    return None if answer.returncode else bool(answer.stdout.strip())

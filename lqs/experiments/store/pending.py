"""Results that wait on disk for their store. One that cannot be delivered blocks nothing."""

from contextlib import suppress

from filelock import Timeout

from lqs.experiments.store import records
from lqs.experiments.store.reaching import SilentStoreError, StoreError
from lqs.experiments.store.records import Record
from lqs.experiments.store.store import Store, lock_name
from lqs.model.errors import warn
from lqs.model.names import listing


def deliver(store: Store, told: frozenset[str] = frozenset()) -> list[Record]:
    """Deliver those meant for this store, and return the ones that still wait.

    Each is named in a warning, unless its key is among those already `told`.
    """
    folder, waiting = store.location.folder / "pending", []
    failures: dict[str, list[str]] = {}
    silence = None
    for path in sorted(folder.glob("*.json")):
        # Its own worker may be delivering it, or have just done so.
        with suppress(FileNotFoundError, Timeout):
            try:
                record = Record.load(path)
            except (ValueError, TypeError, KeyError, PermissionError):
                warn(f"{path} is not a result that this lqs can read. Upgrade, or delete it.")
                continue
            if not _is_for(store, record):
                continue
            reason = silence
            if reason is None and record.key not in told:
                with store.location.lock(lock_name(record), timeout=0):
                    try:
                        store.deliver(Record.load(path))
                        continue
                    except StoreError as error:
                        reason = str(error).replace(str(record.run_id), "…")
                        silence = reason if isinstance(error, SilentStoreError) else None
            waiting.append(record)
            if reason:
                name = f"{record.name!r} in experiment {record.experiment!r} ({path.name})"
                failures.setdefault(reason, []).append(name)
    for reason, names in failures.items():
        warn(
            f"Not logged: {listing(names, 3)}. {reason} The results are kept in {folder}, and "
            "each `lqs run` here tries again; delete them to give up."
        )
    return waiting


def deliver_same(store: Store, job: Record) -> None:
    """Deliver what a worker that was killed left of this job. The caller holds the job's lock."""
    for path in (store.location.folder / "pending").glob("*.json"):
        with suppress(OSError, ValueError, TypeError, KeyError, StoreError):  # `deliver` tells
            left = Record.load(path)
            same = left.experiment == job.experiment and lock_name(left) == lock_name(job)
            if same and _is_for(store, left):
                store.deliver(left)


def _is_for(store: Store, record: Record) -> bool:
    """A record that names no store goes to any."""
    return not record.store or bool(set(record.store) & set(store.marks))


def finished(waiting: list[Record]) -> dict[tuple[str, str | None], Record]:
    """By experiment and identity, so that a sweep need not compute them again."""
    return {
        (record.experiment, record.tags.get(records.IDENTITY)): record
        for record in waiting
        if record.status == "FINISHED"
    }

"""Long solves: showing their progress, and stopping them.

Python hears Ctrl-C only while its own code runs, so a back end works in a thread while the main one
waits. That thread is kept, since SCIP crashes once 64 threads have called it.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
THREAD = "lqs-solver"
TICK = 0.1  # seconds between looks at a solve
GRACE = 1.0  # seconds that a back end gets to stop, before it is left behind


class LeftBehind(KeyboardInterrupt):
    """The back end did not stop in time, and `Search.point` is all that remains of its work."""


@dataclass
class Search:
    """What a back end's callbacks and the waiting thread tell each other."""

    stop: bool = False
    best: float | None = None  # the program's objective, at the best point so far
    point: Any = None  # that point, if the back end hands it over as it goes
    gap: float | None = None
    started: float = field(default_factory=time.monotonic)


@dataclass
class Watch:
    """Within `watching`. `objective` turns a program's objective into the problem's."""

    show: Callable[[float, float | None, float | None], None]
    objective: Callable[[float], float] = float
    interrupted: bool = False
    stage: str = ""  # of a search that takes many solves


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(show: Callable[[float, float | None, float | None], None]) -> Iterator[Watch]:
    """Call `show(seconds, best, gap)` during solves, and let one end early on Ctrl-C.

    That solve gets the status `interrupted` and its best point, and no other may start. Outside
    this block, Ctrl-C stops the back end and then raises KeyboardInterrupt as usual.
    """
    token = _WATCH.set(watch := Watch(show))
    try:
        yield watch
    finally:
        _WATCH.reset(token)


def report_as(objective: Callable[[float], float]) -> None:
    if watch := _WATCH.get():
        watch.objective = objective


def report_stage(stage: str) -> None:
    if watch := _WATCH.get():
        watch.stage = stage
        watch.show(0.0, None, None)


@contextmanager
def objective_times(factor: float) -> Iterator[None]:
    """For a solve in other units."""
    before = watch.objective if (watch := _WATCH.get()) else float
    report_as(lambda value: before(factor * value))
    try:
        yield
    finally:
        report_as(before)


_IDLE: list[SimpleQueue[Callable[[], None]]] = []  # the queue of each thread that has no work
if hasattr(os, "register_at_fork"):  # threads do not survive a fork
    os.register_at_fork(after_in_child=_IDLE.clear)


def _idle_thread() -> SimpleQueue[Callable[[], None]]:
    with suppress(IndexError):
        return _IDLE.pop()
    queue: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def serve() -> None:
        while True:
            queue.get()()

    threading.Thread(target=serve, name=THREAD, daemon=True).start()
    return queue


def run(work: Callable[[], T], search: Search, interrupt: Callable[[], Any] = lambda: None) -> T:
    """The result of `work`, which should end soon after `search.stop` or `interrupt()`."""
    watch, done = _WATCH.get(), threading.Event()
    results: list[T] = []
    errors: list[BaseException] = []
    if watch and watch.interrupted:
        raise KeyboardInterrupt

    queue = _idle_thread()

    def target() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)
        _IDLE.append(queue)
        done.set()

    try:
        queue.put(target)
        while not done.wait(TICK):
            if watch:
                best = None if search.best is None else watch.objective(search.best)
                watch.show(time.monotonic() - search.started, best, search.gap)
    except KeyboardInterrupt:
        search.stop = True
        interrupt()
        holds_a_point = search.best is not None and search.point is None
        while watch and holds_a_point and not done.wait(TICK):
            pass  # a point is worth waiting for; a second Ctrl-C ends the wait
        has_stopped = done.wait(GRACE)
        if watch is None or (not has_stopped and search.point is None):
            raise
        watch.interrupted = True
        if not has_stopped:
            raise LeftBehind from None
    if errors:
        raise errors[0]
    return results[0]

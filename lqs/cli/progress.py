"""A long solve's best value and gap, on a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lqs.solvers.watching import Watch, watching

QUIET_FOR = 2.0  # seconds
CLEAR_LINE = "\r\x1b[K"


@contextmanager
def solving() -> Iterator[Watch]:
    """Within this, Ctrl-C ends a solve with its best point so far."""
    terminal, started = sys.stderr.isatty(), time.monotonic()

    def show(seconds: float, best: float | None, gap: float | None) -> None:
        if watch.stage:  # one fold's point is no decision
            seconds, state, best = time.monotonic() - started, watch.stage, None
        else:
            state = "no point yet" if best is None else f"best {best:.8g}"
            state += f", gap {gap:.2%}" if gap is not None and gap < 100 else ""
        if terminal and seconds > QUIET_FOR:
            hint = "Ctrl-C stops" if best is None else "Ctrl-C stops here"
            line = f"{CLEAR_LINE}Solving, {seconds:.0f} s: {state}. {hint}."
            print(line, end="", file=sys.stderr, flush=True)

    try:
        with watching(show) as watch:
            yield watch
    finally:
        if terminal:
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)

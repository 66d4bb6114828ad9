"""A long solve's best value and gap, on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from lqs.solvers.watching import Watch, watching

QUIET_FOR = 2.0  # seconds
CLEAR_LINE = "\r\x1b[K"


@contextmanager
def solving() -> Iterator[Watch]:
    """Within this, Ctrl-C ends a solve with its best point so far."""
    terminal = sys.stderr.isatty()

    def show(seconds: float, best: float | None, gap: float | None) -> None:
        if terminal and seconds > QUIET_FOR:
            state = "no point yet" if best is None else f"best {best:.8g}"
            state += f", gap {gap:.2%}" if gap is not None and gap < 100 else ""
            hint = "Ctrl-C stops" if best is None else "Ctrl-C stops here"
            print(
                f"{CLEAR_LINE}Solving, {seconds:.0f} s: {state}. {hint}.",
                end="",
                file=sys.stderr,
                flush=True,
            )

    try:
        with watching(show) as watch:
            yield watch
    finally:
        if terminal:
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)

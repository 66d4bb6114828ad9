"""Tables on the terminal."""

import os
from collections.abc import Collection, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def print_table(rows: Sequence[Sequence[str]], left: Collection[int] = (0,)) -> None:
    """The first row is the header; the columns in `left` hold words, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for j, heading in enumerate(rows[0]):
        table.add_column(Text(heading), justify="left" if j in left else "right", no_wrap=True)
    for row in rows[1:]:
        table.add_row(*map(Text, row))  # as Text, so that a name is never read as markup
    Console(width=10_000).print(table)  # never cut a figure to fit


def own_command() -> str:
    """How the user calls lqs, for hints that they can paste."""
    return os.environ.get("LQS_COMMAND", "lqs")

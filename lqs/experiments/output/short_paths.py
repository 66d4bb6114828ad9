"""Naming input files in a page or a workbook that is handed on, without the user's folders."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any


class ShortPaths:
    """Gives a text with each of these paths cut to its name, or to as much as tells it apart."""

    def __init__(self, paths: Collection[Path] = ()) -> None:
        self._short = {}
        for path in paths:
            home = os.path.expanduser("~")
            for spelling in (str(path), os.path.abspath(path), str(path).replace(home, "~", 1)):
                self._short[spelling] = _shortest_tail(path, paths)
        longest_first = sorted(self._short, key=len, reverse=True)
        self._pattern = re.compile("|".join(map(re.escape, longest_first)))

    def __call__(self, value: Any) -> Any:
        """Anything but plain text is returned as it is."""
        if type(value) is not str or not self._short:
            return value
        return self._pattern.sub(lambda found: self._short[found[0]], value)


def _shortest_tail(path: Path, paths: Collection[Path]) -> str:
    parts = Path(os.path.abspath(path)).parts
    others = {Path(os.path.abspath(other)).parts for other in paths} - {parts}
    count = 1
    while any(other[-count:] == parts[-count:] for other in others):
        count += 1
    return str(Path(*parts[-count:]))

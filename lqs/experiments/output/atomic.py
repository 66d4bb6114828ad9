"""Writing files so that a failure leaves the old ones whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lqs.model.errors import InputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            yield Path(scratch)
            moves = {file: folder / file.name for file in sorted(Path(scratch).iterdir())}
            _move_all_or_none(moves, Path(scratch) / ".old")
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Choose another place."
        ) from None


def _move_all_or_none(moves: dict[Path, Path], backups: Path) -> None:
    """On Windows, a file that another program has open cannot be replaced."""
    backups.mkdir()
    moved: list[Path] = []
    try:
        for file, target in moves.items():
            if target.exists():
                shutil.copy2(target, backups)
            os.replace(file, target)
            moved.append(target)
    except BaseException as error:
        for earlier in moved:
            if (backups / earlier.name).exists():
                os.replace(backups / earlier.name, earlier)
            else:
                earlier.unlink()
        if isinstance(error, PermissionError):
            raise InputError(
                f"Cannot replace {target}, so no file was changed. Close it in any program that "
                "has it open, or choose another place."
            ) from None
        raise


def write_text(path: Path, text: str) -> None:
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")

"""Where a command may write. This is the one rule by which no file of the user's is lost.

An input is never written over. In a folder, lqs replaces or deletes only what it wrote there itself
and nobody has edited since, which it knows from a list of hashes in that folder. A single file that
the user names as the output may be replaced. A destination is checked when it is made, which is
before any work, and again just before its files move in.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from lqs.experiments.output import atomic
from lqs.model.errors import InputError
from lqs.model.names import listing

HASHES = ".lqs-written.json"
FORMAT_VERSION = 1  # of that file
# For folders without hashes, in seconds: copying may shuffle the times of files by this much, a
# figure took no longer to draw, and a whole folder no longer to write.
SHUFFLED, DRAWING, WRITING = 0.5, 5, 600


@dataclass(frozen=True)
class Contents:
    """What one kind of command writes in a folder: `names` is a pattern for all its files.

    Releases up to 0.3 kept no hashes. They wrote the file `first`, which states its format version,
    and ended with `last`, if they had it yet, or with those that match `drawn_later`.
    """

    names: str
    first: str
    last: str = "report.html"
    drawn_later: str = ""


DECISION = Contents(
    r"result\.json|(decision|constraints|estimate)\.csv|model\.mps|results\.xlsx|report\.html"
    r"|tradeoff\.(csv|png)",
    first="result.json",
    drawn_later=r"tradeoff\..*",
)
VALIDATION = Contents(
    r"validation\.(json|png)", "validation.json", "validation.json", drawn_later=r".*\.png"
)
REPORT = Contents(
    r"report\.html|(results|paired)\.(csv|tex)|(recipes|frontier)\.csv"
    r"|((criteria|estimation|paired)_\d\d|tradeoff|errors|recipes)\.(png|pdf)",
    first="results.csv",
)
LEADERBOARD = Contents(
    r"report\.html|(leaderboard|cases)\.csv|(simulated|tables)\.(png|pdf)", first="leaderboard.csv"
)


@dataclass(frozen=True)
class File:
    """A single file that the user has named as the output."""

    path: Path
    inputs: Collection[Path] = ()

    def __post_init__(self) -> None:
        _refuse_inputs([self.path], self.inputs)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """The path to write to. The file takes its place once it is whole."""
        with atomic.staged(self.path.parent) as scratch:
            yield scratch / self.path.name


@dataclass(frozen=True)
class Folder:
    """A folder for some `contents`. With `force`, the user's own files there may be replaced."""

    path: Path
    contents: Contents
    inputs: Collection[Path] = ()
    force: bool = False

    def __post_init__(self) -> None:
        self._checked()

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """A scratch folder to write in. Its files replace all of an earlier result, or none."""
        with atomic.staged(self.path) as scratch:
            yield scratch
            written = {file.name: _sha256(file) for file in scratch.iterdir()}
            assert all(re.fullmatch(self.contents.names, name) for name in written), written
            outdated = self._checked() - written.keys()
            kept = {name: sha for name, sha in self._hashes().items() if name not in outdated}
            hashes = {"format_version": FORMAT_VERSION, "sha256": kept | written}
            (scratch / HASHES).write_text(json.dumps(hashes, indent=2), "utf-8")
        for name in outdated:
            (self.path / name).unlink()

    def _checked(self) -> set[str]:
        """Our own files of an earlier result. InputError if anything else is in the way."""
        if not self.path.is_dir():
            if self.path.exists():
                raise InputError(f"Cannot write in {self.path}: it is a file. Choose a folder.")
            return set()
        # In lower case, since some file systems take Results.tex for results.tex.
        names = {name.lower() for name in os.listdir(self.path)}
        wanted = (self.path / name for name in names if re.fullmatch(self.contents.names, name))
        present = sorted(filter(os.path.lexists, wanted))
        _refuse_inputs(present, self.inputs)
        hashes = self._hashes()
        ours = {file.name for file in present if _has_hash(file, hashes.get(file.name))}
        if not hashes.keys() & {self.contents.first, self.contents.last}:
            ours |= self._of_an_earlier_release(present)
        if (theirs := [file.name for file in present if file.name not in ours]) and not self.force:
            raise InputError(
                f"{self.path} has files that lqs did not write, or that were edited since: "
                f"{listing(theirs, 20)}. Move them, choose another folder, or give --force to "
                "replace them."
            )
        return ours

    def _hashes(self) -> dict[str, str]:
        """A list that is absent or damaged vouches for no file."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads((self.path / HASHES).read_bytes())["sha256"])
        return {}

    def _of_an_earlier_release(self, present: list[Path]) -> set[str]:
        """Those last changed between the first file and the last that such a release wrote."""
        first, last = (self.path / name for name in (self.contents.first, self.contents.last))
        if not (first.is_file() and b"format_version" in first.read_bytes()):
            return set()
        start = first.stat().st_mtime - SHUFFLED
        end = last.stat().st_mtime + SHUFFLED if last.is_file() else start + DRAWING
        if end - start > WRITING:
            return set()

        def is_in_time(file: Path) -> bool:
            delay = DRAWING if re.fullmatch(self.contents.drawn_later, file.name) else 0
            return start <= file.lstat().st_mtime <= end + delay

        return {file.name for file in present if is_in_time(file)}


def report_folder(
    experiment: str, out: Path | None = None, inputs: Collection[Path] = (), force: bool = False
) -> Folder:
    usual = Path("reports", re.sub(r"[^\w.-]+", "_", experiment).strip(".") or "report")
    return Folder(out or usual, REPORT, inputs, force)


def _refuse_inputs(targets: list[Path], inputs: Collection[Path]) -> None:
    for target in filter(Path.exists, targets):
        if target.is_dir():
            raise InputError(f"{target} is a folder, where a file is to go. Choose another place.")
        if any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError(
                f"{target} is an input, and would be written over. Choose another place."
            )


def _has_hash(file: Path, sha256: str | None) -> bool:
    return sha256 is not None and file.is_file() and _sha256(file) == sha256


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

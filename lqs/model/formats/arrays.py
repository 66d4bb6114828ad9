"""NumPy's .npy and .npz files. Sizes are checked first, and nothing is unpickled."""

import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from lqs.model.checks import Array
from lqs.model.errors import InputError, warn
from lqs.model.formats.text import open_zip
from lqs.model.names import nearest
from lqs.model.observations import check_size


def read_npy(path: Path) -> Array:
    """The array, mapped into memory rather than read."""
    with _reading(path), path.open("rb") as file:
        _check_header(file, str(path))
        return np.load(path, mmap_mode="r", allow_pickle=False)


def read_npz(
    path: Path,
    required: Collection[str],
    optional: Collection[str] = (),
    known: Collection[str] = (),
) -> dict[str, Array]:
    """The arrays asked for. With `known`, any other that is not in it draws a warning."""
    arrays = {}
    with open_zip(path) as archive, _reading(path):
        present = [name.removesuffix(".npy") for name in archive.namelist()]
        for key in required:
            if key not in present:
                raise InputError(
                    f"{path} has no array {key!r}, only {', '.join(present) or 'nothing'}. Save it "
                    f"with numpy.savez(file, {key}=...)."
                )
        if others := [
            key for key in present if key not in (*required, *optional, *(known or present))
        ]:
            read = ", ".join([*required, *optional])
            for key in (key for key in others if nearest(key, optional)):
                raise InputError(f"{path}: {key!r} is none of {read}. Correct it, or remove it.")
            warn(f"{path}: {', '.join(others)} is not read; lqs knows {read}.")
        for key in (key for key in (*required, *optional) if key in present):
            with archive.open(f"{key}.npy") as file:
                _check_header(file, f"{path}: {key}")
                file.seek(0)
                arrays[key] = npy.read_array(file, allow_pickle=False)
    return arrays


def _check_header(file: IO[bytes], name: str) -> None:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled objects, which lqs never loads. Save plain numbers."
        )
    check_size(name, shape if dtype.itemsize <= 8 else (*shape, dtype.itemsize // 8))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, EOFError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is damaged or no {path.suffix} file ({error}). Save it again with NumPy."
        ) from None

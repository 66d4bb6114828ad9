"""Which values belong together. Only labels say so, never the order of a file's lines.

A value's labels are whole numbers that stand for its `sample`, `lot`, `run`, `replicate` or `line`,
with 0 for none, and its `date` in days. Within `Observations`, values get layers. If those pair
*samples*, one layer of a column is one sample; if they pair *runs*, one layer of a row is one run.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lqs.model.checks import Array
from lqs.model.errors import InputError

SAMPLE, LOT, RUN, DATE, REPLICATE, LINE = "sample", "lot", "run", "date", "replicate", "line"
LAYER = "layer"  # of an array, while it is joined with other sources
BOTH = (SAMPLE, RUN)
SPARSEST = 4  # places for each value; beyond this, few values share a layer
COUNTED_SPAN = 4  # times the number of keys; a wider range is cheaper to sort


@dataclass(frozen=True)
class Calendar:
    """`unit` is "" for days since 1970, or else what the dates count, such as "week" or "year"."""

    unit: str = ""
    on: float | None = None  # the date to decide for; by default, the record's last

    def shown(self, date: float) -> str:
        return f"{self.unit} {date:g}" if self.unit else str(np.datetime64(int(date), "D"))


def coded(labels: Iterable[Any]) -> Array:
    """A number for each label that is the same in every file, whatever the order of its lines."""

    def code(label: Any) -> int:
        if label is None or label != label or label == "":
            return 0
        return 1 + int.from_bytes(hashlib.blake2b(str(label).encode(), digest_size=7).digest())

    labels = list(labels)
    codes = {label: code(label) for label in set(labels)}
    return np.array([codes.get(label, 0) for label in labels], dtype=np.int64)


def as_days(dates: Any) -> tuple[Array, str]:
    """Dates of any kind that NumPy takes, or plain numbers; and their `Calendar.unit`."""
    given = np.asarray(dates)
    if given.dtype.kind in "fiu":
        return given.astype(float), "day"
    try:
        days = given.astype("datetime64[D]")
    except (TypeError, ValueError):
        raise InputError("Dates must be numbers, date objects, or text like 2026-03-02.") from None
    return np.where(np.isnat(days), np.nan, days.astype(float)), ""


def groups(*keys: Array) -> Array:
    """0, 1, ... for the distinct combinations of the keys, in their order."""
    codes = _numbered(keys[0])
    for key in keys[1:]:
        key_codes = _numbered(key)
        codes = _numbered(codes * (key_codes.max(initial=0) + 1) + key_codes)
    return codes


def _numbered(key: Array) -> Array:
    """Whole numbers in a short range, as cells and dates are, are counted off without a sort."""
    if len(key) and key.dtype.kind in "if" and np.ptp(key) < COUNTED_SPAN * len(key):
        above = key - key.min()
        if np.array_equal(integers := above.astype(np.int64, copy=False), above):
            is_used = np.zeros(integers.max() + 1, dtype=bool)
            is_used[integers] = True
            return (np.cumsum(is_used) - 1)[integers]
    return np.unique(key, return_inverse=True)[1]


def firsts(group: Array) -> Array:
    """The place of each group's first member."""
    return np.unique(group, return_index=True)[1]


def members(group: Array) -> Array:
    """The place of some member of each of the groups 0, 1, ... It needs no sort."""
    places = np.zeros(group.max(initial=-1) + 1, np.intp)
    places[group] = np.arange(len(group))
    return places


def ranks(within: Array, keys: Array) -> Array:
    """Each key's place among the distinct keys of its group. Both are whole numbers from 0."""
    which = groups(within, keys)
    first = np.full(within.max() + 1, len(which))
    np.minimum.at(first, within, which)
    return which - first[within]


def arranged(
    rows: Array, columns: Array, values: Array, labels: Mapping[str, Array]
) -> tuple[Array | None, tuple[str, ...]]:
    """Each value's layer, and what the layers pair; None and nothing if no label says."""
    cell, line = rows * (columns.max() + 1) + columns, labels.get(LINE)
    candidates = [[name] for name in (REPLICATE, RUN, DATE) if name in labels]
    candidates += [[name for name in (DATE, RUN, LOT, SAMPLE, LINE, REPLICATE) if name in labels]]
    for names in filter(None, candidates):
        key = groups(*(labels[name] for name in names))
        if _has_repeats(cell, key):
            if names is not candidates[-1]:
                continue
            shuffled = np.argsort(scrambled(values, salts(cell, values))).argsort()
            key = groups(key, ranks(groups(cell, key), shuffled))
        layers, pairing = _aligned(rows, columns, cell, key)
        if pairing == BOTH or line is None or names is candidates[-1]:
            return layers, pairing
    return None, ()


def _has_repeats(within: Array, keys: Array) -> bool:
    return bool(groups(within, keys).max() + 1 < len(keys))


def _aligned(
    rows: Array, columns: Array, cell: Array, key: Array
) -> tuple[Array | None, tuple[str, ...]]:
    counts = np.bincount(groups(cell))

    def is_dense(layers: Array) -> bool:
        return bool(layers.max() < max(counts.max(), SPARSEST * counts.mean()))

    in_samples = _has_repeats(columns, key) or np.ptp(rows) == 0
    in_runs = _has_repeats(rows, key) or np.ptp(columns) == 0
    if in_samples and in_runs and is_dense(key):
        return key, BOTH
    if in_runs and is_dense(by_row := ranks(rows, key)):
        return by_row, (RUN,)
    return (ranks(columns, key), (SAMPLE,)) if in_samples else (None, ())


def scrambled(values: Array, salt: Array) -> Array:
    """A random-looking number that depends only on each value and its salt (SplitMix64)."""
    z = (values + 0.0).view(np.uint64) + salt.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return z ^ (z >> np.uint64(31))


def signatures(group: Array, values: Array, salt: Array) -> Array:
    """For each group, a random-looking number that follows from its values and their salts."""
    sums = np.zeros(group.max(initial=0) + 1, np.uint64)
    np.add.at(sums, group, scrambled(values, salt))
    return sums


def salts(cell: Array, values: Array) -> Array:
    """For each value, a number that follows from its cell's values, and not from where that is."""
    cell = groups(cell)
    return signatures(cell, values, np.zeros_like(cell))[cell]

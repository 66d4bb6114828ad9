"""Joining the observations of several files or sheets by name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lqs.data import binding, names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.labels import BOTH, DATE, OTHER_DATE, RUN, SAMPLE
from lqs.data.observations import LINES, Observations
from lqs.data.problem import Problem
from lqs.data.reported import ReportedStatistics, groups_of
from lqs.files.measurements import matrices


def joined(parts: Sequence[tuple[str, Observations]], problem: Problem | None) -> Observations:
    parts = [(name, _named(name, part, problem)) for name, part in parts]
    (first_name, first), *others = parts
    for name, part in others:
        for axis, kind in enumerate(binding.KINDS):
            ours, theirs = _names(first)[axis], _names(part)[axis]
            if not (ours and theirs) and (
                ours or theirs or first.shape[axis + 1] != part.shape[axis + 1]
            ):
                raise InputError(
                    f"The {kind}s of {name}, shape {part.cells.shape}, do not match those of "
                    f"{first_name}, shape {first.cells.shape}. Label both, or neither and give "
                    "them one shape."
                )
    if not others and not any(_names(first)):
        return first
    merged = [
        _union([_names(part)[axis] for _, part in parts], loosely=problem is None)
        for axis in (0, 1)
    ]
    if not others and tuple(union for union, _ in merged) == _names(first):
        return first  # a mapped array stays on disk
    return _stacked([part for _, part in parts], merged)


def _stacked(
    parts: list[Observations], merged: list[tuple[names.Names, list[Array]]]
) -> Observations:
    if len({part.known_means for part in parts}) > 1:
        raise InputError(
            "An SD without n describes batches about an exact mean, and cannot be joined with "
            "measurements. Give its n, or state those means in the model."
        )
    m, p = (
        len(union or ()) or parts[0].cells.shape[axis] for axis, (union, _) in enumerate(merged)
    )
    cells = []
    for k, part in enumerate(parts):
        rows, columns = (
            at if union is None else places[k][at]
            for at, (union, places) in zip(part.positions(), merged, strict=True)
        )
        cells.append(rows * p + columns)
    if all(part.raw for part in parts):
        found = _replicated(parts, cells, (m, p))
    else:
        groups = np.vstack([groups_of(part) for part in parts])
        index = np.divmod(np.concatenate(cells), p)
        found = ReportedStatistics.pooled(*index, groups, (m, p), parts[0].known_means)
    return found.named(merged[0][0], merged[1][0])


def _replicated(
    parts: list[Observations], cells: list[Array], shape: tuple[int, int]
) -> Observations:
    """Dates or samples' names, where all parts have them, say which values belong together."""
    if len({part.calendar.unit for part in parts if DATE in part.tags}) > 1:
        raise InputError(
            "These files count time differently. Give all of them dates like 2026-03-02."
        )
    keys = {key for part in parts for key in part.tags}
    tags = {key: np.concatenate([_tag(part, key) for part in parts]) for key in keys}
    if any(all(key in part.tags for part in parts) for key in (DATE, SAMPLE)):
        layers, pairing = None, None
    else:
        layers, pairing = _layers(parts, cells, shape)
    firsts = np.cumsum([0, *(len(part.sources) or 1 for part in parts)])
    found = Observations.tagged(
        *np.divmod(np.concatenate(cells), shape[1]),
        np.concatenate([part.entries()[2] for part in parts]),
        shape,
        tags,
        layers,
        np.concatenate([part.lines() + LINES * k for part, k in zip(parts, firsts, strict=False)]),
    )
    pairing = found.pairing if pairing is None else pairing
    return replace(
        found,
        sources=tuple(source for part in parts for source in part.sources or ("",)),
        pairing=pairing,
        paired=bool(pairing),
        calendar=next((part.calendar for part in parts if DATE in part.tags), found.calendar),
    )


def _tag(part: Observations, key: str) -> Array:
    """Dates that have one reading have it as their other too."""
    key = DATE if key == OTHER_DATE and key not in part.tags else key
    return part.tag(key) if key in part.tags else np.full(part.size, np.nan if key == DATE else 0)


def _layers(
    parts: list[Observations], cells: list[Array], shape: tuple[int, int]
) -> tuple[Array | None, tuple[str, ...] | None]:
    """Parts with the same cells are further replicates; those with others lie side by side."""
    layers: list[Array] = []
    taken, after = np.zeros(0, dtype=np.intp), 0
    paired = [set(BOTH if part.shape[0] == 1 else part.pairing) for part in parts]
    pairing = set.intersection(*paired)
    for part, own, its in zip(parts, cells, paired, strict=True):
        if np.isin(own, taken).any():
            after, taken = max(int(earlier.max()) for earlier in layers) + 1, taken[:0]
        for kind, axis in ((RUN, 0), (SAMPLE, 1)):  # the k-th lines of two files are unrelated
            ours, earlier = (np.divmod(at, shape[1])[axis] for at in (own, taken))
            if len(its) < 2 and np.isin(ours, earlier).any():
                pairing.discard(kind)
        taken = np.union1d(taken, own)
        layers.append(after + part.layers())
    flat, layer = np.concatenate(cells), np.concatenate(layers)
    # Names that differ only in spelling have become one, and may then share a replicate.
    if len(np.unique(layer * (shape[0] * shape[1]) + flat)) < len(flat):
        return None, None
    return layer, tuple(kind for kind in BOTH if kind in pairing)


def _names(observations: Observations | Problem) -> tuple[names.Names, names.Names]:
    return observations.constraint_names, observations.variable_names


def _named(name: str, part: Observations, problem: Problem | None) -> Observations:
    """Where a part has no labels, it follows the model's order."""
    if problem is None:
        return part
    for axis, kind in enumerate(binding.KINDS):
        if not _names(part)[axis] and part.cells.shape[axis] != problem.shape[axis]:
            raise InputError(
                f"{name} has {part.cells.shape[axis]} unlabelled {kind}s, but the model has "
                f"{problem.shape[axis]}. Give matrices of shape {problem.shape}, or label them. "
                + matrices.LONG_HINT
            )
    return replace(
        part,
        constraint_names=part.constraint_names or problem.constraint_names,
        variable_names=part.variable_names or problem.variable_names,
    )


def _union(groups: list[names.Names], *, loosely: bool) -> tuple[names.Names, list[Array]]:
    """All the names, and where each group's stand among them.

    With no model to say which spellings exist, those that differ only in case or spacing are one.
    """
    if groups[0] is None:
        return None, []
    found: dict[str, tuple[int, str]] = {}
    respelt: dict[str, None] = {}
    places = []
    for group in groups:
        hits = [
            found.setdefault(names.folded(name) if loosely else name, (len(found), name))
            for name in group or ()
        ]
        pairs = zip(group or (), hits, strict=True)
        respelt |= {f"{name!r} as {kept!r}": None for name, (_, kept) in pairs if name != kept}
        places.append(np.array([place for place, _ in hits]))
    if respelt:
        warn(f"Read {names.listing(respelt)}. If they are different things, rename one.")
    return tuple(name for _, name in found.values()), places

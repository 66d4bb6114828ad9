"""Reading observations, whatever their format, and joining them by name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lqs.data import binding, checks, names
from lqs.data.checks import Array
from lqs.data.errors import InputError, warn
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.files import arrays, long_table, matrices, model_table, sheets
from lqs.files.numerals import is_word
from lqs.files.text import existing


@dataclass(frozen=True)
class _Reader:
    problem: Problem | None
    headings: long_table.Headings
    decimal: str | None

    def parts(self, source: Any, number: int) -> Iterator[tuple[str, Observations]]:
        """The observations in one source, each with a name for messages."""
        if hasattr(source, "columns"):
            sheet = sheets.from_frame(source, f"Frame {number}")
            yield sheet.name, self._sheet(sheet)
        elif not isinstance(source, str | Path):
            yield f"Array {number}", _from_array(f"Array {number}", source)
        elif (path := existing(source)).suffix.lower() == ".npy":
            yield str(path), _from_array(str(path), arrays.read_npy(path))
        elif path.suffix.lower() == ".npz":
            stack = arrays.read_npz(path, ["observations"])["observations"]
            yield str(path), _from_array(str(path), stack)
        else:
            for sheet in self._measured(sheets.read_sheets(path)):
                yield sheet.name, self._sheet(sheet)

    def _measured(self, found: list[sheets.Sheet]) -> list[sheets.Sheet]:
        """A workbook may hold the model and notes too."""
        kept = [sheet for sheet in found if not model_table.is_model(sheet)]
        if not kept:
            raise InputError(f"{found[0].name} is a model. Give a file of measurements here.")
        notes = [s for s in kept if all(is_word(c) or c == "" for row in s.rows for c in row)]
        tables = [sheet for sheet in kept if self.headings.found_in(sheet)]
        used = tables or [sheet for sheet in kept if sheet not in notes] or kept
        for sheet in (sheet for sheet in kept if sheet not in used):
            warn(f"{sheet.name} is not laid out as measurements, and is not used.")
        return used

    def _sheet(self, sheet: sheets.Sheet) -> Observations:
        if self.headings.chosen or self.headings.found_in(sheet):
            return long_table.read(sheet, self.headings, self.decimal)
        found = matrices.from_sheet(sheet, self.problem, self.decimal)
        return replace(
            _from_array(sheet.name, found.values),
            constraint_names=found.constraint_names,
            variable_names=found.variable_names,
        )


def read_observations(
    sources: Any,
    problem: Problem | None = None,
    *,
    row: str | None = None,
    column: str | None = None,
    value: str | None = None,
    replicate: str | None = None,
    decimal: str | None = None,
) -> Observations:
    """Read measurements, and match them to a model by name.

    Parameters
    ----------
    sources : path, pandas.DataFrame or array, or a list of them
        Long tables of one measurement a line; matrices, one a file or sheet; ``.npy``; or ``.npz``
        with `observations`.
    problem : Problem, optional
        Measurements that it does not use are reported, and so are coefficients left blank.
    row, column, value : str
        The headings of a long table, if they are not constraint, variable and value.
    replicate : str, optional
        A heading that says which values were measured together. By default a cell's values are
        taken in the order of their lines.
    decimal : {".", ","}, optional
        The decimal mark, for tables whose numbers do not show it.
    """
    if decimal is not None:
        checks.one_of("decimal", decimal, (".", ","))
    sources = sources if isinstance(sources, list | tuple) else [sources]
    paths = [existing(source).resolve() for source in sources if isinstance(source, str | Path)]
    if not sources or len(set(paths)) < len(paths):
        fault = "A file of observations is named twice" if sources else "There are no observations"
        raise InputError(f"{fault}. Give each file once.")
    reader = _Reader(problem, long_table.Headings(row, column, value, replicate), decimal)
    parts = [part for k, source in enumerate(sources, 1) for part in reader.parts(source, k)]
    observations = _joined([(name, _named(name, part, problem)) for name, part in parts], problem)
    if problem is not None:
        observations = binding.match(problem, observations)
        binding.check_coverage(problem, observations)
    return observations


def _from_array(name: str, data: Any) -> Observations:
    stack = checks.numbers(name, data)
    try:
        return Observations.of(stack[None] if stack.ndim == 2 else stack)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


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


def _joined(parts: Sequence[tuple[str, Observations]], problem: Problem | None) -> Observations:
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
    entries = [part.entries() for _, part in parts]
    rows, columns = (
        np.concatenate(
            [e[axis] if union is None else at[k][e[axis]] for k, e in enumerate(entries)]
        )
        for axis, (union, at) in enumerate(merged)
    )
    m, p = (len(union or ()) or first.cells.shape[axis] for axis, (union, _) in enumerate(merged))
    values = np.concatenate([e[2] for e in entries])
    return Observations.from_cells(rows, columns, values, (m, p), merged[0][0], merged[1][0])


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

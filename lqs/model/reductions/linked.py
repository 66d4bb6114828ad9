"""Measurements and posteriors of the contents, carried through the links."""

from dataclasses import replace
from functools import partial

import numpy as np

from lqs.model.cells import Cells
from lqs.model.checks import dense
from lqs.model.content_map import ContentMap
from lqs.model.errors import InputError
from lqs.model.names import listing
from lqs.model.norms import Norms
from lqs.model.observations import Observations, check_size
from lqs.model.posterior import Posterior
from lqs.model.problem import Problem


def require_contents(model: Problem, measurements: Observations | None) -> None:
    if model.links is None or not model.links.unknown:
        return
    measured = {*zip(*measurements.cells.positions(), strict=True)} if measurements else set()
    properties, materials = model.contents.labels
    if lacking := [place for place in model.links.unknown if place not in measured]:
        named = listing(f"{properties[i]!r} of {materials[j]!r}" for i, j in lacking)
        raise InputError(
            f"The links use {named}, which is not measured, and for which the model's coefficients "
            "give no one value. Add measurements, or remove those links."
        )


def observations(content_map: ContentMap, measurements: Observations) -> Observations:
    """Each replicate of the contents, mapped. A content that it lacks has its mean there."""
    cells, contents = content_map.cells(measurements.cells), np.asarray(measurements)
    check_size("The linked observations", (len(contents), cells.size))
    means = dense(measurements.cells.matrix(measurements.summarise().mean, measurements.known))
    values = []
    for layer in contents:
        is_there = ~np.isnan(layer)
        reached = content_map.cells(Cells.at(layer.shape, *is_there.nonzero()))
        is_reached = cells.take(reached.matrix(np.ones(reached.layout))) > 0
        mapped = cells.take(content_map.matrix(np.where(is_there, layer, means)))
        values.append(np.where(is_reached, mapped, np.nan).ravel())
    replicates = np.repeat(np.arange(len(contents)), cells.size)
    rows, columns = (np.tile(index, len(contents)) for index in cells.positions())
    return Observations.from_cells(
        rows, columns, np.concatenate(values), cells.shape, replicates=replicates
    )


def mapped_posterior(content_map: ContentMap, of_contents: Posterior) -> Posterior:
    """A row has the degrees of freedom of its least well known property."""
    mean = content_map.matrix(of_contents.mean)
    is_correlated = any(content_map.correlations.values())

    def mapped(term: Posterior) -> Posterior:
        dof = np.where(term.errors.uncertain_rows, term.freedom, np.inf)
        is_known = ~np.isin(np.arange(len(dof)), term.unknown_rows)
        return replace(
            term,
            mean=mean,
            errors=content_map.errors(term.errors, term.scatter if is_correlated else None),
            freedom=content_map.least_by_row(dof),
            batch=partial(_mapped_scatter, content_map, term),
            unknown_rows=tuple(np.flatnonzero(content_map.least_by_row(is_known) == 0).tolist()),
        )

    return of_contents.termwise(mapped)


def _mapped_scatter(content_map: ContentMap, of_contents: Posterior) -> Norms:
    scatter = of_contents.scatter or of_contents.errors.times(0.0)
    return content_map.errors(scatter, scatter)

"""The posteriors that go with the paper's estimators. They are ours: the paper states no risk."""

from functools import partial

import numpy as np

from lqs.estimators.choice import Candidates
from lqs.estimators.paper.split import Split
from lqs.estimators.uncertainty import homogeneity
from lqs.estimators.uncertainty.covariance import held_out_spectrum
from lqs.model.checks import Array
from lqs.model.norms import SharedNorm
from lqs.model.observations import Observations
from lqs.model.posterior import Posterior, independent_errors
from lqs.model.summary import Summary


def iid_candidates(
    name: str, observations: Observations, summary: Summary, split: Split
) -> Candidates:
    """The paper's model has one noise and one level for all rows and columns."""
    objection = ""
    if homogeneity.noise_spread(summary) > homogeneity.UNEQUAL:
        objection = "some rows are noisier than others"
    elif homogeneity.has_levels(
        observations, summary, split.targets, split.coefficients, split.scatter
    ):
        objection = "rows or columns have levels of their own"
    # Frozen observations give their summary again, so that the estimate may take its memory.
    posterior = partial(iid_posterior, observations if observations.is_frozen else summary, split)
    return Candidates(
        estimator=name,
        observations=observations,
        own=posterior,
        targets=split.targets,
        allowed=(),
        known_objection=objection,
        widest=summary.widest,
    )


def iid_posterior(data: Observations | Summary, split: Split) -> Posterior:
    """Entries scatter about T with one variance, so each has the posterior variance α·σ²/n."""
    summary = data.summarise() if isinstance(data, Observations) else data
    cells, mean, split = summary.cells, summary.mean, split.levelled(summary)
    noise_dof = np.full(cells.shape[0], summary.row_freedom.sum())
    noise = summary.noise_variance / summary.counts
    batch = independent_errors(cells, summary.noise_variance)
    if not split.noise or not split.scatter:
        return Posterior(cells.matrix(mean), independent_errors(cells, noise), noise_dof, batch)
    weight = split.weight(summary)
    signal = weight.mean * split.noise / cells.size
    alpha = signal / (signal + (1 - weight.mean) * noise)  # by cell, where the counts differ
    centre = split.centre(summary)
    variance = noise * (alpha + (1 - alpha) * split.rank / cells.size)
    variance = variance + weight.variance * split.scatter / cells.size
    dof, factor = weight.tails(noise_dof)
    errors = independent_errors(cells, variance * factor**2)
    values = mean - centre
    values *= alpha
    values += centre
    return Posterior(cells.matrix(values), errors, dof, batch)


def correlated_posterior(summary: Summary, split: Split, draws: Array, axis: int) -> Posterior:
    """Each eigendirection of Σ̂ keeps its own share of R: less where the noise is larger."""
    cells, split = summary.cells, split.levelled(summary)
    rows, columns = cells.touched()
    single, directions = held_out_spectrum(draws)
    noise = single / summary.counts
    centre = split.centre(summary)
    residual = (summary.mean - centre).reshape(len(rows), len(columns))
    weight = split.weight(summary, cells.size * noise.mean() ** 2 / (noise**2).mean())
    signal = noise.mean() * weight.mean / (1 - weight.mean) if weight.mean < 1 else np.inf
    kept = 1 / (1 + noise / signal)
    gain = (directions * kept) @ directions.T
    residual = gain @ residual if axis == 0 else residual @ gain
    variance = noise * (kept + (1 - kept) * max(split.rank - 1, 0) / cells.size)
    variance += weight.variance * split.scatter / cells.size
    scale = np.zeros(cells.shape[0])
    pooled = np.full(len(scale), summary.row_freedom.sum())
    dof, scale[rows] = weight.tails(summary.row_freedom if axis == 0 else pooled)
    # The common level is fitted too. Its error is in every cell, so far as that cell is shrunk.
    level_error = np.sqrt(noise @ directions.sum(axis=0) ** 2 / len(noise) / cells.size)
    from_level = level_error * (1 - gain.sum(axis=1))
    if axis == 0:
        level_scale = np.zeros(len(scale))
        level_scale[rows] = scale[rows] * np.abs(from_level)
        scale[rows] *= np.sqrt(directions**2 @ variance)
        factor = (cells.total(1, axis=1) > 0).astype(float)
        errors = SharedNorm(scale, factor).plus(SharedNorm(level_scale, factor[None]))
        batch = SharedNorm(np.zeros(len(scale)), factor)
        batch.scale[rows] = np.sqrt(directions**2 @ single)
    else:
        factor = np.zeros((len(columns) + 1, cells.shape[1]))
        factor[:, columns] = np.vstack([(directions * np.sqrt(variance)).T, from_level])
        errors = SharedNorm(scale, factor)
        batch = SharedNorm(cells.uncertain_rows.astype(float), np.zeros(factor[1:].shape))
        batch.factor[:, columns] = (directions * np.sqrt(single)).T
    mean = centre + residual.reshape(cells.layout)
    return Posterior(cells.matrix(mean), errors, dof, batch)

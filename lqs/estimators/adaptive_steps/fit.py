"""The steps of `Adaptive`, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lqs.data import support
from lqs.data.checks import Array, compact
from lqs.data.labels import DATE, LOT, RUN, SAMPLE
from lqs.data.observations import Observations, summarised
from lqs.data.threads import single_threaded
from lqs.estimators.adaptive_steps import assembly, errors, variances
from lqs.estimators.adaptive_steps.assembly import Fitted
from lqs.estimators.adaptive_steps.errors import Shrunk
from lqs.estimators.adaptive_steps.findings import Findings, warn_of_slips
from lqs.estimators.adaptive_steps.history import learn_history
from lqs.estimators.adaptive_steps.history_report import HistoryReport
from lqs.estimators.adaptive_steps.inference import exceeds
from lqs.estimators.adaptive_steps.noise import learn_noise, row_units
from lqs.estimators.adaptive_steps.priors import follows_costs
from lqs.estimators.adaptive_steps.rounds import THOROUGH, Rounds, factors_found, fit_structure
from lqs.estimators.adaptive_steps.slips import find_slips, set_aside
from lqs.estimators.adaptive_steps.stack import Stack
from lqs.estimators.adaptive_steps.table import table_of
from lqs.estimators.uncertainty.posterior import Posterior
from lqs.estimators.uncertainty.row_noise import RowNoise

MOST_CORRECTION = 2.0  # standard errors; at one, upper limits on real delays broke twice as often
ASSUMED = (
    "errors are independent, as nothing says which values were measured together (see --sample)"
)
UNSEEN = "errors are independent, which means and standard deviations cannot confirm"


@dataclass(frozen=True, eq=False)
class Learnt:
    """`row_alpha` is each row's mean weight on its cells' own means."""

    posterior: Posterior
    findings: Findings
    row_alpha: Array
    row_noise: Array
    noise_variance: float


def learn(
    observations: Observations,
    targets: Sequence[Array] = (),
    keep: bool = False,
    rounds: Rounds = THOROUGH,
) -> Learnt | None:
    """None where no cell was measured twice, so that nothing is known of the noise.

    `targets` are arrays on the cells. To `keep` is not to set slips aside.
    """
    observations, summary = summarised(observations, cell_squares=True)
    if np.isnan(summary.noise_variance):
        return None
    whole, rows = observations.cells, RowNoise.of(summary)
    varying = ~rows.steady & whole.spread(rows.level > 0)
    plain = assembly.plain_errors(observations, summary, rows, varying)
    if not varying.any():
        posterior = assembly.unshrunk(observations, summary, plain)
        return Learnt(posterior, Findings(), np.ones(len(rows.level)), rows.level, 0.0)
    with single_threaded():
        stack, doubt, findings = _steadied(
            observations, Stack.of(observations, summary, varying), keep
        )
        history = findings.history.history if findings.history else None
        costs = None if observations.bound_to is None else observations.bound_to.c[stack.columns]
        priors = [
            stack.placement(whole).take(target) for target in targets if compact(target).size > 1
        ]
        fitted = _fit(stack, doubt, costs, priors, rounds)
        posterior = assembly.posterior(observations, summary, fitted, plain, history)
    findings = _findings(fitted, findings)
    assumed = (ASSUMED,) * (not observations.paired and not history)
    assumed += (UNSEEN,) * (not observations.raw) + support.span(observations)
    row_alpha, row_noise = np.ones(len(rows.level)), rows.level.copy()
    shrinkage = stack.cells.total(1 - fitted.shrunk.alpha)
    row_alpha[stack.rows] -= shrinkage / whole.total(1)[stack.rows]
    row_noise[stack.rows] = np.abs(fitted.noise.unit)
    posterior = replace(
        posterior, findings=tuple(findings.words()), assumptions=assumed, history=findings.history
    )
    return Learnt(posterior, findings, row_alpha, row_noise, summary.noise_variance)


def _steadied(
    observations: Observations, stack: Stack, keep: bool
) -> tuple[Stack, Array | float, Findings]:
    """Steps 1 and 2: without slips, and as if each value were a new lot at an unmoving level."""
    cleaned, doubt, findings = _cleaned(observations, stack, keep)
    history = None
    if observations.tags.keys() & {SAMPLE, LOT, RUN, DATE}:
        history = learn_history(stack.record(observations, cleaned), observations.calendar)
    if history is None:
        return cleaned, doubt, findings
    rows, columns = stack.cells.positions()
    report = HistoryReport(
        history,
        stack.rows[rows],
        stack.columns[columns],
        observations.calendar,
        observations.labels[0],
    )
    return history.stacked(cleaned), doubt, findings.with_history(report)


def _cleaned(
    observations: Observations, stack: Stack, keep: bool
) -> tuple[Stack, Array | float, Findings]:
    """Slips are set aside, and the means of disputed values get a wider variance."""
    slips = find_slips(stack) if stack.has_values else None
    if slips is None:
        return stack, 0.0, Findings()
    cleaned, doubt = set_aside(stack, slips, keep)
    warn_of_slips(observations, stack, slips, cleaned)
    gone = (stack.counts - cleaned.counts)[doubt == 0].sum()
    return cleaned, doubt, Findings(set_aside=int(gone), disputed=int(np.count_nonzero(doubt)))


def _fit(
    stack: Stack, doubt: Array | float, costs: Array | None, priors: Sequence[Array], rounds: Rounds
) -> Fitted:
    """Steps 3 to 7: the noise, the structure, and the estimate."""
    unit = row_units(stack)
    units = stack.cells.spread(unit)
    power = variances.growth_power(stack, unit)
    doubt = doubt / units**2 if np.ndim(doubt) else 0.0
    shrunk = Shrunk(stack.mean / units if power else stack.mean, np.zeros(()))
    # Noise that grows with the value grows with the true one, so a first estimate comes first.
    for _ in range(2 if power else 1):
        noise = learn_noise(stack, unit, power, shrunk.values)
        table = table_of(stack, noise, doubt, costs, priors)
        if power:
            # A high truth gives a low mean more easily than the reverse, being noisier.
            lift = shrunk.alpha * noise.slope * noise.own / stack.totals
            # That is a first-order correction, which holds only while it is small beside the noise.
            most = MOST_CORRECTION * np.sqrt(noise.own / stack.totals)
            lift = np.clip(lift, -most, most)
            table = replace(table, mean=table.mean + lift, lift=lift)
        fit = fit_structure(table, rounds)
        shrunk = errors.shrink(table, fit)
        if (skewed := errors.skewed_rows(table, fit)).any():
            shrunk = errors.shrink_positive(table, fit, shrunk, skewed)
    return Fitted(stack, noise, table, fit, shrunk, bool(skewed.any()))


def _findings(fitted: Fitted, slips: Findings) -> Findings:
    stack, noise, table, fit = fitted.stack, fitted.noise, fitted.table, fitted.fit
    own = stack.row_average(noise.own)
    run = 0.0 if noise.run is None else stack.row_average(noise.run**2)
    sample = (noise.patterns**2).sum(axis=1) * stack.row_average(noise.sample_scale**2)
    p, has_runs = stack.cells.shape[1], noise.runs is not None and noise.runs.is_proven
    return replace(
        slips,
        sample_share=float(np.mean(sample / (own + run + sample))),
        run_share=float(np.mean(run / (own + run + sample))) if has_runs else 0.0,
        noise_power=min(noise.power, 1.0),
        column_noise=noise.by_column,
        heavy_tails=bool(np.isfinite(noise.tail_freedom)),
        follows_costs=follows_costs(table, fit),
        column_levels=fit.level > 0 and exceeds(fit.level_ratio, p - 1, stack.cells.size),
        factors=factors_found(table, fit),
        skewed=fitted.skewed,
    )

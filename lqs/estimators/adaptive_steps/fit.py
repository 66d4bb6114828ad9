"""The steps of `Adaptive`, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lqs.data import support
from lqs.data.checks import Array, compact
from lqs.data.labels import DATE, LOT, RUN, SAMPLE
from lqs.data.observations import Observations, summarised
from lqs.data.threads import single_threaded
from lqs.estimators.adaptive_steps import assembly, estimates, variances
from lqs.estimators.adaptive_steps.assembly import Fitted
from lqs.estimators.adaptive_steps.estimates import Shrunk
from lqs.estimators.adaptive_steps.findings import Findings, warn_of_gross_errors
from lqs.estimators.adaptive_steps.gross_errors import find_gross_errors, set_aside
from lqs.estimators.adaptive_steps.history import learn_history
from lqs.estimators.adaptive_steps.history_report import HistoryReport
from lqs.estimators.adaptive_steps.inference import exceeds
from lqs.estimators.adaptive_steps.noise import Noise, learn_noise, row_units
from lqs.estimators.adaptive_steps.priors import follows_costs
from lqs.estimators.adaptive_steps.rounds import THOROUGH, Rounds, count_factors, fit_structure
from lqs.estimators.adaptive_steps.stack import Stack
from lqs.estimators.adaptive_steps.table import Table, table_of
from lqs.estimators.uncertainty.posterior import Posterior
from lqs.estimators.uncertainty.row_noise import RowNoise

# The largest bias correction, in standard errors (tuned on a public table of delays: at one, its
# upper limits broke twice as often).
MOST_CORRECTION = 2.0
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

    `targets` are arrays on the cells. To `keep` is not to set gross errors aside.
    """
    observations, summary = summarised(observations, cell_squares=True)
    if np.isnan(summary.noise_variance):
        return None
    all_cells, rows = observations.cells, RowNoise.of(summary)
    varying = ~rows.steady & all_cells.spread(rows.level > 0)
    plain = assembly.plain_errors(observations, summary, rows, varying)
    if not varying.any():
        posterior = assembly.unshrunk(observations, summary, plain)
        return Learnt(posterior, Findings(), np.ones(len(rows.level)), rows.level, 0.0)
    with single_threaded():
        stack, disputed_variance, findings = _prepared(
            observations, Stack.of(observations, summary, varying), keep
        )
        history = findings.history.history if findings.history else None
        costs = None if observations.bound_to is None else observations.bound_to.c[stack.columns]
        priors = [
            stack.placement(all_cells).take(target)
            for target in targets
            if compact(target).size > 1
        ]
        fitted = _fit(stack, disputed_variance, costs, priors, rounds)
        posterior = assembly.posterior(observations, summary, fitted, plain, history)
    findings = _findings(fitted, findings)
    assumed = [ASSUMED] if not observations.paired and not history else []
    if not observations.raw:
        assumed.append(UNSEEN)
    assumed += support.span(observations)
    row_alpha, row_noise = np.ones(len(rows.level)), rows.level.copy()
    shrinkage = stack.cells.total(1 - fitted.shrunk.alpha)
    row_alpha[stack.rows] -= shrinkage / all_cells.total(1)[stack.rows]
    row_noise[stack.rows] = np.abs(fitted.noise.unit)
    posterior = replace(
        posterior,
        findings=tuple(findings.words()),
        assumptions=tuple(assumed),
        history=findings.history,
    )
    return Learnt(posterior, findings, row_alpha, row_noise, summary.noise_variance)


def _prepared(
    observations: Observations, stack: Stack, keep: bool
) -> tuple[Stack, Array | float, Findings]:
    """Steps 1 and 2: set gross errors aside, and reduce lots and dates to one level a cell."""
    cleaned, disputed_variance, findings = _cleaned(observations, stack, keep)
    history = None
    if observations.tags.keys() & {SAMPLE, LOT, RUN, DATE}:
        history = learn_history(stack.record(observations, cleaned), observations.calendar)
    if history is None:
        return cleaned, disputed_variance, findings
    rows, columns = stack.cells.positions()
    report = HistoryReport(
        history,
        stack.rows[rows],
        stack.columns[columns],
        observations.calendar,
        observations.labels[0],
    )
    return history.stacked(cleaned), disputed_variance, findings.with_history(report)


def _cleaned(
    observations: Observations, stack: Stack, keep: bool
) -> tuple[Stack, Array | float, Findings]:
    """Gross errors are set aside, and the means of disputed values get a wider variance."""
    gross = find_gross_errors(stack) if stack.has_values else None
    if gross is None:
        return stack, 0.0, Findings()
    cleaned, disputed_variance = set_aside(stack, gross, keep)
    warn_of_gross_errors(observations, stack, gross, cleaned)
    gone = (stack.counts - cleaned.counts)[disputed_variance == 0].sum()
    return (
        cleaned,
        disputed_variance,
        Findings(set_aside=int(gone), disputed=int(np.count_nonzero(disputed_variance))),
    )


def _fit(
    stack: Stack,
    disputed_variance: Array | float,
    costs: Array | None,
    priors: Sequence[Array],
    rounds: Rounds,
) -> Fitted:
    """Steps 3 to 6: the noise, the structure, and the estimate."""
    unit = row_units(stack)
    units = stack.cells.spread(unit)
    power = variances.growth_power(stack, unit)
    disputed_variance = disputed_variance / units**2 if np.ndim(disputed_variance) else 0.0
    shrunk = Shrunk(stack.mean / units if power else stack.mean, np.zeros(()))
    # Noise that grows with the value grows with the true one, so a first estimate comes first.
    for _ in range(2 if power else 1):
        noise = learn_noise(stack, unit, power, shrunk.values)
        table = table_of(stack, noise, disputed_variance, costs, priors)
        if power:
            table = _bias_corrected(table, noise, shrunk.alpha)
        fit = fit_structure(table, rounds)
        shrunk = estimates.shrink(table, fit)
        if (skewed := estimates.skewed_rows(table, fit)).any():
            shrunk = estimates.shrink_positive(table, fit, shrunk, skewed)
    return Fitted(stack, noise, table, fit, shrunk, bool(skewed.any()))


def _bias_corrected(table: Table, noise: Noise, alpha: Array) -> Table:
    """Where noise grows with the value, a high truth gives a low mean more easily than the reverse.

    With the variance v(a) of a mean, the posterior mean moves by about α·v'(a). That is the first
    term of an expansion (ours), which holds only while it is small beside the noise.
    """
    variance = noise.own / table.stack.totals
    most = MOST_CORRECTION * np.sqrt(variance)
    correction = np.clip(alpha * noise.slope * variance, -most, most)
    return replace(table, mean=table.mean + correction, bias_correction=correction)


def _findings(fitted: Fitted, so_far: Findings) -> Findings:
    stack, noise, table, fit = fitted.stack, fitted.noise, fitted.table, fitted.fit
    own_variance = stack.row_average(noise.own)
    run = 0.0 if noise.run is None else stack.row_average(noise.run**2)
    sample = (noise.patterns**2).sum(axis=1) * stack.row_average(noise.sample_scale**2)
    p, has_runs = stack.cells.shape[1], noise.runs is not None and noise.runs.is_proven
    return replace(
        so_far,
        sample_share=float(np.mean(sample / (own_variance + run + sample))),
        run_share=float(np.mean(run / (own_variance + run + sample))) if has_runs else 0.0,
        noise_power=min(noise.power, 1.0),
        column_noise=noise.by_column,
        heavy_tails=bool(np.isfinite(noise.tail_dof)),
        follows_costs=follows_costs(table, fit),
        column_levels=fit.level > 0 and exceeds(fit.level_ratio, p - 1, stack.cells.size),
        factors=count_factors(table, fit),
        skewed=fitted.skewed,
    )

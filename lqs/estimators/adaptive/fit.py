"""The steps of `Adaptive`, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lqs.estimators.adaptive import assembly, estimates
from lqs.estimators.adaptive.assembly import Fitted
from lqs.estimators.adaptive.contamination import Contamination, weigh
from lqs.estimators.adaptive.findings import Findings, warn_of_outliers
from lqs.estimators.adaptive.growth import learn_growth
from lqs.estimators.adaptive.history import learn_history
from lqs.estimators.adaptive.history_report import HistoryReport
from lqs.estimators.adaptive.inference import exceeds
from lqs.estimators.adaptive.noise import Noise, learn_noise, row_units
from lqs.estimators.adaptive.outliers import find_outliers
from lqs.estimators.adaptive.prices import given_prices, regress_costs
from lqs.estimators.adaptive.priors import follows_costs
from lqs.estimators.adaptive.rounds import QUICK, THOROUGH, Rounds, count_factors, fit_structure
from lqs.estimators.adaptive.stack import Stack
from lqs.estimators.adaptive.structure import Structure
from lqs.estimators.adaptive.table import Table, table_of
from lqs.estimators.uncertainty.row_noise import RowNoise
from lqs.model import support
from lqs.model.checks import Array, compact
from lqs.model.labels import DATE, LOT, RUN, SAMPLE
from lqs.model.observations import Observations, summarised
from lqs.model.posterior import Posterior
from lqs.model.threads import single_threaded

# The largest bias correction, in standard errors (tuned on a public table of delays: at one, its
# upper limits broke twice as often).
MOST_CORRECTION = 2.0
# Up to this saving, the paper's posterior kept its risk within 15% on uniform, gamma and Laplace
# truths. So a milder shape is used, but is no finding that would refute it (tuned on those).
NOTABLE_SHAPE = 0.1
ASSUMED = (
    "errors are independent, as nothing says which values were measured together (see --sample)"
)
UNSEEN = "errors are independent, which means and standard deviations cannot confirm"


@dataclass(frozen=True, eq=False)
class Learnt:
    """`row_alpha` is each row's mean weight on its cells' own means."""

    posterior: Posterior
    findings: Findings
    has_normal_noise: bool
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

    `targets` are arrays on the cells. To `keep` is to take every outlier for real.
    """
    observations, summary = summarised(observations, cell_squares=True)
    if np.isnan(summary.noise_variance):
        return None
    all_cells, rows = observations.cells, RowNoise.of(summary)
    varying = ~rows.steady & all_cells.spread(rows.level > 0)
    plain = assembly.plain_errors(observations, summary, rows, varying)
    if not varying.any():
        posterior = assembly.unshrunk(observations, summary, plain)
        return Learnt(posterior, Findings(), True, np.ones(len(rows.level)), rows.level, 0.0)
    with single_threaded():
        stack = Stack.of(observations, summary, varying)
        stack, contamination, findings = _without_outliers(observations, stack, keep)
        stack, findings = _with_history(observations, stack, contamination, findings)
        history = findings.history.history if findings.history else None
        costs = None if observations.bound_to is None else observations.bound_to.c[stack.columns]
        priors = [
            stack.placement(all_cells).take(target)
            for target in targets
            if compact(target).size > 1
        ]
        fitted = _fit(stack, costs, priors, rounds)
        posterior = assembly.posterior(observations, summary, fitted, plain, history, contamination)
    findings = _findings(fitted, findings)
    assumed = [ASSUMED] if not observations.paired and not history else []
    if not observations.raw:
        assumed.append(UNSEEN)
    assumed += support.span(observations)
    row_alpha, row_noise = np.ones(len(rows.level)), rows.level.copy()
    shrinkage = stack.cells.total(1 - np.minimum(fitted.shrunk.alpha, 1))
    row_alpha[stack.rows] -= shrinkage / all_cells.total(1)[stack.rows]
    row_noise[stack.rows] = np.abs(fitted.noise.unit)
    posterior = replace(
        posterior,
        findings=tuple(findings.words()),
        assumptions=tuple(assumed),
        history=findings.history,
    )
    is_normal = fitted.noise.is_normal and contamination is None
    return Learnt(posterior, findings, is_normal, row_alpha, row_noise, summary.noise_variance)


def _without_outliers(
    observations: Observations, stack: Stack, keep: bool
) -> tuple[Stack, Contamination | None, Findings]:
    """Step 1: the fit goes on without them, and what they add is worked out apart."""
    outliers = find_outliers(stack) if stack.has_values else None
    if outliers is None:
        return stack, None, Findings()
    stack = stack.without(outliers.values)
    weighed = weigh(observations, stack, outliers, keep)
    warn_of_outliers(observations, weighed)
    set_aside = len(weighed.doubtful) + len(weighed.slips)
    return stack, weighed, Findings(set_aside=set_aside, real_outliers=len(weighed.real))


def _with_history(
    observations: Observations, stack: Stack, outliers: Contamination | None, findings: Findings
) -> tuple[Stack, Findings]:
    """Step 2: lots and dates become one level a cell."""
    if not observations.tags.keys() & {SAMPLE, LOT, RUN, DATE}:
        return stack, findings
    left_out = np.r_[outliers.real, outliers.doubtful, outliers.slips] if outliers else np.zeros(0)
    history = learn_history(stack.record(observations, left_out), observations.calendar)
    if history is None:
        return stack, findings
    rows, columns = stack.cells.positions()
    report = HistoryReport(
        history,
        stack.rows[rows],
        stack.columns[columns],
        observations.calendar,
        observations.labels[0],
    )
    return history.stacked(stack), findings.with_history(report)


def _fit(stack: Stack, costs: Array | None, priors: Sequence[Array], rounds: Rounds) -> Fitted:
    """Steps 3 to 6: the noise, the structure, and the estimate."""
    unit = row_units(stack)
    growth = learn_growth(stack, unit)

    def fitted(
        sizes: Array, alpha: Array | float, rounds: Rounds
    ) -> tuple[Noise, Table, Structure]:
        noise = learn_noise(stack, unit, growth, sizes)
        table = table_of(stack, noise, costs, priors)
        if growth:
            table = _bias_corrected(table, noise, alpha)
        return noise, table, fit_structure(table, rounds)

    if growth:  # the noise grows with the true value, so that needs a first estimate
        _, table, fit = fitted(stack.mean / stack.cells.spread(unit), 0, QUICK)
        first = estimates.with_normal_prior(table, fit)
        noise, table, fit = fitted(first.values, first.alpha, rounds)
    else:
        noise, table, fit = fitted(stack.mean, 0, rounds)
    has_normal_noise = np.isinf(noise.tail_dof) and not growth
    shrunk = estimates.with_learnt_prior(table, fit, has_normal_noise)
    if hedonic := regress_costs(table, fit):
        shrunk = given_prices(table, fit, hedonic, shrunk)
    return Fitted(stack, noise, table, fit, hedonic, shrunk)


def _bias_corrected(table: Table, noise: Noise, alpha: Array | float) -> Table:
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
        follows_costs=follows_costs(table, fit) or bool(fitted.hedonic and fitted.hedonic.is_clear),
        column_levels=fit.level > 0 and exceeds(fit.level_ratio, p - 1, stack.cells.size),
        factors=count_factors(table, fit),
        learnt_prior=fitted.shrunk.saved > NOTABLE_SHAPE,
    )

"""Running sweeps and reading their results, as functions for scripts and notebooks."""

import shlex
from typing import Any

from lqs.config.composition import Composer
from lqs.data.errors import InputError, warn
from lqs.reports import frames, paired
from lqs.reports.results import Results
from lqs.reports.style import Style
from lqs.simulation.repetition import Repetition
from lqs.sweeps.plan import plan
from lqs.sweeps.replay import SimulationReplay
from lqs.sweeps.stored import StoredRun
from lqs.sweeps.sweep import Sweep
from lqs.tracking.store import Store


def run(*overrides: str, repetitions: bool = False, force: bool = False) -> Any:
    """Run or resume a sweep as `lqs run -m` does, and return its runs as `load_runs` would.

    A job that fails is named in a warning, and left out.

    Parameters
    ----------
    *overrides : str
        Such as ``"approach=nominal,dro", "p=100,200"``.
    repetitions : bool
        Give a row for each repetition, not each run.
    force : bool
        Let a report replace files in its folder that lqs did not write, or that were edited.

    Examples
    --------
    >>> lqs.run("sigma=0.5,1", "p=10", "repetitions=2", "tracking=off").sigma.tolist()
    [0.5, 1.0]
    """
    repetitions = _per_repetition(repetitions)
    if not all(isinstance(line, str) for line in overrides):
        raise InputError('Give each override as text, as in lqs.run("p=100,200").')
    lines = [line for line in overrides if line not in ("-m", "--force")]
    command = shlex.join(["lqs", "run", "-m", *lines])
    planned = plan(Composer(), lines, multirun=True, command=command)
    folders = planned.report_folders(force=force or "--force" in overrides)
    sweep = Sweep(planned)
    outcomes = sweep.run()
    for message in sweep.warnings(outcomes):
        warn(message)
    for failure in sweep.failures(outcomes):
        warn(failure.describe())
    finished = [record for record in outcomes if record.status != "FAILED"]
    list(sweep.write_reports(finished, folders))
    return frames.of_records(finished, sweep.store, repetitions)


def load_runs(experiment: str | None = None, *, repetitions: bool = False) -> Any:
    """An experiment's finished runs as a pandas frame, by default those of the last sweep.

    It has a row for each run, with its parameters and metrics, or else one for each repetition.
    Of runs with the same parameters, the latest counts, or one on the same code that has more
    repetitions.

    Parameters
    ----------
    experiment : str, optional
    repetitions : bool
        Give a row for each repetition, or each split of a validation, not each run.
    """
    per_repetition = _per_repetition(repetitions)
    return frames.of_results(Results.read(Store.existing(), experiment), per_repetition)


def load_repetition(run_id: str, k: int) -> Repetition:
    """One repetition of a stored simulation: its truth, its observations and its decision.

    The data are drawn again from the seed, and the decision's status and x are read from the run.
    An estimate is fitted again only if you ask for it. A run of a release that kept no decisions is
    solved again. A warning says if today's code gives other numbers than the stored ones.

    Parameters
    ----------
    run_id : str
        From the column ``run_id`` of `load_runs`, or its first characters, as a sweep prints them.
    k : int
        The repetition, counted from 0.
    """
    stored = StoredRun.find(run_id)
    replay = SimulationReplay(stored)
    for change in stored.changes():
        warn(change)
    return replay.load(replay.checked(k))


def compare(
    experiment: str | None = None,
    baseline: str | None = None,
    metrics: Any = None,
    *,
    where: Any = None,
) -> Any:
    """Each approach less a baseline, on the same data, as a pandas frame.

    It has a row for each setting, approach and metric. `difference` is the mean of the differences
    over the repetitions (or a validation's splits) that both have, `low` and `high` are the ends of
    its 95% interval, and `pairs` is their number.

    Parameters
    ----------
    experiment : str, optional
        By default, that of the last sweep.
    baseline : str, optional
        An approach, some settings, or both: ``"shrinkage"``, ``"target=ones"`` or
        ``"dro method.tau=0.05"``. By default it is the first approach.
    metrics : str or list of str, optional
        By default, the paper's three criteria, ``frobenius_loss`` and any plugins' metrics.
    where : mapping, optional
        Keep only the runs with these parameters, as in ``{"sigma": [1, 2]}``.
    """
    style = Style.of({"baseline": baseline, "metrics": metrics, "where": where})
    results = Results.read(Store.existing(), experiment, style)
    return paired.as_frame(results, paired.pairs_of(results))


def plot(
    experiment: str | None = None,
    baseline: str | None = None,
    metrics: Any = None,
    *,
    x: str | None = None,
    where: Any = None,
    labels: Any = None,
    order: Any = None,
    log: Any = None,
) -> Any:
    """An experiment's simulations as a Matplotlib figure, to restyle and save as you like.

    It has a plot for each metric, and a row of those for each setting of the data that is not along
    the axis. The bands are 95% intervals.

    Parameters
    ----------
    experiment : str, optional
        By default, that of the last sweep.
    baseline : str, optional
        Draw the paired differences from this, as `compare` gives them, in place of the means.
    metrics : str or list of str, optional
        By default, the paper's three criteria and any plugins' metrics.
    x : str, optional
        The parameter along the axis; by default, the numeric one with the most values.
    where : mapping, optional
        Keep only the runs with these parameters, as in ``{"sigma": [1, 2]}``.
    labels : mapping, optional
        Your own names for approaches, metrics and parameters. They may hold ``$mathematics$``.
    order : list of str, optional
        The order of the approaches.
    log : str or list of str, optional
        Logarithmic scales: ``"x"``, ``"y"`` for every metric, or the names of some.
    """
    from lqs.reports.plots import figure_of  # Matplotlib is slow to import

    choice = {"baseline": baseline, "metrics": metrics, "x": x, "where": where}
    style = Style.of(choice | {"labels": labels, "order": order, "log": log})
    return figure_of(Results.read(Store.existing(), experiment, style))


def _per_repetition(repetitions: Any) -> bool:
    if not isinstance(repetitions, bool):
        raise InputError(
            "repetitions=True asks for a row a repetition. For their number, write "
            f'"repetitions={repetitions}".'
        )
    return repetitions

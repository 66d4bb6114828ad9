"""Running sweeps and reading their results, as functions for scripts and notebooks."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lqs.experiments.bench.standings import Standings
from lqs.experiments.bench.suite import OUT, Bench
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.menu import BUILT_IN
from lqs.experiments.config.overrides import from_keywords, parse, quoted
from lqs.experiments.config.settings import plain
from lqs.experiments.jobs import replay
from lqs.experiments.jobs.stored import StoredRun
from lqs.experiments.output.destination import LEADERBOARD, Folder, report_folder
from lqs.experiments.reports import frames, paired
from lqs.experiments.reports.results import SWEPT, Results
from lqs.experiments.reports.style import Style
from lqs.experiments.store.store import Store
from lqs.experiments.sweeps.plan import plan
from lqs.experiments.sweeps.sweep import Sweep
from lqs.metrics.repetition import Repetition
from lqs.model import checks
from lqs.model.errors import InputError, warn
from lqs.model.names import listing


def run(*overrides: str, repetitions: Any = False, force: bool = False, **settings: Any) -> Any:
    """Run or resume a sweep as `lqs run -m` does, and return its runs as `load_runs` would.

    A job that fails is named in a warning, and left out.

    Parameters
    ----------
    *overrides : str
        Such as ``"approach=nominal,dro", "p=100,200"``.
    repetitions : int or bool
        Their number. Or True, to give a row for each repetition and not for each run.
    force : bool
        Let a report replace files in its folder that lqs did not write, or that were edited.
    **settings
        Overrides as keywords. A list is swept, and two underscores stand for a dot, as in
        ``method__tau=[0.05, 0.1]``.

    Examples
    --------
    >>> lqs.run(sigma=[0.5, 1], p=10, repetitions=2, tracking="off").sigma.tolist()
    [0.5, 1.0]
    """
    per_repetition = repetitions is True
    settings |= {} if isinstance(repetitions, bool) else {"repetitions": repetitions}
    lines = [line for line in _lines(overrides, settings) if line not in ("-m", "--force")]
    composer, command = Composer(), shlex.join(["lqs", "run", "-m", *lines])
    planned = plan(composer, parse(lines, composer.loader), multirun=True, command=command)
    folders = planned.report_folders(force=force or "--force" in overrides)
    sweep = Sweep(planned)
    outcomes = sweep.run()
    for message in sweep.warnings(outcomes):
        warn(message)
    for failure in sweep.failures(outcomes):
        warn(failure.describe())
    list(sweep.write_reports(outcomes, folders))
    finished = [record for record in outcomes if record.status != "FAILED"]
    return frames.of_records(finished, sweep.store, per_repetition)


def bench(
    *overrides: str,
    data: str | Path | None = None,
    baseline: str = "shrinkage",
    by: str | None = None,
    out: str | Path = OUT,
    force: bool = False,
    **settings: Any,
) -> Any:
    """Rank approaches as `lqs bench` does, write its page, and return the leaderboard as a frame.

    Parameters
    ----------
    *overrides, **settings
        What is judged, as for `run`: ``estimator="mine"``, or ``approach=["mine", "yours"]``.
    data : path, optional
        A folder of tables and of MPS or LP models, to judge on as well.
    baseline : str
        The approach against which cases are won and lost.
    by : str, optional
        The metric to rank by.
    out, force : as in `report`
    """
    from lqs.experiments.bench.page import write_page  # Matplotlib is slow to import

    lines = _lines(overrides, settings)
    command = shlex.join(["lqs", "bench", *lines])
    planned = Bench.planned(lines, None if data is None else Path(data), baseline, by, command)
    folder = Folder(Path(out), LEADERBOARD, planned.inputs, force)
    standings = Standings.of(planned, lambda stage: (sweep := Sweep(stage), sweep.run()))
    for line in standings.gap_lines(judged_only=True):
        warn(line)
    write_page(standings, folder)
    return standings.leaderboard()


def report(
    experiment: str | None = None,
    *,
    out: str | Path | None = None,
    preset: str | None = None,
    force: bool = False,
    **style: Any,
) -> Path:
    """Write an experiment's figures, tables and page as `lqs report` does; return the page's path.

    Parameters
    ----------
    experiment : str, optional
        By default, that of the last sweep.
    out : path, optional
        The folder; by default ``reports/EXPERIMENT``.
    preset : str, optional
        The preset whose style to start from; by default, that of the experiment's name.
    force : bool
        Replace files in the folder that lqs did not write, or that were edited.
    **style
        `baseline`, `metrics`, `x`, `where`, `labels`, `order` and `log`, as in `plot`.
    """
    from lqs.experiments.reports.report import write_report  # Matplotlib is slow to import

    store = Store.existing()
    name = store.find_experiment(experiment, SWEPT)[0]
    results = Results.read(store, name, _style_of_preset(preset, name).overruled(Style.of(style)))
    place = None if out is None else Path(out)
    return write_report(results, report_folder(name, place, results.input_files, force))


def load_runs(experiment: str | Sequence[str] | None = None, *, repetitions: bool = False) -> Any:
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
    return frames.of_results(_results(experiment, Style()), checks.flag("repetitions", repetitions))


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
    index = stored.repetition(k)
    for change in stored.changes():
        warn(change)
    return replay.load(stored, index)


def compare(
    experiment: str | Sequence[str] | None = None,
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
    experiment : str or list of str, optional
        One or several; by default, that of the last sweep.
    baseline : str, optional
        An approach, some settings, or both: ``"shrinkage"``, ``"target=ones"`` or
        ``"dro method.tau=0.05"``. By default it is the first approach.
    metrics : str or list of str, optional
        By default, the paper's three criteria, ``frobenius_loss`` and any plugins' metrics.
    where : mapping, optional
        Keep only the runs with these parameters, as in ``{"sigma": [1, 2]}``.
    """
    style = Style.of({"baseline": baseline, "metrics": metrics, "where": where})
    results = _results(experiment, style)
    return paired.as_frame(results, paired.pairs_of(results))


def plot(
    experiment: str | Sequence[str] | None = None,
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
    experiment : str or list of str, optional
        One or several; by default, that of the last sweep.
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
    from lqs.experiments.reports.plots import figure_of  # Matplotlib is slow to import

    choice = {"baseline": baseline, "metrics": metrics, "x": x, "where": where}
    style = Style.of(choice | {"labels": labels, "order": order, "log": log})
    return figure_of(_results(experiment, style))


def _results(experiment: str | Sequence[str] | None, style: Style) -> Results:
    results = Results.read(Store.existing(), experiment, style)
    if results.failures:
        warn(
            "These jobs failed, and have no numbers: "
            f"{listing(run.name for run in results.failures)}."
        )
    return results


def _lines(overrides: Sequence[str], settings: dict[str, Any]) -> list[str]:
    if not all(isinstance(line, str) for line in overrides):
        raise InputError("Give each override as text or as a keyword, as in p=[100, 200].")
    return [*overrides, *from_keywords(settings)]


def _style_of_preset(named: str | None, experiment: str) -> Style:
    """As its file stands now."""
    files = (folder / "experiment" / f"{experiment}.yaml" for folder in (Path("conf"), BUILT_IN))
    if named is None and not any(map(Path.is_file, files)):
        return Style()
    config = Composer().compose(parse([f"experiment={quoted(named or experiment)}"]))
    return Style.asked_for(plain(config.report)) or Style()

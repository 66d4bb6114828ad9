"""`lqs list` and `lqs check`."""

from omegaconf import DictConfig

from lqs.cli.commands import DONE, NO_RESULT, Parser
from lqs.cli.mosek_check import compare_with_open_solvers
from lqs.experiments.config.building import build
from lqs.experiments.config.composition import Composer
from lqs.experiments.config.metrics import chosen_metric
from lqs.experiments.config.overrides import parse
from lqs.experiments.config.plugins import ALL_ROLES, GROUPS, METRIC, describe
from lqs.experiments.config.settings import plain, resolve
from lqs.experiments.simulation.conformance import check_component
from lqs.model.errors import InputError, warn
from lqs.model.names import suggestion
from lqs.solvers.backends import licence
from lqs.solvers.backends.mosek import Mosek

EXAMPLES = """examples:
  lqs check target=blocks target.count=3
  lqs check solver=mosek    # the licence, and three programs against the open solvers"""
LISTED = (*GROUPS, METRIC)


def list_options(arguments: list[str]) -> int:
    parser = Parser("list")
    parser.add_argument("group", nargs="?", choices=LISTED, help="show only this group")
    parser.add_argument("-cd", "--config-dir", action="append", default=[], metavar="DIR")
    options = parser.parse_args(arguments)
    composer = Composer(folders=options.config_dir)
    composer.load_plugins()
    for group in [options.group] if options.group else LISTED:
        print("metrics=[...]" if group == METRIC else f"{group}=")
        for name, description in composer.options(group).items():
            print(f"  {name:<19} {description}")
        if group == "approach":
            print(f"  {'...':<19} Any estimator, method or target, by its name")
    for fault in composer.plugins.faults:
        warn(fault)
    return DONE


def check(arguments: list[str]) -> int:
    parser = Parser("check", epilog=EXAMPLES)
    parser.add_argument(
        "choices",
        nargs="*",
        metavar="group=name",
        help="what to check, with any settings; by default, all",
    )
    given = parser.parse_args(arguments).choices
    composer = Composer()
    composer.load_plugins()
    everything = [(group, name) for group in ALL_ROLES for name in composer.options(group)]
    settings = [line for line in given if "=" in line and line.partition("=")[0] not in ALL_ROLES]
    chosen = []
    for word in (line for line in given if line not in settings):
        matches = [(g, n) for g, n in everything if word in (g, n, f"{g}={n}")]
        name = word.rpartition("=")[2]
        if not matches:
            hint = suggestion(name, [name for _, name in everything])
            fault = composer.plugins.broken.get(name)
            raise InputError(fault or f"There is no component {word!r}{hint}. See `lqs list`.")
        chosen += matches
    if settings and not chosen:
        raise InputError(f"Name the component that {settings[0]} belongs to, as in target=blocks.")

    faults = [] if chosen else composer.plugins.faults
    for fault in faults:
        print(f"FAILED   {fault}")
    failed = len(faults)
    for group, name in chosen or everything:
        lines = _metric_lines(name, settings) if group == METRIC else [f"{group}={name}", *settings]
        config = composer.compose(parse([*lines, "screening=false"]))
        verdict, reason = _verdict(composer, config, group)
        failed += verdict == "FAILED"
        print(f"{verdict:<8} {group}={name}" + (f": {reason}" if reason else ""))
        if (group, name) == ("solver", "mosek") and not licence.fault():
            for comparison in compare_with_open_solvers(Mosek()):
                failed += not comparison.agrees
                verdict = "ok" if comparison.agrees else "FAILED"
                print(f"{verdict:<8} MOSEK on {comparison.program}: {comparison.words}")
    return NO_RESULT if failed else DONE


def _metric_lines(name: str, settings: list[str]) -> list[str]:
    """A metric's arguments, given as metric.key=value, go inside its entry of the list."""
    metric_settings = [line for line in settings if line.startswith(f"{METRIC}.")]
    arguments = (line.removeprefix(f"{METRIC}.").replace("=", ":", 1) for line in metric_settings)
    entry = ",".join([f"name:{name}", *arguments])
    return [f"metrics=[{{{entry}}}]", *(line for line in settings if line not in metric_settings)]


def _verdict(composer: Composer, config: DictConfig, group: str) -> tuple[str, str]:
    try:
        if group == METRIC:
            settings = resolve(composer, config, ("m", "p"))
            (arguments,) = plain(config.metrics)
            settings[group] = chosen_metric(composer, arguments.pop("name"), arguments).settings
        else:
            settings = resolve(composer, config, (group, "m", "p"))
    except InputError as error:
        return "skipped", str(error)
    try:
        component = build(settings[group])
        if isinstance(component, Mosek) and (fault := licence.fault()):
            return "skipped" if licence.is_absent() else "FAILED", fault
        # A component that holds a matrix fits one size only: m=... p=... gives it.
        sized = {"shape": (settings["m"], settings["p"])} if settings["m"] else {}
        check_component(component, **sized)
    except AssertionError as error:
        return "FAILED", str(error)
    except (Exception, SystemExit) as error:
        return "FAILED", describe(error)
    return "ok", ""

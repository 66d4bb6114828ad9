"""Trying a job's components on its first problem, so that mistakes show before any work starts."""

from lqs.config.identity import digest
from lqs.config.settings import Settings, build, nodes
from lqs.data import checks
from lqs.data.cells import Cells
from lqs.data.errors import InputError
from lqs.data.observations import check_size
from lqs.data.problem import Problem
from lqs.files.components import FileProblem
from lqs.methods.base import Method, backend_of, solver_name
from lqs.simulation.scenario import Scenario
from lqs.simulation.sides import SideNoise
from lqs.targets.base import TargetContext, TargetMatrix
from lqs.targets.learned import LearnedTarget


def scenario_of(settings: Settings) -> Scenario:
    return Scenario(
        source=build(settings["problem"]),
        noise=build(settings["noise"]),
        shape=(settings["m"], settings["p"]),
        n=settings["n"],
        seed=settings["seed"],
        sides=SideNoise(settings.get("cost_sigma", 0.0), settings.get("bound_sigma", 0.0)),
    )


class Preflight:
    def __init__(self) -> None:
        self._problems: dict[str, tuple[Problem, Cells]] = {}

    def check(self, settings: Settings) -> tuple[tuple[int, int], str, bool]:
        """The problem's size, its solver, and whether it maximises. A file's size replaces m, p."""
        try:
            scenario, method = scenario_of(settings), build(settings["method"])
            problem, cells = self._first_problem(settings, scenario, method)
            backend_of(method, problem, cells.uncertain_rows)
        except InputError:
            raise
        except (Exception, SystemExit):  # a plugin's fault: its job will fail, and the others go on
            return (settings["m"], settings["p"]), "", True
        if type(scenario.source) is FileProblem:
            settings["m"], settings["p"] = problem.shape
        check_size("The observations", (settings["n"], *cells.layout))
        scenario.noise.check_cells(cells)
        context = TargetContext(
            cells.shape, problem.constraint_names, problem.variable_names, cells, problem.c
        )
        # Plugins' targets are left to their own jobs: they may be slow, or crash the process.
        for node in nodes(settings["method"].get("estimator")):
            target = node["_target_"].startswith("lqs.") and build(node)
            if isinstance(target, TargetMatrix) and not (
                target.oracle or isinstance(target, LearnedTarget)
            ):
                checks.matrix(
                    f"The target {type(target).__name__}", target.build(context), cells.shape
                )
        return problem.shape, solver_name(method), problem.maximize

    def _first_problem(
        self, settings: Settings, scenario: Scenario, method: Method
    ) -> tuple[Problem, Cells]:
        key = digest([settings[name] for name in ("problem", "m", "p", "seed")])
        if key not in self._problems:
            instance = scenario.instance(0)
            if type(scenario.source) is FileProblem and not instance.true.integer.any():
                instance.optimum(method)
            self._problems[key] = instance.known, instance.cells
        return self._problems[key]

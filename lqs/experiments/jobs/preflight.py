"""Trying a job's components on its first problem, so that mistakes show before any work starts."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from lqs.experiments.config.building import build
from lqs.experiments.config.identity import digest, plugin_versions
from lqs.experiments.config.settings import Settings, nodes
from lqs.experiments.simulation.optimum import true_optimum
from lqs.experiments.simulation.scenario import Scenario
from lqs.experiments.simulation.sides import SideNoise
from lqs.methods.base import Method, backend_of, solver_name
from lqs.methods.expansion import estimator_of
from lqs.methods.fit import Fit
from lqs.model import checks
from lqs.model.cells import Cells
from lqs.model.errors import InputError, collected_warnings
from lqs.model.lazy_posterior import OWN
from lqs.model.observations import check_size
from lqs.model.problem import Problem
from lqs.problems.file import FileProblem
from lqs.targets.base import TargetContext, TargetMatrix
from lqs.targets.learned import LearnedTarget


def scenario_of(settings: Settings, make: Callable[[Settings], Any] = build) -> Scenario:
    return Scenario(
        source=make(settings["problem"]),
        noise=make(settings["noise"]),
        shape=(settings["m"], settings["p"]),
        n=settings["n"],
        seed=settings["seed"],
        sides=SideNoise(settings.get("cost_sigma", 0.0), settings.get("bound_sigma", 0.0)),
    )


class Preflight:
    def __init__(self) -> None:
        self._problems: dict[str, tuple[Problem, Cells]] = {}
        self._built: dict[str, Any] = {}
        self._with_posterior: set[str] = set()

    def check(self, settings: Settings) -> tuple[tuple[int, int], str, bool]:
        """The problem's size, its solver, and whether it maximises. A file's size replaces m, p."""
        try:
            scenario, method = scenario_of(settings, self._build), self._build(settings["method"])
            problem, cells = self._first_problem(settings, scenario, method)
            backend_of(method, problem, cells.uncertain_rows)
            if method.uses_posterior and method.risk_from == "auto":
                self._require_posterior(settings, scenario, method)
        except InputError:
            raise
        except (Exception, SystemExit):  # a plugin's fault: its job will fail, and the others go on
            return (settings["m"], settings["p"]), "", True
        if type(scenario.source) is FileProblem:
            settings["m"], settings["p"] = problem.shape
        check_size("The observations", (settings["n"], *cells.layout))
        scenario.noise.check_cells(cells)
        context = TargetContext.for_problem(problem, cells)
        # Plugins' targets are left to their own jobs: they may be slow, or crash the process.
        for node in nodes(settings["method"].get("estimator")):
            target = not plugin_versions(node) and self._build(node)
            if isinstance(target, TargetMatrix) and not (
                target.oracle or isinstance(target, LearnedTarget)
            ):
                checks.matrix(
                    f"The target {type(target).__name__}", target.build(context), cells.shape
                )
        return problem.shape, solver_name(method), problem.maximize

    def _require_posterior(self, settings: Settings, scenario: Scenario, method: Method) -> None:
        """Only a fit can tell, so each estimator is tried once."""
        if (key := digest(settings["method"].get("estimator"))) in self._with_posterior:
            return
        draw, estimate = scenario.draw(0, scenario.instance(0)), None
        with collected_warnings(), suppress(InputError):  # its job will say so
            estimate = Fit.of(
                draw.known, draw.observations, estimator_of(draw.prepared(method))
            ).contents
        with collected_warnings():
            _ = estimate and estimate.with_risk_from(OWN).posterior
        self._with_posterior.add(key)

    def _build(self, node: Settings) -> Any:
        """Once for all the jobs that have this component."""
        if (key := digest(node)) not in self._built:
            self._built[key] = build(node)
        return self._built[key]

    def _first_problem(
        self, settings: Settings, scenario: Scenario, method: Method
    ) -> tuple[Problem, Cells]:
        key = digest([settings[name] for name in ("problem", "m", "p", "seed")])
        if key not in self._problems:
            instance = scenario.instance(0)
            _ = instance.true.convex  # a term that is not concave is refused here
            if type(scenario.source) is FileProblem and not instance.true.integer.any():
                true_optimum(instance.true, method)
            self._problems[key] = instance.known, instance.cells
        return self._problems[key]

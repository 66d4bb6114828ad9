"""Checks that any component should pass, built-in or plugin."""

import copy
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from lqs.estimators.base import Estimator, completed
from lqs.experiments.simulation.scores import score
from lqs.methods.base import Method
from lqs.methods.formulation import Formulation
from lqs.methods.paper.linear import LinearProgram
from lqs.metrics.base import Description, Metric
from lqs.metrics.repetition import Repetition
from lqs.model import checks
from lqs.model.binding import bind
from lqs.model.cells import Cells
from lqs.model.component import Truth, components, global_seed, reveal, seed_generators
from lqs.model.decisions.decision import Decision
from lqs.model.errors import InputError, collected_warnings
from lqs.model.estimate import Estimate
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.noise.base import NoiseModel
from lqs.problems.base import ProblemSource
from lqs.problems.instance import Instance
from lqs.problems.uniform import UniformProblem
from lqs.solvers.backends.highs import Highs
from lqs.solvers.base import Solver
from lqs.solvers.program import Status
from lqs.solvers.verification import is_optimal
from lqs.targets.base import TargetContext, TargetMatrix
from lqs.targets.learned import LearnedTarget

N = 3


def check_component(component: Any, shape: tuple[int, int] = (12, 20)) -> None:
    """Raise AssertionError, saying what is wrong, unless the component behaves as lqs expects.

    It is tried on a generated problem of this `shape` (a method on a sparse one too), for the shape
    and finiteness of its result, repeatability under a seed, unchanged inputs and pickling. A
    solver must also be right.

    Parameters
    ----------
    component : a component, or its class
    shape : (m, p)
    """
    component = component() if isinstance(component, type) else component
    name = type(component).__name__

    def require(condition: Any, fault: str) -> None:
        if not condition:
            raise AssertionError(f"{name} {fault}.")

    def result_of(candidate: Any) -> list[Any]:
        rng = np.random.default_rng(0)
        problem = UniformProblem().build(shape, rng)
        truth = checks.dense(checks.matrix("A", problem.A))
        observations = truth + rng.standard_normal((N, *shape))
        inputs = truth, observations, problem.c, problem.row_upper
        before = copy.deepcopy(inputs)
        # Only an oracle is copied, so that in the others any state kept between calls shows.
        if any(part.oracle for part in components(candidate)):
            candidate = reveal(candidate, Truth(truth.copy(), 1.0))
        seed_generators(candidate, 0)
        try:
            with collected_warnings(), global_seed(0):
                result = _exercise(candidate, problem, observations, rng, require)
        except InputError as error:
            raise AssertionError(f"{name}: {error}") from error
        require(all(map(np.array_equal, inputs, before)), "changes its inputs; work on a copy")
        require(all(np.isfinite(part).all() for part in result), "gives NaN or infinity")
        return [np.array(part) for part in result]

    first = result_of(component)
    require(
        all(map(np.array_equal, first, result_of(component))),
        "is not repeatable under a seed; draw from the rng given or self.rng, and keep no state",
    )
    try:
        clone = pickle.loads(pickle.dumps(component))
    except Exception as error:
        raise AssertionError(
            f"{name} cannot be pickled ({error}); keep lambdas and open files out of it."
        ) from error
    require(all(map(np.array_equal, first, result_of(clone))), "gives another result once pickled")


def _exercise(
    component: Any,
    problem: Problem,
    observations: Any,
    rng: np.random.Generator,
    require: Callable[[Any, str], None],
) -> list[Any]:
    """Use the component in its role; the arrays that came of it."""
    shape, truth = problem.shape, checks.matrix("A", problem.A)
    if isinstance(component, LearnedTarget):
        bound = bind(problem, observations)
        assert bound is not None
        return [component.values_on(bound)]
    if isinstance(component, TargetMatrix):
        target = component.build(TargetContext.for_problem(problem, Cells(shape)))
        return [checks.dense(checks.matrix("the target", target, shape))]
    if isinstance(component, NoiseModel):
        return [NoiseModel.sample_cells(component, truth, Cells(shape), N, rng).values]
    if isinstance(component, Estimator):
        given = bind(problem, observations) if component.takes_observations else observations
        estimate = checks.instance("the result", component.fit(given), Estimate)
        parts = [checks.matrix("the estimate", estimate.matrix, shape)]
        posterior = completed(estimate, Observations.of(observations), "fit").posterior
        if posterior is not None:
            parts += [posterior.mean, posterior.errors.entrywise()]
        return [checks.dense(part) for part in parts]
    if isinstance(component, ProblemSource):
        instance = Instance.of(component.build(shape, rng))
        return [instance.true.c, instance.true.b, checks.dense(instance.matrix)]
    if isinstance(component, Metric):
        Description.of(type(component).__name__, component)
        decision = LinearProgram().solve(problem.replace(A=None), observations)
        optimum = LinearProgram().solve(problem)
        seen = Observations.of(observations)
        repetition = Repetition(0, problem, seen, decision, optimum, solve_time=1.0)
        return [*score(type(component).__name__, component, repetition).values()]
    if isinstance(component, Method):
        decision = component.solve(problem.replace(A=None), observations)
        checks.instance("the result", decision, Decision)
        require(decision.status in list(Status), f"gives the unknown status {decision.status!r}")
        require(np.asarray(decision.x).shape == shape[1:], f"must give an x of shape {shape[1:]}")
        return [decision.x, _on_a_sparse_model(component, problem, observations, require)]
    require(isinstance(component, Solver), "is no component of lqs")
    program = Formulation(problem, truth).program()
    solution = component.solve(program)
    require(solution.status == "optimal", f"calls a solvable program {solution.status}")
    require(np.shape(solution.x) == shape[1:], f"must give an x of shape {shape[1:]}")
    best = program.c @ Highs().solve(program).x
    feasible = (
        program.A @ solution.x <= program.row_upper + 1e-5
    ).all() and solution.x.min() > -1e-5
    require(feasible and np.isclose(program.c @ solution.x, best, rtol=1e-5), "misses the optimum")
    if solution.duals is not None:
        x = solution.x.clip(0)
        require(is_optimal(program, x, solution.duals, 1e-4), "gives duals that do not prove it")
    return [solution.x]


def _on_a_sparse_model(
    method: Method, problem: Problem, observations: Any, require: Callable[[Any, str], None]
) -> Any:
    """Its x where a third of the coefficients are zero, and a row is exact, as in real models."""
    rows, columns = np.indices(problem.shape)
    is_used = (rows + columns) % 3 > 0
    model = problem.replace(A=np.where(is_used, checks.matrix("A", problem.A), 0), upper=1)
    advice = "on a sparse model with an exact row; observations.matrices() fills in what is exact"
    try:
        x = method.solve(model, np.where(is_used & (rows > 0), observations, np.nan)).x
    except Exception as error:
        raise AssertionError(f"{type(method).__name__} fails {advice}. ({error})") from error
    require(x is not None, f"finds no decision {advice}")
    require(
        model.excess(checks.matrix("A", model.A) @ np.asarray(x))[0] <= 1e-5,
        f"breaks the exact row {advice}",
    )
    return x

"""One repetition: draw a problem and its observations, decide, and judge against the truth."""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from lqs.data.component import Truth, reveal
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.data.sharing import Memo, shared, sharing
from lqs.decisions.decision import Decision
from lqs.decisions.risk import FEASIBILITY
from lqs.estimators.estimate import Estimate
from lqs.methods.base import Method, run_method
from lqs.noise.base import NoiseModel
from lqs.problems.base import ProblemSource
from lqs.simulation.instance import Instance
from lqs.simulation.sides import SideNoise
from lqs.solvers.program import Status

PROBLEM, NOISE, ORACLES, SIDES = range(4)  # independent streams of random numbers
SMALL = 2_000_000  # observed values; a worker may hold this many for each of several jobs
COVERING_Z = float(special.ndtri(0.95))  # of a 90% interval


@dataclass(frozen=True)
class Simulation:
    """A repetition's data depend on the seed, its index and the data settings, and nothing else."""

    source: ProblemSource
    noise: NoiseModel
    method: Method
    shape: tuple[int, int]
    n: int
    seed: int
    sides: SideNoise = field(default_factory=SideNoise)

    def instance(self, index: int) -> Instance:
        return Instance.of(self.source.build(self.shape, self._rng(index, PROBLEM)))

    def repetition(self, index: int, memo: Memo | None = None, data: str = "") -> dict[str, Any]:
        """One row of results. Criteria that do not exist, as without a solution, are left out.

        Simulations of the same true problems may share a `memo` for one index, and those that name
        the same `data` share the observations too. Nothing timed is shared.
        """
        with sharing(memo):
            instance = shared("truth", partial(self.instance, index))
            known, observed = shared(("data", data), partial(self._draw, index, instance))
            solver = repr(getattr(self.method, "solver", None))
            optimum = shared(("optimum", solver), partial(instance.optimum, self.method))
        matrix, cells = instance.matrix, instance.cells
        seed = int(self._rng(index, ORACLES).integers(2**63))
        method = reveal(self.method, Truth(matrix, self.noise.mean_variance(matrix, cells), seed))
        started = time.perf_counter()
        decision = run_method(method, known, observed)
        elapsed = time.perf_counter() - started
        judged = self._next_batch(index, instance) if decision.scope == "batch" else instance
        with sharing(memo):
            criteria = _criteria(judged, decision, optimum)
        row = {
            **decision.diagnostics,
            **(_estimate_figures(instance, decision.estimate) if decision.estimate else {}),
            **criteria,
            "solve_time": elapsed,
        }
        head = {"repetition": index, "status": str(decision.status), "solved_by": decision.solver}
        if "predicted_violation_ratio" in criteria and decision.estimate:
            posterior = decision.estimate.posterior
            head["risk_from"] = posterior and f"{posterior.source}: {posterior.reason}"
        numbers = {key: float(value) for key, value in row.items() if isinstance(value, Real)}
        return numbers | head | {"curve": row.get("curve", [])}

    def _draw(self, index: int, instance: Instance) -> tuple[Problem, Observations]:
        rng = _SharedNormals(self._rng(index, NOISE).bit_generator)
        observed = self.noise.sample_cells(instance.matrix, instance.cells, self.n, rng)
        return self.sides.measured(instance.known, observed, self._rng(index, SIDES))

    def _next_batch(self, index: int, instance: Instance) -> Instance:
        cells = instance.cells
        drawn = self.noise.next_batch(instance.matrix, cells, self.n, self._rng(index, NOISE))
        true = self.sides.next_batch(instance.true, self._rng(index, SIDES).spawn(1)[0])
        return replace(instance, true=true, matrix=cells.matrix(drawn, instance.matrix))

    def _rng(self, index: int, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index, stream)))


class _SharedNormals(np.random.Generator):
    """Jobs that differ only in the size of their noise draw the same normals, so one does it."""

    def standard_normal(self, size: Any = None, *more: Any, **options: Any) -> Any:
        draw, bits = partial(super().standard_normal, size, *more, **options), self.bit_generator
        if more or options or size is None or np.prod(size) > SMALL:
            return draw()
        values, bits.state = shared(repr((size, bits.state)), lambda: (draw(), bits.state))
        return np.array(values)


def _criteria(instance: Instance, decision: Decision, optimum: float) -> dict[str, Any]:
    """The paper's criteria. A worse objective is negative, whichever way the problem points."""
    if decision.x is None or decision.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return {"true_objective": optimum}
    problem, x, risk = instance.true, np.asarray(decision.x, dtype=float), decision.risk
    objective = problem.objective(x)
    gain = objective - optimum if problem.maximize else optimum - objective
    excess = problem.excess(instance.matrix @ x)
    # An exact row is met to the solver's tolerance, which is relative to its size.
    size = np.where(instance.cells.uncertain_rows, 1, np.maximum(1, np.abs(problem.b)))
    violated = excess > FEASIBILITY * size
    found = {
        "objective": objective,
        "true_objective": optimum,
        "relative_objective": gain / abs(optimum) if optimum else None,
        "violation_ratio": violated.mean(),
        "violation_magnitude": excess.clip(0).mean(),
        "predicted_violation_ratio": None if risk is None else risk.expected_ratio,
        "any_violation": float(violated.any()),
        "predicted_any_violation": None if risk is None else risk.any_violation,
        "gap": decision.gap,
    }
    if decision.expected_objective is not None and decision.objective_error is not None:
        missed_by = abs(decision.expected_objective - objective)
        found["promised_objective"] = decision.objective
        found["objective_covered"] = float(missed_by <= COVERING_Z * decision.objective_error)
    return found


def _estimate_figures(instance: Instance, estimate: Estimate) -> dict[str, Any]:
    error = instance.cells.take(estimate.matrix) - instance.cells.take(instance.matrix)
    betas = np.ravel(estimate.betas)
    keys = ["beta"] if len(betas) == 1 else [f"beta_{k + 1}" for k in range(len(betas))]
    return {
        **estimate.diagnostics,
        "frobenius_loss": np.vdot(error, error) / error.size,
        "alpha": estimate.alpha,
        **dict(zip(keys, betas, strict=True)),
        "noise_variance": estimate.noise_variance,
    }

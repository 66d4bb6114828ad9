"""From a seed and an index to a repetition: draw the data once, then let each approach decide."""

import time
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import TypeVar

import numpy as np

from lqs.estimators.adaptive.lazy_fit import AdaptiveFit
from lqs.experiments.simulation.sides import SideNoise
from lqs.methods.base import Method
from lqs.metrics.repetition import Repetition
from lqs.model.binding import bind
from lqs.model.component import Component, Truth, global_seed, reveal, seed_generators
from lqs.model.decisions import outcome
from lqs.model.decisions.decision import Decision
from lqs.model.errors import collected_warnings
from lqs.model.lazy_posterior import OWN
from lqs.model.observations import Observations
from lqs.model.problem import Problem
from lqs.noise.base import NoiseModel
from lqs.problems.base import ProblemSource
from lqs.problems.instance import Instance

Part = TypeVar("Part", bound=Component)
SAMPLED = 1000  # observed values in a fingerprint, about


class Stream(IntEnum):
    """A repetition's independent streams of random numbers. Stored runs rely on these numbers."""

    PROBLEM = 0
    NOISE = 1
    COMPONENTS = 2
    SIDES = 3


@dataclass(frozen=True)
class Scenario:
    """The data settings. A repetition's data depend on these and its index, and nothing else."""

    source: ProblemSource
    noise: NoiseModel
    shape: tuple[int, int]
    n: int
    seed: int
    sides: SideNoise = field(default_factory=SideNoise)

    def instance(self, index: int) -> Instance:
        """The true problem, which scenarios that differ only in their noise have in common."""
        with global_seed(self.seed_of(index, Stream.PROBLEM)):
            return Instance.of(self.source.build(self.shape, self.rng(index, Stream.PROBLEM)))

    def draw(self, index: int, instance: Instance) -> "Draw":
        rng = self.rng(index, Stream.NOISE)
        with global_seed(self.seed_of(index, Stream.NOISE)):
            observed = self.noise.sample_cells(instance.matrix, instance.cells, self.n, rng)
        known, observed = self.sides.measured(
            instance.known, observed, self.rng(index, Stream.SIDES)
        )
        if not observed.is_frozen:
            observed = observed.frozen(copy=True)
        return Draw(self, index, instance, known, observed)

    def seed_of(self, index: int, stream: Stream) -> int:
        return int(self.rng(index, stream).integers(2**63))

    def rng(self, index: int, stream: Stream) -> np.random.Generator:
        key = index, int(stream)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


@dataclass(frozen=True, eq=False)
class Draw:
    """One repetition's data, which every approach gets: the `known` problem and observations."""

    scenario: Scenario
    index: int
    instance: Instance
    known: Problem
    observations: Observations

    def run(self, method: Method, optimum: Decision) -> Repetition:
        """Let a method decide. Nothing that is timed is shared with other approaches.

        The estimator that the run is named for decides, and only the risk may be another's.
        """
        method, problem = self.prepared(method), self.known.replace()
        if (risk_from := method.risk_from) == "auto":
            vars(method)["risk_from"] = OWN
        with self.seeded():
            started = time.perf_counter()
            decision = method.solve(problem, self.observations)
            seconds = time.perf_counter() - started
        decision = outcome.with_estimate(
            decision, lambda estimate: estimate.with_risk_from(risk_from).sharing(self._risk_fit)
        )
        return self.repetition(outcome.frozen(decision), optimum, seconds)

    def seeded(self) -> AbstractContextManager[None]:
        return global_seed(self._truth.seed)

    def repetition(self, decision: Decision, optimum: Decision, seconds: float) -> Repetition:
        return Repetition(
            self.index,
            self.instance.true,
            self.observations,
            decision,
            optimum,
            solve_time=seconds,
            batch=self._next_batch if decision.scope == "batch" else None,
            cells=self.instance.cells,
        )

    def prepared(self, component: Part) -> Part:
        """A copy with this repetition's random numbers and, for an oracle, its truth."""
        copied: Part = reveal(component, self._truth)
        seed_generators(copied, self._truth.seed)
        return copied

    @cached_property
    def fingerprint(self) -> float:
        """The mean size of some of the observed values, to tell whether a new draw is the same."""
        values = self.observations.values
        return float(np.abs(values.flat[:: values.size // SAMPLED + 1]).mean())

    @cached_property
    def _truth(self) -> Truth:
        matrix, cells = self.instance.matrix, self.instance.cells
        seed = self.scenario.seed_of(self.index, Stream.COMPONENTS)
        return Truth(matrix, self.scenario.noise.mean_variance(matrix, cells), seed)

    @cached_property
    def _risk_fit(self) -> AdaptiveFit | None:
        """For a risk that is only scored. It does without the held-out check, and its cost."""
        with collected_warnings():  # each method gives them
            bound = bind(self.known, self.observations)
        return None if bound is None else AdaptiveFit(bound, is_checked=False)

    @cached_property
    def _next_batch(self) -> Problem:
        scenario, matrix, cells = self.scenario, self.instance.matrix, self.instance.cells
        of_noise, of_sides = (scenario.rng(self.index, s) for s in (Stream.NOISE, Stream.SIDES))
        with global_seed(scenario.seed_of(self.index, Stream.NOISE)):
            drawn = scenario.noise.next_batch(matrix, cells, scenario.n, of_noise)
        problem = scenario.sides.next_batch(self.instance.true, of_sides.spawn(1)[0])
        return problem.replace(A=cells.matrix(drawn, matrix)).frozen()

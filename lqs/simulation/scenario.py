"""From a seed and an index to a repetition: draw the data once, then let each approach decide."""

import time
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TypeVar

import numpy as np

from lqs.data import checks
from lqs.data.binding import bind
from lqs.data.component import Component, Truth, reveal, seed_generators
from lqs.data.errors import collected_warnings
from lqs.data.observations import Observations
from lqs.data.problem import Problem
from lqs.decisions import outcome
from lqs.decisions.decision import Decision
from lqs.estimators.adaptive_fit import AdaptiveFit
from lqs.methods.base import Method, run_method
from lqs.noise.base import NoiseModel
from lqs.problems.base import ProblemSource
from lqs.simulation.instance import Instance
from lqs.simulation.repetition import Repetition
from lqs.simulation.sides import SideNoise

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
        return Instance.of(self.source.build(self.shape, self.rng(index, Stream.PROBLEM)))

    def draw(self, index: int, instance: Instance) -> "Draw":
        rng = self.rng(index, Stream.NOISE)
        observed = self.noise.sample_cells(instance.matrix, instance.cells, self.n, rng)
        known, observed = self.sides.measured(
            instance.known, observed, self.rng(index, Stream.SIDES)
        )
        if not observed.is_frozen:
            observed = observed.frozen(copy=True)
        return Draw(self, index, instance, known, observed)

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
        """Let a method decide. Nothing that is timed is shared with other approaches."""
        method, problem = self.prepared(method), self.known.replace()
        started = time.perf_counter()
        decision = run_method(method, problem, self.observations)
        seconds = time.perf_counter() - started
        if self._risk_fit is not None:
            decision = outcome.sharing(decision, self._risk_fit)
        if decision.x is not None:
            decision = replace(decision, x=checks.read_only(decision.x))
        return self.repetition(decision, optimum, seconds)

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
        seed = int(self.scenario.rng(self.index, Stream.COMPONENTS).integers(2**63))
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
        drawn = scenario.noise.next_batch(matrix, cells, scenario.n, of_noise)
        problem = scenario.sides.next_batch(self.instance.true, of_sides.spawn(1)[0])
        return problem.replace(A=cells.matrix(drawn, matrix)).frozen()

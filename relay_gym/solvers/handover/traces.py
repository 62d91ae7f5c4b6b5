"""Handover on traces: the best tuned baseline below, and the clairvoyant planner above."""

from __future__ import annotations

from functools import cached_property
from typing import Self

from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.split import for_training
from relay_gym.scenarios.worlds import Worlds
from relay_gym.solvers.bounds.lower_bound import ScoredRule
from relay_gym.solvers.handover.planner import check_plannable, clairvoyant_bound
from relay_gym.solvers.handover.rules.statistics import RelayStatistics, trace_statistics
from relay_gym.solvers.handover.solver import HandoverSolver, UpperBound


class WorldsSolver(HandoverSolver[Worlds]):
    def find_statistics(self) -> RelayStatistics:
        return trace_statistics(self.scenario)

    def find_lower_bound(self) -> ScoredRule:
        check_plannable(self.scenario)  # now, and not after all the tuning
        return super().find_lower_bound()

    def find_upper_bound(self) -> UpperBound:
        first_guess = self.throughput() / self.scenario.bandwidth
        found = clairvoyant_bound(self.scenario, stream(0, Purpose.BOUNDS), first_guess)
        return UpperBound(*found, "planning over the known future")

    @cached_property
    def tuner(self) -> Self:
        scenario = self.scenario
        try:
            return self if scenario.part == "train" else type(self)(for_training(scenario))
        except ValueError:
            if not scenario.world_source.wraps and scenario.part == "test":
                raise
            return self  # it is too short to have a training part

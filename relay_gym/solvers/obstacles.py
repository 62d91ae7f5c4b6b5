"""Obstacles: a tuned rule below, and a genie who is told the field above.

Given a field, relays are i.i.d., so the genie's value at λ = μ/W is the z with
E[(R − z)⁺ | field] = λ·(τ/T)·(1 + P(first hop clear | field)); a negative z stops at once. The
upper bound solves E[z] = λ. Fields are sampled, relay positions are scrambled Sobol points, and
shadowing is integrated. Batches of fields get new points, so their spread shows both errors.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from relay_gym.channels.blockage import clear_of_discs_chance, misses_discs
from relay_gym.channels.quadrature import disc_law, level_rates, reaches, snr_levels
from relay_gym.channels.rate_law import ProbeLaw
from relay_gym.compiled import compiled
from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.scenarios.base import bits_at, duration_of
from relay_gym.scenarios.obstacles import ObstacleScenario
from relay_gym.simulation.channel import affordable, draw_start
from relay_gym.simulation.episodes import DEFAULT_MAX_PROBES
from relay_gym.solvers.iid import optimal_threshold, solve_iid
from relay_gym.solvers.policies import play_policy
from relay_gym.solvers.solution import Solution, optimal_level
from relay_gym.solvers.tuned_rule import tune_rule

BATCHES = 32
FIELDS_PER_BATCH = 256
POSITIONS = 1024
LEVELS = 500


@compiled
def clear_hops(
    end: tuple[float, float],
    relays: np.ndarray,
    radius: float,
    discs: np.ndarray,
    count: np.ndarray,
) -> np.ndarray:
    """Whether the hop from `end` to each relay (x + iy) is clear, indexed [field, relay]."""
    clear = np.empty((len(discs), len(relays)), np.bool_)
    for field in range(len(discs)):
        for place, relay in enumerate(relays):
            clear[field, place] = misses_discs(
                end, relay.real, relay.imag, discs[field], count[field], radius
            )
    return clear


def shut_in_chance(scenario: ObstacleScenario) -> float:
    """That a disc covers the source or the destination."""
    half = min(math.dist(scenario.source, scenario.destination) / (2 * scenario.radius), 1)
    overlap = 2 * (math.acos(half) - half * math.sqrt(1 - half**2))
    return -math.expm1(-scenario.density * scenario.radius**2 * (2 * math.pi - overlap))


class Fields:
    """The law of a probe in each of many sampled fields, on one grid of rates."""

    def __init__(
        self, scenario: ObstacleScenario, generator: np.random.Generator, positions: int = POSITIONS
    ) -> None:
        self.scenario = scenario
        nearest_and_farthest = (
            np.hypot(*end) + np.array([-1, 1]) * scenario.relay_radius
            for end in (scenario.source, scenario.destination)
        )
        levels = snr_levels(
            scenario.cell_model, scenario.mean_snr_db(*nearest_and_farthest), LEVELS
        )
        self.rates = np.append(0, level_rates(scenario.cell_model, levels))
        tails, first_hops, availability = [], [], []
        self._shut_in: list[bool] = []
        for _ in range(BATCHES):
            area, turn = scipy.stats.qmc.Sobol(2, rng=generator).random(positions).T
            place = scenario.relay_radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
            lengths = scenario.hop_lengths(place.real, place.imag)
            one, two = (
                reaches(levels, mean, scenario.shadowing_db)
                for mean in scenario.mean_snr_db(*lengths)
            )
            first, second = self._clear_hops(place, generator)
            both = first & second
            tails.append(np.column_stack([both.mean(axis=1), both @ (one * two).T / positions]))
            first_hops.append(first.mean(axis=1))
            availability.append(
                clear_of_discs_chance(scenario.density, scenario.radius, np.array(lengths)).mean()
            )
        self.mean_availability = float(np.mean(availability))
        self.slots = 1 + np.concatenate(first_hops)
        self.tail = np.concatenate(tails)
        areas = np.diff(self.rates) * (self.tail[:, 1:] + self.tail[:, :-1]) / 2
        self.excess = np.pad(np.cumsum(areas[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])

    def _clear_hops(self, place: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Whether each hop is clear, of shape (2, fields, positions)."""
        scenario = self.scenario
        fields = draw_start(scenario, new_keys(generator, affordable(scenario, FIELDS_PER_BATCH)))
        discs = scenario.radius, fields["discs"], fields["count"]
        ends = scenario.source, scenario.destination
        open_ends = [clear_hops(end, np.array([complex(*end)]), *discs)[:, 0] for end in ends]
        self._shut_in += (~np.all(open_ends, axis=0)).tolist()
        return np.array([clear_hops(end, place, *discs) for end in ends])

    def genie_values(self, level: float) -> np.ndarray:
        cost = level * self.scenario.tau / self.scenario.transmit_time * self.slots
        right = np.maximum(np.count_nonzero(self.excess > cost[:, None], axis=1), 1)
        high, low = (self.excess[np.arange(len(cost)), column] for column in (right - 1, right))
        share = (high - cost) / np.maximum(high - low, 1e-300)
        inside = self.rates[right - 1] + share.clip(0) * np.diff(self.rates)[right - 1]
        return np.where(cost >= self.excess[:, 0], self.excess[:, 0] - cost, inside)

    def genie_bound(self) -> tuple[float, float]:
        """The genie's throughput and its standard error."""
        level = optimal_level(lambda level: self.genie_values(level).mean(), self.rates[-1])
        values = self.genie_values(level)
        slope = 1 + (values - self.genie_values(1.01 * level)).mean() / max(0.01 * level, 1e-300)
        error = values.reshape(BATCHES, -1).mean(axis=1).std(ddof=1) / np.sqrt(BATCHES) / slope
        return level * self.scenario.bandwidth, float(error * self.scenario.bandwidth)

    def constant_throughputs(self) -> np.ndarray:
        """For each rate of the grid as a threshold. A field that never meets it is truncated."""
        stop = self.tail.clip(1e-15, 1 - 1e-15)
        stop[:, 0] = 1 - 1e-15
        probes = -np.expm1(DEFAULT_MAX_PROBES * np.log1p(-stop)) / stop
        bits = bits_at(self.scenario, self.excess + self.rates * self.tail)
        duration = duration_of(self.scenario, self.slots[:, None], stop)
        # The few fields that cover an end point take most of the time, so weigh them exactly.
        shut_in, chance = np.array(self._shut_in), shut_in_chance(self.scenario)
        share = np.where(shut_in, shut_in.mean(), 1 - shut_in.mean())
        probes *= (np.where(shut_in, chance, 1 - chance) / share)[:, None]
        return (probes * bits).sum(axis=0) / (probes * duration).sum(axis=0)


def bound_obstacles(scenario: ObstacleScenario) -> Solution:
    if scenario.density == 0:
        return solve_iid(
            scenario, ProbeLaw.bernoulli(disc_law(scenario.cell_model), 1), "quadrature"
        )
    generator = stream(0, Purpose.BOUNDS)
    fields = Fields(scenario, generator)
    upper, upper_error = fields.genie_bound()
    if upper <= 0:
        raise ValueError("a link is never clear in the sampled fields: lower density or radius")
    as_iid = ProbeLaw.bernoulli(disc_law(scenario.cell_model), fields.mean_availability)
    policy = tune_rule(scenario, upper / scenario.bandwidth, float(fields.tail[:, 0].mean()))
    played = play_policy(
        scenario, policy, 150_000, generator, step_budget=affordable(scenario, 5e6)
    )
    constants = fields.constant_throughputs()
    return Solution(
        throughput=played.throughput.value,
        throughput_error=played.throughput.standard_error,
        upper_bound=max(upper, played.throughput.value),
        upper_bound_error=upper_error,
        exact=False,
        method="a tuned rule that can give up below; a genie who is told the field above",
        constant_threshold=float(fields.rates[constants.argmax()]),
        constant_throughput=float(constants.max()),
        iid_threshold=optimal_threshold(scenario, as_iid),
        policy=policy,
    )

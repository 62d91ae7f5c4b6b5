"""Obstacles: a fitted rule below, and above a genie who tells the field at the first clear relay.

Fields are sampled, relay positions are scrambled Sobol points, and shadowing is integrated.
Batches of fields get new points, so their spread shows both errors.
"""

import math

import numpy as np
import scipy

from relay_gym.core import (
    InputError,
    Purpose,
    Solution,
    compiled,
    draw_start,
    effort,
    new_keys,
    stream,
)
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.periods.blockage import clear_of_discs_chance, misses_discs
from relay_gym.periods.quadrature import disc_distribution, grid_rates, reaches, snr_grid
from relay_gym.periods.rate_distribution import ProbeDistribution
from relay_gym.periods.scenarios.base import probe_allowance
from relay_gym.periods.scenarios.obstacles import ObstacleScenario
from relay_gym.periods.solvers.genie import BATCHES, StateDistributions, genie_bound
from relay_gym.periods.solvers.iid import solve_iid
from relay_gym.periods.solvers.lower_bound import better_of, lsm_rule, name_of, score
from relay_gym.periods.threshold import optimal_threshold

FIELDS_PER_BATCH = 768
POSITIONS = 1024
SNR_POINTS = 200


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


def field_distributions(
    scenario: ObstacleScenario, generator: np.random.Generator
) -> tuple[StateDistributions, float]:
    """The distribution of a probe in each of many fields, and the mean availability of a hop."""
    cell, ends = scenario.cell_model, (scenario.source, scenario.destination)
    nearest_and_farthest = (np.hypot(*end) + np.array([-1, 1]) * cell.relay_radius for end in ends)
    snrs_db = snr_grid(cell, scenario.mean_snr_db(*nearest_and_farthest), SNR_POINTS)
    rates = np.append(0, grid_rates(cell, snrs_db))
    tails, first_hops, shut_in, availability = [], [], [], []
    field_count = probe_allowance(scenario, effort().sampling * FIELDS_PER_BATCH)
    for _ in range(BATCHES):
        area, turn = scipy.stats.qmc.Sobol(2, rng=generator).random(POSITIONS).T
        place = cell.relay_radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
        lengths = scenario.hop_lengths(place.real, place.imag)
        one, two = (
            reaches(snrs_db, mean, cell.shadowing_db) for mean in scenario.mean_snr_db(*lengths)
        )
        fields = draw_start(scenario, new_keys(generator, field_count))
        discs = scenario.radius, fields["discs"], fields["count"]
        first, second = (clear_hops(end, place, *discs) for end in ends)
        both = first & second
        tails.append(np.column_stack([both.mean(axis=1), both @ (one * two).T / POSITIONS]))
        first_hops.append(first.mean(axis=1))
        shut_in.append(
            ~np.all(
                [clear_hops(end, np.array([complex(*end)]), *discs) for end in ends], axis=(0, 2)
            )
        )
        availability.append(
            clear_of_discs_chance(scenario.density, scenario.radius, np.array(lengths))
        )
    tail = np.concatenate(tails)
    areas = np.diff(rates) * (tail[:, 1:] + tail[:, :-1]) / 2
    excess = np.pad(np.cumsum(areas[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])
    # The few fields that cover an end point bring much of the error, so weigh them exactly.
    covered, chance = np.array(shut_in), shut_in_chance(scenario)
    share = (
        covered.mean(axis=1, keepdims=True) if covered.sum(axis=1).min() >= 10 else covered.mean()
    )
    weights = np.where(covered, chance, 1 - chance) / np.where(covered, share, 1 - share)
    distributions = StateDistributions(
        rates, tail, excess, np.concatenate(first_hops), weights.ravel() / weights.mean()
    )
    return distributions, float(np.mean(availability))


def bound_obstacles(scenario: ObstacleScenario) -> Solution:
    unblocked = disc_distribution(scenario.cell_model)
    if scenario.density == 0:
        return solve_iid(scenario, ProbeDistribution.bernoulli(unblocked, 1), "quadrature")
    distributions, availability = field_distributions(scenario, stream(0, Purpose.BOUNDS))
    if not distributions.tail.any():
        raise InputError("a link is never clear in the sampled fields: lower density or radius")
    upper, upper_error = genie_bound(scenario, distributions)
    best = score(scenario, lsm_rule(scenario), work=1.5)
    threshold, constant = distributions.best_threshold(scenario)
    if constant > best.throughput:
        best = better_of(best, score(scenario, ConstantThreshold("rate", threshold)))
    return Solution(
        throughput=best.throughput,
        throughput_error=best.error,
        upper_bound=upper,
        upper_bound_error=upper_error,
        exact=False,
        method=f"lower bound: {name_of(best.rule)}; upper bound: a genie who reveals the obstacles",
        constant_threshold=threshold,
        constant_throughput=constant,
        iid_threshold=optimal_threshold(
            scenario, ProbeDistribution.bernoulli(unblocked, availability)
        ),
        policy=best.rule,
    )

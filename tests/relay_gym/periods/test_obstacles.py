import numpy as np
import pytest

import plain_model
from cases import SIGMAS, assert_agrees, simulate
from relay_gym import solve
from relay_gym.core.randomness import new_keys
from relay_gym.core.scenario import draw_start
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.periods.solvers.obstacles import clear_hops, shut_in_chance
from relay_gym.scenarios import ObstacleScenario, PaperScenario

DEFAULT = ObstacleScenario()
COUNT = 40_000


def clear_to(x, y, end=DEFAULT.source):
    fields = draw_start(DEFAULT, new_keys(np.random.default_rng(0), COUNT))
    return clear_hops(end, np.array([x + 1j * y]), 10.0, fields["discs"], fields["count"])[:, 0]


@pytest.mark.parametrize("place", [(-250, 0), (-240, 10), (0, 0), (0, 250), (250, 0)])
@pytest.mark.parametrize("end", [DEFAULT.source, DEFAULT.destination])
def test_a_hop_is_clear_as_often_as_the_formula_says(place, end):
    length = np.hypot(*np.subtract(place, end))
    chance = np.exp(-1e-4 * (2 * 10 * length + np.pi * 10**2))
    error = np.sqrt(chance * (1 - chance) / COUNT)
    assert abs(clear_to(*place, end).mean() - chance) < SIGMAS * error


@pytest.mark.parametrize("apart", [0, 10, 300])
def test_the_chance_that_an_end_point_is_covered(apart):
    scenario = ObstacleScenario(source=(0, 0), destination=(apart, 0), density=3e-4)
    fields = draw_start(scenario, new_keys(np.random.default_rng(0), COUNT))
    x, y = fields["discs"].transpose(1, 0, 2)
    real = np.arange(x.shape[1]) < fields["count"][:, None]
    covered = np.any(real & (np.minimum(np.hypot(x, y), np.hypot(x - apart, y)) <= 10), axis=1)
    assert abs(covered.mean() - shut_in_chance(scenario)) < SIGMAS * 0.4 / np.sqrt(COUNT)


def test_nearby_relays_are_blocked_together():
    here, near, far = clear_to(0, 100), clear_to(0, 105), clear_to(0, -200)
    assert np.corrcoef(here, near)[0, 1] > 0.8 and np.corrcoef(here, far)[0, 1] < 0.15


def test_blockage_is_that_of_plain_geometry():
    generator = np.random.default_rng(0)
    x, y, disc_x, disc_y = generator.uniform(-250, 250, (4, 2000)).astype(np.float32)
    found = clear_hops(
        (-100.0, 30.0), x + 1j * y, 10.0, np.array([[disc_x, disc_y]]), np.array([30])
    )[0]
    expected = plain_model.hops_clear(-100 + 30j, x + 1j * y, (disc_x + 1j * disc_y)[:30], 10)
    assert 0.2 < expected.mean() < 0.8 and np.array_equal(found, expected)


def test_the_bounds_are_close_and_have_errors():
    bounds = solve(DEFAULT)
    assert not bounds.exact and 0 < 1 - bounds.throughput / bounds.upper_bound < 0.1
    assert 0 < bounds.throughput_error < 0.005 * bounds.throughput
    assert 0 < bounds.upper_bound_error < 0.005 * bounds.upper_bound
    assert_agrees(simulate(DEFAULT, periods=60_000), bounds.throughput, bounds.throughput_error)


def test_the_upper_bound_is_what_a_plain_genie_reaches():
    generator, level = np.random.default_rng(0), solve(DEFAULT).upper_bound / 500e6
    bits, duration = np.zeros((2, 1500))
    for field in range(len(bits)):
        count = generator.poisson(1e-4 * 600**2)
        discs = generator.uniform(-300, 300, (count, 2)) @ [1, 1j]
        relays = 250 * np.sqrt(generator.random(1500)) * np.exp(2j * np.pi * generator.random(1500))
        first, second = (plain_model.hops_clear(end, relays, discs, 10) for end in (-250, 250))
        rates = plain_model.unblocked_rates(DEFAULT, generator, 1500, relays) * first * second
        time = 0.01 * (1 + first.mean())
        best = plain_model.root(lambda z: np.maximum(rates - z, 0).mean() - level * time, 16)  # noqa: B023
        stop = rates >= best
        bits[field], duration[field] = 500e6 * rates[stop].mean(), 1 + time / stop.mean()
    mean, error = plain_model.ratio_with_error(bits, duration)
    bounds = solve(DEFAULT)
    assert abs(mean - bounds.upper_bound) < SIGMAS * np.hypot(error, bounds.upper_bound_error)


def test_a_constant_threshold_is_truncated_where_an_end_point_is_shut_in():
    bounds = solve(DEFAULT)
    played = simulate(DEFAULT, ConstantThreshold("rate", bounds.constant_threshold), 3000)
    assert played.truncated > 0.03 * played.episodes
    assert (
        abs(played.throughput.value - bounds.constant_throughput)
        < SIGMAS * played.throughput.standard_error
    )


def test_without_obstacles_it_is_the_paper_at_p_1():
    solution = solve(ObstacleScenario(density=0))
    assert solution.exact and solution.throughput == solve(PaperScenario(p=1)).throughput

from functools import cache

import numpy as np
import pytest

import plain_model
from cases import REFERENCE, SIGMAS, assert_agrees, simulate
from relay_gym import solve
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.scenarios import PoolScenario, SelectionScenario


def random_pool(count, seed):
    generator = np.random.default_rng(seed)
    places = generator.uniform(-200, 200, (count, 2))
    chances = generator.uniform(0.1, 1, (count, 2))
    return np.hstack([places, chances]).tolist()


def brute_force(scenario, rates, chances, free_order):
    """Search every order and stopping time. Relay i has rates[i][k] with chances[i][k]."""
    count = len(rates)

    def surplus(level):
        @cache
        def value(probed, in_hand):
            left = [relay for relay in range(count) if relay not in probed]
            options = [in_hand] if probed or free_order else []
            for relay in left if free_order else left[:1]:
                after = [max(in_hand * scenario.recall, rate) for rate in rates[relay]]
                worth = np.dot(chances[relay], [value(probed | {relay}, rate) for rate in after])
                options.append(worth - level * scenario.tau * (1 + scenario.relays[relay][2]))
            return max(options)

        return value(frozenset(), 0.0) - level

    return scenario.bandwidth * plain_model.root(surplus, 16)


def unshadowed(scenario):
    generator = np.random.default_rng(0)
    rates = [
        (0.0, plain_model.unblocked_rates(scenario, generator, 1, complex(x, y))[0])
        for x, y, *_ in scenario.relays
    ]
    return rates, [(1 - first * second, first * second) for *_, first, second in scenario.relays]


def quantiles(scenario, count):
    """Each relay's law as the means of `count` equally likely slices of a plain sample."""
    generator, rates, chances = np.random.default_rng(0), [], []
    for x, y, first, second in scenario.relays:
        sample = np.sort(plain_model.unblocked_rates(scenario, generator, 400_000, complex(x, y)))
        rates.append([0.0, *sample.reshape(count, -1).mean(axis=1)])
        chances.append([1 - first * second, *[first * second / count] * count])
    return rates, chances


@pytest.mark.parametrize("row", REFERENCE["pool"])
def test_reference_values(row):
    for kind, key in [(PoolScenario, "listed_order_mbps"), (SelectionScenario, "free_order_mbps")]:
        solution = solve(kind(relays=row["relays"], tau=row["tau"]))
        assert solution.exact and solution.throughput / 1e6 == pytest.approx(row[key], rel=1e-4)


@pytest.mark.parametrize("recall", [True, False])
@pytest.mark.parametrize("kind", [PoolScenario, SelectionScenario])
@pytest.mark.parametrize("seed", range(5))
def test_brute_force_on_small_random_pools(kind, recall, seed):
    tau = [0.01, 0.1, 0.5][seed % 3]
    scenario = kind(relays=random_pool(1 + seed, seed), tau=tau, shadowing_db=0, recall=recall)
    best = brute_force(scenario, *unshadowed(scenario), kind is SelectionScenario)
    solution = solve(scenario)
    assert solution.exact == (recall or kind is PoolScenario)
    assert solution.throughput * (1 - 1e-6) <= best <= solution.upper_bound * (1 + 1e-6)


def test_brute_force_with_shadowing():
    scenario = SelectionScenario(relays=random_pool(3, 9), tau=0.1)
    best = brute_force(scenario, *quantiles(scenario, 25), free_order=True)
    # The sample's standard error is 0.15%, and slicing it loses a little more.
    assert solve(scenario).throughput == pytest.approx(best, rel=0.008)


@pytest.mark.parametrize("recall", [True, False])
@pytest.mark.parametrize("kind", [PoolScenario, SelectionScenario])
def test_simulation_reproduces_the_solution(kind, recall):
    scenario = kind(recall=recall)
    assert_agrees(simulate(scenario, periods=200_000), solve(scenario).throughput)


@pytest.mark.parametrize("recall", [True, False])
def test_simulation_reproduces_the_best_constant_threshold(recall):
    scenario = PoolScenario(recall=recall)
    solution = solve(scenario)
    played = simulate(scenario, ConstantThreshold("rate", solution.constant_threshold), 200_000)
    assert_agrees(played, solution.constant_throughput)
    assert played.throughput.value < solution.throughput + SIGMAS * played.throughput.standard_error


def test_in_the_default_pool_order_and_stopping_both_matter():
    listed, free = solve(PoolScenario()), solve(SelectionScenario())
    assert len(PoolScenario().relays) == 16
    assert free.throughput > 1.1 * listed.throughput
    assert listed.throughput > 1.02 * listed.constant_throughput


def test_two_hundred_relays():
    relays = random_pool(200, 0)
    for scenario in (PoolScenario(relays=relays), SelectionScenario(relays=relays)):
        assert_agrees(simulate(scenario, periods=30_000), solve(scenario).throughput)

import numpy as np
import pytest

import plain_model
from cases import SIGMAS, assert_agrees, simulate
from relay_gym import solve
from relay_gym.periods.solvers.iid import solve_known_distribution
from relay_gym.scenarios import OnOffScenario, PaperScenario, SampledScenario

LINKS = {
    "defaults": {},
    "no shadowing": {"shadowing_db": 0},
    "no blockage": {"p": 1},
    "a cap that binds": {"max_rate": 0.8},
    "a cap and no shadowing": {"max_rate": 0.5, "shadowing_db": 0},
    "every relay at the cap": {"path_loss_db": 0},
    "end points inside": {"source": [30, -20], "destination": [-60, 90], "path_loss_exponent": 3},
    "end points far outside": {"source": [-900, 400], "destination": [300, 700], "tau": 1e-3},
    "one end point": {"source": [0, 0], "destination": [0, 0], "shadowing_db": 0},
    "all within the floor": {"relay_radius": 5, "min_distance": 300},
    "a small disc": {"relay_radius": 0.5, "shadowing_db": 0.1},
    "a weak first hop": {"first_hop_power_dbm": 0, "bandwidth": 2e7, "transmit_time": 3},
    "wild shadowing": {"shadowing_db": 30},
}


@pytest.mark.parametrize("keywords", LINKS.values(), ids=LINKS)
def test_quadrature_agrees_with_a_plain_sample_and_with_the_simulator(keywords):
    scenario = s = PaperScenario(**keywords)
    rates = plain_model.unblocked_rates(scenario, np.random.default_rng(0), 300_000)
    time = s.tau * (1 + s.p) / s.p**2
    level = plain_model.root(
        lambda x: s.transmit_time * np.maximum(rates - x, 0).mean() - x * time, 16
    )
    stop = rates >= level
    _, error = plain_model.ratio_with_error(
        s.transmit_time * rates * stop, time + s.transmit_time * stop
    )
    solution = solve(scenario)
    assert abs(solution.threshold - level) <= SIGMAS * error + 1e-5 * level
    assert_agrees(simulate(scenario, periods=20_000), solution.throughput, 3e-6 * level * 5e8)


def test_one_position_with_no_shadowing_is_an_on_off_link():
    scenario = PaperScenario(relay_radius=0, shadowing_db=0)
    rate = plain_model.unblocked_rates(scenario, np.random.default_rng(0), 1)[0]
    assert solve(scenario).throughput == pytest.approx(solve(OnOffScenario(rate=rate)).throughput)


def test_solving_again_gives_the_same_bits():
    assert solve_known_distribution(PaperScenario(p=0.37)) == solve_known_distribution(
        PaperScenario(p=0.37)
    )


def test_on_off_simulation_and_cap():
    assert_agrees(simulate(OnOffScenario(p=0.2)), solve(OnOffScenario(p=0.2)).throughput)
    assert solve(OnOffScenario(max_rate=1)).throughput == solve(OnOffScenario(rate=1)).throughput


def test_samples_are_solved_exactly():
    # Rates 1, 2, 0 and 0; the third sample's first hop is blocked. Only rate 2 is worth a stop.
    snr = 10 * np.log10([1.5, 7.5])
    scenario = SampledScenario(
        first_hop_snr_db=[snr[0], 40, None, 3], second_hop_snr_db=[30, snr[1], 5, -np.inf]
    )
    solution = solve(scenario)
    assert solution.exact
    assert solution.throughput == pytest.approx(500e6 * 0.25 * 2 / (0.01 * 1.75 + 0.25))
    assert_agrees(simulate(scenario), solution.throughput)


def test_solve_names_what_it_takes():
    with pytest.raises(ValueError, match="env.unwrapped.scenario"):
        solve("RelayProbing-v0")

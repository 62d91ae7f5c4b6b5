"""The search knows nothing of relays, so it is tested on functions whose peaks are known."""

import numpy as np
import pytest

from relay_gym.core.estimate import Played
from relay_gym.core.search import Range, best_values

pytestmark = pytest.mark.full_effort


def playing(throughput):
    def play(candidates, work, source):
        luck = source.normal(size=20)  # far larger than the differences, but common to all
        return [Played(10 + throughput(**values) + luck, np.ones(20)) for values in candidates]

    return play


def test_it_follows_a_ridge_out_of_the_ranges():
    ranges = {"x": Range(0, 1), "y": Range(0.1, 1, unit=2)}
    found = best_values(ranges, playing(lambda x, y: -((x - 1.3) ** 2) - (y - x) ** 2), searches=3)
    assert found == pytest.approx({"x": 1.3, "y": 1.3}, abs=0.05)


def test_it_keeps_to_the_limits():
    ranges = {"x": Range(0, 1, least=-0.25), "y": Range(0, 1, most=1.2)}
    assert best_values(ranges, playing(lambda x, y: y - x)) == {"x": -0.25, "y": 1.2}


@pytest.mark.parametrize(("worth", "expected"), [(0, 1e9), (1, 2)])
def test_a_parameter_is_off_unless_it_helps(worth, expected):
    ranges = {"x": Range(0, 1), "period": Range(1, 5, most=1e9, can_be_off=True)}
    play = playing(lambda x, period: min(x, 0.5) + worth / (1 + (period - 2) ** 2))
    assert best_values(ranges, play)["period"] == pytest.approx(expected, rel=0.05)

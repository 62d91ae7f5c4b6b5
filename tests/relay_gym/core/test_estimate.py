import numpy as np

from relay_gym.core.estimate import Residuals, long_run_gain


def steps(count):
    """Of two episodes, which lose 4 in their first step. The second also loses 1 in each other."""
    for number in range(count):
        residuals = np.array([0, -1] if number else [-4, -4])
        yield Residuals(np.full(2, 2 * number), np.full(2, 2), residuals)


def test_a_long_run_gain_leaves_out_the_warm_up():
    gain, is_settled = long_run_gain(3, steps(99), warm_up=2, end=10)
    assert (gain.value, gain.count, is_settled) == (2.75, 2, True)


def test_with_too_few_steps_it_is_that_of_the_worst_episode():
    gain, is_settled = long_run_gain(3, steps(4), warm_up=2, end=10)
    assert (gain.value, is_settled) == (3 - 7 / 8, False)

import itertools

import numpy as np
from scipy import stats

from cases import SIGMAS
from relay_gym.randomness import (
    Draws,
    Purpose,
    clear_hops,
    key_bits,
    limits,
    link_uniforms,
    new_keys,
    probe_draws,
    stream,
    two_draws,
)

COUNT = 200_000


def test_purposes_and_neighbouring_seeds_share_no_stream():
    keys = [new_keys(stream(*pair), 20_000) for pair in itertools.product(range(4), Purpose)]
    assert len(np.unique(keys)) == np.size(keys)


def test_the_draws_of_a_period_are_uniform_and_uncorrelated():
    keys = new_keys(np.random.default_rng(0), COUNT)
    rows = [key_bits(Draws(keys)) / 2**32, Draws(keys).uniform()]
    for index in (0, 1, 2):
        random = probe_draws(keys, np.full(COUNT, index))
        rows += [random.uniform(), *random.uniform(2).T, *link_uniforms(random)]
        rows += list(two_draws(random) / 2**32)
    assert min(stats.kstest(row, "uniform").pvalue for row in rows) > 1e-4
    assert np.abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 4.5 / np.sqrt(COUNT)


def test_successive_probes_of_one_period_are_uncorrelated():
    values = probe_draws(np.full(COUNT, 7, np.uint64), np.arange(COUNT)).uniform()
    for lag in (1, 2, 3, 64):
        assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < SIGMAS / np.sqrt(COUNT)


def test_hops_are_clear_independently():
    random = Draws(new_keys(np.random.default_rng(1), COUNT))
    for found, chance in zip(clear_hops(random, limits(0.3)), (0.3, 0.09), strict=True):
        assert abs(found.mean() - chance) < SIGMAS * np.sqrt(chance * (1 - chance) / COUNT)
    assert not clear_hops(random, limits(0))[0].any() and clear_hops(random, limits(1))[1].all()

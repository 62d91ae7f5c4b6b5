import itertools

import numpy as np
from scipy import stats

from cases import SIGMAS
from relay_gym.core.randomness import (
    BLOCKAGE,
    POSITION,
    SHADOWING,
    Draws,
    Purpose,
    halves,
    new_keys,
    probe_key,
    stream,
    uniform_pair,
)
from relay_gym.periods.blockage import bernoulli_hops

COUNT = 200_000


def test_purposes_and_neighbouring_seeds_share_no_stream():
    keys = [new_keys(stream(*pair), 20_000) for pair in itertools.product(range(4), Purpose)]
    assert len(np.unique(keys)) == np.size(keys)


def test_the_draws_of_a_period_are_uniform_and_uncorrelated():
    keys = new_keys(np.random.default_rng(0), COUNT)
    rows = [halves(keys)[0], Draws(keys).uniform()]
    for index in (0, 1, 2):
        random = Draws(probe_key(keys, np.full(COUNT, index)))
        rows += [random.uniform(), *random.uniform(2).T]
        rows += [u for at in (BLOCKAGE, POSITION, SHADOWING) for u in uniform_pair(random.keys, at)]
    assert min(stats.kstest(row, "uniform").pvalue for row in rows) > 1e-4
    assert np.abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 4.5 / np.sqrt(COUNT)


def test_successive_probes_of_one_period_are_uncorrelated():
    values = Draws(probe_key(np.full(COUNT, 7, np.uint64), np.arange(COUNT))).uniform()
    for lag in (1, 2, 3, 64):
        assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < SIGMAS / np.sqrt(COUNT)


def test_hops_are_clear_independently():
    random = Draws(new_keys(np.random.default_rng(1), COUNT))
    for found, chance in zip(bernoulli_hops(random.keys, 0.3, 0.3), (0.3, 0.09), strict=True):
        assert abs(found.mean() - chance) < SIGMAS * np.sqrt(chance * (1 - chance) / COUNT)
    assert (
        not bernoulli_hops(random.keys, 0, 0)[0].any()
        and bernoulli_hops(random.keys, 1, 1)[1].all()
    )

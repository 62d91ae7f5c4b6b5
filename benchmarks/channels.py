"""Channels with structure that no simple rule uses, written as a user would write them."""

from dataclasses import dataclass

import numpy as np

import relay_gym
from relay_agents import HandoverAgent
from relay_gym.scenarios import BeamsScenario


@dataclass(frozen=True, kw_only=True)
class BeamsAsAClass(relay_gym.HandoverChannel):
    """Samples of the chain of `RelayHandoverBeams-v0`. The solver is not told that chain."""

    hops: int = 1
    horizon: float = 15.0
    duration: float | None = 16.0
    sample_interval: float = 0.01

    def snr_db(self, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        hmm = BeamsScenario(tau=self.sample_interval).hmm
        limits = hmm.transition.cumsum(axis=1)
        states = [rng.choice(len(limits), p=hmm.stationary)]
        for chance in rng.random(len(times) - 1):
            states.append(np.searchsorted(limits[states[-1]], chance))
        rates = hmm.rates[states]
        return 10 * np.log10(np.where(rates > 0, 2**rates - 1, np.nan))


def fitted_to_beam_samples(seed: int) -> HandoverAgent:
    """A factory for fitted-on-beams.toml. Each seed fits a chain to other samples."""
    return HandoverAgent("fitted", BeamsAsAClass(seed=seed))


@dataclass(frozen=True, kw_only=True)
class Crossing(relay_gym.HandoverChannel):
    """People walk through three parallel links, from either side and each at a speed of their own.

    A person takes up to 25 dB from a link, and a link below 0 dB is blocked. The camera gives each
    link's distance to the nearest person, up to 3 m.
    """

    camera: bool = False
    hops: int = 1
    horizon: float = 15.0
    sample_interval: float = 0.01

    def snr_db(self, times: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        link_places, clear_snr_db = np.array([-0.6, 0, 0.6]), np.array([18, 15, 12])
        people_per_second, margin = 0.6, 10  # the seconds before and after, in which they also come
        count = rng.poisson(people_per_second * (times[-1] + 2 * margin))
        at_the_middle = rng.uniform(-margin, times[-1] + margin, count)
        velocities = rng.uniform(0.8, 1.6, count) * rng.choice([-1, 1], count)
        places = (times[:, None] - at_the_middle) * velocities
        distances = np.abs(places[:, :, None] - link_places).min(axis=1, initial=3)
        snr_db = clear_snr_db - 25 * np.clip((0.3 - distances) / 0.05, 0, 1)
        snr_db[snr_db < 0] = np.nan
        return (snr_db, distances) if self.camera else (snr_db,)

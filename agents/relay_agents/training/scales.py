"""A first look at an env, by random probes and with no solver: its scales of rate and time."""

from typing import NotRequired, TypedDict, cast

import numpy as np

from relay_agents.training.constants import TUNING
from relay_gym.core import Purpose, batch_size, new_keys, open_episodes, stream
from relay_gym.envs import EnvConfig
from relay_gym.handover import Handover, coherence_time

ENOUGH_RATES = 4000
MOST_LOOKS = 500


class Scales(TypedDict):
    """A network sees a rate as (rate − rate_floor)⁺ / rate_unit, and an age in units of `frame`."""

    rate_floor: float
    rate_unit: float
    frame: float
    clear_share: NotRequired[float]  # of the probes, those that find a rate
    coherence_time: NotRequired[float]  # in handover, the seconds that a relay's rate persists
    side_floor: NotRequired[float]
    side_unit: NotRequired[float]


def first_look(config: EnvConfig, seed: int) -> Scales:
    """Probe relays at random, and take the mean and the spread of the rates that are not 0."""
    scenario = config.scenario
    generator = stream(seed, Purpose.TUNING)
    seen: list[float] = []
    probes = 0
    for _ in range(MOST_LOOKS):
        episodes = open_episodes(scenario, new_keys(generator, batch_size(scenario, 2048)))
        episodes.act(generator.integers(1, config.action_count, len(episodes)))
        episodes.advance()
        seen += episodes["rate"][episodes["rate"] > 0].tolist()
        probes += len(episodes)
        if len(seen) >= ENOUGH_RATES:
            break
    mean = float(np.mean(seen or [1.0]))
    unit = 2 * max(float(np.std(seen or [1.0])), mean / 10)
    scales = Scales(
        rate_floor=max(mean - unit, 0),
        rate_unit=unit,
        frame=scenario.transmit_time,
        clear_share=len(seen) / probes,
    )
    if "side" in config.features:
        low, high = np.quantile(episodes["side"].astype(float), [0.001, 0.999]).tolist()
        scales["side_floor"], scales["side_unit"] = low, (high - low) / 3 or 1.0
    if config.protocol.continuing:
        seconds = coherence_time(cast(Handover, scenario), generator)
        scales["coherence_time"] = seconds or scenario.transmit_time
        least = scales["coherence_time"] / TUNING.age_units_per_coherence
        scales["frame"] = max(scenario.transmit_time, least)
    return scales


def reward_size(config: EnvConfig, scales: Scales | None) -> float:
    """What to divide a normalised reward by, so that values have about one size in every env."""
    if not scales:
        return 1.0
    seconds = scales.get("coherence_time", 0) / TUNING.values_per_coherence
    frames = max(seconds / config.scenario.transmit_time, 1)
    # A price of outage widens the swing between a clear frame and a blocked one.
    clear_throughput = config.scenario.bandwidth * (scales["rate_floor"] + scales["rate_unit"])
    swing = config.protocol.prices.over_silence(clear_throughput) / clear_throughput
    return scales["rate_unit"] * frames * swing

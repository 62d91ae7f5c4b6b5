"""`hmm` surveys the links, and then in turn fits a chain, plans on it, and plays that plan.

`learn` alone has the scenario. It hands on a `Channel`, which can only be stepped.
"""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import cast

import numpy as np
from gymnasium.vector import AutoresetMode

from relay_agents.training.hmm.experience import Channel, Choose, Explorer, Survey, gather
from relay_agents.training.hmm.model import HmmModel
from relay_agents.training.record import (
    CURVE_POINTS,
    Curve,
    Learned,
    Task,
    is_same_scenario,
    settings_of,
)
from relay_agents.training.settings import HmmSettings
from relay_gym.core import InputError, Purpose, stream
from relay_gym.envs import EnvConfig, RelayVectorEnv
from relay_gym.handover import Handover, Worlds, most_states_to_plan, radio_keywords, radio_of
from relay_gym.hmm import LearnedChain, Measurements, first_chain, refitted

# Each env takes this many times as many steps in a round as there are envs. Its episodes are then
# long, and yet little time is spent in Python.
STEPS_PER_ENV = 12


def learn(task: Task) -> Learned:
    config, record, earlier, fixed_mu, _, progress = task
    if fixed_mu:
        warnings.warn("hmm finds μ as it plans, so mu has no effect", stacklevel=3)
    if earlier and not is_same_scenario(record["stages"][-1]["scenario"], record["scenario"]):
        raise InputError(
            "hmm has learned the chain of one scenario, and cannot go on in another: train anew"
        )
    settings: HmmSettings = settings_of(record)
    scenario = cast(Handover, config.scenario)
    most_states = most_states_to_plan(scenario.relay_count, radio_of(scenario))
    settings = dataclasses.replace(settings, most_states=min(settings.most_states, most_states))
    envs = max(math.isqrt(settings.steps // (1 + settings.rounds) // STEPS_PER_ENV), 2)
    generator = stream(record["seed"], Purpose.TRAINING, len(record["stages"]))
    return learn_from(_channel_of(config, envs), settings, generator, earlier, progress)


def _channel_of(config: EnvConfig, envs: int) -> Channel:
    scenario = cast(Handover, config.scenario)
    needed = ["in_hand", "last_rate", "age"]
    if radio_of(scenario).serving_matters():
        needed.append("serving")
    if missing := [name for name in needed if name not in config.features]:
        raise InputError(f"hmm needs the features {needed}, and the observation lacks {missing}")
    config = dataclasses.replace(config, reward_units="bits", step_seconds=True, full_info=False)
    stepped = RelayVectorEnv(envs, AutoresetMode.SAME_STEP, **config.keywords())
    # The chain is one of measured rates, so it has any noise in it already.
    radio = radio_keywords(scenario) | {"snr_error_db": 0.0}
    recorded = scenario.recorded_seconds if isinstance(scenario, Worlds) else math.inf
    return Channel(stepped, config.columns, radio, recorded)


def learn_from(
    channel: Channel,
    settings: HmmSettings,
    generator: np.random.Generator,
    earlier: HmmModel | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Learned:
    """The rounds share the steps equally. The first is a survey, unless a run is resumed."""
    rounds = settings.rounds if earlier else 1 + settings.rounds
    steps = max(settings.steps // rounds // channel.envs.num_envs, 1)
    chain = earlier.learned if earlier else None
    earlier_counts = chain.counts if chain else None
    episodes: list[Measurements] = []
    curve = Curve(steps=[], throughput=[], mu=[])

    def planned(chain: LearnedChain, brief: bool) -> HmmModel:
        return HmmModel.planned(chain, channel.radio, channel.columns, generator, brief)

    try:
        for number in range(rounds):
            if chain is None:
                choose: Choose = Survey(channel, generator)
            else:
                rule = planned(chain, brief=True).rule
                choose = Explorer(channel, rule, settings.exploration, generator)
            new = gather(channel, choose, steps, int(generator.integers(2**62)))
            episodes += new.episodes
            progress((number + 0.3) / (rounds + 1))
            if chain is None:
                chain = first_chain(
                    episodes,
                    channel.link_count,
                    channel.frame_slots,
                    settings.levels,
                    settings.most_states,
                    channel.recorded_seconds / channel.radio["tau"],
                    generator,
                )
            else:
                chain = refitted(chain, episodes, generator, earlier_counts)
            _extend(curve, new.bits, new.seconds, CURVE_POINTS // rounds)
            progress((number + 1) / (rounds + 1))
        model = planned(cast(LearnedChain, chain), brief=False)
        progress(1.0)
    except KeyboardInterrupt:
        if chain is None or not curve["steps"]:
            raise
        return Learned(planned(chain, brief=True), curve, curve["throughput"][-1:], True)
    return Learned(model, curve, curve["throughput"][-1:])


def _extend(curve: Curve, bits: np.ndarray, seconds: np.ndarray, points: int) -> None:
    """By the throughput in so many stretches of steps, which are indexed [env, step]."""
    envs, steps = bits.shape
    for stretch in np.array_split(np.arange(steps), min(max(points, 1), steps)):
        curve["steps"].append((curve["steps"] or [0])[-1] + envs * len(stretch))
        curve["throughput"].append(float(bits[:, stretch].sum() / seconds[:, stretch].sum()))

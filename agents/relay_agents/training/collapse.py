"""A check of a trained agent for the two ways in which training collapses."""

import numpy as np

from relay_agents.agent import Agent
from relay_agents.evaluation.batches import BatchActor
from relay_agents.isolation import seeded
from relay_gym.core import SEND, Episodes, Purpose, final_states, new_keys, play_keys, stream
from relay_gym.envs import EnvConfig

EPISODES = 64
MOST_STEPS = 1000  # of each


def collapse_warning(agent: Agent, config: EnvConfig) -> str:
    """Empty as soon as the agent has both transmitted and probed, in training episodes.

    In handover, a probe before the first bits may only choose the relay to stay on, and so does not
    count.
    """
    actor = BatchActor([agent], config)
    has_sent = has_probed = False

    def act(episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray) -> np.ndarray:
        nonlocal has_sent, has_probed
        actions = actor(episodes, env_ids, reset_rows)
        counted = actions[episodes["delivered_bits"] > 0] if config.protocol.continuing else actions
        has_sent = has_sent or bool(np.any(actions == SEND))
        has_probed = has_probed or bool(np.any(counted != SEND))
        if has_sent and has_probed:
            episodes.limit_steps(1)
        return actions

    keys = new_keys(stream(0, Purpose.TRIALS), EPISODES)
    limits = config.limits._replace(steps=min(config.limits.steps, MOST_STEPS))
    with seeded(0):
        final_states(play_keys(config.scenario, act, keys, limits))
    has_a_choice = not (config.protocol.continuing and config.action_count == 2)
    if has_sent and (has_probed or not has_a_choice):
        return ""
    return (
        f"the trained agent never {'probed for a better relay' if has_sent else 'transmitted'} in "
        f"{EPISODES} training episodes of up to {limits.steps:,} steps. Unless that is best here, "
        "training has failed: compare it with a baseline, and try more steps or another seed"
    )

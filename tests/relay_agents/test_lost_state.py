"""An agent of ours that needs its `state` never plays another policy for the lack of it."""

from functools import partial

import gymnasium
import numpy as np
import pytest

from cases import IDS, random_actions
from command import TINY
from relay_agents import FixedBudgetAgent, HandoverAgent, OptimalAgent, train
from relay_gym.core.features import is_under_way

HANDOVER, MARKOV = "RelayHandover-v0", "RelayProbingMarkov-v0"
COUNTED = {"observation": ["rate", "probes"]}
trained = partial(train, **TINY, trials=0)

WITH_MEMORY = {
    **{
        name: (HANDOVER, {}, partial(HandoverAgent, name))
        for name in ("paper-rule", "a3", "ucb", "thompson")
    },
    "neighbours": ("RelayHandoverBeams-v0", {"beams": 4}, partial(HandoverAgent, "neighbours")),
    "fitted": ("RelayHandoverTrace-v0", {}, partial(HandoverAgent, "fitted")),
    "a filter of noise": (HANDOVER, {"snr_error_db": 2}, partial(HandoverAgent, "until-blocked")),
    "a chain's optimum": ("RelayHandoverHMM-v0", {}, OptimalAgent),
    "a fitted stopping rule": ("RelayProbingObstacles-v0", {}, OptimalAgent),
    "search and return": ("RelaySelection-v0", {"recall": False}, OptimalAgent),
    "a belief": (MARKOV, {"observation": ["rate", "first_hop_clear", "probes"]}, OptimalAgent),
    "a count": ("RelaySelection-v0", {"observation": ["best_rate"]}, partial(FixedBudgetAgent, 5)),
    "a history": (MARKOV, COUNTED, partial(trained, history=2)),
    "an LSTM": (HANDOVER, {}, partial(trained, algorithm="recurrent_ppo")),
    "lsm": (MARKOV, COUNTED, partial(train, algorithm="lsm", steps=2000)),
}


def first_and_later(env):
    """The first observation of an episode, and one after some probes."""
    first = later = env.reset(seed=0)[0]
    relays = env.action_space.n - 1
    for step in range(relays if relays > 1 else 30):
        later = env.step(1 + step % relays)[0]
    return first, later


@pytest.mark.filterwarnings("ignore:the trained agent")
@pytest.mark.parametrize("name", WITH_MEMORY)
def test_an_agent_with_memory_raises_without_its_state(name):
    env_id, keywords, make = WITH_MEMORY[name]
    env = gymnasium.make(env_id, mu=0, **keywords)
    agent, (first, later) = make(env), first_and_later(env)
    _, state = agent.predict(first)
    assert agent.predict(later, state)[0] in env.action_space
    for observation in (later, np.array([first, later])):
        with pytest.raises(ValueError, match="keeps its memory in `state`"):
            agent.predict(observation)
    with pytest.raises(ValueError, match="keeps its memory in `state`"):
        agent.predict(later, None, np.array([False]))
    assert agent.predict(later, None, np.array([True]))[0] in env.action_space


@pytest.mark.filterwarnings("ignore:the trained agent")
@pytest.mark.parametrize(
    "make", [OptimalAgent, partial(HandoverAgent, "lookahead"), partial(trained, hold=4)]
)
def test_other_agents_need_no_state(make):
    env = gymnasium.make(HANDOVER, mu=0)
    assert make(env).predict(first_and_later(env)[1])[0] in env.action_space


@pytest.mark.parametrize("env_id", IDS)
def test_with_all_features_an_observation_is_under_way_from_the_first_step_on(env_id):
    offered = list(gymnasium.make(env_id, mu=0).unwrapped.config.protocol.features)
    envs = gymnasium.make_vec(env_id, 200, mu=0, observation=offered)
    shows = partial(
        is_under_way,
        columns=envs.config.columns,
        chooses_relays=envs.config.protocol.chooses_relays,
    )
    assert not shows(envs.reset(seed=0)[0]).any()
    probes = random_actions(envs.single_action_space, np.random.default_rng(0), 200, stop=0)
    assert shows(envs.step(probes)[0]).all()

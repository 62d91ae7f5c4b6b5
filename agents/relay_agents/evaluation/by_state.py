"""What an agent and the solver's rule do in each hidden state of a chain."""

from typing import cast

import numpy as np

from relay_agents.agent import Agent
from relay_agents.evaluation.runner import Runner
from relay_agents.evaluation.timeline import runner_of_solvers_rule
from relay_agents.isolation import seeded
from relay_gym import solve
from relay_gym.core import SEND, Episodes, Json, final_states
from relay_gym.envs import EnvConfig
from relay_gym.handover import BaseHmmScenario, HandoverBatch, link_labels

EPISODES, MOST_STEPS = 100, 300_000


def actions_by_state(
    agent: Agent, config: EnvConfig, seed: int, deterministic: bool | None = None
) -> Json:
    """Its tables are indexed [link, state]. A step counts in the state in which it starts."""
    scenario, solution = cast(BaseHmmScenario, config.scenario), solve(config.scenario)
    return {
        "rates": scenario.hmm.rates.T.tolist(),
        "agent": _count(Runner(agent, config, seed, deterministic), seed),
        "rule": _count(runner_of_solvers_rule(config, seed), seed),
        "exact": solution.exact,
        "labels": link_labels(scenario),
    }


def _count(runner: Runner, seed: int) -> Json:
    """Each link's share of a state's frames, and its probes per second spent in that state."""
    hmm = cast(BaseHmmScenario, runner.config.scenario).hmm
    frames, probes = np.zeros((2, *hmm.rates.T.shape))

    def watch(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        states, sends = cast(HandoverBatch, episodes).hidden_states(), actions == SEND
        np.add.at(frames, (episodes["relay"][sends], states[sends]), 1)
        np.add.at(probes, (actions[~sends] - 1, states[~sends]), 1)

    with seeded(seed):
        seconds = final_states(runner.play(EPISODES, MOST_STEPS, watch))["duration"].sum()
    return {
        "frame_shares": (frames / frames.sum(axis=0).clip(min=1)).tolist(),
        "probes_per_second": (probes / (seconds * hmm.stationary)).tolist(),
    }

"""What a release shows its users, as JSON data. tests/data/release-1 holds that of cb0dca6."""

import dataclasses
import inspect
import json
from pathlib import Path

import gymnasium
import numpy as np
import typer

import relay_agents
import relay_gym
from own_models import Crowd, Fading
from relay_agents.cli import make_app

FOLDER = Path(__file__).parents[1] / "data/release-1"
MODULES = (relay_gym, relay_gym.scenarios, relay_gym.theory, relay_agents)
RUNS = {
    "ppo": ("RelayProbingMarkov-v0", {"history": 2}),
    "dqn": ("RelayProbing-v0", {"learning_starts": 64, "buffer_size": 1000}),
    "a2c": ("RelayProbingPool-v0", {}),
    "maskable_ppo": ("RelaySelection-v0", {}),
    "recurrent_ppo": ("RelayProbingMarkov-v0", {"lstm_size": 4}),
}
COMMANDS = ["list", "list markov", "solve", "evaluate myopic --episodes 100", "inspect t.csv"]


def arguments(function):
    return [
        [p.name, p.kind.name]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def public_names():
    """Every public name, and the arguments of what can be called."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            thing, place = getattr(module, name), f"{module.__name__}.{name}"
            found[place] = arguments(thing) if callable(thing) else []
            for member in dir(thing) if isinstance(thing, type) else ():
                if not member.startswith("_"):
                    value = getattr(thing, member)
                    found[f"{place}.{member}"] = arguments(value) if _ours(value) else []
    return found


def _ours(value):
    return inspect.isfunction(value) and value.__module__.startswith("relay_")


def flags():
    return {
        name: [option for parameter in command.params for option in parameter.opts]
        for name, command in typer.main.get_command(make_app()).commands.items()
    }


def env_defaults(env_id):
    env = gymnasium.make(env_id, mu=0)
    spaces = [env.observation_space.high.tolist(), int(env.action_space.n)]
    return json.loads(json.dumps([dataclasses.asdict(env.unwrapped.scenario), spaces]))


def keys_in(data, prefix=""):
    """The paths of all keys in nested JSON data."""
    if isinstance(data, list):
        return set().union(*(keys_in(item, prefix) for item in data))
    if not isinstance(data, dict):
        return set()
    nested = (keys_in(value, f"{prefix}{key}.") for key, value in data.items())
    return {prefix + key for key in data}.union(*nested)


class Impatient:
    """Takes a rate of 0.9, or whatever it has after 12 probes. It goes through a pool in order."""

    def __init__(self, chooses):
        self.chooses = chooses

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        rate, probes = observation.T
        following = probes.astype(int) + 1 if self.chooses else 1
        return following * ((rate < 0.9) & (probes < 12)), None


def scored_scenarios(ids):
    snr = np.random.default_rng(0).normal(3, 6, (2, 500))
    snr[snr < -2] = np.nan
    samples = relay_gym.scenarios.SampledScenario(first_hop_snr_db=snr[0], second_hop_snr_db=snr[1])
    built_in = {name: gymnasium.make(name, mu=0).unwrapped.scenario for name in ids}
    return {**built_in, "samples": samples, "crowd": Crowd(), "fading": Fading()}


def simulated_scores(scenario):
    env = relay_gym.RelayEnv(scenario=scenario, mu=0, observation=["rate", "probes"])
    agent = Impatient(env.action_space.n > 2)
    return [
        [s.simulated_throughput, s.simulated_ci_low, s.simulated_ci_high, s.mean_probes]
        for s in (relay_agents.evaluate(agent, env, 3000, seed) for seed in range(3))
    ]


def logits(agent):
    """The network's outputs on fixed observations."""
    import torch

    shape = 6, *agent.model.observation_space.shape
    seen = torch.from_numpy(np.random.default_rng(0).random(shape, np.float32))
    policy = agent.model.policy
    with torch.no_grad():
        if hasattr(policy, "q_net"):
            return policy.q_net(seen).tolist()
        if hasattr(policy, "lstm_actor"):
            memory = (torch.zeros(1, 6, policy.lstm_actor.hidden_size),) * 2
            return policy.get_distribution(seen, memory, torch.ones(6))[
                0
            ].distribution.logits.tolist()
        return policy.get_distribution(seen).distribution.logits.tolist()

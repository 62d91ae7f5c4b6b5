"""What a release shows its users, as JSON data.

tests/data has the stored files and seeded results of each release: release-1 of cb0dca6, release-2
of 1956493, release-3 of ab5fe95, release-4 of 5506395 (0.4.0), release-5 of 2eac6cc (0.5.0), and
release-6 of 0.6.0. The last also has the names, flags and keywords that its manual shows.
"""

import contextlib
import dataclasses
import inspect
import json
from functools import partial
from pathlib import Path
from unittest import mock

import gymnasium
import numpy as np
import typer

import relay_agents
import relay_gym
from cases import random_actions
from own_models import Announced, Crowd, Fading
from relay_agents.cli import make_app
from relay_agents.training.learners import LEARNERS
from relay_gym import relay_pairs_v0
from relay_gym.scenarios import ENVIRONMENTS

FOLDER = Path(__file__).parents[1] / "data/release-1"
SECOND_FOLDER = FOLDER.with_name("release-2")
THIRD_FOLDER = FOLDER.with_name("release-3")
FOURTH_FOLDER = FOLDER.with_name("release-4")
FIFTH_FOLDER = FOLDER.with_name("release-5")
SIXTH_FOLDER = FOLDER.with_name("release-6")
RUNS = {
    "ppo": ("RelayProbingMarkov-v0", {"history": 2}),
    "dqn": ("RelayProbing-v0", {"learning_starts": 64, "buffer_size": 1000}),
    "a2c": ("RelayProbingPool-v0", {}),
    "maskable_ppo": ("RelaySelection-v0", {}),
    "recurrent_ppo": ("RelayProbingMarkov-v0", {"lstm_size": 4}),
}
SECOND_RUNS = {"lsm": "RelayProbingMarkov-v0", "ppo": "RelayHandover-v0", "dqn": "RelayHandover-v0"}


def arguments(thing):
    """The manual lists a dataclass's fields by name, and in no fixed order."""
    if dataclasses.is_dataclass(thing):
        return [[field.name, "FIELD"] for field in dataclasses.fields(thing)]
    parameters = inspect.signature(thing).parameters.values() if callable(thing) else ()
    return [[each.name, each.kind.name] for each in parameters]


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


def scored_scenario(name):
    snr = np.random.default_rng(0).normal(3, 6, (2, 500))
    snr[snr < -2] = np.nan
    samples = relay_gym.scenarios.SampledScenario(first_hop_snr_db=snr[0], second_hop_snr_db=snr[1])
    own = {"samples": samples, "crowd": Crowd(), "fading": Fading()}
    keywords = {"part": "all"} if "Trace" in name else {}
    return own.get(name) or gymnasium.make(name, mu=0, **keywords).unwrapped.scenario


def simulated_scores(scenario):
    env = relay_gym.RelayEnv(scenario=scenario, mu=0, observation=["rate", "probes"])
    agent = relay_agents.batched(Impatient(env.action_space.n > 2))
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


def transcript(env_id, **keywords):
    """Sums of all that the single and the vector env return under seeded random actions."""
    env, generator = gymnasium.make(env_id, mu=3e8, **keywords), np.random.default_rng(0)
    actions = random_actions(env.action_space, generator, (400, 8))
    rows, ends = [[*env.reset(seed=1)[0], 0]], []
    for action in actions[:, 0]:
        observation, reward, terminated, truncated, info = env.step(action)
        rows.append([*observation, reward])
        if terminated or truncated:
            ends.append([terminated, *(info.get(key, 0) for key in ("bits", "duration", "probes"))])
            rows.append([*env.reset()[0], 0])
    envs = gymnasium.make_vec(env_id, 8, mu=3e8, **keywords)
    envs.reset(seed=1)
    batches = [np.column_stack(envs.step(row)[:4]) for row in actions]
    return [x for part in (rows, ends, np.vstack(batches)) for x in np.sum(part, 0, float).tolist()]


def counted_score(agent, env, episodes):
    score = relay_agents.evaluate(agent, env, episodes, seed=2)
    return [score.simulated_throughput, score.mean_probes]


def next_relay_if_weak(observation):
    in_hand, last_rate, age = np.split(observation, 3, axis=1)
    return np.where((in_hand * last_rate).sum(axis=1) > 1.2, 0, age.argmax(axis=1) + 1)


def pettingzoo_transcript(reward):
    """Each pair's rewards and observed rates, summed, in the parallel and the turn-based env."""
    env, sums = relay_pairs_v0.parallel_env(reward=reward, mu=2e8), np.zeros((3, 4))
    turns = relay_pairs_v0.env(reward=reward, mu=2e8)
    for seed in range(30):
        seen = env.reset(seed=seed)[0]
        while env.agents:
            seen, rewards, *_ = env.step({name: int(x[0] < 0.7) for name, x in seen.items()})
            sums[:2] += [list(rewards.values()), [x[0] for x in seen.values()]]
        turns.reset(seed=seed)
        for name in turns.agent_iter():
            observation, gain, terminated, truncated, _ = turns.last()
            sums[2, int(name[-1])] += gain
            turns.step(None if terminated or truncated else int(observation[0] < 0.7))
    return sums.ravel().tolist()


def street_sums():
    street = relay_gym.street_trace(seed=3, duration=2, pedestrians=80)
    return [*street["first_hop_snr_db"].sum(axis=0), *street["second_hop_snr_db"].sum(axis=0)]


def run_score(algorithm):
    env = gymnasium.make(SECOND_RUNS[algorithm], mu=0, max_episode_steps=200)
    return counted_score(relay_agents.load(SECOND_FOLDER / algorithm), env, 50)


HANDOVER, TRACE, PAIRS = "RelayHandover-v0", "RelayHandoverTrace-v0", "RelayProbingPairs-v0"
ALL_OF_HANDOVER = ["rate", "belief", "age", "in_hand", "last_rate"]
SEEDED = {
    "markov": lambda: transcript("RelayProbingMarkov-v0"),
    "handover": lambda: transcript(HANDOVER, horizon=2, observation=ALL_OF_HANDOVER),
    "handover, limited": lambda: transcript(HANDOVER, max_episode_steps=9, tau=0.002),
    "handover-trace": lambda: transcript(TRACE, horizon=2, part="test", tau=0.002),
    "pairs": lambda: transcript(PAIRS, observation=["rate", "winner", "probes"], max_probes=5),
    "handover score": lambda: counted_score(next_relay_if_weak, HANDOVER, 50),
    "handover-trace score": lambda: counted_score(
        next_relay_if_weak, gymnasium.make(TRACE, mu=0, part="all"), 50
    ),
    "pairs score": lambda: counted_score(relay_agents.ThresholdAgent(0.8), PAIRS, 2000),
    "PettingZoo, team": lambda: pettingzoo_transcript("team"),
    "PettingZoo, own": lambda: pettingzoo_transcript("own"),
    "street_trace": street_sums,
    **{f"{name} run": partial(run_score, name) for name in SECOND_RUNS},
}


RANDOM, STREET = "RelayHandoverRandom-v0", "RelayHandoverStreet-v0"
FIVE_G = {"tau": 125e-6, "transmit_time": 0.01, "horizon": 1}
FEW_STREETS = {"worlds": 4, "horizon": 2, "seed": 0, "part": "all"}
THIRD_RUNS = {"shared": (RANDOM, {"horizon": 5}), "hold": (HANDOVER, FIVE_G)}


def recordings():
    snr = np.random.default_rng(0).normal(6, 6, (7, 2, 60, 3)).repeat(5, axis=2)
    worlds = [{"first_hop_snr_db": first, "second_hop_snr_db": second} for first, second in snr]
    return {"recordings": worlds, "sample_interval": 0.01, "horizon": 1, "blocked_below_db": 0}


def link_scores(env_id, **keywords):
    env = gymnasium.make(env_id, mu=0, **keywords)
    score = relay_agents.evaluate(next_relay_if_weak, env, 40, seed=2, outage_rate=0.5)
    shares, episodes = dataclasses.astuple(score.link)[:6], score.link.episode_throughputs
    return [*shares, sum(episodes), score.worlds]


def comparison(first, second):
    agents = [relay_agents.HandoverAgent(name, HANDOVER) for name in (first, second)]
    found = relay_agents.compare(*agents, HANDOVER, 30, seed=2)
    return [found.difference, found.first_throughput, found.second_throughput, found.episodes]


def third_run_score(name, **more):
    env_id, keywords = THIRD_RUNS[name]
    env = gymnasium.make(env_id, mu=0, **keywords, **more)
    return counted_score(relay_agents.load(THIRD_FOLDER / name), env, 30)


def trained_settings(name, algorithm):
    """The settings of a default run, as its record has them."""
    keywords = {"street": FEW_STREETS, "handover-trace": {"horizon": 2}}.get(name, {})
    env = gymnasium.make(ENVIRONMENTS[name].env_id, mu=0, **keywords)
    code = LEARNERS[algorithm].code
    stop = mock.patch.object(code, "learn", side_effect=InterruptedError)
    with stop as learn, contextlib.suppress(InterruptedError):
        relay_agents.train(env, algorithm)
    return learn.call_args.args[0].record["settings"]


THIRD_SEEDED = {
    "unknown relays": lambda: transcript(RANDOM, horizon=2),
    "street": lambda: transcript(STREET, **FEW_STREETS),
    "own channel": lambda: transcript(HANDOVER, scenario=Announced(horizon=2, part="test")),
    "recordings": lambda: transcript(TRACE, **recordings(), part="train"),
    "link, handover": lambda: link_scores(HANDOVER),
    "link, recordings": lambda: link_scores(TRACE, **recordings(), part="all"),
    "compare": lambda: comparison("myopic", "paper-rule"),
    "shared run": lambda: third_run_score("shared"),
    "shared run, five relays": lambda: third_run_score("shared", relay_count=5),
    "hold run": lambda: third_run_score("hold"),
}


RADIO = {"switch_time": 0.08, "snr_error_db": 2}
FOURTH_RUNS = {
    "es": (HANDOVER, {"horizon": 5, **RADIO}),
    "es-unknown": (RANDOM, {"horizon": 5, "hops": 1}),
    "noisy-hold": (HANDOVER, FIVE_G | {"snr_error_db": 2}),
}


def fourth_run_env(name, **more):
    env_id, keywords = FOURTH_RUNS[name]
    return gymnasium.make(env_id, mu=0, **keywords, **more)


def played(agent, env):
    """Its throughput on seeded episodes, with no solver."""
    found = relay_agents.compare(agent, agent, env, 30, seed=2)
    return [found.first_throughput, found.episodes]


def fourth_run_played(name, **more):
    return played(relay_agents.load(FOURTH_FOLDER / name), fourth_run_env(name, **more))


def direct_links():
    snr = np.random.default_rng(0).normal(6, 6, (60, 3)).repeat(5, axis=0)
    return {"snr_db": snr, "hops": 1, "sample_interval": 0.01, "horizon": 1}


def batch_function_in_a_wrapped_vector_env():
    envs = gymnasium.make_vec(HANDOVER, 4, mu=0, horizon=2)
    same = gymnasium.wrappers.vector.TransformObservation(envs, lambda seen: seen)
    return played(next_relay_if_weak, same)


FOURTH_SEEDED = {
    "switch_time": lambda: transcript(HANDOVER, horizon=2, switch_time=0.08),
    "snr_error_db": lambda: transcript(RANDOM, horizon=2, snr_error_db=3),
    "hops=1": lambda: transcript(HANDOVER, horizon=2, hops=1, snr_error_db=1),
    "direct links": lambda: transcript(TRACE, **direct_links(), **RADIO, part="all"),
    "street, hops=1": lambda: transcript(STREET, **FEW_STREETS, hops=1, **RADIO),
    "wrapped vector env": batch_function_in_a_wrapped_vector_env,
    "es-unknown run, five relays": lambda: fourth_run_played("es-unknown", relay_count=5),
    **{f"{name} run": partial(fourth_run_played, name) for name in FOURTH_RUNS},
}


def factory_scores(results):
    """Of the jobs of release-4's study: the learning curve, and the score."""
    return [
        [*job["curve"]["greedy_steps"], *job["curve"]["greedy_throughput"], job["throughput"]]
        + [job["simulated_throughput"], job["episodes"]]
        for job in results["jobs"]
        if job["curve"]
    ]

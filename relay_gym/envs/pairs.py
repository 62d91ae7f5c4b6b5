"""The two PettingZoo forms of the pairs' scenario, round the one Gymnasium env."""

import copy
from typing import Any, Self, cast

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from relay_gym.core import InputError, checks
from relay_gym.envs.base import reward
from relay_gym.envs.config import check_mu
from relay_gym.envs.single import RelayEnv
from relay_gym.periods import SinglePair
from relay_gym.scenarios import PairsScenario
from relay_gym.theory import pair_solutions

Infos = dict[str, dict[str, Any]]


class _Pairs:
    """What both forms share."""

    metadata = {**RelayEnv.metadata, "name": "relay_pairs_v0", "is_parallelizable": False}

    def __init__(self, *, reward: str = "team", mu: object = None, **keywords: object) -> None:
        self.reward_kind: str = checks.one_of("team", "own")("reward", reward)
        self._env = RelayEnv({"scenario": "RelayProbingPairs-v0", "mu": 0, **keywords})
        self.config, self.render_mode = self._env.config, self._env.render_mode
        if not isinstance(self.config.scenario, PairsScenario):
            raise InputError(f"scenario must be a PairsScenario, got {self.config.scenario!r}")
        self.scenario = self.config.scenario
        self.possible_agents = list(self.config.protocol.pair_names)
        self.observation_spaces = {
            name: self.config.observation_space() for name in self.possible_agents
        }
        self.action_spaces = {name: self.config.action_space() for name in self.possible_agents}
        self.state_space = self.config.observation_space()
        self.agents: list[str] = []
        self.mu = mu

    @property
    def mu(self) -> np.ndarray:
        """Each pair's price of time, in bit/s. Set it to a number, a list, or None.

        None takes the team optimum, or with `reward="own"` each pair's throughput at Nash's.
        """
        return self._mu

    @mu.setter
    def mu(self, mu: object) -> None:
        count, is_own = len(self.possible_agents), self.reward_kind == "own"
        if mu is None:
            throughputs = pair_solutions(self.scenario)["nash" if is_own else "team"].throughputs
            mu = throughputs if is_own else throughputs.sum()
        is_list = is_own and isinstance(mu, list | tuple | np.ndarray)
        prices = (
            checks.listed("mu", mu, "a number, or one per pair", count) if is_list else [mu] * count
        )
        self._mu = np.array([check_mu(price) for price in prices])

    def __setattr__(self, name: str, value: object) -> None:
        if "agents" in vars(self):
            self._env.warn_if_fixed([name], "Setting")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """As with PettingZoo's own envs, a pickled copy goes on to episodes of its own."""
        vars(self).update(state)
        self._env.np_random = np.random.default_rng()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[agent]

    def observe(self, agent: str) -> np.ndarray:
        """The winner sees the features of `observation`, and every other pair zeros."""
        return self._observation * (agent == self._winner)

    def state(self) -> np.ndarray:
        """For a central critic: what the winner sees, which by default says who that is."""
        return self._observation.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    @property
    def _episode(self) -> SinglePair:
        return cast(SinglePair, self._env.episode)

    @property
    def _winner(self) -> str:
        return self.possible_agents[self._episode.pair]

    def _start(self, seed: int | None, options: dict[str, Any] | None) -> Infos:
        self._observation, info = self._env.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return {name: {"has_won": name == self._winner, **info} for name in self.agents}

    def _act(
        self, action: object
    ) -> tuple[dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """The winner's action: every pair's reward, `terminated`, `truncated` and info."""
        names, paid = self.possible_agents, self._episode.duration
        self._observation, _, terminated, truncated, totals = self._env.step(action)
        state = self._episode
        own = state.bits * (np.arange(len(names)) == state.pair)
        bits = own if self.reward_kind == "own" else state.bits
        rewards = reward(bits, state.duration - paid, self._mu, self._env.reward_unit)
        infos: Infos = {name: {"has_won": name == self._winner} for name in names}
        if totals:
            for name, own_bits in zip(names, own, strict=True):
                infos[name] |= totals | {"bits": own_bits}
        ends = dict.fromkeys(names, terminated), dict.fromkeys(names, truncated)
        return dict(zip(names, rewards.tolist(), strict=True)), *ends, infos


class TurnBasedPairsEnv(_Pairs, AECEnv):
    """Pairs contend for one channel. The winner has the turn, and sees its relay's rate.

    0 (STOP) transmits and ends the episode, and 1 (PROBE) gives the channel back.

    Args:
        reward: "team" pays every pair all bits − μ·time, and "own" its own bits − μ_m·time.
        mu: The price of time in bit/s, or with "own" one for each pair. None asks the solver.
        **keywords: Those of `RelayProbingPairs-v0`, such as `pairs`, `access` and `render_mode`.
    """

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self.infos = self._start(seed, options)
        self.agent_selection = self._winner
        self.rewards, self._cumulative_rewards = (dict.fromkeys(self.agents, 0.0) for _ in range(2))
        self.terminations, self.truncations = (dict.fromkeys(self.agents, False) for _ in range(2))

    def step(self, action: object) -> None:
        if not self.agents:
            raise InputError("step was called after the episode ended, or before it began: reset")
        actor = self.agent_selection
        if self.terminations[actor] or self.truncations[actor]:
            return self._was_dead_step(action)
        self.rewards, self.terminations, self.truncations, self.infos = self._act(action)
        self._cumulative_rewards[actor] = 0
        self._accumulate_rewards()
        self.agent_selection = self._winner


class ParallelPairsEnv(_Pairs, ParallelEnv):
    """As the turn-based form, with the same arguments, but all pairs act at once.

    Only the winner's action counts. Its info has `has_won`, and the others see zeros.
    """

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], Infos]:
        infos = self._start(seed, options)
        return {name: self.observe(name) for name in self.agents}, infos

    def step(self, actions: dict[str, object]) -> tuple[dict, dict, dict, dict, Infos]:
        if not self.agents:
            raise InputError("step was called after the episode ended, or before it began: reset")
        if self._winner not in actions:
            raise InputError(f"{self._winner} has won the channel, and has no action")
        rewards, terminated, truncated, infos = self._act(actions[self._winner])
        if terminated[self._winner] or truncated[self._winner]:
            self.agents = []
        observations = {name: self.observe(name) for name in self.possible_agents}
        return observations, rewards, terminated, truncated, infos

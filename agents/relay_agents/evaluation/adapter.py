"""Calls any agent, for one observation or for a batch, with the arguments that it takes."""

from __future__ import annotations

import inspect
import math
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from relay_agents.agent import Agent, BuiltInAgent
from relay_agents.evaluation.snapshot import Snapshot
from relay_agents.evaluation.torch_modules import module_function
from relay_gym import checks
from relay_gym.envs.config import EnvConfig

_ARGUMENTS = ("state", "episode_start", "deterministic")
# What a second argument is called if it takes back a memory, and if it surely does not.
_MEMORY = re.compile(r"h|hx|hc|h_?0|carry|\w*(hid|state|mem)\w*")
_NO_MEMORY = re.compile(r"deterministic|episode_start|actions?|\w*masks?")


def agents_for(agent: Agent, config: EnvConfig) -> list[Agent]:
    """One agent, or from a list or a dict by name, one for each pair; ready for this env."""
    names, members = config.protocol.pair_names, [agent]
    if names and isinstance(agent, Mapping | list | tuple):
        if len(agent) != len(names):
            raise ValueError(f"there are {len(agent)} policies for {len(names)} pairs")
        if isinstance(agent, Mapping):
            checks.refuse_unknown("pair", agent, names)
        members = [agent[name] for name in names] if isinstance(agent, Mapping) else list(agent)
    for member in members:
        if isinstance(member, type) or not callable(getattr(member, "predict", member)):
            raise ValueError(
                "an agent is an object with a predict method, or a function or torch module from "
                f"observations to actions, got {member!r}"
            )
    return [each.for_env(config) if isinstance(each, BuiltInAgent) else each for each in members]


def reset_of(agent: Agent) -> Callable[[], object] | None:
    """The agent's `reset`, if it has one that needs no arguments."""
    reset = getattr(agent, "reset", None)
    with suppress(TypeError, ValueError):
        inspect.signature(reset).bind()  # type: ignore[arg-type]
        return reset
    return None


def _parameters_of(function: Any) -> list[inspect.Parameter]:
    with suppress(ValueError, TypeError):  # some built-in functions have no signature
        return list(inspect.signature(function).parameters.values())
    return []


def map_arrays(function: Callable[[Any], Any], observation: Any) -> Any:
    """Applies `function` to each array of an observation, which a wrapper may have nested."""
    if isinstance(observation, Mapping):
        return {key: map_arrays(function, part) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(map_arrays(function, part) for part in observation)
    return function(observation)


class PredictAdapter:
    """`action_shape` is that of one action, which a wrapper may have changed.

    Attributes:
        state: The memory that the agent returned last.
    """

    def __init__(
        self, agent: Agent, action_count: int, deterministic: bool, action_shape: tuple = ()
    ) -> None:
        self._agent = agent
        self._function: Agent = getattr(agent, "predict", agent)
        self._deterministic = deterministic
        self._shape = action_shape
        self._forms = [self._as_it_is, self._as_a_batch]
        self.reset = reset_of(agent)
        self.state: Any = None

        torch = sys.modules.get("torch")
        is_module = torch and isinstance(self._function, torch.nn.Module)
        parameters = _parameters_of(agent.forward if is_module else self._function)
        names = [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        memory = next(filter(_MEMORY.fullmatch, names[1:]), None)
        self._memory_name = "state" if "state" in names[1:] else memory
        self._unknown = [name for name in names[1:2] if not (memory or _NO_MEMORY.fullmatch(name))]
        if is_module:
            self._function = module_function(agent, action_count, self._memory_name, self._doubt)
            self._forms.reverse()
            self._names = {"state": "state", "deterministic": "deterministic"}
        else:
            takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
            self._names = {name: name for name in _ARGUMENTS if takes_any or name in names}
            if self._memory_name:
                self._names["state"] = self._memory_name
        self.takes_masks = "action_masks" in names and not is_module

    @property
    def suits_batches(self) -> bool:
        """A memory must be cleared row by row, which needs `episode_start`."""
        return self.state is None or "state" not in self._names or "episode_start" in self._names

    def batch(self, observation: Any, starts: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        values = dict(zip(_ARGUMENTS, (self.state, starts, self._deterministic), strict=True))
        given = {theirs: values[ours] for ours, theirs in self._names.items()}
        if masks is not None and self.takes_masks:
            given["action_masks"] = masks
        answer = self._function(observation, **given)
        is_pair = isinstance(answer, tuple | list) and len(answer) == 2
        if is_pair and not (len(starts) == 2 and all(map(np.isscalar, answer))):  # or two actions
            answer, self.state = answer
            if self.state is not None and "state" not in self._names:
                self._doubt()
        actions = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
        shape = len(starts), *self._shape
        if actions.size != math.prod(shape):
            raise ValueError(f"{len(starts)} observations gave actions of shape {actions.shape}")
        return actions.reshape(shape)

    def one(self, observation: Any, starts: bool, mask: np.ndarray | None) -> Any:
        """The action for one observation. The first call finds out how the agent takes it."""
        if starts:
            self.state = None
            if self.reset:
                self.reset()
        if len(self._forms) == 1:
            return self._forms[0](observation, np.array([starts]), mask)[0]
        errors = []
        unknown = list(self._unknown)
        before = Snapshot(self._agent)
        for form in self._forms:
            try:
                with warnings.catch_warnings(action="ignore"):
                    action = form(observation, np.array([starts]), mask)[0]
            except Exception as error:
                errors.append(error)
                before.restore()  # a call that failed must not count
                self.state = None
            else:
                self._forms = [form]
                self._unknown = unknown  # the next call may warn
                return action
        raise ValueError(
            "the agent gives no action for one observation, alone or as a batch of one: "
            + "; ".join(dict.fromkeys(f"{type(error).__name__}: {error}" for error in errors))
        ) from errors[0]

    def _doubt(self) -> None:
        """Called when the agent returns more than actions, and has no memory that we know of."""
        if self._unknown:
            warnings.warn(
                f"The agent returns more than actions, and its argument {self._unknown.pop()!r} is "
                "never given. If that is its memory, name it `hidden` or `state`",
                stacklevel=2,
            )

    def _as_it_is(self, observation: Any, starts: np.ndarray, mask: Any) -> np.ndarray:
        return self.batch(observation, starts, mask)

    def _as_a_batch(self, observation: Any, starts: np.ndarray, mask: Any) -> np.ndarray:
        batch = map_arrays(lambda part: np.asarray(part)[None], observation)
        return self.batch(batch, starts, None if mask is None else mask[None])


class Team:
    """One agent, or one for each pair, which acts where that pair has won.

    A pair's agent that returns a state is called at every step, and sees zeros unless it has won.
    """

    def __init__(self, agents: list[Agent], *arguments: Any) -> None:
        self.members = [PredictAdapter(agent, *arguments) for agent in agents]
        self.takes_masks = any(member.takes_masks for member in self.members)
        self._has_state = [True] * len(agents)  # until its first answer shows otherwise

    def one(self, observation: Any, starts: bool, mask: np.ndarray | None, winner: int) -> Any:
        if len(self.members) == 1:
            return self.members[0].one(observation, starts, mask)
        for pair, member in enumerate(self.members):
            if pair == winner:
                action = member.one(observation, starts, mask)
            elif self._has_state[pair]:
                member.one(map_arrays(np.zeros_like, observation), starts, mask)
            self._has_state[pair] = member.state is not None
        return action

    def batch(
        self, observation: Any, starts: np.ndarray, masks: np.ndarray | None, winners: np.ndarray
    ) -> np.ndarray:
        if len(self.members) == 1:
            return self.members[0].batch(observation, starts, masks)
        actions = np.zeros(len(starts))
        for pair, member in enumerate(self.members):
            won = winners == pair
            if self._has_state[pair]:
                shown = map_arrays(partial(_zero_unless, won), observation)
                actions[won] = member.batch(shown, starts, masks)[won]
            elif won.any():
                shown = map_arrays(itemgetter(won), observation)
                actions[won] = member.batch(
                    shown, starts[won], None if masks is None else masks[won]
                )
            self._has_state[pair] = member.state is not None
        return actions


def _zero_unless(rows: np.ndarray, batch: np.ndarray) -> np.ndarray:
    return (batch.T * rows).T

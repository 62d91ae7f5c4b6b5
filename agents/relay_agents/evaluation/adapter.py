"""Calls any agent, for one observation or for a batch, with the arguments that it takes."""

import inspect
import math
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_agents.agent import Agent, BuiltInAgent
from relay_agents.evaluation.torch_modules import module_function
from relay_gym.core import BaseScenario, InputError

_ARGUMENTS = ("state", "episode_start", "deterministic")
# What a second argument is called if it takes back a memory, and if it surely does not.
_MEMORY = re.compile(r"h|hx|hc|h_?0|carry|\w*(hid|state|mem)\w*")
_NO_MEMORY = re.compile(r"deterministic|episode_start|actions?|\w*masks?")


@dataclass(frozen=True)
class Batched:
    """What `batched` returns. It is called as its `agent` is, or by SB3's `predict`."""

    agent: Agent

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.agent(*arguments, **keywords)

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool | None = None,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        adapter, batch = PredictAdapter(self, None, deterministic), np.atleast_2d(observation)
        adapter.state = state
        starts = np.full(len(batch), state is None if episode_start is None else episode_start)
        masks = None if action_masks is None else np.atleast_2d(action_masks)
        actions = adapter.batch(batch, starts, masks)
        return actions if np.ndim(observation) > 1 else actions[0], adapter.state


def unbatched(agent: Agent) -> Agent:
    return agent.agent if isinstance(agent, Batched) else agent


def deterministic_for(sample_actions: bool | None) -> bool | None:
    """Commands and files ask the opposite question."""
    return None if sample_actions is None else not sample_actions


def is_deterministic(agent: Agent, asked: bool | None) -> bool:
    """Unless another way is `asked` for, only a run that was saved as sampling does so."""
    agent = unbatched(agent)
    if asked is None:
        return not (isinstance(agent, BuiltInAgent) and agent.samples_actions)
    return asked


def was_trained_elsewhere(agent: Agent, scenario: BaseScenario) -> bool:
    """We can tell only of our own runs."""
    agent = unbatched(agent)
    return isinstance(agent, BuiltInAgent) and agent.was_trained_elsewhere(scenario)


def check_agent(agent: Agent) -> Agent:
    if isinstance(agent, type) or not callable(getattr(agent, "predict", agent)):
        raise InputError(
            "an agent is an object with a predict method, or a function or torch module from "
            f"observations to actions, got {agent!r}"
        )
    return agent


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
        self,
        agent: Agent,
        action_count: int | None,
        deterministic: bool | None,
        action_shape: tuple = (),
    ) -> None:
        self.reset = reset_of(agent)
        # How it takes one observation. If there are two forms, the first that works is kept.
        self._forms = [self._call, self._as_a_batch]
        if isinstance(agent, Batched):
            agent, self._forms = agent.agent, [self._as_a_batch]
        self._function: Agent = getattr(agent, "predict", agent)
        self._deterministic = is_deterministic(agent, deterministic)
        self._shape = action_shape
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

    def batch(self, observation: Any, starts: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        actions = self._call(observation, starts, masks)
        if self.state is not None and "state" in self._names and "episode_start" not in self._names:
            raise InputError("the agent returns a memory, and takes no episode_start to clear it")
        return actions

    def _call(self, observation: Any, starts: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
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
            raise InputError(f"{len(starts)} observations gave actions of shape {actions.shape}")
        return actions.reshape(shape)

    def one(self, observation: Any, starts: bool, mask: np.ndarray | None) -> Any:
        if starts:
            self.state = None
            if self.reset:
                self.reset()
        if len(self._forms) == 1:
            return self._forms[0](observation, np.array([starts]), mask)[0]
        errors = []
        for form in self._forms:
            try:
                action = form(observation, np.array([starts]), mask)[0]
            except Exception as error:
                errors.append(error)
                self.state = None
            else:
                self._forms = [form]
                return action
        raise InputError(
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

    def _as_a_batch(self, observation: Any, starts: np.ndarray, mask: Any) -> np.ndarray:
        batch = map_arrays(lambda part: np.asarray(part)[None], observation)
        return self._call(batch, starts, None if mask is None else mask[None])

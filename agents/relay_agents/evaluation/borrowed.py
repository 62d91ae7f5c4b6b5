"""Lends us the user's own env, and puts it back as it was.

A copy would not do: a wrapper, a lambda or the agent may hold a reference to the original.
"""

import dataclasses
import inspect
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium
import numpy as np

import relay_agents
from relay_agents.agent import Env
from relay_agents.environment import inner_envs, is_in_subprocesses, is_recorder, unwrap
from relay_gym.core import BaseScenario
from relay_gym.envs import ActionLog, BaseEnv, RelayVectorEnv

Part = Callable[[BaseScenario], BaseScenario]  # such as for_scoring
DEPTH = 4  # to which a wrapper's attributes are restored


@contextmanager
def borrowed(env: Env, part: Part) -> Iterator[Env]:
    """The env on that part of its data, with running statistics frozen, and without recorders."""
    with ExitStack() as undo:
        prepared = _prepared(env, undo)
        for core in cores_of(prepared):
            core.play_part(part)
        yield prepared


def cores_of(env: Env) -> list[Any]:
    """Our own envs, inside all the wrappers."""
    if isinstance(env, BaseEnv):
        return [env]
    return [core for inner in inner_envs(env) for core in cores_of(inner)]


def _prepared(env: Env, undo: ExitStack) -> Env:
    if is_in_subprocesses(env):
        return _prepared(_in_this_process(env), undo)
    if is_recorder(env):
        return _prepared(inner_envs(env)[0], undo)
    own: dict[str, Any] = env.__dict__
    # A seeded reset replaces all that changes in our own env.
    _checkpoint(own, undo, 1 if type(env).__module__.startswith("relay_") else DEPTH)
    if isinstance(env, BaseEnv):
        env.action_log = ActionLog(keep=True)
        env.screen = None if env.render_mode == "human" else env.screen
        return env
    own |= {name: _prepared(own[name], undo) for name in ("env", "venv") if name in own}
    if own.get("envs"):
        own["envs"] = [_prepared(member, undo) for member in own["envs"]]
    if hasattr(type(env), "update_running_mean"):
        env.update_running_mean = False
    if "obs_rms" in own or "ret_rms" in own:
        env.training = False
    return env


def _in_this_process(env: Env) -> Env:
    config = dataclasses.replace(unwrap(env).config, mu=0.0, render_mode=None)
    if isinstance(env, gymnasium.vector.VectorEnv):
        return RelayVectorEnv(env.num_envs, env.metadata["autoreset_mode"], **config.keywords())
    return relay_agents.SB3VecEnv(config, env.num_envs)


def _checkpoint(value: Any, undo: ExitStack, depth: int) -> None:
    """Has `undo` restore a mutable value in place, so that references to it stay good."""
    parts: list[Any] = []
    if isinstance(value, np.ndarray) and value.flags.writeable:
        undo.callback(np.copyto, value, value.copy())
    elif isinstance(value, np.random.Generator):
        undo.callback(setattr, value.bit_generator, "state", value.bit_generator.state)
    elif isinstance(value, dict | set | list | deque):
        undo.callback(value.update if isinstance(value, dict | set) else value.extend, value.copy())
        undo.callback(value.clear)
        parts = list(value.values() if isinstance(value, dict) else value)
    elif not (inspect.isclass(value) or inspect.ismodule(value) or hasattr(value, "step")):
        parts = [vars(value)] if hasattr(value, "__dict__") else []
    for part in parts if depth > 1 else ():
        _checkpoint(part, undo, depth - 1)

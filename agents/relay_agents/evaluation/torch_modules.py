"""Torch modules as agents. Torch is used only if the user has imported it."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

from relay_agents.agent import Agent
from relay_gym.core import InputError


def module_function(
    module: Any, action_count: int | None, memory_name: str | None, on_more: Callable[[], None]
) -> Callable[..., object]:
    """A module returns actions, a score for each action, or a distribution over them.

    With an argument `memory_name`, its last output is passed back there. Otherwise `on_more` is
    called if it returns more than one.
    """
    torch = sys.modules["torch"]
    like = next(module.parameters(), torch.zeros(0))

    needs_memory = memory_name and _is_required(module.forward, memory_name)

    def tensors(observation: Any) -> Any:
        if isinstance(observation, dict):
            return {key: tensors(part) for key, part in observation.items()}
        return torch.as_tensor(observation).to(like)

    def is_the_actors(output: Any) -> bool:
        if not torch.is_tensor(output):
            return isinstance(output, torch.distributions.Distribution)
        width = output.shape[1] if output.ndim == 2 else 1
        has_scores = width == action_count if action_count else width > 1
        return has_scores or not output.is_floating_point()

    def call(observation: Any, state: Any, deterministic: bool) -> object:
        memory = {}
        if memory_name and (state is not None or needs_memory):
            memory = {memory_name: state}
        training = [part for part in module.modules() if getattr(part, "training", False)]
        try:
            for part in training:  # `eval` is not offered by exported and frozen modules
                part.training = False
            with torch.no_grad():
                answer = module(tensors(observation), **memory)
        finally:
            for part in training:
                part.training = True
        if isinstance(answer, tuple | list):  # an actor and its critic, in either order
            if memory_name:
                *answer, state = answer
            else:
                on_more()
            answer = next(filter(is_the_actors, answer), answer[0])
        return actions_of(answer, deterministic), state

    def actions_of(answer: Any, deterministic: bool) -> object:
        if isinstance(answer, torch.distributions.Bernoulli):
            return answer.probs > 0.5 if deterministic else answer.sample()
        if isinstance(answer, torch.distributions.Distribution) and not hasattr(answer, "logits"):
            return answer.mode if deterministic else answer.sample()
        scores = getattr(answer, "logits", answer)
        if scores.isnan().any() and not has_nan_weights(module):  # else a note names the weights
            raise InputError("the module's output is NaN")
        if scores.ndim < 2 or scores.shape[1] == 1:
            return scores
        if deterministic:
            return scores.argmax(1)
        are_chances = bool((scores >= 0).all() and ((scores.sum(1) - 1).abs() < 1e-4).all())
        return torch.multinomial(scores if are_chances else scores.softmax(1), 1)

    return call


def _is_required(function: Callable[..., object], name: str) -> bool:
    return inspect.signature(function).parameters[name].default is inspect.Parameter.empty


def has_nan_weights(agent: Agent) -> bool:
    """Of a module, an SB3 model, or an object that holds one as `model` or `policy`."""
    torch = sys.modules.get("torch")
    if torch and isinstance(agent, torch.nn.Module):
        return any(weights.isnan().any() for weights in agent.parameters())
    own = getattr(agent, "__dict__", {})
    return any(has_nan_weights(own[name]) for name in ("model", "policy") if name in own)

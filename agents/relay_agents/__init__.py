"""Baselines, training and evaluation for relay-gym."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from relay_agents.baselines import (
    FixedBudgetAgent,
    HandoverAgent,
    MyopicAgent,
    OptimalAgent,
    ThresholdAgent,
)
from relay_agents.evaluation.evaluate import evaluate
from relay_agents.evaluation.result import Evaluation, PairScores

if TYPE_CHECKING:
    from relay_agents.training.agent import TrainedAgent, load
    from relay_agents.training.train import train
    from relay_agents.training.vec_env import SB3VecEnv

__all__ = [
    "Evaluation",
    "FixedBudgetAgent",
    "HandoverAgent",
    "MyopicAgent",
    "OptimalAgent",
    "PairScores",
    "SB3VecEnv",
    "ThresholdAgent",
    "TrainedAgent",
    "evaluate",
    "load",
    "train",
]

# These import torch, which takes seconds, so they load on first use.
_LAZY = {"SB3VecEnv": "vec_env", "TrainedAgent": "agent", "load": "agent", "train": "train"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.training.{_LAZY[name]}"), name)

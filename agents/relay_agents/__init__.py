"""Baselines, training and evaluation for relay-gym."""

import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relay_agents.baselines import (
        FixedBudgetAgent,
        HandoverAgent,
        MyopicAgent,
        OptimalAgent,
        ThresholdAgent,
    )
    from relay_agents.evaluation.batches import batched
    from relay_agents.evaluation.compare import compare
    from relay_agents.evaluation.evaluate import evaluate
    from relay_agents.evaluation.result import Comparison, Evaluation, LinkScores, PairScores
    from relay_agents.training.agent import TrainedAgent, load
    from relay_agents.training.train import train
    from relay_agents.training.vec_env import SB3VecEnv

__all__ = [
    "Comparison",
    "Evaluation",
    "FixedBudgetAgent",
    "HandoverAgent",
    "LinkScores",
    "MyopicAgent",
    "OptimalAgent",
    "PairScores",
    "SB3VecEnv",
    "ThresholdAgent",
    "TrainedAgent",
    "batched",
    "compare",
    "evaluate",
    "load",
    "train",
]

# Each name loads on first use, so that `relay-gym --help` is quick. The rest are in `baselines`.
_HOMES = {
    "Comparison": "evaluation.result",
    "LinkScores": "evaluation.result",
    "batched": "evaluation.batches",
    "compare": "evaluation.compare",
    "Evaluation": "evaluation.result",
    "PairScores": "evaluation.result",
    "evaluate": "evaluation.evaluate",
    "SB3VecEnv": "training.vec_env",
    "TrainedAgent": "training.agent",
    "load": "training.agent",
    "train": "training.train",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'baselines')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# Importing this package registers the envs. The command does that itself, when it needs them.
if Path((sys.argv or [""])[0]).stem != "relay-gym":
    import_module("relay_gym")

"""Baselines, training and evaluation for relay-gym."""

# ruff: noqa: F401 (the imports are for type checkers and editors)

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
    from relay_agents.training.discount import DiscountByTime
    from relay_agents.training.train import train
    from relay_agents.training.vec_env import SB3VecEnv
    from relay_agents.tuning import Tuning, tune

# Each name loads on first use, so that `relay-gym --help` is quick.
_MODULES = {
    "baselines": "FixedBudgetAgent HandoverAgent MyopicAgent OptimalAgent ThresholdAgent",
    "evaluation.batches": "batched",
    "evaluation.compare": "compare",
    "evaluation.evaluate": "evaluate",
    "evaluation.result": "Comparison Evaluation LinkScores PairScores",
    "training.agent": "TrainedAgent load",
    "training.discount": "DiscountByTime",
    "training.train": "train",
    "training.vec_env": "SB3VecEnv",
    "tuning": "Tuning tune",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# Importing this package registers the envs. The command does that itself, when it needs them.
if Path((sys.argv or [""])[0]).stem != "relay-gym":
    import_module("relay_gym")

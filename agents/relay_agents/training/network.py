"""Models from settings, for training and for loading."""

from __future__ import annotations

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule

from relay_agents.training.settings import MODEL_KEYS

CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "dqn": DQN,
    "a2c": A2C,
    "maskable_ppo": MaskablePPO,
    "recurrent_ppo": RecurrentPPO,
}

# A feature x enters as slope·x, and as ½·log(1 + x/unit) too if it has a wide range.
_SLOPES = {"probes": 0.05, "clear_relays": 0.05}
_UNITS = {"rate": 0.02, "best_rate": 0.02, "probes": 1.0, "clear_relays": 1.0, "belief": 0.01}
_LINEAR_CAP = 4.0


class ScaledFeatures(BaseFeaturesExtractor):
    """Brings raw observations to a network's scale. It knows nothing of the scenario.

    Thresholds range from 0.05 to several bit/s/Hz, so rates also enter by their logarithm. A
    blocked probe enters as zeros, so what is learned on the rare clear ones does not spill over.
    """

    slopes: torch.Tensor
    units: torch.Tensor
    wide: torch.Tensor

    def __init__(self, observation_space: spaces.Box, columns: list[str]) -> None:
        wide = [place for place, name in enumerate(columns) if name in _UNITS]
        super().__init__(observation_space, len(columns) + len(wide))
        self.register_buffer("slopes", torch.tensor([_SLOPES.get(name, 1.0) for name in columns]))
        self.register_buffer("units", torch.tensor([_UNITS[columns[place]] for place in wide]))
        self.register_buffer("wide", torch.tensor(wide, dtype=torch.long))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        linear = (observations * self.slopes).clamp_(max=_LINEAR_CAP)
        ratios = observations.index_select(1, self.wide).div_(self.units)
        return torch.cat([linear, ratios.add_(1).log_().mul_(0.5)], dim=1)


def build_model(
    algorithm: str, settings: dict[str, Any], columns: list[str], env: Any, **extra: Any
) -> Any:
    if settings["history"]:
        columns = [*columns, "filled"] * settings["history"]
    policy: dict[str, Any] = {
        "net_arch": list(settings["layers"]),
        "activation_fn": {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}[settings["activation"]],
        "features_extractor_class": ScaledFeatures,
        "features_extractor_kwargs": {"columns": columns},
    }
    if algorithm == "recurrent_ppo":
        policy["lstm_hidden_size"] = settings["lstm_size"]
    if "n_epochs" in settings:
        rollout = settings["num_envs"] * settings["n_steps"]
        settings = {**settings, "batch_size": min(settings["batch_size"], rollout)}
    return CLASSES[algorithm](
        "MlpLstmPolicy" if algorithm == "recurrent_ppo" else "MlpPolicy",
        env,
        learning_rate=LinearSchedule(settings["learning_rate"], settings["final_learning_rate"], 1),
        policy_kwargs=policy,
        device="cpu",
        **{key: value for key, value in settings.items() if key in MODEL_KEYS},
        **extra,
    )

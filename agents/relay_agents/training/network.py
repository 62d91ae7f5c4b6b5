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

# A feature x enters as slope·x + offset, and as weight·log(x + shift) too if it has a wide range.
_LINEAR = {"rate": (1, -1), "best_rate": (1, -1), "probes": (0.02, 0), "clear_relays": (0.02, 0)}
_LOGARITHMIC = {
    "rate": (0.5, 0.02),
    "best_rate": (0.5, 0.02),
    "probes": (0.5, 1),
    "clear_relays": (0.5, 1),
    "belief": (0.5, 0.002),
}
_LINEAR_CAP = 4.0


class ScaledFeatures(BaseFeaturesExtractor):
    """Brings raw observations to a network's scale. It knows nothing of the scenario.

    Thresholds range from 0.05 to several bit/s/Hz, so rates also enter by their logarithm.
    """

    linear: torch.Tensor
    logarithmic: torch.Tensor
    wide: torch.Tensor

    def __init__(self, observation_space: spaces.Box, columns: list[str]) -> None:
        wide = [place for place, name in enumerate(columns) if name in _LOGARITHMIC]
        super().__init__(observation_space, len(columns) + len(wide))
        linear = [_LINEAR.get(name, (2, -1)) for name in columns]
        logarithmic = [_LOGARITHMIC[columns[place]] for place in wide]
        for name, pairs in (("linear", linear), ("logarithmic", logarithmic)):
            self.register_buffer(name, torch.tensor(pairs).float().reshape(-1, 2).T.contiguous())
        self.register_buffer("wide", torch.tensor(wide, dtype=torch.long))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        (slope, offset), (weight, shift) = self.linear, self.logarithmic
        linear = torch.addcmul(offset, observations, slope).clamp_(max=_LINEAR_CAP)
        logarithms = observations.index_select(1, self.wide).add_(shift).log_().mul_(weight)
        return torch.cat([linear, logarithms], dim=1)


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
    return CLASSES[algorithm](
        "MlpLstmPolicy" if algorithm == "recurrent_ppo" else "MlpPolicy",
        env,
        learning_rate=LinearSchedule(settings["learning_rate"], settings["final_learning_rate"], 1),
        policy_kwargs=policy,
        device="cpu",
        **{key: value for key, value in settings.items() if key in MODEL_KEYS},
        **extra,
    )

"""The first layers of our networks, which scale the raw observation."""

from itertools import groupby
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp

from relay_agents.training.scales import Scales
from relay_gym.core import FEATURES, Feature, InputError
from relay_gym.handover import SUMMARIES


class ScaledFeatures(BaseFeaturesExtractor):
    """Brings raw observations to a network's scale. Saved models name this class by its path.

    Thresholds range from 0.05 to several times a typical rate, so rates also enter by their
    logarithm. A blocked probe enters as zeros, so what is learned on the rare clear ones does not
    spill over. Runs that were saved without `scales` take rates as they are.

    `centred` and `summaries` are the settings of "recurrent_ppo".
    """

    slopes: torch.Tensor
    units: torch.Tensor
    wide: torch.Tensor
    floors: torch.Tensor
    gains: torch.Tensor
    mixing: torch.Tensor | None

    def __init__(
        self,
        observation_space: spaces.Box,
        columns: list[str],
        scales: Scales | None = None,
        centred: bool = False,
        summaries: bool = True,
    ) -> None:
        features = [FEATURES.get(name, Feature(1)) for name in columns]  # a stack adds "filled"
        wide = [place for place, feature in enumerate(features) if feature.log_from]
        super().__init__(observation_space, len(columns) + len(wide))
        self.register_buffer("slopes", torch.tensor([feature.slope for feature in features]))
        self.register_buffer("units", torch.tensor([features[place].log_from for place in wide]))
        self.register_buffer("wide", torch.tensor(wide, dtype=torch.long))
        self.cap = 8.0 if scales else 4.0
        scales = scales or Scales(rate_floor=0.0, rate_unit=1.0, frame=1.0)
        sizes = {"rate": scales["rate_unit"], "frame": scales["frame"], None: 1.0}
        sizes["side"] = scales.get("side_unit", 1.0)
        zeros = {"rate": scales["rate_floor"], "side": scales.get("side_floor", 0.0)}
        floors = [zeros.get(feature.unit or "", 0.0) for feature in features]
        gains = [1 / sizes[feature.unit] for feature in features]
        self.register_buffer("floors", torch.tensor(floors), persistent=False)
        self.register_buffer("gains", torch.tensor(gains), persistent=False)
        mixing = None
        if centred or not summaries:
            mixing = _mixing(columns, wide, centred, summaries)
            self._features_dim = mixing.shape[1]
        self.register_buffer("mixing", mixing, persistent=False)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        scaled = (observations - self.floors).relu_().mul_(self.gains)
        linear = (scaled * self.slopes).clamp_(max=self.cap)
        ratios = scaled.index_select(1, self.wide).div_(self.units)
        inputs = torch.cat([linear, ratios.add_(1).log_().mul_(0.5)], dim=1)
        return inputs if self.mixing is None else inputs @ self.mixing


def _mixing(columns: list[str], wide: list[int], centred: bool, summaries: bool) -> torch.Tensor:
    """The matrix that takes the scaled inputs to those that the network is to see."""
    inputs = [(name, "linear") for name in columns] + [(columns[k], "log") for k in wide]
    matrix = torch.eye(len(inputs))
    if centred:
        widths = [len(list(entries)) for _, entries in groupby(inputs)]
        means = [torch.full((width, width), 1 / width if width > 1 else 0.0) for width in widths]
        matrix = 0.3 * (matrix - torch.block_diag(*means))
    shown = [summaries or name not in SUMMARIES for name, _ in inputs]
    if not any(shown):
        raise InputError("the observation has only summary features, so it needs summaries=True")
    return matrix[:, shown]


class JointNetwork(ScaledFeatures):
    """One network under both the policy and the value, which is quicker to train than two."""

    def __init__(
        self, observation_space: spaces.Box, layers: list[int], activation: type, **scaling: Any
    ) -> None:
        super().__init__(observation_space, **scaling)
        self.body = torch.nn.Sequential(*create_mlp(self.features_dim, 0, layers, activation))
        self._features_dim = [self.features_dim, *layers][-1]

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.body(super().forward(observations))

"""Independent PPO in TorchRL 0.15, with a network for each pair, on the team's reward.

It needs `pip install torchrl`. It shows the wiring and is not tuned. The env's default μ is the
solver's, so these agents are helped.
"""

from collections.abc import Callable

import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import relay_agents
from relay_gym import relay_pairs_v0

torch.manual_seed(0)
pairs = relay_pairs_v0.parallel_env(full_info=True)
env = PettingZooWrapper(pairs, categorical_actions=True, seed=0)
seen, action = ("pair", "observation"), ("pair", "action")


def network(outputs: int, key: str) -> TensorDictModule:
    shape = {"n_agents": 4, "centralized": False, "share_params": False, "num_cells": [32]}
    return TensorDictModule(MultiAgentMLP(5, outputs, **shape), [seen], [("pair", key)])


scores, critic = network(2, "logits"), network(1, "state_value")
actor = ProbabilisticActor(
    scores,
    in_keys={"logits": ("pair", "logits")},
    out_keys=[action],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
loss = ClipPPOLoss(actor, critic)
loss.set_keys(action=action, value=("pair", "state_value"), reward=("pair", "reward"))
loss.set_keys(done=("pair", "done"), terminated=("pair", "terminated"))
loss.make_value_estimator(gamma=1.0, lmbda=0.5)
optimiser = torch.optim.Adam(loss.parameters(), 1e-2)
for _ in range(30):
    with torch.no_grad():
        batch = loss.value_estimator(env.rollout(1000, actor, break_when_any_done=False))
    for _ in range(10):
        parts = loss(batch)
        optimiser.zero_grad()
        (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
        optimiser.step()


def policy_of(pair: int) -> Callable[[np.ndarray], torch.Tensor]:
    def act(observations: np.ndarray) -> torch.Tensor:
        batch = torch.as_tensor(observations)[:, None].expand(-1, 4, -1)
        return scores.module(batch)[:, pair].argmax(-1)

    return act


team = [relay_agents.batched(policy_of(m)) for m in range(4)]
print(relay_agents.evaluate(team, pairs, episodes=2000).regret)

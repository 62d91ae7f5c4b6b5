"""PPO for handover in one file, in the style of CleanRL. own_learner.toml benchmarks it."""

from collections.abc import Iterator

import gymnasium
import numpy as np
import torch
from torch import nn

import relay_agents

ENVS, ROLLOUT, BATCHES, EPOCHS = 256, 16, 2, 2
DISCOUNT_TIME, LAMBDA, CLIP = 3.0, 0.7, 0.2


class Network(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
        )

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.layers(torch.log(observations + 0.1))  # ages span orders of magnitude


def train(
    env: gymnasium.Env, seed: int, steps: int = 1_000_000, learning_rate: float = 3e-3
) -> Iterator[tuple[int, object]]:
    """Yields the policy five times, for a learning curve. The last one is the result."""
    assert env.spec
    # With mu=0 a reward is only the bits, so the solver tells this learner nothing.
    envs = gymnasium.make_vec(env.spec, ENVS, mu=0, step_seconds=True, autoreset_mode="SameStep")
    observations = torch.as_tensor(envs.reset(seed=seed)[0])
    actor = Network(observations.shape[1], envs.single_action_space.n)  # type: ignore[attr-defined]
    critic = Network(observations.shape[1], 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], learning_rate)
    updates = max(steps // (ENVS * ROLLOUT), 1)

    for update in range(1, updates + 1):
        left = 1 - (update - 1) / updates
        optimiser.param_groups[0]["lr"] = learning_rate * left

        rollout = []
        with torch.no_grad():
            for _ in range(ROLLOUT):
                policy = torch.distributions.Categorical(logits=actor(observations))
                actions = policy.sample()
                following, bits, _, _, info = envs.step(actions.numpy())
                paid = torch.as_tensor(np.array([bits, info["seconds"]]), dtype=torch.float32)
                rollout.append((observations, actions, policy.log_prob(actions), *paid))
                observations = torch.as_tensor(following)
            seen, actions, log_chances, bits, seconds = map(torch.stack, zip(*rollout, strict=True))
            values = critic(torch.cat([seen, observations[None]]))[..., 0]

        # Time costs what the policy now earns in it. The task never ends, so discount by time.
        rewards = bits - bits.sum() / seconds.sum() * seconds
        discounts = torch.exp(-seconds / DISCOUNT_TIME)
        advantages = rewards + discounts * values[1:] - values[:-1]
        for step in reversed(range(ROLLOUT - 1)):
            advantages[step] += LAMBDA * discounts[step] * advantages[step + 1]
        returns = advantages + values[:-1]
        advantages = (advantages - advantages.mean()) / advantages.std()

        for _ in range(EPOCHS):
            for part in torch.randperm(ENVS).chunk(BATCHES):
                policy = torch.distributions.Categorical(logits=actor(seen[:, part]))
                ratio = torch.exp(policy.log_prob(actions[:, part]) - log_chances[:, part])
                clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
                gain = torch.min(ratio * advantages[:, part], clipped * advantages[:, part])
                error = critic(seen[:, part])[..., 0] - returns[:, part]
                loss = 0.5 * error**2 - gain - 0.2 * left**2 * policy.entropy()
                optimiser.zero_grad()
                loss.mean().backward()
                optimiser.step()

        if 5 * update // updates > 5 * (update - 1) // updates:
            yield update * ENVS * ROLLOUT, relay_agents.batched(actor)

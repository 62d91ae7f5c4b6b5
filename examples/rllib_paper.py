"""PPO in RLlib (Ray 2.61), which hands the env class one dict of keywords.

Even with its statistics off, Ray asks the cloud providers' metadata addresses where it runs, unless
~/ray_bootstrap_config.yaml exists. A file that holds {} is enough.
"""

import os

# Keep Ray on this machine. It reads these on import.
os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")

import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig

import relay_agents
from relay_gym import RelayEnv

ray.init("local", include_dashboard=False, _node_ip_address="127.0.0.1")
keywords = {"scenario": "RelayProbing-v0", "p": 0.3}
config = (
    PPOConfig()
    .environment(RelayEnv, env_config=keywords)
    .env_runners(num_env_runners=1, num_envs_per_env_runner=16)
    .training(gamma=1.0, lambda_=0.5, lr=3e-3, minibatch_size=1000, num_epochs=4)
    .rl_module(model_config={"fcnet_hiddens": [32, 32]})
    .debugging(seed=0)
)
algorithm = config.build_algo()
for _ in range(30):
    algorithm.train()


class Agent:
    def predict(self, observation: np.ndarray) -> np.ndarray:
        output = algorithm.get_module().forward_inference({"obs": torch.from_numpy(observation)})
        return output["action_dist_inputs"].argmax(-1).numpy()


agent = relay_agents.batched(Agent())
print(relay_agents.evaluate(agent, RelayEnv(keywords), episodes=10_000).regret)
ray.shutdown()

"""Prices outage in the reward, and plots throughput against outage: python outage_price.py"""

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn

import relay_agents

PRICES = (0, 30, 100)  # of a second of outage; a frame at 1 bit/s/Hz earns 1
HANDOVER_PRICE = 0.1
STEPS = 1_000_000
RELAYS = [[3, 0.4, 0.3], [1.2, 5, 0.3]]  # a fast relay that is often blocked, and a steady one


class Priced(VecEnvWrapper):
    def __init__(self, envs: VecEnv, outage_price: float) -> None:
        super().__init__(envs)
        self.prices = np.array([outage_price, HANDOVER_PRICE])

    def reset(self) -> np.ndarray:
        return np.asarray(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        costs = np.array([[info["step_outage"], info["step_handover"]] for info in infos])
        return observations, rewards - costs @ self.prices, dones, infos


def score_at(price: float) -> relay_agents.Evaluation:
    env = gymnasium.make(
        "RelayHandover-v0",
        relays=RELAYS,
        observation=["in_hand", "belief"],
        step_seconds=True,
        step_metrics=True,
    )
    envs = Priced(relay_agents.SB3VecEnv(env, 512), price)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=lambda left: 6e-3 * max(left, 0),
        n_steps=16,
        batch_size=2048,
        n_epochs=2,
        gae_lambda=0.7,
        ent_coef=0.2,
        seed=0,
    )
    model.learn(STEPS, relay_agents.DiscountByTime())
    return relay_agents.evaluate(model, env, episodes=200)


if __name__ == "__main__":
    figure, axes = plt.subplots()
    for price in PRICES:
        score = score_at(price)
        assert score.link
        outage, throughput = 100 * score.link.outage_share, score.throughput / 1e6
        across = 100 * score.link_intervals["outage_share"][1] - outage
        up = score.ci_high / 1e6 - throughput
        axes.errorbar(outage, throughput, up, across, "o", label=f"price {price}")
        print(f"Price {price}: {throughput:.1f} Mbit/s, with {outage:.1f}% outage")
    axes.set(xlabel="Outage (% of the time)", ylabel="Throughput (Mbit/s)")
    axes.legend()
    figure.savefig("outage.pdf")

"""`train`."""

from __future__ import annotations

import dataclasses
import importlib.util
import os
from collections.abc import Callable
from typing import Any

from stable_baselines3.common.logger import Logger

from relay_agents.environment import setup_of
from relay_agents.files import package_versions
from relay_agents.training.agent import TrainedAgent
from relay_agents.training.history import VecHistory
from relay_agents.training.isolation import isolated
from relay_agents.training.mu import MuLearner
from relay_agents.training.network import build_model
from relay_agents.training.settings import check_algorithm, default_algorithm, resolve_settings
from relay_agents.training.vec_env import SB3VecEnv
from relay_gym import STOP, checks
from relay_gym.envs.setup import check_mu
from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.recorded import for_training


def train(
    env: Any,
    algorithm: str | None = None,
    seed: int = 0,
    *,
    mu: float | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> TrainedAgent:
    """Train an agent with Stable-Baselines3. No solver is called, and the last weights are kept.

    Args:
        env: One of our envs, an id or a scenario. Its own μ and reward units are not used.
            Of a trace, only the part before the split is.
        algorithm: "ppo", "dqn", "a2c", "maskable_ppo" or "recurrent_ppo". The default is "ppo",
            or "maskable_ppo" where the agent chooses relays.
        mu: Train at this μ, in bit/s. By default μ starts at 0 and follows the agent's throughput.
        tensorboard: A folder for TensorBoard logs.
        progress: Called now and then with the share of the training that is done.
        **settings: Overrides of the tuned settings, such as `steps=100_000` or `history=8`.
    """
    setup = setup_of(env)
    algorithm = check_algorithm(default_algorithm(setup) if algorithm is None else algorithm)
    settings = resolve_settings(algorithm, setup, settings)
    seed, mu = checks.seed("seed", seed), checks.optional(check_mu)("mu", mu)
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise ValueError("TensorBoard is not installed: pip install tensorboard")
    scenario = for_training(setup.scenario)
    setup = dataclasses.replace(
        setup, scenario=scenario, mu=mu or 0.0, reward_units="normalized", render_mode=None
    )
    envs = SB3VecEnv(setup, settings["num_envs"])
    envs.reward_scale = settings["reward_scale"]
    learner = MuLearner(
        envs,
        settings["mu_step"] if mu is None else 0,
        settings["mu_interval"],
        settings["steps"],
        progress or (lambda share: None),
    )
    with isolated():
        model = build_model(
            algorithm,
            settings,
            setup.columns,
            VecHistory(envs, settings["history"]) if settings["history"] else envs,
            seed=int(stream(seed, Purpose.NETWORK).integers(2**32)),
            tensorboard_log=None if tensorboard is None else os.fspath(tensorboard),
        )
        if "stop_bias" in settings:
            # An agent that starts out stopping half the time can settle on stopping at once.
            model.policy.action_net.bias.data[STOP] = settings["stop_bias"]
            # A probe costs so little that a random first value function would drown it out.
            model.policy.value_net.weight.data.zero_()
        envs.seed(seed)
        if tensorboard is None:
            model.set_logger(Logger(None, []))  # SB3's default makes a temporary folder each time
        model.learn(settings["steps"], learner, log_interval=None, tb_log_name=algorithm)
        model.logger.close()
    record = {
        "algorithm": algorithm,
        "scenario": setup.describe(),
        "columns": setup.columns,
        "actions": int(setup.action_space().n),
        "settings": settings,
        "seed": seed,
        "given_mu": mu,
        "final_mu": envs.mu,
        "curve": learner.curve,
        "versions": package_versions(),
    }
    return TrainedAgent(model, record)

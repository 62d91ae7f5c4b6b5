"""Stable-Baselines3's algorithms as learners: train, save and restore."""

import dataclasses
import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import CallbackList
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from relay_agents.isolation import seeded
from relay_agents.training.buffers import PricedReplay, TrainingAdvantages
from relay_agents.training.callbacks import MuLearner, Schedules
from relay_agents.training.envs import TrainingEnvs, VecHistory
from relay_agents.training.hold import hold_of
from relay_agents.training.learners import LEARNERS
from relay_agents.training.network import JointNetwork, ScaledFeatures
from relay_agents.training.record import (
    Learned,
    Record,
    Task,
    constants_of,
    is_same_scenario,
    settings_of,
)
from relay_agents.training.scales import reward_size
from relay_agents.training.settings import (
    A2CSettings,
    ActorCriticSettings,
    DQNSettings,
    PPOSettings,
    RecurrentPPOSettings,
    SB3Settings,
)
from relay_agents.training.shared_network import RelayEncoder, SharedPolicy
from relay_agents.training.stack import stacked_space
from relay_agents.training.trials import Trials, run_trial
from relay_gym import STOP
from relay_gym.core import Purpose, stream
from relay_gym.envs import observation_space

_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_BODIES = {"joint": JointNetwork, "shared": RelayEncoder}


def learn(task: Task) -> Learned:
    config, record, earlier, fixed_mu, tensorboard, progress = task
    settings: SB3Settings = settings_of(record)
    stage = len(record["stages"])
    replays = isinstance(settings, DQNSettings)
    scale = settings.reward_scale / reward_size(config, record["scales"])
    envs = TrainingEnvs(config, settings, scale, hold_of(record))
    envs.prices[:] = record["prices"]
    mu_step = 0 if fixed_mu else settings.mu_step
    learner = MuLearner(envs, mu_step, settings.mu_interval, settings.steps, progress)
    trials = Trials(envs, record, learner.curve) if settings.trials else None
    callbacks = CallbackList([*filter(None, [trials]), learner, Schedules(settings, envs)])
    seeds = stream(record["seed"], Purpose.TRAINING).integers(2**62, size=(stage + 1, 2))[stage]
    with seeded(record["seed"], stage), _unchecked_distributions():
        model = build_model(
            record,
            VecHistory(envs, settings.history) if settings.history else envs,
            tensorboard_log=tensorboard,
        )
        if earlier:
            model.policy.load_state_dict(earlier.policy.state_dict())
            if replays:  # refill the buffer by its own policy, and not by random actions
                model.learning_starts = 0
            if not fixed_mu and not is_same_scenario(
                record["stages"][-1]["scenario"], record["scenario"]
            ):
                achieved = run_trial(model, record, config, 10_000).throughput().value
                envs.prices[:] = achieved * envs.shares_of_mu
        elif isinstance(settings, ActorCriticSettings):
            # An agent that starts out stopping half the time can settle on stopping at once.
            model.policy.action_net.bias.data[STOP] = settings.stop_bias
            # A probe costs so little that a random first value function would drown it out.
            model.policy.value_net.weight.data.zero_()
        if replays:
            plain = model.replay_buffer
            model.replay_buffer = PricedReplay(model.replay_buffer, envs)
        elif envs.discount_time:
            callbacks.callbacks.append(TrainingAdvantages(envs))
        envs.seed(int(seeds[0]))
        model.action_space.seed(int(seeds[1]))
        if tensorboard is None:
            model.set_logger(Logger(None, []))  # SB3's default makes a temporary folder each time
        interrupted = False
        envs.hides_infos = True
        try:
            model.learn(settings.steps, callbacks, None, record["algorithm"])
        except KeyboardInterrupt:
            if not learner.curve["steps"]:
                raise
            interrupted = True
            callbacks.on_training_end()
        envs.hides_infos = False
        model.logger.close()
    if replays:
        model.replay_buffer = plain  # whoever trains it on by hand may bring another env
    learned = Learned(model, learner.curve, envs.prices.tolist(), interrupted)
    if not trials:
        return learned
    return learned._replace(kept_step=trials.kept_step, sample_actions=trials.sample_actions)


@contextmanager
def _unchecked_distributions() -> Iterator[None]:
    """Torch checks the arguments of each distribution, which takes a tenth of our time."""
    kind = torch.distributions.Distribution
    before = vars(kind)["_validate_args"]
    kind.set_default_validate_args(False)
    try:
        yield
    finally:
        kind.set_default_validate_args(before)


def restore(record: Record, weights: dict[str, np.ndarray]) -> BaseAlgorithm:
    settings: SB3Settings = settings_of(record)
    space = observation_space(record["columns"])
    with seeded(0):
        model = build_model(record, None, _init_setup_model=False)
        model.observation_space = (
            stacked_space(space, settings.history) if settings.history else space
        )
        model.action_space = spaces.Discrete(record["actions"])
        model.n_envs = settings.num_envs
        model._setup_model()  # noqa: SLF001 (SB3 has no public way to build a model without an env)
    model.policy.load_state_dict({name: torch.from_numpy(w) for name, w in weights.items()})
    return model


def weights_of(model: BaseAlgorithm) -> dict[str, np.ndarray]:
    return {name: value.cpu().numpy() for name, value in model.policy.state_dict().items()}


def build_model(record: Record, env: VecEnv | None, **extra: object) -> Any:
    """A new model. SB3's algorithms share no type that has all their parts."""
    settings: SB3Settings = settings_of(record)
    model_class = resolve_name(LEARNERS[record["algorithm"]].model_class)
    # A setting that has the name of one of SB3's arguments is that argument.
    taken = inspect.signature(model_class).parameters
    arguments = {k: value for k, value in dataclasses.asdict(settings).items() if k in taken}
    arguments["learning_rate"] = LinearSchedule(
        settings.learning_rate, settings.final_learning_rate, 1
    )
    if settings.discount_time:  # SB3 still uses gamma where an episode is truncated
        frame = record["scenario"]["keywords"]["transmit_time"]
        arguments["gamma"] = math.exp(-frame / settings.discount_time)
    if isinstance(settings, PPOSettings):
        arguments["batch_size"] = min(settings.batch_size, settings.num_envs * settings.n_steps)
    policy, policy_arguments = _policy(settings, record)
    return model_class(
        policy, env, policy_kwargs=policy_arguments, device="cpu", **arguments, **extra
    )


def _policy(settings: SB3Settings, record: Record) -> tuple[str | type, dict[str, Any]]:
    columns = record["columns"]
    if settings.history:
        columns = [*columns, "filled"] * settings.history
    scaling: dict[str, Any] = {"columns": columns, "scales": record["scales"]}
    arguments: dict[str, Any] = {
        "net_arch": list(settings.layers),
        "activation_fn": _ACTIVATIONS[settings.activation],
        "features_extractor_class": ScaledFeatures,
        "features_extractor_kwargs": scaling,
    }
    if isinstance(settings, DQNSettings):
        arguments["optimizer_kwargs"] = {"fused": True}
    elif not (isinstance(settings, A2CSettings) and settings.use_rms_prop):
        arguments["optimizer_kwargs"] = {"fused": True, "eps": 1e-5}  # SB3's own for Adam

    network = settings.network if isinstance(settings, PPOSettings) else "separate"
    if network != "separate":
        scaling |= {"layers": arguments["net_arch"], "activation": arguments["activation_fn"]}
        arguments |= {"features_extractor_class": _BODIES[network], "net_arch": []}
    if network == "shared":
        scaling["is_ring"] = constants_of(record).links_form_a_ring
    if isinstance(settings, RecurrentPPOSettings):
        scaling |= {"centred": settings.centred, "summaries": settings.summaries}
        return "MlpLstmPolicy", arguments | {"lstm_hidden_size": settings.lstm_size}
    return SharedPolicy if network == "shared" else "MlpPolicy", arguments

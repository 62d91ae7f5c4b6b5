"""`train`."""

import copy
import dataclasses
import importlib.util
import os
import warnings
from collections.abc import Callable
from typing import cast

from relay_agents.agent import Env
from relay_agents.environment import config_of, reward_kind_of
from relay_agents.files import package_versions
from relay_agents.training.agent import TrainedAgent, load
from relay_agents.training.collapse import collapse_warning
from relay_agents.training.constants import PolicyConstants
from relay_agents.training.defaults import resolve_settings, resumed_settings
from relay_agents.training.learners import LEARNERS, check_algorithm, default_algorithm
from relay_agents.training.record import (
    Curve,
    Learned,
    Record,
    Stage,
    Task,
    is_same_scenario,
    note_data,
)
from relay_agents.training.scales import first_look
from relay_gym.core import InputError, Json, checks
from relay_gym.data import for_training
from relay_gym.envs import EnvConfig, check_mu
from relay_gym.handover import relay_names
from relay_gym.scenarios import BeamsScenario


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C during `train`. It holds the `agent` so far, to save or to resume."""

    def __init__(self, agent: TrainedAgent) -> None:
        super().__init__("training was stopped; this exception's `agent` can be saved or resumed")
        self.agent = agent


def train(
    env: Env,
    algorithm: str | None = None,
    seed: int = 0,
    *,
    mu: float | None = None,
    resume: TrainedAgent | str | os.PathLike[str] | None = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
    **settings: object,
) -> TrainedAgent:
    """Train an agent by reinforcement learning. No learner sees the true model or its solution.

    For a network, random probes at the start set the scale of its inputs, and estimate the
    channel's coherence time. Its greedy policy is evaluated a few times on training episodes, and a
    stochastic policy is also tried with sampled actions at the end. SB3's learners keep their last
    weights and play greedily, unless earlier weights or sampling were better by three standard
    errors (`kept_step` and `sample_actions` in the record). A warning is given if the result never
    probes or never transmits. After Ctrl-C, the KeyboardInterrupt has the `agent` trained so far.

    Args:
        env: One of our envs, an id or a scenario. Its own μ and reward units are not used. If its
            data is split, only the training part is used.
        algorithm: Stable-Baselines3's "ppo", "dqn", "a2c", "maskable_ppo" or "recurrent_ppo";
            "lsm", least-squares Monte Carlo, for periods; or for handover "es", evolution
            strategies, or "hmm", which learns a hidden Markov chain and plans on it. The
            default is "ppo", or "maskable_ppo" in `RelaySelection-v0`.
        seed: The same seed gives the same result. Calls in several threads take turns.
        mu: Train at this μ, in bit/s. By default μ starts at the throughput of sending nothing,
            and follows the agent's own. DQN computes a replayed reward with the current μ.
        resume: An agent, or the folder of a saved run, to train for `steps` more. The result keeps
            its weights, settings, μ, step count and curve, and the original is not changed. The
            optimiser, schedules and replay buffer start anew. On another scenario, μ starts from
            the agent's throughput there. "hmm" goes on only in the same scenario.
        tensorboard: A folder for TensorBoard logs. Our own values are under `relay/`.
        progress: A function that is called at intervals with the completed share of the training.
        **settings: Overrides of the tuned settings, such as `steps=100_000` or `history=8`.

    Returns:
        The agent, to `evaluate` or `save`.

    Example:
        >>> import relay_agents
        >>> agent = relay_agents.train("RelayProbing-v0", "lsm", seed=0)
        >>> print(relay_agents.evaluate(agent, "RelayProbing-v0", episodes=1000).regret < 0.01)
        True
    """
    config = config_of(env)
    seed = checks.seed("seed", seed)
    mu = None if mu is None else check_mu(mu, config.protocol.prices)
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError("TensorBoard is not installed: pip install tensorboard")
    if reward_kind_of(env) == "own":
        settings = {"reward": "own", **settings}
    scenario = for_training(config.scenario)
    config = dataclasses.replace(
        config,
        scenario=scenario,
        mu=0.0,
        reward_units="normalized",
        render_mode=None,
        true_rates=False,
        step_metrics=False,
    )
    earlier = resume if resume is None or isinstance(resume, TrainedAgent) else load(resume)
    if earlier:
        record = _continued(
            earlier.for_same_features(config).true_record(), config, algorithm, settings
        )
        if warning := earlier.warning_on_relays(scenario):
            warnings.warn(warning, stacklevel=2)
        if mu is None and record["stages"]:
            mu = record["stages"][-1]["given_mu"]
            if mu is not None and not is_same_scenario(record["scenario"], config.describe()):
                warnings.warn(
                    f"the run was given mu={mu:g} bit/s for another scenario, and keeps it: pass "
                    "the mu that is meant for this one",
                    stacklevel=2,
                )
    else:
        record = _new(config, algorithm, seed, settings)
    record["scenario"] = config.describe()
    record["relay_names"] = list(relay_names(scenario))
    record["seed"] = seed
    record["versions"] = dict(package_versions())
    if mu is not None:
        record["prices"] = [mu]
        record["given_mu"] = mu
        record["unaided"] = False

    learner = LEARNERS[record["algorithm"]]
    if tensorboard is not None and not learner.model_class:
        raise InputError(
            f"{record['algorithm']} writes no TensorBoard logs; its curve is in the run's record"
        )
    task = Task(
        config=config,
        record=record,
        earlier=earlier.model if earlier else None,
        fixed_mu=mu is not None,
        tensorboard=None if tensorboard is None else os.fspath(tensorboard),
        progress=progress or (lambda _: None),
    )
    learned = learner.code.learn(task)
    _add_stage(record, learned, mu)
    note_data(record["stages"][-1], scenario)
    agent = TrainedAgent(learned.model, record)
    if learned.interrupted:
        raise TrainingInterrupted(agent)
    try:
        if warning := collapse_warning(agent, config):
            warnings.warn(warning, stacklevel=2)
    except KeyboardInterrupt:
        raise TrainingInterrupted(agent) from None
    return agent


def _add_stage(record: Record, learned: Learned, mu: float | None) -> None:
    before = record["trained_steps"]
    steps = learned.curve["steps"][-1]
    record["prices"] = learned.prices
    record["sample_actions"] = learned.sample_actions
    record["final_mu"] = sum(learned.prices)
    record["trained_steps"] += steps
    curve = cast(Json, record["curve"])
    for key, values in cast(Json, learned.curve).items():
        if key.endswith("steps"):
            values = [before + value for value in values]
        curve[key] = curve.get(key, []) + values
    stage = Stage(
        steps=steps,
        seed=record["seed"],
        given_mu=mu,
        by_hand=False,
        scenario=record["scenario"],
        kept_step=learned.kept_step and before + learned.kept_step,
    )
    if learned.interrupted:
        stage["steps_left"] = max(record["settings"]["steps"] - steps, 1)
    record["stages"].append(stage)


def _new(
    config: EnvConfig, algorithm: str | None, seed: int, settings: dict[str, object]
) -> Record:
    algorithm = check_algorithm(
        default_algorithm(config.protocol) if algorithm is None else algorithm
    )
    resolved = resolve_settings(algorithm, config, settings)
    scales = None
    if LEARNERS[algorithm].needs_scales:
        scales = first_look(config, seed)
        resolved = resolved.with_autos_filled(config, scales.get("coherence_time", 0))
    constants = PolicyConstants(links_form_a_ring=isinstance(config.scenario, BeamsScenario))
    return Record(
        algorithm=algorithm,
        scenario=config.describe(),
        columns=config.columns,
        actions=config.action_count,
        settings=resolved.as_data(config.protocol.name),
        constants=dataclasses.asdict(constants),
        scales=scales,
        seed=seed,
        given_mu=None,
        unaided=True,
        final_mu=config.protocol.prices.silent_throughput,
        prices=[config.protocol.prices.silent_throughput],
        trained_steps=0,
        stages=[],
        curve=Curve(steps=[], throughput=[], mu=[]),
        versions={},
    )


def _continued(
    earlier: Record, config: EnvConfig, algorithm: str | None, settings: dict[str, object]
) -> Record:
    if algorithm is not None and check_algorithm(algorithm) != earlier["algorithm"]:
        raise InputError(f"the run to resume is {earlier['algorithm']}, not {algorithm}")
    record = copy.deepcopy(earlier)
    if left := record["stages"][-1].get("steps_left"):
        settings = {"steps": left, **settings}
    record["settings"] = resumed_settings(record, config, settings).as_data(config.protocol.name)
    return record

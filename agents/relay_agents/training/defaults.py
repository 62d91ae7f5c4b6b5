"""A run's settings: the defaults, the table for its scenario, and overrides."""

import dataclasses

from relay_agents.training.constants import TUNING
from relay_agents.training.learners import LEARNERS, Learner, check_algorithm
from relay_agents.training.record import Record, settings_of
from relay_agents.training.scales import first_look
from relay_agents.training.settings import PPOSettings, Settings, kind_of, tuned_tables
from relay_gym import scenarios
from relay_gym.core import InputError, Json, checks
from relay_gym.envs import EnvConfig

# These shape the network or the task, so a run that goes on keeps them.
_FIXED = (
    "network",
    "layers",
    "activation",
    "lstm_size",
    "centred",
    "summaries",
    "history",
    "features",
    "most_states",
    "levels",
    "reward",
)


def resolve_settings(algorithm: str, config: EnvConfig, overrides: Json) -> Settings:
    algorithm = check_algorithm(algorithm)
    learner = LEARNERS[algorithm]
    if objection := learner.objection(config.protocol):
        raise InputError(f"{algorithm} {objection}")
    settings = learner.settings()
    offered = settings.as_data(config.protocol.name)
    kind = kind_of(config)
    if overrides.get("reward") == "own":
        if "reward" not in offered:
            raise InputError("reward='own' is for the pairs' scenario, and not for lsm")
        if "winner" not in config.features:
            raise InputError("with reward='own' the observation needs the feature 'winner'")
        kind = "own-reward"
    checks.refuse_unknown(f"{algorithm} setting", overrides, offered)

    for table in tuned_tables():
        if algorithm in table["learners"] and kind in table["kinds"]:
            tuned = {key: table[key] for key in table.keys() - {"learners", "kinds"}}
            settings = settings.overridden(tuned)
    if (stretch := _stretch(config)) > 1:
        settings = settings.stretched(stretch)
    settings = settings.overridden(overrides)

    if isinstance(settings, PPOSettings) and (why := _against_sharing(learner, config, settings)):
        if "network" in overrides:
            raise InputError(f"network='shared' {why}")
        return dataclasses.replace(settings, network="joint")
    return settings


def resumed_settings(record: Record, config: EnvConfig, overrides: Json) -> Settings:
    earlier: Settings = settings_of(record)
    if "generations" in overrides:
        raise InputError("a resumed run takes its length as steps, and not as generations")
    offered = earlier.as_data(config.protocol.name)
    checks.refuse_unknown(f"{record['algorithm']} setting", overrides, offered)
    settings = earlier.resumed().overridden(overrides)
    for key in overrides:
        if getattr(settings, key) == "auto":
            raise InputError("a resumed run takes numbers, and not 'auto'")
        if key in _FIXED and getattr(settings, key) != offered[key]:
            raise InputError(f"{key} cannot change when a run is resumed; it is {offered[key]!r}")
    return settings


def _stretch(config: EnvConfig) -> float:
    """The cheaper and the rarer a clear probe, the longer a period, and the fewer stops teach."""
    scenario = config.scenario
    if config.protocol.continuing or isinstance(scenario, scenarios.PoolScenario):
        return 1.0  # the length of their episodes is fixed, or limited
    length = max(TUNING.usual_probe_cost * scenario.transmit_time / scenario.tau, 1)
    if scenario.iid:
        # This look has a fixed seed, so that all runs on one env get the same settings.
        clear_share = first_look(config, 0)["clear_share"]
        length *= max(TUNING.usual_clear_share / max(clear_share, 1e-9), 1)
    return min(length**0.5, TUNING.most_stretch)


def _against_sharing(learner: Learner, config: EnvConfig, settings: PPOSettings) -> str:
    if settings.network != "shared":
        return ""
    if not (learner.shares_weights and config.protocol.continuing):
        return "is for ppo in handover"
    if "in_hand" not in config.features or config.features_of_other_widths:
        return "needs an observation with in_hand, and with only features that each relay has"
    if settings.history or not settings.layers:
        return "needs layers, and takes no history"
    return ""

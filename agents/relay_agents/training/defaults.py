"""A run's settings as JSON data: the defaults, the table for its scenario, and overrides."""

import dataclasses
import tomllib
from functools import cache
from importlib.resources import files

from relay_agents.training.learners import LEARNERS, Learner, check_algorithm
from relay_agents.training.scales import Scales, first_look
from relay_agents.training.settings import TUNING
from relay_gym import checks, scenarios
from relay_gym.envs.config import EnvConfig
from relay_gym.scenarios.base import BaseScenario, Json
from relay_gym.scenarios.worlds import Worlds

# These shape the network or the task, so a run that goes on keeps them.
_FIXED = ("network", "layers", "activation", "lstm_size", "history", "features", "reward")


@cache
def tuned_tables() -> list[Json]:
    return tomllib.loads(files(__package__).joinpath("settings.toml").read_text("utf-8"))["table"]


def resolve_settings(algorithm: str, config: EnvConfig, overrides: Json) -> Json:
    algorithm = check_algorithm(algorithm)
    learner = LEARNERS[algorithm]
    if objection := learner.objection(config.protocol):
        raise ValueError(f"{algorithm} {objection}")
    settings: Json = {
        field.name: field.default
        for field in dataclasses.fields(learner.settings)
        if field.metadata["only_in"] in (None, config.protocol.name)
    }
    kind = config.protocol.kind
    if overrides.get("reward") == "own":
        if "reward" not in settings:
            raise ValueError("reward='own' is for the pairs' scenario, and not for lsm")
        if "winner" not in config.features:
            raise ValueError("with reward='own' the observation needs the feature 'winner'")
        kind = "own-reward"
    for table in tuned_tables():
        if algorithm in table["learners"] and kind in table["kinds"]:
            settings |= {k: value for k, value in table.items() if k not in ("learners", "kinds")}
    if "discount_time" in settings:
        settings["gamma"] = None
    if (stretch := _stretch(config)) > 1:
        for key in {"steps", "mu_interval"} & settings.keys():
            settings[key] = round(settings[key] * stretch)

    settings = _overridden(algorithm, settings, overrides)
    if settings.get("network") == "shared" and (why := _against_sharing(learner, config, settings)):
        if "network" in overrides:
            raise ValueError(f"network='shared' {why}")
        settings["network"] = "joint"
    return settings


def with_autos_filled(settings: Json, config: EnvConfig, scales: Scales) -> Json:
    """Handover's time scales follow from its timing and the coherence time of its links."""
    scenario = config.scenario
    coherence = scales.get("coherence_time", 0)
    sees_rate = "rate" in config.features or {"in_hand", "last_rate"} <= {*config.features}
    can_hold = sees_rate and not settings.get("history") and "lstm_size" not in settings
    if settings.get("hold", 1) not in (1, "auto") and not can_hold:
        raise ValueError(
            "hold needs the rate in hand in the observation, and a learner with no memory"
        )
    frames = round(coherence / TUNING.holds_per_coherence / scenario.transmit_time)
    autos = {
        "discount_time": settings.get("lookahead", 0) * coherence,
        "hold": max(1, frames) if can_hold else 1,
        "probe_charge": max(coherence / TUNING.charges_per_coherence - scenario.tau, 0),
    }
    if "window" in settings:
        autos |= _es_autos(settings, scenario, coherence)
    return {key: autos[key] if value == "auto" else value for key, value in settings.items()}


def _es_autos(settings: Json, scenario: BaseScenario, coherence: float) -> Json:
    window, generations = settings["window"], settings["generations"]
    if generations == "auto":
        generations = _es_generations(scenario)
    if window == "auto":
        window = TUNING.es_window * (coherence * scenario.transmit_time) ** 0.5
    seconds = generations * 2 * settings["pairs"] * window
    if isinstance(scenario, Worlds):
        data = len(scenario.world_table.hop_rates) * scenario.world_source.interval
        seconds = min(seconds, TUNING.es_passes * data)
    step_time = min(scenario.transmit_time, scenario.tau / TUNING.es_probing_share)
    steps = max(round(seconds / step_time), 1)
    if settings["generations"] == "auto":
        steps = min(steps, TUNING.es_most_steps)
    return {"window": window, "generations": generations, "steps": steps}


def _es_generations(scenario: BaseScenario) -> int:
    if isinstance(scenario, scenarios.HandoverRandomScenario):
        return max(TUNING.es_generations, TUNING.es_relay_generations // scenario.relay_count)
    if isinstance(scenario, scenarios.HandoverScenario):
        is_ideal = not (scenario.switch_time or scenario.snr_error_db)
        return TUNING.es_ideal_generations if is_ideal else TUNING.es_generations
    return TUNING.es_generations


def resumed_settings(algorithm: str, earlier: Json, overrides: Json) -> Json:
    settings = dict(earlier)
    if "exploration_initial_eps" in settings:
        settings["exploration_initial_eps"] = min(
            settings["exploration_initial_eps"], TUNING.resumed_eps
        )
    if "generations" in overrides:
        raise ValueError("a resumed run takes its length as steps, and not as generations")
    settings = _overridden(algorithm, settings, overrides)
    if "auto" in settings.values():
        raise ValueError("a resumed run takes numbers, and not 'auto'")
    for key in _FIXED:
        if settings.get(key) != earlier.get(key):
            raise ValueError(f"{key} cannot change when a run is resumed; it is {earlier[key]!r}")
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


def _against_sharing(learner: Learner, config: EnvConfig, settings: Json) -> str:
    if not (learner.shares_weights and config.protocol.continuing):
        return "is for ppo in handover"
    if "in_hand" not in config.features or config.features_of_other_widths:
        return "needs an observation with in_hand, and with only features that each relay has"
    if settings["history"] or not settings["layers"]:
        return "needs layers, and takes no history"
    return ""


def _overridden(algorithm: str, settings: Json, overrides: Json) -> Json:
    checks.refuse_unknown(f"{algorithm} setting", overrides, settings)
    # A discount is per step or by time. The one that is given turns the other off.
    for given, other in (("gamma", "discount_time"), ("discount_time", "gamma")):
        if overrides.get(given) is not None and other in settings:
            overrides = {other: None, **overrides}
    settings = LEARNERS[algorithm].checked(settings | overrides)
    if "gamma" in settings:
        discounts = settings["gamma"], settings.get("discount_time")
        if discounts.count(None) != 1:
            raise ValueError(
                "give one discount: gamma for one per step, or in handover discount_time"
            )
    if not 2 <= settings.get("num_envs", 1) * settings.get("n_steps", 2) <= 10**7:
        raise ValueError("num_envs times n_steps must be from 2 to 10,000,000")
    return settings

"""Training settings: tuned defaults from settings.toml, and checks of a user's overrides."""

import tomllib
from functools import cache
from importlib.resources import files

from relay_agents.training.learners import LEARNERS, Learner, check_algorithm
from relay_agents.training.scales import Scales, first_look
from relay_gym import checks
from relay_gym.envs.config import EnvConfig
from relay_gym.registry import scenario_name
from relay_gym.scenarios.base import Json

# These shape the network or the task, so a run that goes on keeps them.
_FIXED = ("network", "layers", "activation", "lstm_size", "history", "features", "reward")
MOST_STRETCH = 10


def _layers(name: str, value: object) -> list[int]:
    return [checks.whole(1, 4096)(name, n) for n in checks.listed(name, value, "a list of widths")]


def _or_auto(check: checks.Check) -> checks.Check:
    return lambda name, value: value if value == "auto" else check(name, value)


_count, _share, _weight = checks.whole(1, 10**7), checks.probability, checks.number(0, 10**6)
_OWN_KEYS: dict[str, checks.Check] = {
    "steps": checks.whole(1, 10**11),
    "num_envs": checks.whole(1, 65_536),
    "layers": _layers,
    "activation": checks.one_of("tanh", "relu"),
    "lstm_size": checks.whole(1, 4096),
    "learning_rate": checks.positive(1e-12, 10),
    "final_learning_rate": checks.number(0, 10),
    "stop_bias": checks.number(-20, 20),
    "reward_scale": checks.positive(1e-6, 10**6),
    "history": checks.whole(0, 256),
    "mu_step": checks.availability,
    "mu_interval": _count,
    "reward": checks.one_of("team", "own"),
    "features": checks.whole(0, 4096),
    "rounds": checks.whole(1, 1000),
    "network": checks.one_of("separate", "joint", "shared"),
    "final_ent_coef": _weight,
    "trials": checks.whole(0, 1000),
    "discount_time": _or_auto(checks.optional(checks.seconds)),
    "lookahead": checks.positive(1e-3, 10**6),
    "hold": _or_auto(checks.whole(1, 10_000)),
    "probe_charge": _or_auto(checks.number(0, 10**6)),
}
# These go to Stable-Baselines3 under the same name.
MODEL_KEYS: dict[str, checks.Check] = {
    "gamma": checks.optional(_share),
    "n_steps": _count,
    "batch_size": checks.whole(2, 10**7),
    "n_epochs": _count,
    "gae_lambda": _share,
    "clip_range": checks.positive(1e-6, 100),
    "ent_coef": _weight,
    "vf_coef": _weight,
    "max_grad_norm": checks.positive(1e-9, 10**9),
    "normalize_advantage": checks.flag,
    "use_rms_prop": checks.flag,
    "buffer_size": _count,
    "learning_starts": checks.whole(0, 10**9),
    "train_freq": _count,
    "gradient_steps": _count,
    "target_update_interval": _count,
    "exploration_fraction": checks.availability,
    "exploration_initial_eps": _share,
    "exploration_final_eps": _share,
}
CHECKS = _OWN_KEYS | MODEL_KEYS


@cache
def tuned_tables() -> Json:
    return tomllib.loads(files(__package__).joinpath("settings.toml").read_text("utf-8"))


def resolve_settings(algorithm: str, config: EnvConfig, overrides: Json) -> Json:
    """The algorithm's defaults, then those tuned for this kind of scenario, then `overrides`."""
    algorithm, tuned, protocol = check_algorithm(algorithm), tuned_tables(), config.protocol
    learner = LEARNERS[algorithm]
    if protocol.chooses_relays and not learner.chooses_relays:
        raise ValueError(
            f"{algorithm} learns when to stop, and cannot choose among relays: use ppo here"
        )
    settings: Json = {}
    for tables in (tuned[name] for name in learner.tables):
        settings |= {key: value for key, value in tables.items() if key in CHECKS}
        for kind in (*protocol.training_tables, scenario_name(config.scenario)):
            settings |= tables.get(kind, {})
    if "discount_time" in settings:
        settings["gamma"] = None
    if protocol.pair_names and learner.own_rewards:
        settings["reward"] = "team"
        if overrides.get("reward") == "own":
            if "winner" not in config.features:
                raise ValueError("with reward='own' the observation needs the feature 'winner'")
            settings |= tuned["own-reward"]
    elif overrides.get("reward") == "own":
        raise ValueError("reward='own' is for the pairs' scenario, and not for lsm")
    # The cheaper a probe, the longer a period, and the fewer stops there are to learn from.
    stretch = min(max(protocol.probes_per_transmission / 100, 1) ** 0.5, MOST_STRETCH)
    if not protocol.continuing and protocol.training_tables == ():
        stretch = min(stretch * _rarity(config) ** 0.5, MOST_STRETCH)
    for key in {"steps", "mu_interval"} & settings.keys():
        settings[key] = round(settings[key] * stretch)
    settings = _overridden(algorithm, settings, overrides)
    if settings.get("network") == "shared" and (
        obstacle := _against_sharing(learner, config, settings)
    ):
        if "network" in overrides:
            raise ValueError(f"network='shared' {obstacle}")
        settings["network"] = "joint"
    return settings


def _against_sharing(learner: Learner, config: EnvConfig, settings: Json) -> str:
    if not (learner.shares_weights and config.protocol.continuing):
        return "is for ppo in handover"
    if "in_hand" not in config.features or "rate" in config.features:
        return "needs an observation with in_hand, and with only features that each relay has"
    return "needs layers, and takes no history" * bool(
        settings["history"] or not settings["layers"]
    )


def _rarity(config: EnvConfig) -> float:
    """How many times rarer than one in ten a clear probe is. Only those teach when to stop.

    The look has a fixed seed, so that all runs on one env get the same settings.
    """
    return max(0.1 / max(first_look(config, 0).get("clear_share", 1), 1e-9), 1)


def with_autos_filled(settings: Json, config: EnvConfig, scales: Scales) -> Json:
    """Handover's time scales follow from its timing and the coherence time of its links."""
    scenario, coherence = config.scenario, scales.get("coherence_time", 0)
    sees_rate = "rate" in config.features or {"in_hand", "last_rate"} <= {*config.features}
    can_hold = sees_rate and not settings.get("history") and "lstm_size" not in settings
    if settings.get("hold", 1) not in (1, "auto") and not can_hold:
        raise ValueError(
            "hold needs the rate in hand in the observation, and a learner with no memory"
        )
    autos = {
        "discount_time": settings.get("lookahead", 0) * coherence,
        "hold": max(1, round(coherence / 8 / scenario.transmit_time)) if can_hold else 1,
        # Where probes are nearly free, an agent settles in waiting for the best relays by probing.
        "probe_charge": max(coherence / 30 - scenario.tau, 0),
    }
    return {key: autos[key] if value == "auto" else value for key, value in settings.items()}


def resumed_settings(algorithm: str, earlier: Json, overrides: Json) -> Json:
    """The settings of a run that goes on. It has no more need of DQN's early exploration."""
    settings = dict(earlier)
    if "exploration_initial_eps" in settings:
        settings["exploration_initial_eps"] = min(settings["exploration_initial_eps"], 0.02)
    settings = _overridden(algorithm, settings, overrides)
    if "auto" in settings.values():
        raise ValueError("a resumed run takes numbers, and not 'auto'")
    for key in _FIXED:
        if settings.get(key) != earlier.get(key):
            raise ValueError(f"{key} cannot change when a run is resumed; it is {earlier[key]!r}")
    return settings


def _overridden(algorithm: str, settings: Json, overrides: Json) -> Json:
    checks.refuse_unknown(f"{algorithm} setting", overrides, settings)
    # A discount is per step or by time. The one that is given turns the other off.
    for given, other in (("gamma", "discount_time"), ("discount_time", "gamma")):
        if overrides.get(given) is not None and other in settings:
            overrides = {other: None, **overrides}
    settings = {key: CHECKS[key](key, value) for key, value in (settings | overrides).items()}
    if "gamma" in settings and (settings["gamma"] is None) == (
        settings.get("discount_time") is None
    ):
        raise ValueError("give one discount: gamma for one per step, or in handover discount_time")
    if not 2 <= settings.get("num_envs", 1) * settings.get("n_steps", 2) <= 10**7:
        raise ValueError("num_envs times n_steps must be from 2 to 10,000,000")
    return settings

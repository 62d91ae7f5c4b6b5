"""Each learner's settings, with their meanings and defaults.

A default is overridden at most once: by the table of settings.toml for the kind of scenario.
"""

import dataclasses
import tomllib
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any, Self, cast

from relay_agents.training.constants import TUNING
from relay_gym.core import InputError, Json, checks
from relay_gym.envs import EnvConfig
from relay_gym.handover import Handover, Worlds, radio_of
from relay_gym.hmm import MAX_RATE_LEVELS
from relay_gym.scenarios import ENVIRONMENTS


@cache
def tuned_tables() -> list[Json]:
    return tomllib.loads(files(__package__).joinpath("settings.toml").read_text("utf-8"))["table"]


def kind_of(config: EnvConfig) -> str:
    """The env's short name if any table is for that, and otherwise its protocol's kind."""
    named = {kind for table in tuned_tables() for kind in table["kinds"]}
    for name, entry in ENVIRONMENTS.items():
        if entry.kind is type(config.scenario) and name in named:
            return name
    return config.protocol.kind


def _setting(default: object, check: checks.Check, only_in: str | None = None) -> Any:
    """One that is `only_in` a protocol has its default elsewhere, and is not offered there."""
    return dataclasses.field(default=default, metadata={"check": check, "only_in": only_in})


def _or_auto(check: checks.Check) -> checks.Check:
    return lambda name, value: value if value == "auto" else check(name, value)


_steps = checks.whole(1, 10**11)
_count = checks.whole(1, 10**7)
_layers = checks.list_of(checks.whole(1, 4096), "a list of widths")
_envs = checks.whole(1, 65_536)
_batch = checks.whole(2, 10**7)
_share = checks.probability
_weight = checks.number(0, 10**6)
_step_size = checks.positive(1e-12, 10)
_scale = checks.positive(1e-6, 10**6)
_norm = checks.positive(1e-9, 10**9)


@dataclass(frozen=True, kw_only=True)
class Settings(checks.Checked):
    """What every learner has.

    Attributes:
        steps: How long to train. `train` stretches it where probes are cheap or seldom clear.
    """

    steps: int = _setting(1_000_000, _steps)

    def as_data(self, protocol: str) -> Json:
        """Those that are offered in this protocol, as a run saves them."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if field.metadata["only_in"] in (None, protocol)
        }

    def overridden(self, overrides: Json) -> Self:
        return replace(self, **overrides)

    def stretched(self, factor: float) -> Self:
        """For a run that is longer by this factor."""
        return replace(self, steps=round(self.steps * factor))

    def with_autos_filled(self, config: EnvConfig, coherence_time: float) -> Self:
        """Handover's time scales follow from its timing and the coherence time of its links."""
        return self

    def resumed(self) -> Self:
        """For a run that goes on from trained weights."""
        return self

    def _filled(self, **autos: Any) -> Self:
        return replace(self, **{key: autos[key] for key in autos if getattr(self, key) == "auto"})


@dataclass(frozen=True, kw_only=True)
class LsmSettings(Settings):
    """Least-squares Monte Carlo.

    Attributes:
        rounds: How often it refits its rule.
        features: How many random features its regression has.
    """

    steps: int = _setting(2_000_000, _steps)
    rounds: int = _setting(6, checks.whole(1, 1000))
    features: int = _setting(0, checks.whole(0, 4096))


@dataclass(frozen=True, kw_only=True)
class EsSettings(Settings):
    """Evolution strategies. These serve every scenario. C is the coherence time, and T a frame.

    Attributes:
        steps: "auto" is `generations` of them, or fewer where there is little data to overfit.
        generations: "auto" is more where relays are unknown or recorded, or the radio is real.
        pairs: The mirrored pairs of a generation.
        window: The seconds of channel that each pair plays. "auto" follows √(C·T).
        sigma, final_sigma: The size of the perturbations, at the ends of a linear schedule.
        learning_rate, final_learning_rate: Likewise, that of a step.
        momentum: The share of a step's direction that the next one keeps.
        trials: How often the greedy policy is evaluated for the learning curve.
    """

    steps: int = _setting("auto", _or_auto(_steps))
    generations: int = _setting("auto", _or_auto(_count))
    pairs: int = _setting(32, checks.whole(1, 10_000))
    window: float = _setting("auto", _or_auto(checks.seconds))
    sigma: float = _setting(0.16, _step_size)
    final_sigma: float = _setting(0.03, _step_size)
    learning_rate: float = _setting(0.15, _step_size)
    final_learning_rate: float = _setting(0.02, checks.number(0, 10))
    momentum: float = _setting(0.8, checks.number(0, 0.999))
    trials: int = _setting(6, checks.whole(0, 1000))

    def with_autos_filled(self, config: EnvConfig, coherence_time: float) -> Self:
        scenario = config.scenario
        window = TUNING.es_window * (coherence_time * scenario.transmit_time) ** 0.5
        filled = self._filled(window=window, generations=_usual_generations(config))
        seconds = filled.generations * 2 * self.pairs * filled.window
        if isinstance(scenario, Worlds):
            seconds = min(seconds, TUNING.es_passes * scenario.recorded_seconds)
        step_time = min(scenario.transmit_time, scenario.tau / TUNING.es_probing_share)
        steps = max(round(seconds / step_time), 1)
        if self.generations == "auto":
            steps = min(steps, TUNING.es_most_steps)
        return replace(filled, steps=steps) if self.steps == "auto" else filled


def _usual_generations(config: EnvConfig) -> int:
    scenario, kind = cast(Handover, config.scenario), kind_of(config)
    if kind == "handover-random":
        return max(TUNING.es_generations, TUNING.es_relay_generations // scenario.relay_count)
    radio = radio_of(scenario)
    is_ideal = kind == "known-relays" and not (radio.serving_matters() or radio.snr_error_db)
    return TUNING.es_ideal_generations if is_ideal else TUNING.es_generations


@dataclass(frozen=True, kw_only=True)
class HmmSettings(Settings):
    """Learning a hidden Markov chain, and planning on it. These serve every scenario.

    Attributes:
        steps: All of them are kept, and so they are limited.
        rounds: How often it plays its plan and refits the chain, after its survey of the links.
        exploration: The share of its actions that are then random.
        most_states: It tries this number, half as many, and so on down to 8, and chooses by the
            likelihood of episodes that the fit has not seen.
        levels: The most rates that the chain tells apart. One is 0, for blocked. By default these
            are the measured rates if there are at most 16, and otherwise 5 that k-means finds.
    """

    steps: int = _setting(600_000, checks.whole(1, 20_000_000))
    rounds: int = _setting(2, checks.whole(1, 100))
    exploration: float = _setting(0.02, _share)
    most_states: int = _setting(128, checks.whole(1, 512))
    levels: int | None = _setting(None, checks.optional(checks.whole(2, MAX_RATE_LEVELS)))


@dataclass(frozen=True, kw_only=True)
class SB3Settings(Settings):
    """What Stable-Baselines3's algorithms share.

    Attributes:
        num_envs: How many envs run side by side.
        layers, activation: The widths of the network's hidden layers, and "relu" or "tanh".
        history: Show a stack of this many recent observations, cleared between episodes.
        learning_rate, final_learning_rate: The ends of a linear schedule.
        max_grad_norm: A longer gradient is cut to this.
        gamma: The discount per step. With i.i.d. probes any discount has the same best rule, and a
            strong one keeps errors from adding up over long periods.
        reward_scale: A factor on the rewards that the algorithm sees.
        mu_step, mu_interval: The share of the way that μ moves, and after how many steps.
        trials: How often the greedy policy is evaluated during a run. With 0, sampling is not tried
            either.
        reward: Among pairs, "team" pays each for all bits, and "own" for its own.
        discount_time: A step of s seconds is discounted by exp(−s / this), in place of `gamma`.
            "auto" is `lookahead` coherence times.
        lookahead: See `discount_time`.
        hold: The action repeat. A frame is sent up to this many times in a row, unless its rate
            changes by 5%. "auto" is an eighth of the coherence time.
        probe_charge: Seconds added to each probe's cost, early in training. Where probes are nearly
            free, an agent otherwise learns to wait for the best relays by probing. "auto" starts
            at a thirtieth of the coherence time minus τ, and falls to a thirtieth of that.
    """

    num_envs: int = _setting(1024, _envs)
    layers: list[int] = _setting((32, 32), _layers)
    activation: str = _setting("relu", checks.one_of("tanh", "relu"))
    history: int = _setting(0, checks.whole(0, 256))
    learning_rate: float = _setting(1e-2, _step_size)
    final_learning_rate: float = _setting(0.0, checks.number(0, 10))
    max_grad_norm: float = _setting(0.5, _norm)
    gamma: float | None = _setting(0.5, checks.optional(_share))
    reward_scale: float = _setting(1.0, _scale)
    mu_step: float = _setting(0.5, checks.availability)
    mu_interval: int = _setting(8192, _count)
    trials: int = _setting(1, checks.whole(0, 1000))
    reward: str = _setting("team", checks.one_of("team", "own"), "pairs")
    discount_time: float | None = _setting(
        None, _or_auto(checks.optional(checks.seconds)), "handover"
    )
    lookahead: float = _setting(10, checks.positive(1e-3, 10**6), "handover")
    hold: int = _setting(1, _or_auto(checks.whole(1, 10_000)), "handover")
    probe_charge: float = _setting(0.0, _or_auto(_weight), "handover")

    is_recurrent = False

    def overridden(self, overrides: Json) -> Self:
        """A discount is per step or by time. The one that is given turns the other off."""
        for given, other in (("gamma", "discount_time"), ("discount_time", "gamma")):
            if overrides.get(given) is not None:
                overrides = {other: None, **overrides}
        changed = super().overridden(overrides)
        if (changed.gamma is None) == (changed.discount_time is None):
            raise InputError(
                "give one discount: gamma for one per step, or in handover discount_time"
            )
        return changed

    def stretched(self, factor: float) -> Self:
        return replace(super().stretched(factor), mu_interval=round(self.mu_interval * factor))

    def with_autos_filled(self, config: EnvConfig, coherence_time: float) -> Self:
        scenario = config.scenario
        sees_rate = "rate" in config.features or {"in_hand", "last_rate"} <= {*config.features}
        can_hold = sees_rate and not (self.history or self.is_recurrent)
        if self.hold not in (1, "auto") and not can_hold:
            raise InputError(
                "hold needs the selected relay's rate in the observation, and a memoryless learner"
            )
        frames = round(coherence_time / TUNING.holds_per_coherence / scenario.transmit_time)
        return self._filled(
            discount_time=self.lookahead * coherence_time,
            hold=max(1, frames) if can_hold else 1,
            probe_charge=max(coherence_time / TUNING.charges_per_coherence - scenario.tau, 0),
        )


@dataclass(frozen=True, kw_only=True)
class ActorCriticSettings(SB3Settings):
    """What PPO and A2C share.

    Attributes:
        n_steps: The steps of each env between two updates.
        gae_lambda: How far an advantage looks past the next value.
        ent_coef, vf_coef: The weights of the entropy bonus and of the value's loss.
        normalize_advantage: Whether each batch's advantages are standardised.
        stop_bias: The first logit of action 0. Below 0, the agent starts out patient.
    """

    n_steps: int = _setting(8, _count)
    gae_lambda: float = _setting(0.6, _share)
    ent_coef: float = _setting(0.02, _weight)
    vf_coef: float = _setting(0.5, _weight)
    normalize_advantage: bool = _setting(True, checks.flag)
    stop_bias: float = _setting(-3.0, checks.number(-20, 20))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 2 <= self.num_envs * self.n_steps <= 10**7:
            raise InputError("num_envs times n_steps must be from 2 to 10,000,000")


@dataclass(frozen=True, kw_only=True)
class PPOSettings(ActorCriticSettings):
    """PPO, with or without masks.

    Attributes:
        network: The policy and the value are "separate" networks, one "joint" network, or one
            that is "shared" by all relays.
        batch_size, n_epochs: The samples of a gradient step, and the passes over each rollout.
        clip_range: How far an update may move an action's probability, as a share.
        final_ent_coef: Where the entropy bonus ends. Without it, the bonus stays.
    """

    steps: int = _setting(400_000, _steps)
    network: str = _setting("separate", checks.one_of("separate", "joint", "shared"))
    batch_size: int = _setting(4096, _batch)
    n_epochs: int = _setting(3, _count)
    clip_range: float = _setting(0.4, checks.positive(1e-6, 100))
    final_ent_coef: float | None = _setting(None, checks.optional(_weight), "handover")


@dataclass(frozen=True, kw_only=True)
class RecurrentPPOSettings(PPOSettings):
    """PPO with an LSTM.

    Attributes:
        lstm_size: The width of its state.
        centred: Whether each link's inputs are small differences from the mean over the links. With
            many links, inputs that are all positive add up, and saturate the LSTM's gates.
        summaries: Whether it reads any summary features of the observation, which are a second
            memory beside its own.
    """

    steps: int = _setting(1_200_000, _steps)
    num_envs: int = _setting(256, _envs)
    n_steps: int = _setting(16, _count)
    batch_size: int = _setting(2048, _batch)
    learning_rate: float = _setting(5e-3, _step_size)
    lstm_size: int = _setting(16, checks.whole(1, 4096))
    centred: bool = _setting(False, checks.flag, "handover")
    summaries: bool = _setting(True, checks.flag, "handover")

    is_recurrent = True


@dataclass(frozen=True, kw_only=True)
class A2CSettings(ActorCriticSettings):
    """A2C, which is tuned for i.i.d. blockage only.

    Attributes:
        use_rms_prop: RMSProp, in place of Adam.
    """

    steps: int = _setting(600_000, _steps)
    num_envs: int = _setting(512, _envs)
    n_steps: int = _setting(4, _count)
    learning_rate: float = _setting(3e-3, _step_size)
    gae_lambda: float = _setting(0.5, _share)
    ent_coef: float = _setting(0.0, _weight)
    use_rms_prop: bool = _setting(False, checks.flag)


@dataclass(frozen=True, kw_only=True)
class DQNSettings(SB3Settings):
    """DQN.

    Attributes:
        batch_size: The samples of a gradient step.
        buffer_size: At p = 0.1 one probe in a hundred is clear, and a smaller one holds too few.
        learning_starts: The steps that only fill the buffer.
        train_freq, gradient_steps: After so many steps of all envs come so many gradient steps.
        target_update_interval: The steps between two copies to the target network.
        exploration_fraction: The share of the run over which ε, the exploration rate, falls.
        exploration_initial_eps, exploration_final_eps: The ends of that fall.
        reward_scale: SB3's Huber loss clips errors above 1, which would undervalue rare high rates.
    """

    learning_rate: float = _setting(2e-3, _step_size)
    max_grad_norm: float = _setting(10, _norm)
    reward_scale: float = _setting(0.25, _scale)
    batch_size: int = _setting(2048, _batch)
    buffer_size: int = _setting(1_500_000, _count)
    learning_starts: int = _setting(8192, checks.whole(0, 10**9))
    train_freq: int = _setting(1, _count)
    gradient_steps: int = _setting(1, _count)
    target_update_interval: int = _setting(2048, _count)
    exploration_fraction: float = _setting(0.25, checks.availability)
    exploration_initial_eps: float = _setting(0.5, _share)
    exploration_final_eps: float = _setting(0.0, _share)

    def resumed(self) -> Self:
        first = min(self.exploration_initial_eps, TUNING.resumed_eps)
        return replace(self, exploration_initial_eps=first)

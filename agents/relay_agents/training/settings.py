"""Each learner's settings, with their meanings and defaults.

A default is overridden at most once: by the table of settings.toml for the kind of scenario.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

from relay_gym import checks


def _setting(default: object, check: checks.Check, only_in: str | None = None) -> Any:
    """One that is `only_in` a protocol has its default elsewhere, and is not offered there."""
    return dataclasses.field(default=default, metadata={"check": check, "only_in": only_in})


def _or_auto(check: checks.Check) -> checks.Check:
    return lambda name, value: value if value == "auto" else check(name, value)


def _layers(name: str, value: object) -> list[int]:
    return [checks.whole(1, 4096)(name, n) for n in checks.listed(name, value, "a list of widths")]


def _scales(name: str, value: object) -> list[float]:
    return [_scale(name, each) for each in checks.listed(name, value, "a list of numbers")]


_steps = checks.whole(1, 10**11)
_count = checks.whole(1, 10**7)
_envs = checks.whole(1, 65_536)
_batch = checks.whole(2, 10**7)
_share = checks.probability
_weight = checks.number(0, 10**6)
_step_size = checks.positive(1e-12, 10)
_scale = checks.positive(1e-6, 10**6)
_norm = checks.positive(1e-9, 10**9)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What every learner has.

    Attributes:
        steps: How long to train. `train` stretches it where probes are cheap or seldom clear.
    """

    steps: int = _setting(1_000_000, _steps)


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
        steps: "auto" is `generations` of them, or fewer on data so short as to be learned by heart.
        generations: "auto" is more where relays are unknown or recorded, or the radio is real.
        pairs: The mirrored pairs of a generation.
        window: The seconds of channel that each pair plays. "auto" follows √(C·T).
        sigma, final_sigma: The size of the perturbations, at the ends of a linear schedule.
        learning_rate, final_learning_rate: Likewise, that of a step.
        momentum: The share of a step's direction that the next one keeps.
        trials: How many trials of the greedy policy the curve has.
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
        trials: How many trials of the greedy policy a run has.
        reward: Among pairs, "team" pays each for all bits, and "own" for its own.
        discount_time: A step of s seconds is discounted by exp(−s / this), in place of `gamma`.
            "auto" is `lookahead` coherence times.
        lookahead: See `discount_time`.
        hold: A send is repeated for up to this many frames, unless its rate changes.
        probe_charge: Seconds added to each probe's cost, early in training. Where probes are nearly
            free, an agent otherwise settles in waiting for the best relays by probing.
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


@dataclass(frozen=True, kw_only=True)
class PPOSettings(ActorCriticSettings):
    """PPO, with or without masks.

    Attributes:
        network: The policy and the value are "separate" networks, one "joint" network, or one
            that is "shared" by all relays.
        batch_size, n_epochs: The samples of a gradient step, and the passes over each rollout.
        clip_range: How far an update may move an action's chance, as a share.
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
    """

    steps: int = _setting(1_200_000, _steps)
    num_envs: int = _setting(256, _envs)
    n_steps: int = _setting(16, _count)
    batch_size: int = _setting(2048, _batch)
    learning_rate: float = _setting(5e-3, _step_size)
    lstm_size: int = _setting(16, checks.whole(1, 4096))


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
        exploration_fraction: The share of the run in which the chance of a random action falls.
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


@dataclass(frozen=True, kw_only=True)
class PolicyConstants:
    """The tuned numbers that an agent reads when it plays. Each run keeps those it trained with.

    Attributes:
        hold_tolerance, hold_errors: A repeated send ends when its rate moves by more than this
            share, and by more than this many standard errors of two measurements' difference.
        es_probe_cost: The cost of a probe in the prior of `es`, in mean clear rates.
        es_age_scales: The ages, in coherence times, that halve its inputs.
    """

    hold_tolerance: float = checks.parameter(0.05, _weight)
    hold_errors: float = checks.parameter(2, _weight)
    es_probe_cost: float = checks.parameter(0.15, _weight)
    es_age_scales: list[float] = checks.parameter((1 / 8, 1, 8), _scales)

    def __post_init__(self) -> None:
        checks.check_fields(self)


@dataclass(frozen=True)
class _Tuning:
    """The tuned numbers of training that no keyword sets. C is the coherence time."""

    # A run on periods is longer by the root of how much cheaper a probe is than this share of T,
    # and on i.i.d. ones also of how much rarer than this a clear probe is; by this factor at most.
    usual_probe_cost: float = 0.01
    usual_clear_share: float = 0.1
    most_stretch: float = 10
    # In C: an "auto" hold, a probe with its "auto" charge, and the least unit of an age.
    holds_per_coherence: float = 8
    charges_per_coherence: float = 30
    age_units_per_coherence: float = 30
    # Rewards are divided by the frames in C / this, so that values have one size at any timing.
    values_per_coherence: float = 3
    # The share of probe_charge that is left at these shares of the run.
    charge_times: tuple[float, ...] = (0, 1 / 3, 1)
    charge_shares: tuple[float, ...] = (1, 1 / 10, 1 / 30)
    # The entropy bonus falls to final_ent_coef as the share of the run that is left, to this power.
    entropy_decay: float = 2
    # A resumed DQN has no more need of its early exploration.
    resumed_eps: float = 0.02
    # A trial plays so many periods, or handover episodes of about so many decisions.
    trial_periods: int = 256
    trial_episodes: int = 96
    trial_decisions: int = 200
    # Earlier weights are put back if their trial was better by this many standard errors.
    clearly_better: float = 3
    # An "auto" window of `es`, in √(C·T); and how often at most a run plays through its data.
    es_window: float = 350
    es_passes: float = 8000
    # Its "auto" generations. Known Markov relays with an ideal radio need fewer. An episode with
    # few unknown relays teaches little, so there generations × relays reaches the third number.
    es_generations: int = 750
    es_ideal_generations: int = 450
    es_relay_generations: int = 6000
    es_most_steps: int = 120_000_000
    # A good policy probes for about this share of the time, so short probes are most of its steps.
    es_probing_share: float = 0.03
    # The spread of its first weights, the clip of a pair's advantage, and the power of its mean.
    es_first_weights: float = 0.2
    es_clip: float = 2.5
    es_averaging: float = 6


TUNING = _Tuning()

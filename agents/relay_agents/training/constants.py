"""The tuned numbers that no keyword sets."""

from dataclasses import dataclass

from relay_gym.core import checks

_weight = checks.number(0, 10**6)
_scales = checks.list_of(checks.positive(1e-6, 10**6), "a list of numbers")


@dataclass(frozen=True, kw_only=True)
class PolicyConstants(checks.Checked):
    """Those that an agent reads when it plays. Each run keeps those it trained with.

    Attributes:
        hold_tolerance, hold_errors: A repeated send ends when its rate moves by more than this
            share, and by more than this many standard errors of two measurements' difference.
        es_probe_cost: The cost of a probe in the prior of `es`, in mean clear rates.
        es_age_scales: The ages, in coherence times, that halve its inputs.
        es_own_speeds: Whether its prior values a relay nearer its mean, the faster it changes.
        links_form_a_ring: Whether a shared network sees each link beside its two neighbours.
    """

    hold_tolerance: float = checks.parameter(0.05, _weight)
    hold_errors: float = checks.parameter(2, _weight)
    es_probe_cost: float = checks.parameter(0.15, _weight)
    es_age_scales: list[float] = checks.parameter((1 / 8, 1, 8), _scales)
    es_own_speeds: bool = checks.parameter(True, checks.flag)
    links_form_a_ring: bool = checks.parameter(False, checks.flag)


@dataclass(frozen=True)
class _Tuning:
    """Those that only training reads. C is the coherence time."""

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
    # Earlier weights, or sampled actions, must be better by this many standard errors.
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
    # A search has stalled once this share of so many latest pairs have tied. Until this share of
    # the run, a new one then starts, with this share of sigma.
    es_stall_share: float = 0.9
    es_stall_pairs: int = 256
    es_last_restart: float = 0.5
    es_restart_sigma: float = 0.5


TUNING = _Tuning()

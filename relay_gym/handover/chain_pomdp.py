"""Handover on a hidden Markov chain, written as a POMDP.

Time is in slots, and rewards are sums of `Radio.priced_rate`, less the charges for probes and
handovers. A mode is the selected link, and also the serving one if that matters. A plan can be
followed whichever link serves, so those modes are one family. A link's controls are a probe, a
frame, and a switch with a frame.
"""

from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.data import rate_at, snr_db_at
from relay_gym.handover.radio import Radio, step_spans
from relay_gym.hmm import Hmm
from relay_gym.pomdp import Pomdp

PROBE, FRAME, SWITCH_AND_FRAME = range(3)
MOST_NOISY_LEVELS = 8  # clear ones of a link; noise blurs finer ones, which would only cost time


class Levels(NamedTuple):
    """The outcomes of measuring one link.

    Attributes:
        floors: The lowest measured rate of each, in rising order.
        likelihoods: As [outcome, state].
    """

    floors: np.ndarray
    likelihoods: np.ndarray


class Observations(NamedTuple):
    """What the source sees of the state.

    Attributes:
        levels: Of each link.
        signals: P(signal | state), as [signal, state].
        sides: Vectors of side information. One that is seen counts as the nearest of these.
        signal_of_side: For each of the `sides`.
    """

    levels: list[Levels]
    signals: np.ndarray
    sides: np.ndarray
    signal_of_side: np.ndarray


def observations_of(hmm: Hmm, radio: Radio) -> Observations:
    links = range(hmm.levels.shape[1])
    levels = [_levels_of(hmm.levels[:, k], hmm.level_chances[:, k], radio) for k in links]
    states, places = hmm.side_chances.nonzero()
    sides, shown = np.unique(hmm.sides[states, places], axis=0, return_inverse=True)
    likelihoods = np.zeros((len(sides), len(hmm.stationary)))
    likelihoods[shown.ravel(), states] = hmm.side_chances[states, places]
    # Vectors with the same likelihoods tell the same about the state, so they are one signal.
    _, firsts, kinds = np.unique(likelihoods, axis=0, return_index=True, return_inverse=True)
    firsts, signal_of_side = np.unique(firsts[kinds.ravel()], return_inverse=True)
    signals = likelihoods[firsts] * np.bincount(signal_of_side)[:, None]
    return Observations(levels, signals, sides, signal_of_side)


def _levels_of(rates: np.ndarray, chances: np.ndarray, radio: Radio) -> Levels:
    """From a link's levels and their chances, as [state, level].

    A measurement counts as the nearest level. That matters under noise, where nearness is in dB,
    and on a channel that is not this chain.
    """
    shown = rates.astype(np.float32).astype(float)
    levels = np.unique(shown[chances > 0])
    if not radio.snr_error_db:
        floors = np.append(levels[0], (levels[:-1] + levels[1:]) / 2)
        return Levels(floors, np.sum(chances * (shown == levels[:, None, None]), axis=2))
    clear = levels[levels > 0]
    if len(clear) > MOST_NOISY_LEVELS:
        clear = np.quantile(clear, np.linspace(0, 1, MOST_NOISY_LEVELS))
    clear_db = snr_db_at(clear, radio.hops)
    edges_db = np.array([-np.inf, *(clear_db[:-1] + clear_db[1:]) / 2, np.inf])
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = (edges_db[:, None, None] - snr_db_at(rates, radio.hops)) / radio.snr_error_db
    if_clear = np.diff(scipy.special.ndtr(scores), axis=0)
    outcomes = np.array([rates == 0, *np.where(rates, if_clear, 0)])
    floors = np.array([0, np.finfo(np.float32).tiny, *rate_at(edges_db[1:-1], radio.hops)])
    return Levels(floors.astype(np.float32), np.sum(chances * outcomes, axis=2))


def priced_rates_of(hmm: Hmm, radio: Radio) -> np.ndarray:
    """Their means, as [state, link]."""
    return np.sum(radio.priced_rate(hmm.levels) * hmm.level_chances, axis=2)


def mode_of(radio: Radio, links: int, selected: np.ndarray, serving: np.ndarray) -> np.ndarray:
    return selected + links * serving if radio.serving_matters() else selected


def pomdp_of(hmm: Hmm, radio: Radio, observations: Observations) -> Pomdp:
    states, links, _ = hmm.levels.shape
    spans = np.union1d([0], step_spans(radio))
    frame_rates = _summed_over(radio.frame_slots, hmm.transition, priced_rates_of(hmm, radio))
    switched_rates = hmm.powers(np.array([radio.switch_slots]))[0] @ frame_rates
    switched_rates -= radio.handover_charge

    rewards, durations, before, after, likelihoods = [], [], [], [], []
    for kind in (PROBE, FRAME, SWITCH_AND_FRAME)[: 3 if radio.serving_matters() else 2]:
        for link, (floors, table) in enumerate(observations.levels):
            likelihoods.append(scipy.sparse.csr_array(table))
            if kind == PROBE:  # it shows its first slot
                slots = [radio.probe_slots(floor > 0) for floor in floors]
                rewards.append(np.full(states, -radio.probe_charge))
                durations.append(slots @ table)
                before.append(0)
                after += slots
            else:  # a frame shows its last slot
                length = radio.send_slots(kind == SWITCH_AND_FRAME)
                rewards.append((frame_rates if kind == FRAME else switched_rates)[:, link])
                durations.append(np.full(states, float(length)))
                before.append(length - 1)
                after += [1] * len(floors)
    entries = scipy.sparse.vstack(likelihoods, format="csr")
    controls, next_modes = _modes(radio, links)
    return Pomdp(
        start=hmm.stationary,
        controls=controls,
        next_modes=next_modes,
        rewards=np.array(rewards),
        durations=np.array(durations),
        transitions=hmm.powers(spans),
        before=np.searchsorted(spans, before),
        after=np.searchsorted(spans, after),
        first_outcome=np.cumsum([0, *(table.shape[0] for table in likelihoods)]),
        first_entry=entries.indptr.astype(np.int64),
        states=entries.indices.astype(np.uint32),
        likelihoods=entries.data,
        signals=observations.signals,
        deviations=hmm.deviations(),
        variant_count=radio.serving_count(links),
    )


def _modes(radio: Radio, links: int) -> tuple[np.ndarray, np.ndarray]:
    """The `controls` and `next_modes`. Action 0 sends a frame, and action i probes link i."""
    modes = np.arange(links * radio.serving_count(links))[:, None]
    selected = modes % links
    serving = modes // links if radio.serving_matters() else selected
    probed = np.tile(np.arange(links), (len(modes), 1))
    frames = np.where(selected == serving, FRAME, SWITCH_AND_FRAME) * links + selected
    return (
        np.hstack([frames, PROBE * links + probed]),
        np.hstack(
            [mode_of(radio, links, selected, selected), mode_of(radio, links, probed, serving)]
        ),
    )


def _summed_over(slots: int, transition: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """(I + P + … + P^(slots − 1))·rates, by doubling, since a frame may have very many slots."""
    total = np.zeros_like(rates)
    while slots:
        if slots % 2:
            total = rates + transition @ total
        slots //= 2
        rates, transition = rates + transition @ rates, transition @ transition
    return total

"""Handover on traces, for a clairvoyant source that knows the future: an upper bound.

With λ = μ/W, the most that can be gained from slot t on, with relay h selected and s serving, is

    J(t, h, s) = max( ∫ rate of h over a frame − λ·F + J(t + F, h, h),
                      maxⱼ −λ·dⱼ + J(t + dⱼ, j, s) ),

where a probe of relay j has dⱼ slots, and a frame has F with any switch before it. With prices, the
rate is `Radio.priced_rate`, and probes and handovers are charged. J is 0 from the horizon on. The
bound is the λ at which J(0, 1, 1) is 0 on average over the starts. It is found by Dinkelbach's
iteration.
"""

import numpy as np

from relay_gym.core import (
    WORK_BETWEEN_PAUSES,
    InputError,
    Played,
    compiled_in_place,
    effort,
    formula,
)
from relay_gym.handover.links.trace import TraceLinks
from relay_gym.handover.radio import Radio
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.worlds import Worlds

WORK_PER_PASS = 6e7  # states × starts, where a state is a slot, a selected relay and a serving one
MOST_WORK_PER_START = 1e9
BATCHES = 8


def _work_per_start(scenario: Worlds) -> int:
    relays = scenario.relay_count
    return scenario.horizon_slots * relays * radio_of(scenario).serving_count(relays)


def starts_in_a_batch(scenario: Worlds, affordable: int) -> int:
    """The same number for each world, and at least one, so that all worlds weigh alike."""
    worlds = len(scenario.world_table.edges) - 1
    return worlds * max(1, affordable // worlds)


def check_plannable(scenario: Worlds) -> None:
    if _work_per_start(scenario) > MOST_WORK_PER_START:
        raise InputError(
            f"an episode has {scenario.horizon_slots:,} slots of tau={scenario.tau:g}, which is "
            f"too many to plan; lower horizon, or raise tau"
        )


def clairvoyant_gain(
    scenario: Worlds, generator: np.random.Generator, time_price: float = 0.0
) -> tuple[float, float]:
    """The planner's λ and its standard error, which is 0 if every start was planned.

    `time_price` is a first guess of λ.
    """
    samples = len(scenario.world_table.hop_rates)
    work = effort().sampling * WORK_PER_PASS
    each = starts_in_a_batch(scenario, int(work / (_work_per_start(scenario) * BATCHES)))
    is_whole = samples <= each * BATCHES and scenario.world_source.wraps
    # Otherwise each batch takes one start from each of equal stretches of every world.
    spread = (np.arange(each) + generator.random((BATCHES, each))) / each
    places = (np.arange(samples)[None] + 0.5) / samples if is_whole else spread
    start = scenario.start_at(places.ravel())
    radio = radio_of(scenario)
    # Only the next few slots of J are kept, in a ring.
    relays = scenario.relay_count
    ring = np.empty((4, radio.longest_step() + 1, radio.serving_count(relays), relays))
    planned = np.empty((2, places.size))
    links, at_once = scenario.links(start), max(WORK_BETWEEN_PAUSES // _work_per_start(scenario), 1)
    while True:
        for first in range(0, places.size, at_once):
            end = min(first + at_once, places.size)
            _plan(links, radio, start["end_slot"], time_price, ring, planned, first, end)
        gained, slots = planned.reshape(2, len(places), -1)
        found = Played((gained + time_price * slots).sum(axis=1), slots.sum(axis=1)).throughput()
        # An episode lasts the horizon and at most a frame more, so a further pass changes little.
        change = abs(found.value - time_price) * radio.longest_step() / start["end_slot"].min()
        if change <= (1e-12 if is_whole else 1e-5) * time_price:
            error = 0.0 if is_whole else found.normal_error
            return found.value, error
        time_price = found.value


@compiled_in_place
def _plan(
    links: TraceLinks,
    radio: Radio,
    horizons: np.ndarray,
    time_price: float,
    ring: np.ndarray,
    planned: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Writes J(0, 1, 1) for each of these starts, and the slots of the plan that attains it."""
    gain, length = ring[0], ring[1]
    integral = ring[2, :, 0]
    spared = ring[3, 0, 0]  # by relay: the charges for outage that it spares from now on
    size, servings, relays = gain.shape
    for start in range(first, end):
        for relay in range(relays):
            spared[relay] = 0
        for slot in range(horizons[start] + size - 2, -1, -1):
            now = slot % size
            for relay in range(relays):
                if radio.outage_charge and not radio.is_outage(
                    links.spell_at(start, relay, slot)[0]
                ):
                    spared[relay] += radio.outage_charge
                sent = links.rate_integral(start, relay, slot)
                integral[now, relay] = sent / links.samples_per_slot - spared[relay]
            for serving in range(servings):
                if slot >= horizons[start]:
                    for relay in range(relays):
                        gain[now, serving, relay] = length[now, serving, relay] = 0
                    continue

                probing = -np.inf
                probing_length = 0.0
                for relay in range(relays):
                    slots = radio.probe_slots(links.probe_at(start, relay, slot)[0])
                    then = _ahead(now, slots, size)
                    if gain[then, serving, relay] - time_price * slots > probing:
                        probing = gain[then, serving, relay] - time_price * slots
                        probing_length = length[then, serving, relay] + slots
                probing -= radio.probe_charge

                for relay in range(relays):
                    slots = radio.send_slots(relay != serving)
                    data_from = _ahead(now, slots - radio.frame_slots, size)
                    then = _ahead(now, slots, size)
                    after = min(relay, servings - 1)
                    sent = integral[then, relay] - integral[data_from, relay]
                    sending = sent - time_price * slots + gain[then, after, relay]
                    sending -= radio.handover_charge * (relay != serving)
                    if sending >= probing:
                        gain[now, serving, relay] = sending
                        length[now, serving, relay] = length[then, after, relay] + slots
                    else:
                        gain[now, serving, relay] = probing
                        length[now, serving, relay] = probing_length
        planned[0, start] = gain[0, 0, 0]
        planned[1, start] = length[0, 0, 0]


@formula
def _ahead(place: int, slots: int, size: int) -> int:
    return place + slots - size if place + slots >= size else place + slots

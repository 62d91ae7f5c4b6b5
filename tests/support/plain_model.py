"""The model written out again in float64, with NumPy's generator and none of the package's code."""

import numpy as np


def unblocked_rates(scenario, generator, count, at=None):
    s = scenario
    if at is None:
        radius = s.relay_radius * np.sqrt(generator.random(count))
        at = radius * np.exp(2j * np.pi * generator.random(count))
    noise = s.noise_density_dbm + 10 * np.log10(s.bandwidth) + s.noise_figure_db
    rates = [np.full(count, s.max_rate)]
    for end, budget in [
        (s.source, s.first_hop_power_dbm + s.first_hop_gain_db),
        (s.destination, s.second_hop_power_dbm + s.second_hop_gain_db),
    ]:
        distance = np.maximum(np.abs(at - complex(*end)), s.min_distance)
        loss = s.path_loss_db + 10 * s.path_loss_exponent * np.log10(distance / 1000)
        snr_db = budget - loss - noise + s.shadowing_db * generator.standard_normal(count)
        rates.append(0.5 * np.log2(1 + 2 * 10 ** (snr_db / 10)))
    return np.min(rates, axis=0)


def ratio_with_error(bits, duration):
    ratio = bits.sum() / duration.sum()
    return ratio, np.std(bits - ratio * duration) / np.sqrt(len(bits)) / duration.mean()


def root(function, high):
    """Bisection, for a function that falls through 0 between 0 and `high`."""
    low = 0.0
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return low


def hops_clear(end, relays, discs, radius):
    """All are complex numbers."""
    hop, offset = (relays - end)[:, None], discs - end
    share = np.clip((offset * hop.conj()).real / np.abs(hop) ** 2, 0, 1)
    return np.all(np.abs(offset - share * hop) > radius, axis=1)


def trace_probes(first, second, interval, tau, sample, relay, count):
    """(rate, time spent) after each probe of the period that starts at this sample and relay."""
    slots = 0
    for probe in range(count):
        column = (relay + probe) % first.shape[1]
        snrs = []
        for hop in (first, second):
            snrs.append(hop[(sample + int(slots * tau / interval + 1e-9)) % len(hop), column])
            slots += 1
            if np.isnan(snrs[-1]):
                break
        weaker = np.min(snrs)
        yield 0 if np.isnan(weaker) else 0.5 * np.log2(1 + 2 * 10 ** (weaker / 10)), slots * tau


def handover_episode(relays, tau, frame, slots, choose, generator):
    """Slot by slot: ∫ rate over the frames, and the slots spent. `choose(in_hand, last_rates)`."""
    rates, clear, blocked = np.array(relays, float).T
    share, forgets = clear / (clear + blocked), 1 - np.exp(-tau / clear - tau / blocked)
    states = [generator.random(len(rates)) < share]
    for _ in range(slots + frame):
        anew = generator.random(len(rates)) < share
        states.append(np.where(generator.random(len(rates)) < forgets, anew, states[-1]))
    true, seen = np.array(states) * rates, np.zeros(len(rates))
    now = relay = sent = 0
    while now < slots:
        if action := choose(relay, seen):
            relay = action - 1
            seen[relay] = true[now, relay]
            now += 2 if seen[relay] else 1
        else:
            sent = sent + true[now : now + frame, relay].sum()
            seen[relay] = true[now + frame - 1, relay]
            now += frame
    return sent, now

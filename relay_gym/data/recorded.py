"""What periods and handover on one trace share: a part's rates, notes, and the default data."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from relay_gym.core import Draws, InputError
from relay_gym.data.rates import hop_rates_of, round_down
from relay_gym.data.split import SplitData
from relay_gym.data.values import Trace

SAMPLES, RELAYS, INTERVAL = 12_000, 6, 0.005
MEAN_CLEAR, MEAN_BLOCKED = 0.6, 0.3
FADING_DB, FADING_SECONDS = 5.0, 0.1


def notices_of(traces: Sequence[Trace]) -> list[str]:
    """Of those that differ only in their files and figures, the first stands for all."""
    kinds: dict[str, list[str]] = {}
    for trace in traces:
        for notice in trace.notices:
            kind = re.sub(r"\S*\d\S*", "", notice.partition(": ")[2])
            kinds.setdefault(kind, []).append(notice)
    return [
        f"{first}." + (f" There are {len(more):,} more notes like this one." if more else "")
        for first, *more in kinds.values()
    ]


def warn_of_notices(traces: Sequence[Trace]) -> None:
    for notice in notices_of(traces):
        warnings.warn(notice, stacklevel=2)


def part_rates(trace: Trace, data: SplitData, max_rate: float = np.inf) -> np.ndarray:
    part = data.part_of(trace.samples)
    if not part:
        raise InputError(
            f"{trace.origin}: split={data.split:g} leaves {data.part_name} empty{data.remedy}"
        )
    return hop_rates_of(trace.snr_db[:, part.start : part.stop], max_rate)


def check_clear(trace: Trace, data: SplitData, hop_rates: np.ndarray, tau: float) -> None:
    first, second = hop_rates[..., 0] > 0, hop_rates[..., -1] > 0
    # A second hop is read a slot after the first.
    lag = round_down((len(trace.snr_db) - 1) * tau / trace.interval)
    if not any(np.any(first & np.roll(second, -k, axis=0)) for k in (lag, lag + 1)):
        raise InputError(
            f"{trace.origin}: {data.part_name} is never clear: no probe finds all hops unblocked"
            f"{data.remedy}"
        )


def describe_split(trace: Trace, data: SplitData) -> str:
    cut = data.training_count(trace.samples)
    return (
        f"{trace.origin}: the split lies after sample {cut:,} of {trace.samples:,} "
        f"({cut * trace.interval:g} s)"
    )


def synthetic_trace() -> Trace:
    """The default trace. It is generated here from a fixed key, and not measured.

    A minute of six relays. Each hop has its own mean, slow fading and on/off blockage.
    """
    random = Draws(np.arange(2 * RELAYS, dtype=np.uint64) << np.uint64(32))
    means = 10 * random.uniform()
    correlation = np.exp(-INTERVAL / FADING_SECONDS)
    # A causal filter, cut off where its weights have fallen to e^-20.
    weights = FADING_DB * np.sqrt(1 - correlation**2) * correlation ** np.arange(400)
    noise = random.normal(SAMPLES + len(weights) - 1)
    snr = means[:, None] + [np.convolve(link, weights, "valid") for link in noise]
    changes = np.cumsum(-np.log(random.uniform(400)) * np.tile([MEAN_CLEAR, MEAN_BLOCKED], 200), 1)
    blocked = [np.searchsorted(link, INTERVAL * np.arange(SAMPLES)) % 2 == 1 for link in changes]
    snr = np.where(blocked, np.nan, snr.round(1)).reshape(2, RELAYS, SAMPLES).transpose(0, 2, 1)
    links = tuple((f"synthetic{n}_hop1", f"synthetic{n}_hop2") for n in range(1, RELAYS + 1))
    return Trace("synthetic trace", links, np.ascontiguousarray(snr), INTERVAL)

"""What periods and handover on one trace share: a part's rates, and the words for its data."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from relay_gym.core import InputError
from relay_gym.data.rates import hop_rates_of, round_down
from relay_gym.data.split import SplitData
from relay_gym.data.values import Trace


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

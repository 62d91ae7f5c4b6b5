"""What a handover scenario is: a radio, and links."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from relay_gym.core import (
    MAX_RATE,
    BaseScenario,
    InputError,
    Prices,
    State,
    bits_at,
    checks,
    keyword_names,
    parameter,
)
from relay_gym.handover.links import Links
from relay_gym.handover.radio import Radio

# What an agent can know of each relay with no model. `measurements.py` keeps them.
SUMMARIES = ("mean_rate", "peak_rate", "previous_rate", "spell_age", "drop_share", "looks")
# The range of a price, as a share of what 1 bit/s/Hz carries in the time of what it charges for.
LEAST_PRICE, MOST_PRICE = 1e-4, 1e6
_price = checks.number(0)


@dataclass(frozen=True, kw_only=True)
class Handover(BaseScenario):
    """The radio of all handover scenarios. Time runs in slots of `tau`."""

    transmit_time: float = parameter(0.1, checks.seconds)
    horizon: float = parameter(60.0, checks.seconds)
    switch_time: float = parameter(0.0, checks.number(0, 1_000_000))
    snr_error_db: float = parameter(0.0, checks.number(0, 20))
    hops: int = parameter(2, checks.whole(1, 2))
    handover_price: float = parameter(0.0, _price)
    outage_price: float = parameter(0.0, _price)
    probe_price: float = parameter(0.0, _price)
    outage_rate: float = parameter(0.1, checks.positive(1e-9, MAX_RATE))

    default_observation: ClassVar[tuple[str, ...]] = ("in_hand", "last_rate", "age")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("transmit_time", "switch_time"):
            slots = getattr(self, name) / self.tau
            if not math.isclose(round(slots), slots, rel_tol=1e-9):
                raise InputError(
                    f"{name}={getattr(self, name):.12g} must be a whole number of slots of "
                    f"tau={self.tau:.12g}, but is {slots:.12g}"
                )
        if self.switch_time >= self.horizon:
            raise InputError(
                f"switch_time={self.switch_time:g} is in seconds, and must be shorter than "
                f"horizon={self.horizon:g}"
            )
        if self.horizon < self.transmit_time:
            raise InputError(
                f"horizon={self.horizon:g} is shorter than a frame of {self.transmit_time:g} s"
            )
        for name, (least, most) in price_limits(self).items():
            price, unit = getattr(self, name), "bit/s" if name == "outage_price" else "bit"
            if 0 < price < least:
                raise InputError(
                    f"{name}={price:g} is in {unit}, and a price below {least:g} is too small to "
                    f"change a decision. For {price:g} M{unit}, write {name}={price:g}e6"
                )
            if price > most:
                raise InputError(f"{name}={price:g} {unit} is above the limit of {most:g}")

    @cached_property
    def frame_slots(self) -> int:
        return round(self.transmit_time / self.tau)

    @cached_property
    def horizon_slots(self) -> int:
        return math.ceil(self.horizon / self.tau * (1 - 1e-12))

    if TYPE_CHECKING:  # a subclass has it as a property or as a field

        @property
        def relay_count(self) -> int: ...

    @property
    def channel_features(self) -> dict[str, int]:
        """The features that its links give, and their widths: beliefs, or any `side`."""
        return {}

    def names_of_relays(self) -> tuple[str, ...]:
        """In the form in which names are compared. Empty if its relays have none."""
        return ()

    @abstractmethod
    def links(self, state: State) -> Links:
        """The channel of a batch of episodes that `start` drew, as compiled loops take it."""


def relay_names(scenario: BaseScenario) -> tuple[str, ...]:
    return scenario.names_of_relays() if isinstance(scenario, Handover) else ()


def link_labels(scenario: Handover) -> list[str]:
    """For pictures: the names of its relays or direct links, or else their numbers."""
    word = "link" if scenario.hops == 1 else "relay"
    names = scenario.names_of_relays() or range(1, scenario.relay_count + 1)
    return [f"{word} {name}" if str(name).isdecimal() else str(name) for name in names]


def radio_keywords(scenario: Handover) -> dict[str, Any]:
    """The keywords that every handover scenario takes, to give another channel the same radio."""
    return {name: getattr(scenario, name) for name in keyword_names(Handover)}


def price_limits(scenario: Handover) -> dict[str, tuple[float, float]]:
    """The least and the most of each price that is not 0."""
    least = LEAST_PRICE * scenario.bandwidth * min(scenario.max_rate, 1)
    most = MOST_PRICE * scenario.bandwidth
    spans = {
        "handover_price": scenario.transmit_time,
        "outage_price": 1,
        "probe_price": scenario.tau,
    }
    return {name: (least * seconds, most * seconds) for name, seconds in spans.items()}


def prices_of(scenario: Handover) -> Prices:
    return Prices(scenario.handover_price, scenario.outage_price, scenario.probe_price)


def radio_of(scenario: Handover) -> Radio:
    slot_bits = scenario.bandwidth * scenario.tau
    return Radio(
        tau=scenario.tau,
        frame_slots=scenario.frame_slots,
        switch_slots=round(scenario.switch_time / scenario.tau),
        horizon=scenario.horizon,
        bits_per_rate=bits_at(scenario, 1),
        hops=scenario.hops,
        snr_error_db=scenario.snr_error_db,
        max_rate=scenario.max_rate,
        outage_rate=scenario.outage_rate,
        handover_charge=scenario.handover_price / slot_bits,
        probe_charge=scenario.probe_price / slot_bits,
        outage_charge=scenario.outage_price / scenario.bandwidth,
    )

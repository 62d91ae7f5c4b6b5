"""What every scenario is: its timing, and a way to draw its channel."""

import copy
import dataclasses
import hashlib
import inspect
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from relay_gym import checks
from relay_gym.checks import parameter
from relay_gym.compiled import Numbers
from relay_gym.randomness import Draws

MAX_RATE = 16
State = dict[str, np.ndarray]
Json = dict[str, Any]
# Where a solver keeps its results on a scenario. It is no identifier, so no field has this name.
RESULTS = "relay_gym.results"


class Probes(NamedTuple):
    """One probe in each period of a batch.

    Attributes:
        first_hop_clear: Booleans. A probe takes 2τ where this is true, and τ elsewhere.
        rate: In bit/s/Hz, and 0 if a hop is blocked.
    """

    first_hop_clear: np.ndarray
    rate: np.ndarray


@cache
def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("relay_gym.")


@dataclass(frozen=True, kw_only=True)
class BaseScenario(ABC):
    """What the scenarios of all protocols share. `Scenario` describes the attributes."""

    tau: float = parameter(0.01, checks.seconds)
    transmit_time: float = parameter(1.0, checks.seconds)
    bandwidth: float = parameter(500e6, checks.number(1, 10**13))
    max_rate: float = parameter(float(MAX_RATE), checks.positive(1e-9, MAX_RATE))

    iid: ClassVar[bool] = False
    default_observation: ClassVar[tuple[str, ...]] = ("rate",)

    @abstractmethod
    def start(self, random: Draws) -> State: ...

    def notes_on_data(self) -> list[str]:
        """How its files were read, where a reader of its scores should know that."""
        return []

    def __post_init__(self) -> None:
        checks.check_fields(self)
        if not is_built_in(type(self)):
            _copy_fields(self)

    def __init_subclass__(cls) -> None:
        solved = any(is_built_in(base) and not inspect.isabstract(base) for base in cls.__bases__)
        if solved and not is_built_in(cls):
            raise TypeError(
                f"{cls.__name__} would inherit a solver that does not know its changes; "
                "subclass relay_gym.Scenario, CellScenario or HandoverChannel instead"
            )

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self


@dataclass(frozen=True, kw_only=True)
class Scenario(BaseScenario):
    """A period: probe, stop, and transmit once. Subclass it as a frozen dataclass, with `probe`.

    The built-in scenarios cannot be subclassed, since their solvers would not know of your changes.

    Attributes:
        tau: The time to probe one hop, τ, in seconds.
        transmit_time: The duration of the transmission, T, in seconds.
        bandwidth: The bandwidth W, in Hz.
        max_rate: The cap on the rate, in bit/s/Hz.
        recall: Whether a stop uses the best relay so far, or only the last.
        iid: Set it in a subclass whose probes are i.i.d. `probe` then gets no state and an index of
            0, and the bounds are tight.
        iid_given_state: Set it in a subclass whose hidden state stays fixed within a period, and
            whose probes are i.i.d. given that state. The upper bound is then tight.
        default_observation: The features that the env shows by default.
    """

    recall: bool = parameter(True, checks.flag)

    iid_given_state: ClassVar[bool] = False

    def start(self, random: Draws) -> State:
        """The hidden state of new periods, drawn from `random`: arrays with a row per period."""
        return {}

    @abstractmethod
    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        """The `Probes` of relay `index` (from 0) in each period, drawn from `random`.

        `state` is what `start` returned, and its entries may be replaced.
        """


def _copy_fields(scenario: BaseScenario) -> None:
    """A scenario is a value: a dict or an array that the user changes later must not change it."""
    for name in keyword_names(type(scenario)):
        value = getattr(scenario, name)
        if not isinstance(value, np.ndarray) or value.flags.writeable:
            with suppress(Exception):  # such as an open file
                object.__setattr__(scenario, name, copy.deepcopy(value))


def bits_at(scenario: BaseScenario, rate: Numbers) -> Numbers:
    """U = W·T·R: the bits of one transmission at this rate."""
    return scenario.bandwidth * scenario.transmit_time * rate


def duration_of(scenario: BaseScenario, slots: Numbers, transmissions: Numbers) -> Numbers:
    """T_N: the seconds for `slots` probed hops and this many transmissions."""
    return scenario.tau * slots + scenario.transmit_time * transmissions


def keyword_names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init]


def keywords_of(scenario: BaseScenario) -> Json:
    """The parameters as JSON data. An array stands as its digest."""
    return {name: plain(getattr(scenario, name)) for name in keyword_names(type(scenario))}


def identity_of(scenario: Any) -> Json:
    """JSON data that differs wherever two scenarios of one class do."""
    return keywords_of(scenario) | (scenario.loaded if isinstance(scenario, HoldsArrays) else {})


class HoldsArrays:
    """Equality for scenarios with arrays, which a dataclass cannot compare or hash."""

    @property
    def loaded(self) -> Json:
        """A digest of what was read from files."""
        return {}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and identity_of(self) == identity_of(other)

    def __hash__(self) -> int:
        return hash(repr(identity_of(self)))


def plain(value: object) -> Any:
    """Any value as JSON data."""
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        return {"array": list(value.shape), "sha256": digest}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    return value if value is None or isinstance(value, str | int | float) else repr(value)

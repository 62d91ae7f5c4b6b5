"""What every scenario is: its timing, its keywords, and a way to draw its channel."""

import copy
import dataclasses
import hashlib
import inspect
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from relay_gym.core import checks
from relay_gym.core.checks import InputError, parameter
from relay_gym.core.compiling import Numbers
from relay_gym.core.randomness import Draws

MAX_RATE = 16
State = dict[str, np.ndarray]
Json = dict[str, Any]
# Where a solver keeps its results on a scenario. It is no identifier, so no field has this name.
RESULTS = "relay_gym.results"
_NUMBERS_PER_BATCH = 2**19
MAX_RELAYS = 64
MAX_SIDE = 1_000_000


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


def draw_start(scenario: BaseScenario, keys: np.ndarray) -> State:
    if scenario.iid:
        return {}
    state = scenario.start(Draws(keys))
    if is_built_in(type(scenario)):
        return state
    if not isinstance(state, dict) or any(np.shape(v)[:1] != keys.shape for v in state.values()):
        raise InputError(
            f"{type(scenario).__name__}.start must return a dict of arrays with len(random) rows"
        )
    return {name: np.array(value) for name, value in state.items()}


def state_size(scenario: BaseScenario) -> int:
    """Roughly how many numbers one episode holds."""
    return sum(part.size for part in draw_start(scenario, np.zeros(1, np.uint64)).values()) + 1


def batch_size(scenario: BaseScenario, wanted: int, numbers: int = _NUMBERS_PER_BATCH) -> int:
    """`wanted`, or fewer where episodes are large."""
    return max(1, min(wanted, numbers // state_size(scenario)))

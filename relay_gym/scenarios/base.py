"""What every scenario is: the timing of a period, and a way to draw probes."""

from __future__ import annotations

import dataclasses
import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from relay_gym import checks
from relay_gym.checks import parameter
from relay_gym.randomness import Draws
from relay_gym.simulation.features import MAX_RATE
from relay_gym.solvers.general import solve_by_sampling

if TYPE_CHECKING:
    from relay_gym.channels.rate_law import ProbeLaw
    from relay_gym.rendering.scene import Layout
    from relay_gym.solvers.solution import Solution

State = dict[str, np.ndarray]


class Probes(NamedTuple):
    """One probe in each period of a batch. `rate` is in bit/s/Hz, and 0 if a hop is blocked."""

    first_hop_clear: np.ndarray
    rate: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Scenario(ABC):
    """The base of all scenarios. Subclass it as a frozen dataclass and write `probe`.

    Attributes:
        tau: Seconds to probe one hop.
        transmit_time: Seconds of transmission, T.
        bandwidth: W, in Hz.
        max_rate: The cap on the rate, in bit/s/Hz.
        recall: Whether a stop uses the best relay so far, or only the last.
        iid: Set it in a subclass whose probes are independent and alike. `probe` then gets no
            state and an index of 0, the envs run faster, and the bounds are tight.
        default_observation: The features that the envs show unless told otherwise.
    """

    tau: float = parameter(0.01, checks.seconds)
    transmit_time: float = parameter(1.0, checks.seconds)
    bandwidth: float = parameter(500e6, checks.number(1, 10**13))
    max_rate: float = parameter(float(MAX_RATE), checks.positive(1e-9, MAX_RATE))
    recall: bool = parameter(True, checks.flag)

    iid: ClassVar[bool] = False
    default_observation: ClassVar[tuple[str, ...]] = ("rate",)

    def start(self, random: Draws) -> State:
        """Draw the hidden state of a batch of new periods: arrays with one row per period."""
        return {}

    @abstractmethod
    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        """Probe relay `index` (from 0) in each period. Entries of `state` may be replaced."""

    def __post_init__(self) -> None:
        checks.check_fields(self)

    # The rest is the package's own protocol between scenarios, envs and solvers.

    _built_in: ClassVar[bool] = False
    _free_order: ClassVar[bool] = False
    _iid_links: ClassVar[bool] = False  # whether a probe is `_blockage`, then `_iid_part`
    _own_features: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        inherits_solver = cls._built_in
        cls._built_in = cls.__module__.startswith("relay_gym.") and "_solve" in vars(cls)
        if inherits_solver and not cls._built_in:
            raise TypeError(
                f"{cls.__name__} would inherit a solver that does not know its changes; "
                "subclass relay_gym.Scenario or relay_gym.CellScenario instead"
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @property
    def _relay_count(self) -> int | None:
        """How many relays a period has, if they run out."""
        return None

    @property
    def _state_size(self) -> int:
        """Roughly how many numbers one period holds; batches are sized by it."""
        return sum(part.size for part in self._start(np.zeros(1, np.uint64)).values()) + 1

    def _solve(self) -> Solution:
        return solve_by_sampling(self)

    def _probe_law(self) -> ProbeLaw | None:
        """The exact law of a probe, if probes are i.i.d. and it is known."""
        return None

    def _iid_part(self, index: np.ndarray, random: Draws) -> Probes:
        return self._probe({}, index, random)

    def _blockage(self, state: State, random: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Whether the first hop is clear, and whether both are."""
        raise NotImplementedError

    def _next_belief(self, belief: Any, first_hop_clear: np.ndarray, rate: np.ndarray) -> Any:
        """The belief after a probe; `belief` is NaN at a period's first."""
        raise NotImplementedError

    def _layout(self, state: State, index: np.ndarray, random: Draws) -> Layout | None:
        """Where one period's probed relays are, if the scenario has a map."""
        return None

    def _for_training(self) -> Scenario:
        return self

    def _for_scoring(self) -> Scenario:
        return self

    def _split_note(self) -> str:
        """Where the data is split between training and scoring, if it is."""
        return ""

    def _bits(self, rate: Any) -> Any:
        """U, for a transmission at this rate."""
        return self.bandwidth * self.transmit_time * rate

    def _duration(self, slots: Any, transmitted: Any) -> Any:
        """T_N, for `slots` hops probed."""
        return self.tau * slots + self.transmit_time * transmitted

    def _start(self, keys: np.ndarray) -> State:
        if self.iid:
            return {}
        state = self.start(Draws(keys))
        if self._built_in:
            return state
        if not isinstance(state, dict) or any(
            np.shape(v)[:1] != keys.shape for v in state.values()
        ):
            raise ValueError(
                f"{type(self).__name__}.start must return a dict of arrays with len(random) rows"
            )
        return {name: np.array(value) for name, value in state.items()}

    def _probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        """`probe`, with a user's answer checked and held to the model."""
        if self._built_in:
            return self.probe(state, index, random)
        clear, rate = self.probe(state, index * (not self.iid), random)
        clear, rate = np.array(clear), np.asarray(rate, dtype=float)
        where = f"{type(self).__name__}.probe"
        if not clear.shape == rate.shape == index.shape:
            raise ValueError(f"{where} must return two arrays of length len(random)")
        if clear.dtype != bool:
            raise ValueError(f"{where} must return first_hop_clear as booleans, then the rate")
        if not np.all(rate >= 0):
            raise ValueError(f"{where} returned a rate that is negative or NaN")
        return Probes(clear, np.minimum(rate, self.max_rate) * clear)

    def _keywords(self) -> dict[str, Any]:
        """The parameters as JSON data. An array stands as its digest."""
        fields = [field.name for field in dataclasses.fields(self) if field.init]
        return {name: plain(getattr(self, name)) for name in fields}

    def _identity(self) -> dict[str, Any]:
        """JSON data that differs wherever two scenarios of one class do."""
        return self._keywords()


class HoldsArrays:
    """Equality for scenarios with arrays, which a dataclass cannot compare or hash."""

    def __eq__(self: Any, other: Any) -> bool:
        return type(other) is type(self) and self._identity() == other._identity()

    def __hash__(self: Any) -> int:
        return hash(repr(self._identity()))


def plain(value: Any) -> Any:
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

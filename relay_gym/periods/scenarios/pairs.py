"""Many source-destination pairs that contend for one channel (Zheng, Ge and Zhang, 2009)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import (
    Draws,
    HoldsArrays,
    InputError,
    Json,
    State,
    checks,
    compiled,
    keyword_names,
    parameter,
    plain,
)
from relay_gym.periods.blockage import bernoulli_hops
from relay_gym.periods.link_budget import Cell, relay_position, unblocked_rate
from relay_gym.periods.scenarios.base import Probes, Scenario
from relay_gym.periods.scenarios.iid import PaperScenario

MAX_PAIRS = 1000
_OF_A_PAIR = [name for name in keyword_names(PaperScenario) if name not in keyword_names(Scenario)]


def _check_pairs(name: str, value: object) -> tuple[Json, ...]:
    rows = checks.listed(name, value, "a list with a dict per pair, such as [{'p': 0.3}]")
    if not rows:
        raise InputError(f"{name} is empty: there must be at least one pair")
    if len(rows) > MAX_PAIRS:
        raise InputError(f"{name} has {len(rows):,} entries; the limit is {MAX_PAIRS:,}")
    pairs = []
    for number, row in enumerate(rows):
        try:
            if not isinstance(row, Mapping):
                raise InputError(f"a pair is a dict, such as {{'p': 0.3}}, got {row!r}")
            checks.refuse_unknown("key", row, _OF_A_PAIR)
            link = PaperScenario(**row)
        except InputError as error:
            raise InputError(f"pair_{number}: {error}") from None
        pairs.append({key: plain(getattr(link, key)) for key in sorted(row)})
    return tuple(pairs)


def _check_access(name: str, value: object) -> tuple[float, ...]:
    chances = checks.listed(name, value, "a list with a probability per pair")
    return tuple(checks.probability(f"{name} of pair_{m}", x) for m, x in enumerate(chances))


@dataclass(frozen=True, kw_only=True, eq=False)
class PairsScenario(HoldsArrays, Scenario):
    """Pairs contend in slots. A lone contender wins, probes one fresh relay, and may transmit.

    Attributes:
        pairs: A dict for each of up to 1,000 pairs, with `p` and the geometry and link budget of
            `PaperScenario`.
        access: Each pair's probability of contending in a slot; 1 / (number of pairs) by default.
        contention_time: The duration of a slot in seconds. Idle and collided slots take time, but
            are not steps of the env.
        recall: It must be False, since a pair that releases the channel loses its relay.
    """

    pairs: tuple[Json, ...] = parameter(tuple({"p": p} for p in (0.3, 0.5, 0.7, 0.9)), _check_pairs)
    access: tuple[float, ...] | None = parameter(None, checks.optional(_check_access))
    contention_time: float = parameter(0.001, checks.number(0, 1_000_000))
    recall: bool = parameter(False, checks.flag)

    iid = True
    default_observation = ("rate", "winner")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.recall:
            raise InputError(
                "pairs have no recall: a pair that gives the channel back loses its relay"
            )
        if self.access is not None and len(self.access) != len(self.pairs):
            raise InputError(f"access has {len(self.access)} chances for {len(self.pairs)} pairs")
        if self.win_chances.sum() < 1e-12:
            raise InputError("with this access nobody can win: a slot needs exactly one contender")

    @cached_property
    def links(self) -> list[PaperScenario]:
        """Each pair as it would be alone."""
        shared = {name: getattr(self, name) for name in keyword_names(Scenario)}
        return [PaperScenario(**pair, **shared) for pair in self.pairs]

    @cached_property
    def win_chances(self) -> np.ndarray:
        """w_m = access[m]·Π(1 − access[j]) over the others: that pair m wins a slot."""
        count = len(self.pairs)
        access = np.array(self.access or [1 / count] * count)
        return np.where(np.eye(count, dtype=bool), access, 1 - access).prod(axis=1)

    def contend(self, random: Draws) -> tuple[np.ndarray, np.ndarray]:
        """The next winner, and the seconds of all slots up to and including the one it wins."""
        for_winner, for_slots = random.uniform(2).T
        cumulative = np.cumsum(self.win_chances)
        winner = np.asarray(np.searchsorted(cumulative / cumulative[-1], for_winner))
        slots = 1 + np.floor(np.log(for_slots) / np.log1p(-min(cumulative[-1], 1 - 1e-16)))
        return winner, self.contention_time * slots

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        """The probes of the pairs in `state["winner"]`."""
        return Probes(*_probe(self._table, state["winner"], random.keys))

    @cached_property
    def _table(self) -> np.ndarray:
        return np.array([np.hstack([link.p, *link.cell_model]) for link in self.links])


@compiled
def _probe(
    table: np.ndarray, winner: np.ndarray, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`table` has a row per pair: p, and then the numbers of its Cell."""
    first_hop_clear, rate = np.empty(len(keys), np.bool_), np.zeros(len(keys))
    for row, key in enumerate(keys):
        p, x0, y0, x1, y1, radius, floor, first, second, loss, power, spread, cap = table[
            winner[row]
        ]
        first_hop_clear[row], both = bernoulli_hops(key, p, p)
        if both:
            cell = Cell((x0, y0), (x1, y1), radius, floor, first, second, loss, power, spread, cap)
            x, y = relay_position(cell, key)
            rate[row] = unblocked_rate(cell, x, y, key)
    return first_hop_clear, rate

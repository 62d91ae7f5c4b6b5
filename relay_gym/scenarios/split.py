"""Scenarios whose data is split into a part for training and a part that is held out."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

from relay_gym import checks
from relay_gym.checks import parameter
from relay_gym.scenarios.base import RESULTS, BaseScenario

AnyScenario = TypeVar("AnyScenario", bound=BaseScenario)
_PARTS = "relay_gym.parts"


@dataclass(frozen=True, kw_only=True, eq=False)
class SplitData(ABC):
    """The keywords `split` and `part`.

    All parts share the data, which is a plain attribute. What one derives from it is a
    `cached_property`, and is left out of copies and pickles.
    """

    split: float = parameter(0.7, checks.availability)
    part: str = parameter("all", checks.one_of("all", "train", "test"))

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    @abstractmethod
    def check_part(self) -> None:
        """Raise ValueError if this part cannot be played."""

    @abstractmethod
    def describe_split(self) -> str:
        """Where the split lies."""

    def training_count(self, count: int) -> int:
        """How many of `count` samples or worlds, from the first, are for training."""
        return round(self.split * count)

    def part_of(self, count: int) -> range:
        cut = self.training_count(count)
        return {"all": range(count), "train": range(cut), "test": range(cut, count)}[self.part]

    def with_part(self, part: str) -> Self:
        """The same data, without reading it again. Each part is made, and so solved, only once."""
        parts = vars(self).setdefault(_PARTS, {self.part: self})
        if part not in parts:
            other = copy.copy(self)
            vars(other).pop(RESULTS, None)
            vars(other)["part"] = part
            other.check_part()
            parts[part] = other
        return parts[part]


def for_training(scenario: AnyScenario) -> AnyScenario:
    """The part before the split. A scenario with no split stays as it is."""
    return scenario.with_part("train") if isinstance(scenario, SplitData) else scenario


def for_scoring(scenario: AnyScenario) -> AnyScenario:
    """In place of all the data, the held-out part. Any other scenario stays as it is."""
    if isinstance(scenario, SplitData) and scenario.part == "all":
        return scenario.with_part("test")
    return scenario


def split_note(scenario: BaseScenario) -> str:
    """Where the data is split between training and scoring, if it is."""
    if not isinstance(scenario, SplitData):
        return ""
    scored = {"all": "all of it, the training part too", "train": "that part", "test": "the rest"}
    return (
        f"{scenario.describe_split()}. Training and tuning use the part before it; "
        f"this scenario replays {scored[scenario.part]}."
    )

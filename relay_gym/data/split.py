"""Scenarios whose data is split into a part for training and a part that is held out."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

from relay_gym.core import RESULTS, BaseScenario, checks, parameter

AnyScenario = TypeVar("AnyScenario", bound=BaseScenario)
_PARTS = "relay_gym.parts"


@dataclass(frozen=True, kw_only=True, eq=False)
class SplitData(ABC):
    """The keywords `split` and `part`.

    With `part="auto"`, the scenario itself plays the training data, and whatever reports on it
    calls `for_scoring` first. Whatever learns or tunes calls `for_training`, for any `part`.

    All parts share the data, which is a plain attribute. What one derives from it is a
    `cached_property`, and is left out of copies and pickles.
    """

    split: float = parameter(0.7, checks.availability)
    part: str = parameter("auto", checks.one_of("auto", "train", "test", "all"))

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    @abstractmethod
    def check_part(self) -> None:
        """Raise InputError if this part cannot be played."""

    def check_held_out(self) -> None:  # noqa: B027
        """Raise InputError if this test part repeats the training data."""

    @property
    def remedy(self) -> str:
        """The end of a message that says that this part has too little data."""
        if self.part == "all":
            return ""
        if self.part == "test":
            return ". Lower split, or set part='all' to score on the training data too"
        return ". Raise split, or set split=1 and part='all' to tune and score on all the data"

    @abstractmethod
    def describe_split(self) -> str:
        """Where the split lies."""

    @property
    def part_name(self) -> str:
        if self.part == "all":
            return "the data"
        return "the held-out part" if self.part == "test" else "the training part"

    def training_count(self, count: int) -> int:
        """How many of `count` samples or worlds, from the first, are for training."""
        return round(self.split * count)

    def part_of(self, count: int) -> range:
        if self.part == "all":
            return range(count)
        cut = self.training_count(count)
        return range(cut, count) if self.part == "test" else range(cut)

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


def for_stepping(scenario: AnyScenario) -> AnyScenario:
    """The part that an env of this scenario plays."""
    if isinstance(scenario, SplitData) and scenario.part == "auto":
        return scenario.with_part("train")
    return scenario


def for_scoring(scenario: AnyScenario) -> AnyScenario:
    """The part that scores and bounds are for: the held-out one, unless the user named another."""
    if not (isinstance(scenario, SplitData) and scenario.part in ("auto", "test")):
        return scenario
    held_out = scenario.with_part("test")
    held_out.check_held_out()
    return held_out


def split_note(scenario: BaseScenario) -> str:
    """For a scenario that `for_scoring` has returned: where its data is split, if it is."""
    if not isinstance(scenario, SplitData):
        return ""
    scored = {
        "all": "all the data, and so are not held-out scores",
        "train": "that part, and so are not held-out scores",
        "test": "the rest. That is held out, unless another library has trained the agent with "
        "part='test' or part='all'",
    }
    return (
        f"{scenario.describe_split()}. Our learners and baselines use only the part before it. "
        f"These figures are for {scored[scenario.part]}."
    )

"""The chain and the plan of `hmm`, and their saved form."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from relay_agents.agent import Memory
from relay_agents.training.record import Record
from relay_gym.core import InputError, Json, Seen
from relay_gym.handover import FilterRule, TooLargeToPlan, plan_policy, radio_of, restored_rule
from relay_gym.hmm import Alphabet, Counts, LearnedChain
from relay_gym.scenarios import HandoverHMMScenario


@dataclass(frozen=True, eq=False)
class HmmModel:
    """With the part of an SB3 model's interface that TrainedAgent uses.

    Attributes:
        keywords: Those of `RelayHandoverHMM-v0`: the radio, and the chain that the `rule` plays by.
        learned: That chain in the form from which learning goes on.
        columns: The feature in each column of an observation.
    """

    keywords: Json
    learned: LearnedChain
    rule: FilterRule
    columns: list[str]

    @classmethod
    def planned(
        cls,
        learned: LearnedChain,
        radio: Json,
        columns: list[str],
        generator: np.random.Generator,
        brief: bool,
    ) -> Self:
        keywords: Json = radio | learned.keywords()
        scenario = HandoverHMMScenario(**keywords)
        try:
            plan = plan_policy(scenario.hmm, radio_of(scenario), generator, brief)
        except TooLargeToPlan:
            plan = plan_policy(scenario.hmm, radio_of(scenario), generator, brief=True)
        return cls(keywords, learned, plan.rule, columns)

    def predict(
        self, batch: np.ndarray, state: Memory, starts: np.ndarray, deterministic: bool
    ) -> tuple[np.ndarray, Memory]:
        seen = features_in(batch, self.columns, self.rule.features)
        memory = self.rule.remember(state[0] if state else None, seen, starts)
        return self.rule.act({"memory": memory}), (memory,)


def features_in(observations: np.ndarray, columns: list[str], names: tuple[str, ...]) -> Seen:
    return {name: observations[:, np.equal(columns, name)] for name in names}


def weights_of(model: HmmModel) -> dict[str, np.ndarray]:
    groups = {
        "chain": model.keywords,
        "plan": model.rule.as_arrays(),
        "alphabet": model.learned.alphabet._asdict(),
        "counts": model.learned.counts._asdict(),
    }
    return {
        f"{group}.{name}": np.asarray(value)
        for group, values in groups.items()
        for name, value in values.items()
    }


def restore(record: Record, weights: dict[str, np.ndarray]) -> HmmModel:
    groups: dict[str, Json] = {}
    for key, value in weights.items():
        group, name = key.split(".")
        groups.setdefault(group, {})[name] = value if value.ndim else value.item()
    scenario = HandoverHMMScenario(**groups["chain"])
    model = HmmModel(
        keywords=groups["chain"],
        learned=LearnedChain(Alphabet(**groups["alphabet"]), Counts(**groups["counts"])),
        rule=restored_rule(scenario.hmm, radio_of(scenario), **groups["plan"]),
        columns=record["columns"],
    )
    if record["actions"] != 1 + scenario.relay_count:
        raise InputError("the chain does not fit the actions")
    return model

"""Least-squares Monte Carlo as a learner. It sees the env's observations, and needs no torch."""

import dataclasses
from typing import cast

import numpy as np

from relay_agents.agent import Memory
from relay_agents.training.record import Curve, Learned, Record, Task, settings_of
from relay_agents.training.settings import LsmSettings
from relay_gym.core import InputError, Purpose, stream
from relay_gym.periods import FittedRule, Scenario, first_rule, improve


class LsmModel:
    """A fitted rule, with the part of an SB3 model's interface that TrainedAgent uses."""

    def __init__(self, rule: FittedRule, columns: list[str]) -> None:
        self.rule, self._columns = rule, columns

    def predict(
        self, batch: np.ndarray, state: Memory, starts: np.ndarray, deterministic: bool
    ) -> tuple[np.ndarray, Memory]:
        seen = {name: batch[:, self._columns.index(name)] for name in self.rule.features}
        memory = self.rule.remember(state[0] if state else None, seen, starts)
        return self.rule.act(seen | {"memory": memory}), (memory,)


def weights_of(model: LsmModel) -> dict[str, np.ndarray]:
    return {name: np.asarray(value) for name, value in vars(model.rule).items()}


def restore(record: Record, weights: dict[str, np.ndarray]) -> LsmModel:
    sees = tuple(weights.pop("sees").tolist())
    parts = {name: value if value.ndim else value.item() for name, value in weights.items()}
    model = LsmModel(FittedRule(sees, **parts), record["columns"])  # type: ignore[arg-type]
    model.predict(np.zeros((1, len(record["columns"]))), None, np.ones(1, bool), True)  # or raise
    return model


def learn(task: Task) -> Learned:
    config, record, earlier, fixed_mu, _, progress = task
    scenario = cast(Scenario, config.scenario)
    settings: LsmSettings = settings_of(record)
    shown = config.features
    rate = "rate" if "rate" in shown or not scenario.recall else "best_rate"
    if rate not in shown:
        raise InputError(
            f"lsm needs the feature 'rate', and the observation has only {list(shown)}"
        )
    sees = (rate, *(name for name in ("first_hop_clear", "belief") if name in shown))
    generator = stream(record["seed"], Purpose.TRAINING).spawn(len(record["stages"]) + 1)[-1]
    most = min(config.limits)
    if earlier:
        rule = dataclasses.replace(
            earlier.rule, recall=scenario.recall, horizon=min(earlier.rule.horizon, most)
        )
    else:
        rule = first_rule(scenario, sees, settings.features, most, generator)
    mu = record["prices"][0] if fixed_mu else None
    curve = Curve(steps=[], throughput=[], mu=[])
    rounds = improve(scenario, rule, settings.steps, settings.rounds, most, generator, mu)
    try:
        for found in rounds:
            curve["steps"].append(found.steps + (curve["steps"] or [0])[-1])
            curve["throughput"].append(float(found.throughput))
            curve["mu"].append(float(found.mu))
            progress(len(curve["mu"]) / settings.rounds)
    except KeyboardInterrupt:
        if not curve["mu"]:
            raise
        return Learned(LsmModel(found.rule, config.columns), curve, curve["mu"][-1:], True)
    return Learned(LsmModel(found.rule, config.columns), curve, curve["mu"][-1:])

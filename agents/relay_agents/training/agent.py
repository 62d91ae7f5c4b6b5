"""A trained agent, and its saved form."""

from __future__ import annotations

import os
import warnings
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces

from relay_agents.agent import OurAgent
from relay_agents.files import new_folder, versioned_json, write_file
from relay_agents.training.history import push, stacked_space
from relay_agents.training.isolation import isolated
from relay_agents.training.network import build_model
from relay_agents.training.record import MODEL, RECORD, WEIGHTS, check_replaceable, read_record
from relay_gym.envs.setup import Setup, observation_space


class TrainedAgent(OurAgent):
    """What `train` and `load` return.

    Attributes:
        model: The Stable-Baselines3 model. With `history`, it takes stacked observations.
        record: The contents of run.json: scenario, settings, seed, learning curve and versions.
    """

    def __init__(self, model: Any, record: dict[str, Any]) -> None:
        self.model, self.record = model, record

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        """SB3's `predict`, on the env's own observations. Memory is cleared at `episode_start`."""
        batch = np.atleast_2d(np.asarray(observation, np.float32))
        starts = np.zeros(len(batch), bool)
        starts[:] = False if episode_start is None else episode_start
        extra = {}
        if self.record["algorithm"] == "maskable_ppo":
            probed = np.equal(self.record["columns"], "probed")
            if action_masks is None and probed.any():
                action_masks = np.column_stack([np.ones(len(batch), bool), batch[:, probed] == 0])
            extra["action_masks"] = action_masks
        stack: tuple[np.ndarray, ...] = ()
        if self.record["settings"]["history"]:
            shape = len(batch), *self.model.observation_space.shape
            batch = push(state[0] if state else np.zeros(shape, np.float32), batch, starts)
            stack, state = (batch,), (state or ())[1:] or None
        actions, state = self.model.predict(batch, state, starts, deterministic, **extra)
        return actions if np.ndim(observation) > 1 else actions[0], (*stack, *(state or ())) or None

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write run.json, weights.npz and SB3's model.zip, all or nothing."""
        if overwrite:
            check_replaceable(Path(folder))
        with new_folder(Path(folder), overwrite) as partial:
            self.model.save(partial / MODEL, exclude=["tensorboard_log"])
            weights = {
                name: value.numpy() for name, value in self.model.policy.state_dict().items()
            }
            np.savez(partial / WEIGHTS, **weights)
            write_file(partial / RECORD, versioned_json("run", self.record))

    @property
    def memoryless(self) -> bool:
        return (
            not self.record["settings"]["history"] and self.record["algorithm"] != "recurrent_ppo"
        )

    def for_setup(self, setup: Setup) -> Self:
        if (setup.columns, setup.action_space().n) != (
            self.record["columns"],
            self.record["actions"],
        ):
            raise ValueError(
                f"the agent was trained on observation={self.record['scenario']['observation']} "
                f"with {self.record['actions']} actions, and this env has {list(setup.features)} "
                f"with {setup.action_space().n}"
            )
        trained, scored = self.record["scenario"]["keywords"], vars(setup.scenario)
        if scored.get("part") == "test" and trained.get("split", 0) > scored["split"]:
            warnings.warn(
                f"the agent was trained with split={trained['split']:g}; on the same trace, it "
                f"has seen some of what split={scored['split']:g} holds out",
                stacklevel=2,
            )
        return self


def load(folder: str | os.PathLike[str]) -> TrainedAgent:
    """Open a saved run. Only its JSON and arrays are read: nothing is unpickled or imported."""
    folder = Path(folder)
    record = read_record(folder)
    settings, space = record["settings"], observation_space(record["columns"])
    with isolated():
        model = build_model(
            record["algorithm"], settings, record["columns"], None, _init_setup_model=False
        )
        model.observation_space = (
            stacked_space(space, settings["history"]) if settings["history"] else space
        )
        model.action_space, model.n_envs = spaces.Discrete(record["actions"]), settings["num_envs"]
        model._setup_model()  # noqa: SLF001 (SB3 has no public way to build a model without an env)
    try:
        with np.load(folder / WEIGHTS, allow_pickle=False) as weights:
            model.policy.load_state_dict({k: torch.from_numpy(v) for k, v in weights.items()})
    except (OSError, EOFError, ValueError, TypeError, RuntimeError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{folder / WEIGHTS} is missing, damaged, or not the weights that {RECORD} describes"
        ) from error
    return TrainedAgent(model, record)

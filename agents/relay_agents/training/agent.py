"""A trained agent, and its saved form."""

import copy
import dataclasses
import hashlib
import os
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from relay_agents.agent import BuiltInAgent, Memory, refuse_lost_state
from relay_agents.evaluation.adapter import is_deterministic
from relay_agents.files import new_folder, versioned_json, write_file
from relay_agents.training.hmm.model import HmmModel
from relay_agents.training.hold import hold_of
from relay_agents.training.learners import LEARNERS
from relay_agents.training.record import (
    MODEL,
    RECORD,
    WEIGHTS,
    Record,
    Stage,
    check_replaceable,
    known_worlds,
    read_record,
    settings_of,
    was_trained_on,
)
from relay_agents.training.settings import PPOSettings, SB3Settings
from relay_agents.training.stack import push
from relay_gym.core import BaseScenario, InputError, Json, is_under_way
from relay_gym.data import SplitData
from relay_gym.envs import EnvConfig
from relay_gym.handover import Handover, radio_of, world_count


class TrainedAgent(BuiltInAgent):
    """A trained policy, as `train` and `load` return it.

    An agent that was trained on measured data keeps its relays' names. It refuses the same relays
    in another order, and warns of relays with other names. A network whose weights all relays share
    takes any order. A run whose record has no `relay_names` is not checked.

    Attributes:
        model: The Stable-Baselines3 model, or the policy of "lsm", "es" or "hmm". With `history`,
            it takes stacked observations.
        record: The contents of run.json: the scenario, settings, seed, package versions and each
            stage of training. Its `curve` has the throughput during training, μ, and the greedy
            evaluations. It keeps the tuned `constants` that the agent reads when it plays, so a
            release that retunes them does not change a saved run. `unaided` is false if the agent
            was ever given a μ, or if its model was changed by hand. `sample_actions` is true if it
            plays by sampling.
    """

    def __init__(self, model: Any, record: Record) -> None:
        self.model = model
        self.record = record
        self._learner = LEARNERS[record["algorithm"]]
        settings = settings_of(record)
        self._is_shared = isinstance(settings, PPOSettings) and settings.network == "shared"
        self._history = settings.history if isinstance(settings, SB3Settings) else 0
        self._hold = hold_of(record)
        self._as_recorded = self._digest(), getattr(model, "num_timesteps", 0)
        self._resized: dict[int, Self] = {}
        self._own_columns: list[int] | slice = slice(None)

    def predict(
        self,
        observation: ArrayLike,
        state: Memory = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool | None = None,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Memory]:
        """SB3's `predict`, on the env's own observations. Returns the actions and the new `state`.

        Memory is cleared where `episode_start` is true. `deterministic=True` takes the most likely
        action, and False samples one. By default it does as `train` found best. `action_masks`
        marks the actions that "maskable_ppo" may take. With a `history`, an LSTM, "lsm" or "hmm",
        it is an error to leave out `state` once the observation shows that the episode is under
        way.
        """
        deterministic = is_deterministic(self, deterministic)
        batch = np.atleast_2d(np.asarray(observation, np.float32))[:, self._own_columns]
        if self._is_shared:
            self = self._for_relays(batch.shape[1] // len(self.record["scenario"]["observation"]))
        if state is None and (self._history or self._learner.recurrent):
            chooses_relays = self.record["actions"] > 2
            under_way = is_under_way(batch, self.record["columns"], chooses_relays)
            refuse_lost_state(under_way, episode_start)
        starts = np.zeros(len(batch), bool)
        starts[:] = False if episode_start is None else episode_start
        extra = {}
        if self._learner.masks:
            probed = np.equal(self.record["columns"], "probed")
            if action_masks is None and probed.any():
                action_masks = np.column_stack([np.ones(len(batch), bool), batch[:, probed] == 0])
            extra["action_masks"] = action_masks
        stack: tuple[np.ndarray, ...] = ()
        if self._history:
            shape = len(batch), *self.model.observation_space.shape
            batch = push(state[0] if state else np.zeros(shape, np.float32), batch, starts)
            stack, state = (batch,), (state or ())[1:] or None
        if self._hold:
            held = state[0] * ~starts[:, None] if state else np.zeros((len(batch), 2))
            actions = self.model.predict(batch, None, starts, deterministic, **extra)[0]
            actions, held = self._hold.actions(actions, self._rate_in_hand(batch), held)
            state = (held,)
        else:
            actions, state = self.model.predict(batch, state, starts, deterministic, **extra)
        return actions if np.ndim(observation) > 1 else actions[0], (*stack, *(state or ())) or None

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write run.json, weights.npz and SB3's model.zip into `folder`, either all or none.

        An existing run is replaced only with `overwrite`. A folder that holds anything else is
        never replaced.
        """
        if overwrite:
            check_replaceable(Path(folder))
        with new_folder(Path(folder), overwrite) as partial:
            if self._learner.model_class:
                self.model.save(partial / MODEL, exclude=["tensorboard_log"])
            np.savez(partial / WEIGHTS, **self._weights())
            write_file(partial / RECORD, versioned_json("run", self.true_record()))

    def true_record(self) -> Record:
        """The record, with a stage added if the model has been changed by hand since."""
        digest, steps = self._as_recorded
        if self._digest() == digest:
            return self.record
        record = copy.deepcopy(self.record)
        mu = None
        with suppress(AttributeError):
            mu = float(self.model.get_env().get_attr("mu")[0])
        now = getattr(self.model, "num_timesteps", 0)
        # SB3 counts from 0 again, unless it is told not to.
        steps = now - getattr(self.model, "_num_timesteps_at_start", 0) if now != steps else None
        record["stages"].append(
            Stage(steps=steps, seed=None, given_mu=mu, by_hand=True, scenario=None)
        )
        record["trained_steps"] += steps or 0
        record["unaided"] = False
        if mu is not None:
            record["given_mu"] = record["final_mu"] = mu
        return record

    @property
    def chain(self) -> Json | None:
        """The chain that "hmm" has learned, as the keywords of `RelayHandoverHMM-v0`, or else None.

        It is a chain of measured rates. Any noise is therefore in its `level_probabilities`, and
        its `snr_error_db` is 0.
        """
        if not isinstance(self.model, HmmModel):
            return None
        keywords = {name: np.asarray(value).tolist() for name, value in self.model.keywords.items()}
        return keywords | {"relay_names": list(self.relay_names)} if self.relay_names else keywords

    @property
    def samples_actions(self) -> bool:
        return self.record.get("sample_actions", False)

    @property
    def memoryless(self) -> bool:
        return not (self._learner.recurrent or self._history or self._hold)

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(self.record["scenario"]["observation"])

    @property
    def relay_names(self) -> tuple[str, ...]:
        treats_all_alike = self._is_shared or getattr(self.model, "takes_any_count", False)
        return () if treats_all_alike else tuple(self.record.get("relay_names", ()))

    def known_worlds(self, scenario: BaseScenario) -> int:
        return known_worlds(self.record["stages"], scenario)

    def was_trained_elsewhere(self, scenario: BaseScenario) -> bool:
        return not was_trained_on(self.record, scenario)

    def for_env(self, config: EnvConfig) -> Self:
        """In handover, it ignores any features that it was not trained on."""
        own = self.features
        if not (config.protocol.continuing and {*own} < {*config.features}):
            return self.for_same_features(config)
        agent = copy.copy(self.for_same_features(dataclasses.replace(config, features=own)))
        agent._own_columns = [  # noqa: SLF001
            place for name in own for place, column in enumerate(config.columns) if column == name
        ]
        return agent

    def for_same_features(self, config: EnvConfig) -> Self:
        trained = self.record["scenario"]
        scored = config.scenario
        self.check_relay_order(scored)
        if list(config.features) == trained["observation"]:
            if self._is_shared:
                self = self._for_relays(config.action_count - 1)
            elif getattr(self.model, "takes_any_count", False):
                record = self.true_record().copy()
                record["columns"], record["actions"] = config.columns, config.action_count
                self = type(self)(self.model, record)
        if (config.columns, config.action_count) != (
            self.record["columns"],
            self.record["actions"],
        ):
            raise InputError(
                f"the agent was trained on observation={trained['observation']} with "
                f"{self.record['actions']} actions and {len(self.record['columns'])} entries, and "
                f"this env has {list(config.features)} with {config.action_count} and "
                f"{len(config.columns)}"
            )
        if isinstance(self.model, HmmModel):
            self.model.rule.check_fits(config.action_count - 1, radio_of(cast(Handover, scored)))
        stages = [stage["scenario"] or trained for stage in self.record["stages"]] or [trained]
        split = max(stage["keywords"].get("split", 0) for stage in stages)
        if (
            isinstance(scored, SplitData)
            and not world_count(scored)
            and scored.part == "test"
            and split > scored.split
        ):
            warnings.warn(
                f"the agent was trained with split={split:g}; on the same trace, it has seen some "
                f"of what split={scored.split:g} holds out",
                stacklevel=2,
            )
        return self

    def _for_relays(self, count: int) -> Self:
        """A shared network's weights, in a model for this many relays."""
        if count == self.record["actions"] - 1:
            return self
        if count not in self._resized:
            columns = [
                name for name in self.record["scenario"]["observation"] for _ in range(count)
            ]
            record = self.true_record().copy()
            record["columns"], record["actions"] = columns, count + 1
            self._resized[count] = type(self)(
                self._learner.code.restore(record, self._weights()), record
            )
            # They stay one set of weights, even if the model is trained further by hand.
            weights = self.model.policy.state_dict()
            self._resized[count].model.policy.load_state_dict(weights, assign=True)
        return self._resized[count]

    def _rate_in_hand(self, batch: np.ndarray) -> np.ndarray:
        columns = np.array(self.record["columns"])
        if "rate" in columns:
            return batch[:, columns == "rate"][:, 0]
        return np.sum(batch[:, columns == "in_hand"] * batch[:, columns == "last_rate"], axis=1)

    def _weights(self) -> dict[str, Any]:
        return self._learner.code.weights_of(self.model)

    def _digest(self) -> bytes:
        return hashlib.sha256(b"".join(w.tobytes() for w in self._weights().values())).digest()


def load(folder: str | os.PathLike[str]) -> TrainedAgent:
    """The `TrainedAgent` saved in `folder`. Nothing is unpickled or imported from it.

    A run therefore cannot rebuild a scenario class of your own, or a hidden Markov chain of more
    than 128 states. Name such a scenario again when you score the run.
    """
    folder = Path(folder)
    record = read_record(folder)
    restore = LEARNERS[record["algorithm"]].code.restore
    try:
        with np.load(folder / WEIGHTS, allow_pickle=False) as weights:
            return TrainedAgent(restore(record, dict(weights)), record)
    except (
        OSError,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{folder / WEIGHTS} is missing, damaged, or not the weights that {RECORD} describes"
        ) from error

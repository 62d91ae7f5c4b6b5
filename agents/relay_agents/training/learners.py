"""The built-in learners. Each is one entry of LEARNERS."""

from importlib import import_module
from typing import Any, NamedTuple

from relay_agents.training import settings as records
from relay_gym.core import Protocol, checks


class Learner(NamedTuple):
    """How an algorithm learns, and what it supports.

    Attributes:
        title: Its name in full.
        settings: The record of its settings.
        module: Has `learn`, `restore` and `weights_of`.
        model_class: For Stable-Baselines3, as "module:Class".
        recurrent: It keeps a memory of the episode.
        masks: It takes `action_masks`.
        shares_weights: It can take network="shared".
        chooses_relays: Whether it can learn which relay to probe.
        needs_handover: Whether it can learn nothing else.
        needs_scales: Whether it takes a first look at the env, for its scales of rate and time.
    """

    title: str
    settings: type[records.Settings]
    module: str = "sb3"
    model_class: str = ""
    recurrent: bool = False
    masks: bool = False
    shares_weights: bool = False
    chooses_relays: bool = True
    needs_handover: bool = False
    needs_scales: bool = True

    @property
    def code(self) -> Any:
        """The module. It is imported only now, since torch takes seconds."""
        return import_module(f"{__package__}.{self.module}")

    def objection(self, protocol: Protocol) -> str:
        """Why it cannot learn in this protocol, if it cannot."""
        if protocol.chooses_relays and not self.chooses_relays:
            return "learns when to stop, and cannot choose among relays: use ppo here"
        if self.needs_handover and not protocol.continuing:
            return "learns in handover only: use ppo or lsm here"
        return ""


LEARNERS = {
    "ppo": Learner(
        "proximal policy optimisation",
        records.PPOSettings,
        model_class="stable_baselines3:PPO",
        shares_weights=True,
    ),
    "dqn": Learner("deep Q-network", records.DQNSettings, model_class="stable_baselines3:DQN"),
    "a2c": Learner(
        "advantage actor-critic", records.A2CSettings, model_class="stable_baselines3:A2C"
    ),
    "maskable_ppo": Learner(
        "PPO with action masks",
        records.PPOSettings,
        model_class="sb3_contrib:MaskablePPO",
        masks=True,
    ),
    "recurrent_ppo": Learner(
        "PPO with an LSTM",
        records.RecurrentPPOSettings,
        model_class="sb3_contrib:RecurrentPPO",
        recurrent=True,
    ),
    "lsm": Learner(
        "least-squares Monte Carlo",
        records.LsmSettings,
        module="lsm",
        recurrent=True,
        chooses_relays=False,
    ),
    "es": Learner("evolution strategies", records.EsSettings, module="es", needs_handover=True),
    "hmm": Learner(
        "planning on a learned hidden Markov chain",
        records.HmmSettings,
        module="hmm",
        recurrent=True,
        needs_handover=True,
        needs_scales=False,
    ),
}
ALGORITHMS = tuple(LEARNERS)
SETTING_NAMES = sorted(
    {name for learner in LEARNERS.values() for name in checks.checks_of(learner.settings)}
)


def default_algorithm(protocol: Protocol) -> str:
    """Masks help where probing a relay again is of no use."""
    return "maskable_ppo" if "probed" in protocol.features else "ppo"


def algorithm_in(name: object) -> str | None:
    """The algorithm that `name` spells, in any letter case and with - for _."""
    algorithm = name.lower().replace("-", "_") if isinstance(name, str) else None
    return algorithm if algorithm in ALGORITHMS else None


def check_algorithm(algorithm: object) -> str:
    return checks.one_of(*ALGORITHMS)("algorithm", algorithm_in(algorithm) or algorithm)

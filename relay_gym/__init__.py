"""Gymnasium environments for mmWave relay probing. Importing the package registers them.

`STOP` (0) and `PROBE` (1) are the actions.
"""

from relay_gym import registry as _registry
from relay_gym import scenarios, theory
from relay_gym.channels.street import street_trace
from relay_gym.envs.single import RelayEnv
from relay_gym.fitting.fit_hmm import fit_hmm
from relay_gym.randomness import Draws
from relay_gym.scenarios.base import Probes, Scenario
from relay_gym.scenarios.cell import CellScenario
from relay_gym.scenarios.combined_chains import combine_chains
from relay_gym.scenarios.handover_channel import HandoverChannel
from relay_gym.simulation.actions import PROBE, STOP
from relay_gym.solvers.solution import Solution
from relay_gym.solvers.solve import solve

__version__ = "0.5.0"
__all__ = [
    "PROBE",
    "STOP",
    "CellScenario",
    "Draws",
    "HandoverChannel",
    "Probes",
    "RelayEnv",
    "Scenario",
    "Solution",
    "combine_chains",
    "fit_hmm",
    "scenarios",
    "solve",
    "street_trace",
    "theory",
]

_registry.register_all()

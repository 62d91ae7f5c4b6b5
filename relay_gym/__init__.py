"""Gymnasium environments for mmWave relay probing. Importing the package registers them.

`STOP` (0) and `PROBE` (1) are the actions.
"""

from relay_gym import registry as _registry
from relay_gym import scenarios, theory
from relay_gym.core import PROBE, STOP, Draws, Prices, Solution
from relay_gym.envs import RelayEnv
from relay_gym.handover import FrontPoint, HandoverChannel, TradeOff, fit_hmm, street_trace
from relay_gym.hmm import combine_chains
from relay_gym.periods import CellScenario, Probes, Scenario
from relay_gym.solvers import solve, trade_off

__version__ = "0.6.0"
__all__ = [
    "PROBE",
    "STOP",
    "CellScenario",
    "Draws",
    "FrontPoint",
    "HandoverChannel",
    "Prices",
    "Probes",
    "RelayEnv",
    "Scenario",
    "Solution",
    "TradeOff",
    "combine_chains",
    "fit_hmm",
    "scenarios",
    "solve",
    "street_trace",
    "theory",
    "trade_off",
]

_registry.register_all()

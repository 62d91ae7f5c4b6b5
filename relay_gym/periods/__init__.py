"""The paper's problem: probe, stop, and transmit once. `threshold.py` has its optimum.

Other packages use only the names that are imported here.
"""

from relay_gym.periods import protocol  # it registers itself with protocol_of
from relay_gym.periods.baselines.lsm import first_rule, improve
from relay_gym.periods.baselines.regression import FittedRule
from relay_gym.periods.baselines.rules import (
    SMALLEST_RATE,
    ConstantThreshold,
    CurveThreshold,
    StoppingRule,
)
from relay_gym.periods.batch import PeriodBatch
from relay_gym.periods.pairs import SinglePair
from relay_gym.periods.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.periods.scenarios.base import Probes, Scenario, duration_of
from relay_gym.periods.scenarios.cell import CellScenario
from relay_gym.periods.solvers import PERIOD_SOLVERS
from relay_gym.periods.solvers.iid import probe_distribution, rule_throughput
from relay_gym.periods.solvers.pairs import PairSolution, SharedChannel
from relay_gym.periods.threshold import optimal_threshold, throughput_of_threshold

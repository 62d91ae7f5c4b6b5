"""The built-in scenarios. Each is an immutable value that `solve` and the envs accept."""

from relay_gym.scenarios.markov import MarkovScenario
from relay_gym.scenarios.obstacles import ObstacleScenario
from relay_gym.scenarios.on_off import OnOffScenario
from relay_gym.scenarios.paper import PaperScenario
from relay_gym.scenarios.pool import PoolScenario, SelectionScenario
from relay_gym.scenarios.sampled import SampledScenario
from relay_gym.scenarios.trace import TraceScenario

__all__ = [
    "MarkovScenario",
    "ObstacleScenario",
    "OnOffScenario",
    "PaperScenario",
    "PoolScenario",
    "SampledScenario",
    "SelectionScenario",
    "TraceScenario",
]

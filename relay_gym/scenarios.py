"""The built-in scenarios. Each is an immutable value that `solve` and the envs accept.

Their fields are the envs' keywords. `relay-gym list NAME` prints them, with their defaults.
"""

from typing import NamedTuple

from relay_gym.core import BaseScenario
from relay_gym.handover.scenarios.channel import StreetScenario
from relay_gym.handover.scenarios.hmm import BeamsScenario, HandoverHMMScenario
from relay_gym.handover.scenarios.markov import HandoverRandomScenario, HandoverScenario
from relay_gym.handover.scenarios.trace import HandoverTraceScenario
from relay_gym.periods.scenarios.iid import OnOffScenario, PaperScenario, SampledScenario
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.scenarios.obstacles import ObstacleScenario
from relay_gym.periods.scenarios.pairs import PairsScenario
from relay_gym.periods.scenarios.pool import PoolScenario, SelectionScenario
from relay_gym.periods.scenarios.trace import TraceScenario


class Entry(NamedTuple):
    env_id: str
    kind: type[BaseScenario]
    about: str


# By their short names. The env ids, `relay-gym list` and the full suite come from this table.
ENVIRONMENTS = {
    "paper": Entry(
        "RelayProbing-v0", PaperScenario, "i.i.d. blockage and the paper's link budget; exact"
    ),
    "on-off": Entry(
        "RelayProbingOnOff-v0", OnOffScenario, "i.i.d. blockage and one rate; closed form"
    ),
    "markov": Entry(
        "RelayProbingMarkov-v0", MarkovScenario, "a hidden clear or shadowed state; exact"
    ),
    "pool": Entry("RelayProbingPool-v0", PoolScenario, "known relays in listed order; exact"),
    "selection": Entry(
        "RelaySelection-v0", SelectionScenario, "known relays in the agent's order; exact"
    ),
    "obstacles": Entry(
        "RelayProbingObstacles-v0", ObstacleScenario, "a Poisson field of discs; bounds"
    ),
    "trace": Entry("RelayProbingTrace-v0", TraceScenario, "measured SNR over time; bounds"),
    "handover": Entry(
        "RelayHandover-v0", HandoverScenario, "Markov relays; exact up to three relays"
    ),
    "handover-hmm": Entry(
        "RelayHandoverHMM-v0", HandoverHMMScenario, "any hidden Markov chain; optimum or bounds"
    ),
    "beams": Entry("RelayHandoverBeams-v0", BeamsScenario, "beam tracking under blockage; bounds"),
    "handover-trace": Entry(
        "RelayHandoverTrace-v0", HandoverTraceScenario, "handover on SNR over time; bounds"
    ),
    "handover-random": Entry(
        "RelayHandoverRandom-v0", HandoverRandomScenario, "new, unknown relays each episode; bounds"
    ),
    "street": Entry(
        "RelayHandoverStreet-v0", StreetScenario, "handover in many simulated streets; bounds"
    ),
    "pairs": Entry(
        "RelayProbingPairs-v0", PairsScenario, "pairs that contend for one channel; exact"
    ),
}

# A scenario of samples has no defaults, and so no env id.
__all__ = sorted([SampledScenario.__name__, *(e.kind.__name__ for e in ENVIRONMENTS.values())])

"""The optimum of each handover scenario, or bounds on it."""

from relay_gym.core import Solver
from relay_gym.handover.scenarios.base import Handover
from relay_gym.handover.scenarios.hmm import BaseHmmScenario
from relay_gym.handover.scenarios.markov import HandoverRandomScenario, HandoverScenario
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.handover.solvers.base import HandoverSolver
from relay_gym.handover.solvers.hmm import HmmSolver
from relay_gym.handover.solvers.markov import MarkovSolver
from relay_gym.handover.solvers.unknown import UnknownRelaysSolver
from relay_gym.handover.solvers.worlds import WorldsSolver

HANDOVER_SOLVERS: dict[type, type[Solver]] = {
    Handover: HandoverSolver,
    BaseHmmScenario: HmmSolver,
    Worlds: WorldsSolver,
    HandoverScenario: MarkovSolver,
    HandoverRandomScenario: UnknownRelaysSolver,
}

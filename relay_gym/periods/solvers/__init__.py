"""The optimum of each scenario of periods, or bounds on it."""

from collections.abc import Callable
from functools import partial

from relay_gym.core import ActionGaps, Solution, Solver
from relay_gym.periods.scenarios.base import Scenario
from relay_gym.periods.scenarios.iid import OnOffScenario, PaperScenario, SampledScenario
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.scenarios.obstacles import ObstacleScenario
from relay_gym.periods.scenarios.pairs import PairsScenario
from relay_gym.periods.scenarios.pool import PoolScenario, SelectionScenario
from relay_gym.periods.scenarios.trace import TraceScenario
from relay_gym.periods.solvers.gaps import PoolGaps, SelectionGaps, stopping_gaps
from relay_gym.periods.solvers.iid import solve_known_distribution, solve_on_off
from relay_gym.periods.solvers.markov import solve_or_bound
from relay_gym.periods.solvers.obstacles import bound_obstacles
from relay_gym.periods.solvers.pairs import solve_pairs
from relay_gym.periods.solvers.pool import solve_pool
from relay_gym.periods.solvers.sampling import solve_by_sampling
from relay_gym.periods.solvers.selection import solve_selection
from relay_gym.periods.solvers.trace import TraceSolver


def _solver_from(
    find: Callable[..., Solution], gaps: Callable[..., ActionGaps] = stopping_gaps
) -> type[Solver]:
    """From a function of the scenario. `gaps` also takes the optimal rule, and μ*/W."""

    class PeriodSolver(Solver):
        def find_solution(self) -> Solution:
            return find(self.scenario)

        def action_gaps(self) -> ActionGaps:
            best = self.solution()
            return gaps(self.scenario, best.policy, best.throughput / self.scenario.bandwidth)

    return PeriodSolver


PERIOD_SOLVERS: dict[type, type[Solver]] = {
    Scenario: _solver_from(solve_by_sampling),
    PaperScenario: _solver_from(solve_known_distribution),
    OnOffScenario: _solver_from(solve_on_off),
    SampledScenario: _solver_from(partial(solve_known_distribution, method="sum over the samples")),
    MarkovScenario: _solver_from(solve_or_bound),
    PoolScenario: _solver_from(solve_pool, PoolGaps),
    SelectionScenario: _solver_from(solve_selection, SelectionGaps),
    ObstacleScenario: _solver_from(bound_obstacles),
    TraceScenario: TraceSolver,
    PairsScenario: _solver_from(solve_pairs),
}

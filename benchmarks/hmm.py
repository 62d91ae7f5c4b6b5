"""The time and the gap of the solver of hidden Markov chains: python benchmarks/hmm.py [NAME ...]

Nothing is cached, and the loops are compiled before the timing starts. The ratio compares each time
with that of the belief grid on three independent relays, in the same run.
"""

import argparse
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from summary_file import write_summary

from relay_gym.handover.scenarios.hmm import BaseHmmScenario, joint_chain_of
from relay_gym.scenarios import BeamsScenario, HandoverHMMScenario, HandoverScenario
from relay_gym.solvers import solver_of

HERE = Path(__file__).parent


def independent(count: int) -> HandoverHMMScenario:
    relays = np.linspace([2.4, 0.8, 0.5], [0.7, 4, 0.3], count).tolist()
    return joint_chain_of(HandoverScenario(relays=relays))


def random_chain(states: int) -> HandoverHMMScenario:
    """Four links with three levels. Its states form a cycle, with about four more moves each."""
    generator = np.random.default_rng(0)
    moves = generator.random((states, states)) * (generator.random((states, states)) < 4 / states)
    moves += np.roll(np.eye(states), 1, axis=1)
    np.fill_diagonal(moves, 0)
    rates = generator.integers(3, size=(states, 4))
    return HandoverHMMScenario(transition_rates=moves, state_rates=rates)


def chains() -> dict[str, BaseHmmScenario]:
    cases = json.loads((HERE.parent / "tests/data/hmm-cases.json").read_text("utf-8"))
    return {name: HandoverHMMScenario(**case["keywords"]) for name, case in cases.items()} | {
        "the beams": BeamsScenario(),
        "the beams, with 20 ms to switch": BeamsScenario(switch_time=0.02),
        "eight independent relays": independent(8),
        "ten independent relays": independent(10),
        "a random chain": random_chain(1024),
    }


def measure(scenario: BaseHmmScenario) -> dict[str, Any]:
    solver, start = solver_of(scenario), time.perf_counter()
    solver.lower_bound()
    lower_seconds = time.perf_counter() - start
    solution = solver.solution()
    return {
        "states": len(scenario.hmm.rates),
        "range": solution.range,
        "exact": solution.exact,
        "method": solution.method,
        "lower_seconds": lower_seconds,
        "seconds": time.perf_counter() - start,
    }


def grid_seconds() -> float:
    solver_of(HandoverScenario(relays=((2, 1, 1),))).grid()
    start = time.perf_counter()
    solver_of(HandoverScenario()).grid()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default all chains")
    parser.add_argument("--output", type=Path, default=HERE / "summaries/hmm-solver.json")
    options = parser.parse_args()
    os.environ["RELAY_GYM_CACHE"] = "off"
    measure(independent(2))
    measure(independent(4))  # which is too large for policy iteration
    baseline, scenarios, rows = grid_seconds(), chains(), {}
    for name in options.names or scenarios:
        rows[name] = row = measure(scenarios[name])
        row["ratio"] = row["seconds"] / baseline
        print(name, json.dumps(row), flush=True)
    write_summary(options.output, rows)


if __name__ == "__main__":
    main()

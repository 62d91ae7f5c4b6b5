"""The learner `hmm` with its default settings, beyond the beams of the full suite.

    python benchmarks/learned_chain.py [--seeds N] [--output FILE] [SCENARIO ...]

It writes each seed's regret to the summaries, from which results.py makes the manual's table. With
IMMERSE_FOLDER set, the measured runs are among the scenarios. No rule is scored, so this is far
quicker than a benchmark.
"""

import json
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import immerse
from prices import CASES as PRICED_CASES
from summary_file import chosen_rows, rows_so_far, write_summary

from relay_agents import evaluate, train
from relay_gym import scenarios, solve, street_trace


class Case(NamedTuple):
    make: Callable[[], Any]
    episodes: int


def road(name: str) -> scenarios.HandoverHMMScenario:
    keywords = json.loads(PRICED_CASES.read_text("utf-8"))["cases"][name]["keywords"]
    return scenarios.HandoverHMMScenario(**keywords)


def trace(seed: int) -> scenarios.HandoverTraceScenario:
    return scenarios.HandoverTraceScenario(**street_trace(seed=seed))


def measured() -> scenarios.HandoverTraceScenario:
    keywords = immerse.keywords_for(Path(os.environ["IMMERSE_FOLDER"]), later=False)
    return scenarios.HandoverTraceScenario(**keywords)


# They have the names of the summaries that hold the other agents' figures.
CASES = {
    "handover": Case(scenarios.HandoverScenario, 500),
    "handover-hmm": Case(scenarios.HandoverHMMScenario, 200),
    "priced-road-no-prices": Case(partial(road, "road, no prices"), 200),
    "priced-road-outage-and-handovers": Case(partial(road, "road, outage and handovers"), 200),
    "beams-noise": Case(partial(scenarios.BeamsScenario, snr_error_db=2), 100),
    "handover-random": Case(scenarios.HandoverRandomScenario, 300),
    "street": Case(scenarios.StreetScenario, 600),
    "handover-trace": Case(scenarios.HandoverTraceScenario, 300),
    **{f"handover-trace-{seed}": Case(partial(trace, seed), 300) for seed in (1, 2, 3)},
    **({"immerse": Case(measured, 3000)} if "IMMERSE_FOLDER" in os.environ else {}),
}


def run_of(scenario: Any, seed: int, episodes: int) -> dict[str, float]:
    started = time.perf_counter()
    agent = train(scenario, "hmm", seed)
    seconds = time.perf_counter() - started
    score = evaluate(agent, scenario, episodes, seed)
    return {
        "regret": score.regret,
        "regret_ci_low": score.regret_ci_low,
        "regret_ci_high": score.regret_ci_high,
        "states": agent.model.learned.states,
        "train_steps": agent.record["trained_steps"],
        "train_seconds": round(seconds, 2),
    }


def main() -> None:
    options = chosen_rows(__doc__, "SCENARIO", CASES, "learned-chain.json", seeds=5)
    rows = rows_so_far(options.output)
    for name in options.names:
        scenario, episodes = CASES[name].make(), CASES[name].episodes
        runs = [run_of(scenario, seed, episodes) for seed in range(options.seeds)]
        print(f"{name}:", *(f"{run['regret']:.3%}" for run in runs), flush=True)
        rows[name] = {"lower_bound": solve(scenario).throughput, "episodes": episodes, "runs": runs}
        write_summary(options.output, rows)


if __name__ == "__main__":
    main()

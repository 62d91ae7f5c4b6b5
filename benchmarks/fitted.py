"""The baseline `fitted` against the simple rules: python benchmarks/fitted.py [NAME ...]

With IMMERSE_FOLDER set, the measured runs are among the channels. Nothing is cached, and the loops
are compiled before the timing starts. A time is what `fitted` adds to a first solve of the held-out
part: the fit, the plan, the choice of the rule, and its score where it makes the lower bound.
"""

import argparse
import json
import os
import time
from functools import partial
from pathlib import Path
from typing import Any

import immerse
from channels import Crossing
from summary_file import write_summary

from relay_agents import HandoverAgent, compare
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.scenarios import HandoverTraceScenario, StreetScenario
from relay_gym.solvers import solver_of

HERE = Path(__file__).parent
# 67 worlds are for training, as by default. Many more are held out, for narrower intervals.
MANY_WORLDS: dict[str, Any] = {"worlds": 335, "split": 0.2}
CHANNELS: dict[str, Any] = {
    "People who cross three links": partial(Crossing, **MANY_WORLDS),
    "The same, with a camera": partial(Crossing, camera=True, **MANY_WORLDS),
    "Held-out streets": StreetScenario,
    "One simulated street, held-out part": HandoverTraceScenario,
}


def measure(scenario: Worlds, episodes: int) -> dict[str, Any]:
    solver = solver_of(scenario)  # which makes the worlds, as any solve must
    start = time.perf_counter()
    rules = solver.rules()
    tuned = time.perf_counter()
    if is_chosen := solver.prefers_fitted():
        solver.lower_bound()
    seconds = time.perf_counter() - tuned
    stay = HandoverAgent("stay", scenario)
    on_held_out = {
        name: compare(HandoverAgent(name, scenario), stay, scenario, episodes).first_throughput
        for name in rules
    }
    rival = max(on_held_out, key=on_held_out.__getitem__)
    lead = compare(
        HandoverAgent("fitted", scenario), HandoverAgent(rival, scenario), scenario, episodes
    )
    return {
        "states": solver.fitted().values.pomdp.state_count,
        "throughput": lead.first_throughput,
        "best_simple_rule": rival,
        "rule_throughput": lead.second_throughput,
        "lead_interval": [lead.ci_low, lead.ci_high],
        "makes_the_lower_bound": is_chosen,
        "range": solver.solution().range,
        "seconds": seconds,
        "ratio_to_tuning": seconds / (tuned - start),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default all channels")
    parser.add_argument("--episodes", type=int, default=4000)
    parser.add_argument("--output", type=Path, default=HERE / "summaries/fitted.json")
    options = parser.parse_args()
    os.environ["RELAY_GYM_CACHE"] = "off"
    channels, rows = dict(CHANNELS), {}
    if folder := os.environ.get("IMMERSE_FOLDER"):
        keywords = immerse.keywords_for(Path(folder), later=False)
        channels["IMMERSE, held-out runs"] = partial(HandoverTraceScenario, **keywords)
    solver_of(Crossing(worlds=4, part="train")).lower_bound()
    for name in options.names or channels:
        rows[name] = measure(channels[name](), options.episodes)
        print(name, json.dumps(rows[name]), flush=True)
    write_summary(options.output, rows)


if __name__ == "__main__":
    main()

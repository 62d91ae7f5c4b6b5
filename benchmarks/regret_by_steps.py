"""The regret of three learners on the beams, against the steps that they train for.

    python benchmarks/regret_by_steps.py [--seeds N] [--output FILE] [LEARNER ...]

Each point is a run of its own, since the learners' schedules depend on the length of a run. The
last is that of the default settings. docs/pictures/draw.py draws the summary.
"""

import time
from typing import Any

from summary_file import chosen_rows, rows_so_far, write_summary

from relay_agents import evaluate, train

EPISODES = 30
SHORTER_RUNS = {
    "hmm": (10_000, 40_000, 150_000),
    "ppo": (60_000, 250_000, 1_000_000),
    "es": (250_000, 1_000_000, 4_000_000),
}


def run_of(learner: str, seed: int, **settings: Any) -> dict[str, float]:
    started = time.perf_counter()
    agent = train("beams", learner, seed, **settings)
    seconds = time.perf_counter() - started
    return {
        "seed": seed,
        "train_steps": agent.record["trained_steps"],
        "train_seconds": round(seconds, 2),
        "regret": evaluate(agent, "beams", EPISODES, seed).regret,
    }


def main() -> None:
    options = chosen_rows(__doc__, "LEARNER", SHORTER_RUNS, "regret-by-steps.json", seeds=3)
    rows = rows_so_far(options.output)
    for name in options.names:
        rows[name] = []
        for seed in range(options.seeds):
            rows[name] += [run_of(name, seed, steps=steps) for steps in SHORTER_RUNS[name]]
            rows[name].append(run_of(name, seed))
        write_summary(options.output, rows)


if __name__ == "__main__":
    main()

"""How reliable `es` is with its default settings, which were chosen on seeds from 100 up.

    python benchmarks/es.py [--seeds N] [--output FILE] [SCENARIO ...]

It writes each seed's regret to the summaries, from which results.py makes the manual's table. The
regret is from the optimum, or else from the upper bound. No rule is scored, so this is far quicker
than a benchmark.
"""

from typing import Any, NamedTuple

import gymnasium
from summary_file import chosen_rows, rows_so_far, write_summary

import relay_agents

KNOWN, UNKNOWN = "RelayHandover-v0", "RelayHandoverRandom-v0"


class Case(NamedTuple):
    title: str
    env_id: str
    keywords: dict[str, Any]
    seeds: int
    episodes: int


CASES = {
    "handover": Case("Three known relays", KNOWN, {}, 10, 1000),
    "1ms": Case("τ = 1 ms", KNOWN, {"tau": 1e-3}, 10, 1000),
    "5g-10ms": Case(
        "τ = 125 µs, frames of 10 ms", KNOWN, {"tau": 125e-6, "transmit_time": 0.01}, 10, 100
    ),
    "5g-1ms": Case(
        "τ = 125 µs, frames of 1 ms",
        KNOWN,
        {"tau": 125e-6, "transmit_time": 0.001, "horizon": 10},
        10,
        100,
    ),
    "80ms": Case("80 ms to switch", KNOWN, {"switch_time": 0.08}, 10, 1000),
    "unknown-3": Case("Three unknown relays", UNKNOWN, {}, 5, 4000),
    "unknown-8": Case("Eight unknown relays", UNKNOWN, {"relay_count": 8}, 5, 2000),
}


def regrets_of(case: Case, seeds: int) -> list[float]:
    env = gymnasium.make(case.env_id, mu=0, **case.keywords)
    scores = [
        relay_agents.evaluate(relay_agents.train(env, "es", seed), env, case.episodes, seed)
        for seed in range(seeds)
    ]
    return [1 - (1 - score.regret) * score.optimum / score.upper_bound for score in scores]


def main() -> None:
    options = chosen_rows(__doc__, "SCENARIO", CASES, "es.json", seeds=None)
    rows = rows_so_far(options.output)
    for name in options.names:
        case = CASES[name]
        regrets = regrets_of(case, options.seeds or case.seeds)
        print(f"{case.title}:", *(f"{regret:.3%}" for regret in regrets), flush=True)
        rows[name] = {"title": case.title, "regret_by_seed": regrets}
        write_summary(options.output, rows)


if __name__ == "__main__":
    main()

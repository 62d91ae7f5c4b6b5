"""Several pairs on one channel: each one's score."""

from typing import cast

import numpy as np
import scipy

from relay_agents.evaluation.methods.base import Score, Shares
from relay_agents.evaluation.methods.count import Count
from relay_agents.evaluation.result import PairScores
from relay_gym.periods import SharedChannel
from relay_gym.scenarios import PairsScenario


def pair_scores(count: Count, score: Score) -> PairScores:
    scenario = cast(PairsScenario, count.config.scenario)
    found, errors = score.exact_shares, np.zeros(len(scenario.pairs))
    if not found:
        (bits, stops, squared_bits), wins = count.pair_totals, scenario.win_chances
        decisions = np.maximum(count.totals.probes * wins / wins.sum(), 1)
        found = Shares(
            score.throughput.value * bits / (bits.sum() or 1), np.minimum(stops / decisions, 1)
        )
        errors = np.sqrt(squared_bits) / count.totals.throughput.sums[1]
    throughputs = found.throughputs
    best = np.maximum(SharedChannel(scenario).best_responses(found.stop_chances), throughputs)
    squares = len(throughputs) * np.sum(throughputs**2)
    gains, margins = best - throughputs, errors * scipy.special.ndtri(1 - 0.025 / len(errors))
    return PairScores(
        throughputs=tuple(throughputs.tolist()),
        best_responses=tuple(best.tolist()),
        exploitability=float(gains.max()),
        fairness=float(throughputs.sum() ** 2 / squares) if squares else 1.0,
        exploitability_range=(
            float(np.max(gains - margins).clip(0)),
            float(np.max(gains + margins)),
        ),
    )

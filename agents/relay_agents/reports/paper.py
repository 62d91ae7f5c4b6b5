"""The paper's three figures: exact curves, with simulated points on top."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relay_agents.baselines import FixedBudgetAgent, MyopicAgent, OptimalAgent, ThresholdAgent
from relay_agents.evaluation.evaluate import evaluate
from relay_agents.reports.csv_files import as_csv
from relay_agents.reports.style import COLOURS, INK, MEGA, THROUGHPUT, encode, look, styled
from relay_agents.reports.tables import Row
from relay_gym import Scenario, solve, theory
from relay_gym.envs import RelayEnv
from relay_gym.scenarios import PaperScenario

TAUS = (0.01, 0.05)
PROBES_PER_EPISODE = 100  # a budget, which shortens the samples of long periods


def figure_files(episodes: int, seed: int) -> dict[str, str | bytes]:
    figures = {
        "timeline": timeline(seed),
        "throughput_vs_threshold": threshold_figure(episodes, seed),
        "throughput_vs_p": availability_figure(episodes, seed),
    }
    files: dict[str, str | bytes] = {}
    for name, (figure, rows) in figures.items():
        files |= {f"{name}.{kind}": encode(figure, kind) for kind in ("png", "pdf")}
        files[f"{name}.csv"] = as_csv(rows)
    return files


@styled()
def timeline(seed: int = 0) -> tuple[Figure, list[Row]]:
    """One period of the optimal rule at τ = 50 ms: the first with 5 to 9 probes of all kinds."""
    env = RelayEnv(tau=0.05, observation=["rate", "first_hop_clear"])
    agent, scenario = OptimalAgent(env), env.scenario
    env.reset(seed=seed)
    while True:
        seen, over = [env.reset()[0]], False
        while not over:
            observation, _, over, _, _ = env.step(agent.predict(seen[-1])[0])
            seen += [] if over else [observation]
        if 5 <= len(seen) <= 9 and len({(rate > 0, first) for rate, first in seen[:-1]}) == 3:
            break
    rows, now = list[Row](), 0.0

    def add(relay: int, event: str, length: float, rate: float | None) -> None:
        nonlocal now
        times = {"start_s": round(now, 9), "end_s": round(now + length, 9)}
        rows.append({"relay": relay, "event": event, **times, "rate_bps_hz": rate})
        now += length

    for relay, (rate, first) in enumerate(np.array(seen).tolist(), 1):
        add(relay, "hop clear" if first else "hop blocked", scenario.tau, None if first else 0.0)
        if first:
            add(relay, "hop clear" if rate else "hop blocked", scenario.tau, rate)
    add(len(seen), "transmission", scenario.transmit_time, float(seen[-1][0]))

    figure = Figure((8, 3.2))
    rates, time = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    probed = [
        (row["end_s"], row["rate_bps_hz"]) for row in rows[:-1] if row["rate_bps_hz"] is not None
    ]
    rates.plot(*zip(*probed, strict=True), "o", color=INK, label="rate of a probed relay")
    threshold = solve(scenario).threshold
    rates.axhline(threshold, color=INK, linestyle="--", linewidth=1, label="optimal threshold")
    rates.set(ylabel="Rate (bit/s/Hz)", title="One period at p = 0.5, τ = 50 ms, T = 1 s")
    events = {"hop clear": "", "hop blocked": "////", "transmission": ""}
    for colour, (event, hatch) in zip(COLOURS, events.items(), strict=False):
        spans = [(r["start_s"], r["end_s"] - r["start_s"]) for r in rows if r["event"] == event]
        time.broken_barh(
            spans, (0, 1), facecolor=colour, hatch=hatch, edgecolor="white", label=event
        )
    for relay in range(1, len(seen) + 1):
        hops = [row for row in rows[:-1] if row["relay"] == relay]
        time.text((hops[0]["start_s"] + hops[-1]["end_s"]) / 2, 1.1, str(relay), ha="center")
    time.set(xlabel="Time (s)", ylabel="Relay", yticks=[], xlim=(0, now), ylim=(0, 1.6))
    figure.legend(loc="outside right center")
    return figure, rows


@styled()
def threshold_figure(episodes: int = 20_000, seed: int = 0) -> tuple[Figure, list[Row]]:
    figure, rows = Figure((8, 3.6)), list[Row]()
    for axes, tau in zip(figure.subplots(1, 2, sharey=True), TAUS, strict=True):
        for number, p in enumerate((0.9, 0.5, 0.1)):
            scenario, where = PaperScenario(p=p, tau=tau), {"tau_s": tau, "p": p}
            best = solve(scenario)
            curve = [
                {**where, "threshold": float(x), **_exact(theory.threshold_throughput(scenario, x))}
                for x in np.linspace(0.01, 3, 300).round(2)
            ]
            # Beyond this, max_probes would cut periods short, and the curves have no limit.
            last = 1.0 if p < 0.2 else 2.6
            points = [
                {**where, "threshold": x, **_simulated(ThresholdAgent(x), scenario, episodes, seed)}
                for x in (0.1, 0.4, 0.7, 1.0, 1.4, 1.8, 2.2, 2.6)
                if x <= last
            ]
            _draw(axes, "threshold", curve, points, number, f"p = {p}")
            top = {
                **where,
                "threshold": best.threshold,
                **_exact(best.throughput),
                "kind": "optimum",
            }
            label = "optimum" if p == 0.1 else None
            axes.plot(best.threshold, top["mbps"], "*", color=INK, markersize=10, label=label)
            rows += [*curve, *points, top]
        axes.set(xlabel="Threshold (bit/s/Hz)", xlim=(0, 3), title=f"τ = {1000 * tau:g} ms")
    return _finished(figure), rows


@styled()
def availability_figure(episodes: int = 20_000, seed: int = 0) -> tuple[Figure, list[Row]]:
    rules: dict[str, tuple[Any, Any]] = {
        "optimal": (lambda s: solve(s).throughput, OptimalAgent),
        "myopic": (theory.myopic_throughput, MyopicAgent),
        "fixed-5": (lambda s: theory.fixed_budget_throughput(s, 5), lambda s: FixedBudgetAgent(5)),
        "fixed-10": (
            lambda s: theory.fixed_budget_throughput(s, 10),
            lambda s: FixedBudgetAgent(10),
        ),
    }
    figure, rows = Figure((8, 3.6)), list[Row]()
    for axes, tau in zip(figure.subplots(1, 2, sharey=True), TAUS, strict=True):
        scenarios = [PaperScenario(p=k / 50, tau=tau) for k in range(1, 51)]
        for number, (rule, (exact, agent)) in enumerate(rules.items()):
            where = {"tau_s": tau, "rule": rule}
            curve = [{**where, "p": s.p, **_exact(exact(s))} for s in scenarios]
            points = [
                {**where, "p": s.p, **_simulated(agent(s), s, episodes, seed)}
                for s in scenarios[4::5]
            ]
            _draw(axes, "p", curve, points, number, rule)
            rows += [*curve, *points]
        axes.set(xlabel="p, the probability that a hop is clear", title=f"τ = {1000 * tau:g} ms")
    return _finished(figure), rows


def _exact(throughput: float) -> Row:
    return {"kind": "exact", "mbps": throughput / MEGA}


def _simulated(agent: Any, scenario: Scenario, episodes: int, seed: int) -> Row:
    budget = PROBES_PER_EPISODE * episodes
    score = evaluate(agent, scenario, episodes, seed, method="simulation", probe_budget=budget)
    return {
        "kind": "simulated",
        "mbps": score.simulated_throughput / MEGA,
        "ci_low_mbps": score.simulated_ci_low / MEGA,
        "ci_high_mbps": score.simulated_ci_high / MEGA,
        "periods": score.episodes,
    }


def _draw(axes: Axes, x: str, curve: list[Row], points: list[Row], number: int, name: str) -> None:
    style = {**look(number), "markersize": 4}
    xs, ys = [row[x] for row in curve], [row["mbps"] for row in curve]
    axes.plot(xs, ys, markevery=[], label=name, **style)
    keys = x, "mbps", "ci_low_mbps", "ci_high_mbps"
    at, mean, low, high = np.array([[row[key] for key in keys] for row in points]).T
    axes.errorbar(at, mean, (mean - low, high - mean), linestyle="none", **style)


def _finished(figure: Figure) -> Figure:
    figure.axes[0].set_ylabel(THROUGHPUT)
    figure.axes[0].set_ylim(bottom=0)
    figure.axes[1].legend(title="lines exact, points simulated", loc="upper center", ncols=2)
    return figure

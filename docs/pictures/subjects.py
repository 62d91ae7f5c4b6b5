"""The figures that only the manual has: the problem, handover, and many pairs."""

from collections import defaultdict

import gymnasium
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relay_agents import HandoverAgent, OptimalAgent, evaluate
from relay_agents.reports.style import COLOURS, INK, MEGA, PALE, THROUGHPUT, look, styled
from relay_gym import solve, theory
from relay_gym.core.policy import Policy, PolicyActor
from relay_gym.handover.batch import HandoverBatch, true_rates_over
from relay_gym.handover.links.street import Street
from relay_gym.periods.link_budget import rate_from_snr
from relay_gym.scenarios import (
    BeamsScenario,
    HandoverScenario,
    HandoverTraceScenario,
    PairsScenario,
)
from relay_gym.solvers import solver_of

BLUE, RED, GREEN = COLOURS[:3]


@styled()
def problem() -> Figure:
    """A sketch, and no data."""
    figure = Figure((8, 2.5))
    place, time = figure.subplots(1, 2)
    relays = [(1, "blocked", RED), (0, "slow", BLUE), (-1, "fast", GREEN)]
    for number, (y, word, colour) in enumerate(relays, 1):
        line = "--" if word == "blocked" else "-"
        place.plot([-2, 0, 2], [0, y, 0], line, color=colour, marker="o", linewidth=number)
        place.text(0, y + 0.17 * (1 if y >= 0 else -2), f"relay {number}: {word}", ha="center")
        time.bar(number - 1, 0.12, 0.9, -0.17, align="edge", color=INK)
        time.text(number - 0.55, -0.34, f"probe {number}", ha="center")
        rate = (0, 0.3, 1)[number - 1]
        time.plot(number - 0.55, rate + 0.02, "o" if rate else "x", color=colour)
        time.text(number - 0.55, rate + 0.1, word, ha="center")
    place.plot(-1, 0.5, "s", color="#6B7280", markersize=17)
    place.text(-1.25, 0.7, "blocker", ha="right")
    place.plot([-2, 2], [0, 0], "o", color=INK, markersize=10)
    place.text(-2.15, -0.35, "source", ha="center")
    place.text(2.15, -0.35, "destination", ha="center")
    place.set(
        xlim=(-2.7, 2.9), ylim=(-1.5, 1.5), title="A relay's rate is unknown until it is probed"
    )
    time.bar(3, 1.02, 3, align="edge", color=GREEN)
    time.text(4.5, 0.5, "transmit\nthrough relay 3", ha="center", va="center", color="white")
    time.text(6, -0.34, "time →", ha="right")
    time.set(ylim=(-0.45, 1.3), title="Each probe costs time. When is a relay good enough?")
    for axes in (place, time):
        axes.set_axis_off()
    return figure


@styled()
def handover_rule() -> Figure:
    """The selected relay has just sent a frame, and the other two were last seen blocked."""
    scenario, ages = HandoverScenario(), np.linspace(0.01, 0.5, 150)
    agent, figure = OptimalAgent(gymnasium.make("RelayHandover-v0")), Figure((8, 3))
    colours, grid = [PALE, BLUE, RED, GREEN], np.dstack(np.meshgrid(ages, ages)).reshape(-1, 2)
    for axes, (hand, clear) in zip(figure.subplots(1, 3), [(0, 0), (1, 1), (2, 1)], strict=True):
        others, seen = [k for k in range(3) if k != hand], np.zeros((len(grid), 3, 3))
        seen[:, :, hand] = 1, clear * scenario.chains.rates[hand], scenario.tau
        seen[:, 2, others] = grid
        actions = agent.predict(seen.reshape(len(grid), -1))[0].reshape(len(ages), -1)
        axes.pcolormesh(ages, ages, actions, cmap=ListedColormap(colours), vmin=0, vmax=3)
        across, up = (f"Relay {k + 1} seen blocked (s ago)" for k in others)
        title = f"Relay {hand + 1} is selected, and {'clear' if clear else 'blocked'}"
        axes.set(xlabel=across, ylabel=up, title=title)
    names = ["send a frame", *(f"probe relay {k}" for k in (1, 2, 3))]
    figure.legend([Patch(color=c) for c in colours], names, loc="outside lower center", ncols=4)
    return figure


@styled()
def switch_time(episodes: int = 200) -> Figure:
    """The default relays. Each agent but the last is solved or tuned for each switch time."""
    times, free = [0, 0.02, 0.05, 0.08], gymnasium.make("RelayHandover-v0")
    scores = defaultdict(list)
    for seconds in times:
        env = gymnasium.make("RelayHandover-v0", switch_time=seconds)
        scores["optimal"].append(evaluate(OptimalAgent(env), env, episodes))
        for name in ("recheck", "a3"):
            scores[name].append(evaluate(HandoverAgent(name, env), env, episodes))
        features = ["in_hand", "last_rate", "age"]
        env = gymnasium.make("RelayHandover-v0", switch_time=seconds, observation=features)
        scores["optimal for a free switch"].append(evaluate(OptimalAgent(free), env, episodes))

    figure = Figure((8, 3))
    panels = figure.subplots(1, 3)
    for number, (name, found) in enumerate(scores.items()):
        links = [score.link for score in found if score.link]
        curves = (
            [score.throughput / MEGA for score in found],
            [link.handovers_per_second for link in links],
            [link.handovers_per_second * (link.ping_pong_share or 0) for link in links],
        )
        for axes, curve in zip(panels, curves, strict=True):
            axes.plot(1000 * np.array(times), curve, label=name, markersize=4, **look(number))
    for axes, label in zip(
        panels, (THROUGHPUT, "Handovers per s", "Ping-pongs per s"), strict=True
    ):
        axes.set(xlabel="Switch time (ms)", ylabel=label)
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=4)
    return figure


def _play_beams(policy: Policy, key: int, seconds: float) -> dict[str, np.ndarray]:
    """Each step's start, end and beam, whether it sends, and the beliefs before it."""
    episode = HandoverBatch(BeamsScenario(), np.array([key], np.uint64))
    actor, env_ids = PolicyActor(policy), np.zeros(1, np.intp)
    steps = defaultdict(list)
    while episode["duration"][0] < seconds:
        steps["start"].append(episode["duration"][0])
        steps["belief"].append(episode["belief"][0])
        actions = actor(episode, env_ids, env_ids[:0])
        episode.act(actions)
        steps["end"].append(episode["duration"][0])
        steps["beam"].append(1 + episode["relay"][0])
        steps["sends"].append(actions[0] == 0)
    return {name: np.array(values) for name, values in steps.items()}


@styled()
def beams(key: int = 0, seconds: float = 6) -> Figure:
    """The solver's policy and the best rule, in the same episode."""
    scenario = BeamsScenario()
    rule = solver_of(scenario).best_rule()
    optimal, simple = (_play_beams(each, key, seconds) for each in (solve(scenario).policy, rule))
    slots = np.arange(round(seconds / scenario.tau) + 1)
    rates = true_rates_over(scenario, key, slots[:-1])
    edges = np.arange(scenario.beams + 1) + 0.5

    figure = Figure((8, 6.6))
    panels = figure.subplots(3, sharex=True, sharey=True)
    times = np.append(optimal["start"], optimal["end"][-1])
    mesh = panels[0].pcolormesh(times, edges, optimal["belief"].T, cmap="Purples", vmin=0, vmax=1)
    figure.colorbar(mesh, ax=panels[0], label="P(beam is clear)", pad=0.01)
    panels[0].set_title("The belief of the solver's policy", loc="left")
    titles = "The solver's policy", f"The best rule, {rule.name}"
    for axes, steps, title in zip(panels[1:], (optimal, simple), titles, strict=True):
        mesh = axes.pcolormesh(slots * scenario.tau, edges, rates.T, cmap="Greens", vmin=0, vmax=6)
        start, end, beam, sends = (steps[name] for name in ("start", "end", "beam", "sends"))
        frames = axes.hlines(beam[sends], start[sends], end[sends], BLUE, linewidth=2.5)
        (probes,) = axes.plot(start[~sends], beam[~sends], "|", color=RED, markersize=6)
        axes.set_title(title, loc="left")
    for axes in panels:
        axes.set(ylabel="Beam", xlim=(0, seconds), ylim=edges[[0, -1]], yticks=[1, 4, 8, 12])
        axes.grid(False)
    panels[-1].set_xlabel("Time (s)")
    levels = scenario.centre_rate, scenario.edge_rate
    handles = [*(Patch(color=mesh.cmap(mesh.norm(rate))) for rate in levels), frames, probes]
    labels = [*(f"true rate of {rate:g} bit/s/Hz" for rate in levels), "frames", "probes"]
    figure.legend(handles, labels, loc="outside lower center", ncols=4)
    return figure


@styled()
def pairs() -> Figure:
    figure, scenario = Figure((8, 3)), PairsScenario()
    each, many = figure.subplots(1, 2)
    for number, (name, found) in enumerate(theory.pair_solutions(scenario).items()):
        places = np.arange(4) + 0.27 * (number - 1)
        each.bar(places, found.throughputs / MEGA, 0.25, color=COLOURS[number], label=name)
    each.set_xticks(range(4), [f"p = {link.p}" for link in scenario.links])
    each.set(ylabel=THROUGHPUT, title="The four default pairs")
    each.legend()
    counts, costs = [1, 2, 3, 4, 6, 8, 12, 16, 32, 64], []
    for count in counts:
        alike = theory.pair_solutions(PairsScenario(pairs=({"p": 0.5},) * count))
        costs.append(100 - 100 * alike["nash"].throughputs.sum() / alike["team"].throughputs.sum())
    many.semilogx(counts, costs, base=2, **look(1))
    many.set_xticks([1, 2, 4, 8, 16, 32, 64], ["1", "2", "4", "8", "16", "32", "64"])
    many.set(xlabel="Pairs, each with p = 0.5", ylabel="Nash's loss against the team (%)")
    many.set_title("The cost of selfishness")
    return figure


@styled()
def street(frames: int = 60) -> list[Figure]:
    """The default street, under the rule behind its lower bound: a figure per frame sent."""
    scene, scenario = Street(), HandoverTraceScenario()
    rule, episode = solve(scenario).policy, HandoverBatch(scenario, np.zeros(1, np.uint64))
    episode.arrays["sample"][:] = 0
    sent: list[tuple[float, int]] = []
    while len(sent) < frames:
        action, start = rule.act(episode), episode["duration"].item()
        episode.act(action)
        sent += [(start, episode["relay"].item())] * (action.item() == 0)
    samples = np.arange(round(episode["duration"].item() / scene.sample_interval))
    rates = rate_from_snr(scenario.trace.snr_db.min(axis=0), scenario.max_rate)[samples]
    return [_street_at(scene, rates, sent[:count]) for count in range(1, frames + 1)]


def _street_at(scene: Street, rates: np.ndarray, sent: list[tuple[float, int]]) -> Figure:
    figure, (now, in_hand) = Figure((8, 5)), sent[-1]
    above, below = figure.subplots(2, height_ratios=[2, 1])
    people, vehicles = np.split(scene.places(np.array([now]))[0], [scene.pedestrians])
    above.plot(*people.T, "o", color="#6B7280", markersize=3, label="person")
    above.barh(vehicles[:, 1], 4.8, 1.8, vehicles[:, 0] - 2.4, color="#6B7280", label="vehicle")
    above.plot([], [], "s", color=COLOURS[0], label="relay")
    figure.legend(loc="upper right", ncols=3)
    times = np.arange(len(rates)) * scene.sample_interval
    for relay, place in enumerate(scene.relays):
        path, colour = np.array([scene.source, place, scene.destination]).T, COLOURS[relay]
        above.plot(*path, color=colour, linewidth=3 if relay == in_hand else 0.6)
        above.plot(*place, "s", color=colour)
        above.text(place[0] + 0.7, place[1] + 0.4, str(relay + 1))
        below.plot(
            times[times <= now + 0.1], rates[times <= now + 0.1, relay], color=colour, lw=0.7
        )
        for start in (start for start, used in sent if used == relay):
            during = (start <= times) & (times < start + 0.1)
            below.plot(times[during], rates[during, relay], color=colour, linewidth=3)
    above.text(scene.source[0] - 0.4, scene.source[1], "source", ha="right", va="center")
    above.text(scene.destination[0] + 0.4, scene.destination[1], "destination", va="center")
    above.set(xlim=(-25, 26), ylim=(-10, 10), aspect=1, title=f"{now:.1f} s: relay {in_hand + 1}")
    above.set_axis_off()
    below.set(xlim=(0, times[-1]), ylim=(0, 1.05 * rates.max()), ylabel="Rate (bit/s/Hz)")
    below.set_xlabel("Time (s). Thick lines are the frames sent.")
    return figure

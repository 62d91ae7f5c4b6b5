"""Redraws the pictures in this folder.

python docs/pictures/draw.py [results.json with `paper` and `markov`, for the learned rules]
"""

import io
import json
import sys
import tempfile
from pathlib import Path

import gymnasium
import numpy as np
import subjects
from matplotlib.figure import Figure
from PIL import Image

from relay_agents import HandoverAgent, OptimalAgent
from relay_agents.cli import main as run_command
from relay_agents.environment import config_of
from relay_agents.evaluation.by_state import actions_by_state
from relay_agents.evaluation.stop_rule import solver_rule
from relay_agents.files import read_versioned
from relay_agents.reports import paper, plots
from relay_agents.reports.by_state import by_state_figure
from relay_agents.reports.front import fronts_figure
from relay_agents.reports.style import INK, encode, look, styled
from relay_gym import solve
from relay_gym.scenarios import ENVIRONMENTS

HERE = Path(__file__).parent
SUMMARIES = HERE.parents[1] / "benchmarks/summaries"


def as_image(figure: Figure, dpi: int) -> Image.Image:
    return Image.open(io.BytesIO(encode(figure, "png", dpi))).convert("RGB")


def save(picture: Figure | Image.Image, name: str) -> None:
    image = as_image(picture, 110) if isinstance(picture, Figure) else picture
    image.quantize(128, Image.Quantize.FASTOCTREE).save(HERE / f"{name}.png", optimize=True)


def period(name: str, seed: int) -> list[np.ndarray]:
    """The frames of the first period of the solver's rule with 9 to 18 steps."""
    env = gymnasium.make(ENVIRONMENTS[name].env_id, render_mode="rgb_array_list")
    agent = OptimalAgent(env)
    env.reset(seed=seed)
    while True:
        (observation, info), state = env.reset(), None
        while not info:
            action, state = agent.predict(observation, state)
            observation, *_, info = env.step(action)
        if 9 <= info["probes"] <= 18 and info["bits"]:
            return [np.asarray(frame) for frame in env.render() or ()]


def frame_of(name: str) -> Image.Image:
    """What an env renders at the end of a period, or after 5 s of handover."""
    if not config_of(name).protocol.continuing:
        return Image.fromarray(period(name, seed=1)[-1])
    env = gymnasium.make(ENVIRONMENTS[name].env_id, render_mode="rgb_array", step_seconds=True)
    agent, (observation, _), state, seconds = OptimalAgent(env), env.reset(seed=2), None, 0.0
    while seconds < 5:
        action, state = agent.predict(observation, state)
        observation, *_, info = env.step(action)
        seconds += info["seconds"]
    return Image.fromarray(np.asarray(env.render()))


@styled()
def draw_scenario(name: str) -> None:
    figure, solution = Figure((8, 3.9)), solve(ENVIRONMENTS[name].kind())
    frame, rule = figure.subplots(1, 2, width_ratios=[3, 4])
    last = period(name, seed=1)[-1]
    legend = np.pad(last[308:376, 410:], [(0, 0), (45, 45), (0, 0)], constant_values=255)
    frame.imshow(np.vstack([last[30:, :400], legend]))
    frame.set(title="One period, as it ends")
    frame.set_axis_off()
    scenario = {"name": name, "rule": solver_rule(config_of(name)), "solution": solution.as_data()}
    plots.draw_rules(rule, {"jobs": [], "summary": []}, scenario)
    save(figure, name)


def front() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        run_command(["trade-off", "--agent=lookahead,recheck,a3", f"--output={folder}"])
        data = read_versioned(Path(folder, "front.json"), "trade-off")
    return fronts_figure({"Three known relays": data})


def by_state() -> Figure:
    config = config_of("handover-hmm")
    return by_state_figure(actions_by_state(HandoverAgent("recheck", config), config, 0), "recheck")


def animate(frames: list[Image.Image], name: str, milliseconds: int) -> None:
    first, *rest = (
        frame.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE) for frame in frames
    )
    times = [milliseconds] * len(rest) + [2000]
    first.save(HERE / f"{name}.gif", save_all=True, append_images=rest, duration=times, loop=0)


@styled()
def regret_by_steps() -> Figure:
    """From the summary that benchmarks/regret_by_steps.py writes. Each seed has its own line."""
    learners = json.loads((SUMMARIES / "regret-by-steps.json").read_text("utf-8"))["rows"]
    rules = json.loads((SUMMARIES / "beams.json").read_text("utf-8"))["agents"]
    figure = Figure((7, 4))
    axes = figure.subplots()
    for number, (name, runs) in enumerate(learners.items()):
        for seed in sorted({run["seed"] for run in runs}):
            own = [run for run in runs if run["seed"] == seed]
            steps, regrets = [run["train_steps"] for run in own], [run["regret"] for run in own]
            (line,) = axes.plot(steps, 100 * np.array(regrets), **look(number), lw=1, ms=4)
        line.set_label(name)
    for rule, style in (("neighbours", "--"), ("until-blocked", ":")):
        regret = 100 * rules[rule]["regret"]
        axes.axhline(regret, color=INK, linestyle=style, linewidth=1, label=f"the rule {rule}")
    axes.set(xscale="log", yscale="log", xlabel="Training steps")
    axes.set_ylabel("Regret from the lower bound (%)")
    axes.set_yticks([0.2, 0.5, 1, 2, 5, 10, 20, 50])
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper center", ncols=5)
    return figure


def main() -> None:
    for name in ENVIRONMENTS:
        save(frame_of(name), f"frames/{name}")
    for name in ("markov", "pool", "selection"):
        draw_scenario(name)
    save(subjects.problem(), "problem")
    save(subjects.handover_rule(), "handover")
    save(subjects.switch_time(), "switch-time")
    save(front(), "front")
    save(subjects.beams(), "beams")
    save(by_state(), "by-state")
    save(regret_by_steps(), "regret-by-steps")
    save(subjects.pairs(), "pairs")
    animate([as_image(figure, 80) for figure in subjects.street()], "street", 120)
    save(paper.timeline()[0], "timeline")
    save(paper.threshold_figure()[0], "threshold")
    save(paper.availability_figure()[0], "availability")
    animate(list(map(Image.fromarray, period("obstacles", seed=1))), "period", 450)
    for path in sys.argv[1:]:
        results = read_versioned(Path(path), "results")
        results["scenarios"] = [s for s in results["scenarios"] if s["name"] in ("paper", "markov")]
        save(plots.rules_figure(results), "learned")


if __name__ == "__main__":
    main()

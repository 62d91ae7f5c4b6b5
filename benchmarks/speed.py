"""Speed, as ratios to baselines measured in the same run. `make speed` runs it.

Each row alternates short timings of ours and of its baseline, and reports the medians and their
ratio. Actions are drawn beforehand: ours stop one time in 20, and CartPole's are uniform, which
gives its episodes a similar length.
"""

import argparse
import platform
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv
from summary_file import write_summary

import relay_agents
from relay_agents.files import package_versions
from relay_gym.scenarios import ENVIRONMENTS

PAPER, CARTPOLE = "RelayProbing-v0", "CartPole-v1"
Timing = Callable[[], float]


class Answer(NamedTuple):
    """A default training run, which should be `speed_up` times as quick as stock PPO on its env."""

    algorithm: str
    name: str
    speed_up: int
    keywords: dict[str, Any] = {}


ANSWERS = (
    Answer("ppo", "paper", 25),
    Answer("lsm", "paper", 100),
    Answer("ppo", "markov", 6),
    Answer("ppo", "handover", 5),
    Answer("es", "handover", 40),
    # Its longest runs.
    Answer("es", "handover", 8, {"tau": 125e-6, "transmit_time": 0.001, "horizon": 10}),
    Answer("es", "handover-random", 8, {"relay_count": 8}),
    Answer("es", "street", 8),
)
# Stock PPO repeats one rollout and update, so a few of them give the time of a whole run.
STOCK_STEPS, TIMED_STEPS = 100_000, 4 * 2048


@dataclass(frozen=True)
class Row:
    """`ours` and `baseline` each do some work, and return how much they did per second."""

    work: str
    against: str
    target: float | None
    ours: Timing
    baseline: Timing


def actions_for(env_id: str, space: Any, shape: tuple[int, ...], stop: float = 0.05) -> np.ndarray:
    generator = np.random.default_rng(0)
    if env_id == CARTPOLE:
        return generator.integers(2, size=shape)
    return generator.integers(1, space.n, shape) * (generator.random(shape) > stop)


def single(env_id: str, steps: int, stop: float = 0.05, **keywords: Any) -> Timing:
    env = gymnasium.make(env_id, **keywords)
    env.reset(seed=0)
    actions = actions_for(env_id, env.action_space, (steps,), stop).tolist()

    def timing() -> float:
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps / (time.perf_counter() - start)

    return timing


def batched(envs: Any, actions: np.ndarray, calls: int) -> Timing:
    following = cycle(actions)

    def timing() -> float:
        start = time.perf_counter()
        for action in islice(following, calls):
            envs.step(action)
        return calls * envs.num_envs / (time.perf_counter() - start)

    return timing


def vector(env_id: str, size: int, calls: int, stop: float = 0.05, **keywords: Any) -> Timing:
    envs = gymnasium.make_vec(env_id, size, "vector_entry_point", **keywords)
    envs.reset(seed=0)
    return batched(envs, actions_for(env_id, envs.single_action_space, (101, size), stop), calls)


def sb3(envs: Any, calls: int) -> Timing:
    envs.seed(0)
    envs.reset()
    return batched(envs, actions_for(PAPER, envs.action_space, (101, envs.num_envs)), calls)


def evaluation(p: float, episodes: int) -> Timing:
    env = gymnasium.make(PAPER, p=p)
    agent = relay_agents.OptimalAgent(env)

    def timing() -> float:
        start = time.perf_counter()
        score = relay_agents.evaluate(agent, env, episodes)
        return score.episodes * score.mean_probes / (time.perf_counter() - start)

    return timing


def stepping_rows(scale: float) -> Iterator[Row]:
    def count(full: int) -> int:
        return max(2, round(full * scale))

    steps = count(20_000)
    for stop, hasty in ((0.05, ""), (0.1, ", stopping 1 in 10")):
        pair = single(PAPER, steps, stop), single(CARTPOLE, steps)
        yield Row(f"`gymnasium.make`{hasty}", CARTPOLE, 3, *pair)
        for size, calls, target in ((256, count(2000), 4), (4096, count(300), 2.5)):
            pair = vector(PAPER, size, calls, stop), vector(CARTPOLE, size, calls)
            yield Row(f"Vector, {size:,} envs{hasty}", "vector CartPole", target, *pair)
    for name, target in (("handover", 1), ("handover-hmm", 1), ("beams", 1), ("pairs", 0.5)):
        pair = single(ENVIRONMENTS[name].env_id, steps, mu=0), single(CARTPOLE, steps)
        yield Row(f"`gymnasium.make`, `{name}`", CARTPOLE, target, *pair)
    targets = {"markov": 1.5, "pool": 1.5, "selection": 1.5, "trace": 1.5, "obstacles": 0.4}
    for name, entry in ENVIRONMENTS.items():
        if entry.env_id != PAPER:
            pair = vector(entry.env_id, 4096, count(200), mu=0), vector(CARTPOLE, 4096, count(200))
            yield Row(f"`{name}`, 4,096 envs", "vector CartPole", targets.get(name), *pair)
    native = sb3(relay_agents.SB3VecEnv(PAPER, 256), count(1000))
    looped = sb3(DummyVecEnv([partial(gymnasium.make, PAPER)] * 256), count(100))
    yield Row("SB3 adapter, 256 envs", "`DummyVecEnv`", 10, native, looped)
    for p in (0.1, 0.5):
        pair = evaluation(p, count(100_000)), vector(PAPER, 4096, count(1000), p=p)
        yield Row(f"`evaluate`, p = {p}", "our vector env, 4,096", 0.5, *pair)


class Measured(NamedTuple):
    """The median figures of a row. The ratio is how many times as fast ours is."""

    work: str
    ours: str
    against: str
    baseline: str
    ratio: float
    target: float | None

    def line(self) -> str:
        verdict = ""
        if self.target is not None:
            verdict = f"≥ {self.target:g}" + " (missed)" * (self.ratio < self.target)
        cells = self.work, self.ours, self.against, self.baseline, f"{self.ratio:.2f}", verdict
        return f"| {' | '.join(cells)} |"


def measure(row: Row, rounds: int) -> Measured:
    row.ours(), row.baseline()  # the first call pays for caches
    timings = [(row.ours(), row.baseline()) for _ in range(rounds)]
    ours, baseline = map(statistics.median, zip(*timings, strict=True))
    mine, theirs = (f"{speed / 1e6:.3g} M/s" for speed in (ours, baseline))
    return Measured(row.work, mine, row.against, theirs, ours / baseline, row.target)


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def stock_seconds(env: gymnasium.Env, seed: int, scale: float) -> float:
    model = PPO("MlpPolicy", env, seed=seed)
    seconds = seconds_of(partial(model.learn, round(TIMED_STEPS * min(scale, 1))))
    return seconds * STOCK_STEPS / model.num_timesteps


def measure_training(answer: Answer, rounds: int, scale: float) -> Measured:
    """Whole default runs under seeds 0, 1, …, each beside stock PPO on the same env."""
    env = gymnasium.make(ENVIRONMENTS[answer.name].env_id, mu=0, **answer.keywords)
    train = partial(relay_agents.train, env, answer.algorithm)
    settings: dict[str, Any] = {} if scale >= 1 else {"steps": round(1e6 * scale)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the trained agent never")
        train(steps=1)  # the first call pays for caches
    timings = [
        (seconds_of(partial(train, seed, **settings)), stock_seconds(env, seed, scale))
        for seed in range(rounds)
    ]
    ours, stock = map(statistics.median, zip(*timings, strict=True))
    place = " ".join([answer.name, *(f"{key}={value}" for key, value in answer.keywords.items())])
    work = f"`{answer.algorithm}` on `{place}`"
    return Measured(
        work, f"{ours:.1f} s", "stock PPO", f"{stock:.0f} s", stock / ours, answer.speed_up
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9, help="timings of each stepping row")
    parser.add_argument("--training-rounds", type=int, default=3, help="0 skips the slow rows")
    parser.add_argument("--scale", type=float, default=1, help="below 1, a quick trial")
    parser.add_argument("--output", type=Path, help="a JSON file for the figures")
    options = parser.parse_args()
    print(platform.machine(), *(f"{name} {v}" for name, v in package_versions().items()), sep=", ")
    print("\n| Work | Ours | Baseline | Its figure | Ratio | Target |\n|---|--:|---|--:|--:|---|")
    rows = []
    for row in stepping_rows(options.scale):
        rows.append(measure(row, options.rounds))
        print(rows[-1].line(), flush=True)
    for answer in ANSWERS if options.training_rounds else ():
        rows.append(measure_training(answer, options.training_rounds, options.scale))
        print(rows[-1].line(), flush=True)
    if options.output:
        write_summary(options.output, [row._asdict() for row in rows])


if __name__ == "__main__":
    main()

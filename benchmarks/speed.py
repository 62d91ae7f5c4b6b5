"""Speed, as ratios to baselines measured in the same run. `make speed` runs it.

Each row alternates short timings of ours and of its baseline, and reports the medians and their
ratio. Actions are drawn beforehand: ours stop one time in 20, and CartPole's are uniform, which
gives its episodes a similar length.
"""

import argparse
import platform
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import relay_agents
from relay_agents.files import package_versions
from relay_gym.registry import ENVIRONMENTS

PAPER, CARTPOLE = "RelayProbing-v0", "CartPole-v1"
Timing = Callable[[], float]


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


def single(env_id: str, steps: int, stop: float = 0.05) -> Timing:
    env = gymnasium.make(env_id)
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


def measure(row: Row, rounds: int) -> str:
    row.ours(), row.baseline()  # the first call pays for caches
    timings = [(row.ours(), row.baseline()) for _ in range(rounds)]
    ours, baseline = map(statistics.median, zip(*timings, strict=True))
    ratio = ours / baseline
    verdict = "" if row.target is None else f"≥ {row.target:g}" + " (missed)" * (ratio < row.target)
    mine, theirs = (f"{speed / 1e6:.3g} M/s" for speed in (ours, baseline))
    return f"| {row.work} | {mine} | {row.against} | {theirs} | {ratio:.2f} | {verdict} |"


def measure_training(rounds: int, scale: float) -> str:
    times, regrets = [], []
    settings: dict[str, Any] = {} if scale >= 1 else {"steps": round(1e6 * scale)}
    for seed in range(rounds):
        env, start = gymnasium.make(PAPER), time.perf_counter()
        agent = relay_agents.train(env, "ppo", seed, **settings)
        middle = time.perf_counter()
        PPO("MlpPolicy", env, seed=seed).learn(round(100_000 * scale))
        times.append((middle - start, time.perf_counter() - middle))
        regrets.append(relay_agents.evaluate(agent, env, 1000).regret)
    ours, stock = map(statistics.median, zip(*times, strict=True))
    regret = statistics.median(regrets)
    missed = ours / stock > 1 / 8 or regret > 1e-3
    return (
        f"| Default PPO run (regret {regret:.3%}) | {ours:.1f} s | stock PPO, 100,000 steps | "
        f"{stock:.1f} s | {ours / stock:.3f} | ≤ 0.125{' (missed)' * missed} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9, help="timings of each stepping row")
    parser.add_argument("--training-rounds", type=int, default=3, help="0 skips the slow row")
    parser.add_argument("--scale", type=float, default=1, help="below 1, a quick trial")
    options = parser.parse_args()
    print(platform.machine(), *(f"{name} {v}" for name, v in package_versions().items()), sep=", ")
    print("\n| Work | Ours | Baseline | Its figure | Ratio | Target |\n|---|--:|---|--:|--:|---|")
    for row in stepping_rows(options.scale):
        print(measure(row, options.rounds), flush=True)
    if options.training_rounds:
        print(measure_training(options.training_rounds, options.scale))


if __name__ == "__main__":
    main()

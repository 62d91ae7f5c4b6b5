"""Many pairs on one channel, for PettingZoo: `env` is turn-based, and `parallel_env` is not."""

from relay_gym.envs.pairs import ParallelPairsEnv, TurnBasedPairsEnv

__all__ = ["env", "parallel_env"]

env = TurnBasedPairsEnv
parallel_env = ParallelPairsEnv

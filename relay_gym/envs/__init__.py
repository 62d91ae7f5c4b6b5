"""The single and the vector environment. Other packages use only the names imported here."""

from relay_gym.envs.base import ActionLog, BaseEnv, optimal_mu, reward
from relay_gym.envs.batch import BatchEnv
from relay_gym.envs.config import (
    ENV_KEYWORDS,
    HANDOVER_KEYWORDS,
    EnvConfig,
    check_mu,
    observation_space,
)
from relay_gym.envs.single import RelayEnv
from relay_gym.envs.vector import RelayVectorEnv

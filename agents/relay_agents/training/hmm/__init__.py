"""Model-based reinforcement learning in handover: learn a hidden Markov chain, and plan on it."""

from relay_agents.training.hmm.learner import learn
from relay_agents.training.hmm.model import restore, weights_of

__all__ = ["learn", "restore", "weights_of"]

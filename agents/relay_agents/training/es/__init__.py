"""Evolution strategies as a learner in handover. It needs no torch."""

from relay_agents.training.es.model import restore, weights_of
from relay_agents.training.es.search import learn

__all__ = ["learn", "restore", "weights_of"]

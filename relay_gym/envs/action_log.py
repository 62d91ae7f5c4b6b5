"""The keys and actions of an env's episodes, from which they can be replayed."""

from collections import defaultdict

from relay_gym.core import EpisodeLog


class ActionLog:
    """`current` has each env's latest episode. If `keep` is set, `started` has all its episodes."""

    def __init__(self, keep: bool = False) -> None:
        self.current: dict[int, EpisodeLog] = {}
        self.started: dict[int, list[EpisodeLog]] = defaultdict(list)
        self._keep = keep

    def begin(self, env: int, key: int) -> None:
        self.current[env] = EpisodeLog(key, [])
        if self._keep:
            self.started[env].append(self.current[env])

    def add(self, env: int, action: int) -> None:
        self.current[env].actions.append(action)

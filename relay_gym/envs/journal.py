"""What was done in an env. An episode's key and actions are enough to play it again."""

from relay_gym.simulation.episodes import Entry


class Journal:
    """`current` has each env's latest episode. If `keep` is set, `started` has all, in order."""

    def __init__(self, keep: bool = False) -> None:
        self.current: dict[int, Entry] = {}
        self.started: list[Entry] = []
        self._keep = keep

    def begin(self, env: int, key: int) -> None:
        self.current[env] = Entry(key, [])
        if self._keep:
            self.started.append(self.current[env])

    def add(self, env: int, action: int) -> None:
        self.current[env].actions.append(action)

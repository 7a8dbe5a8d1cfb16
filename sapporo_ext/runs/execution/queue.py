"""The runs that wait for a place, which is shared fairly between their owners."""

from collections import Counter
from collections.abc import Iterable

from sapporo_ext.runs.storage.folder import RunFolder


class FairQueue:
    """A free place goes to the owner with the fewest runs going, and among equals to the one who has waited longest.

    Each owner's runs start in the order in which they came. The caller holds a lock.
    """

    def __init__(self) -> None:
        # The owners are in the order of their turns.
        self._by_owner: dict[str, dict[str, RunFolder]] = {}
        self._owners: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._owners)

    def count(self, owner: str) -> int:
        return len(self._by_owner.get(owner, ()))

    def add(self, folder: RunFolder, owner: str) -> None:
        self._by_owner.setdefault(owner, {})[folder.run_id] = folder
        self._owners[folder.run_id] = owner

    def remove(self, run_id: str) -> None:
        if (owner := self._owners.pop(run_id, None)) is not None:
            del self._by_owner[owner][run_id]
            if not self._by_owner[owner]:
                del self._by_owner[owner]

    def take(self, places: int, going: Iterable[str]) -> list[tuple[RunFolder, str]]:
        """The next runs with their owners, given the owner of each run that has a place."""
        held, taken = Counter(going), []
        for _ in range(min(places, len(self))):
            owner = min(self._by_owner, key=held.__getitem__)
            self._by_owner[owner] = runs = self._by_owner.pop(owner)
            folder = next(iter(runs.values()))
            self.remove(folder.run_id)
            held[owner] += 1
            taken.append((folder, owner))
        return taken

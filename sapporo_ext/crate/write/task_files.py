"""Which entity a task's file is: an input or output of the workflow, or an intermediate of its own."""

from collections import defaultdict, deque
from collections.abc import Sequence

from sapporo_ext.base.records import Task
from sapporo_ext.crate.inventory import Depth, Inode, InventoryItem
from sapporo_ext.crate.write.draft import Entity
from sapporo_ext.crate.write.files import FileWriter

_Content = tuple[str, str]


class TaskFiles:
    """Engines link and copy files between steps, so one file has many paths.

    Two paths are one file when they have one inode, or else the same name and content. Two tasks that each
    wrote a file keep one each, however alike the two are.
    """

    def __init__(self, files: FileWriter, outputs: Sequence[InventoryItem]) -> None:
        """To be made when the workflow's own files are described. `outputs` are those that it gave."""
        self._files = files
        self._resolved: dict[InventoryItem, Entity] = dict(files.described)
        self._by_inode: dict[Inode, Entity] = {}
        self._by_name: dict[tuple[Inode, str], Entity] = {}
        self._by_content: dict[_Content, Entity] = {}
        self._unclaimed: dict[_Content, deque[InventoryItem]] = defaultdict(deque)
        self._outputs = [found for found in outputs if not found.fault]
        given = set(outputs)
        self._inputs = {self._content(found): entity for found, entity in self._resolved.items() if found not in given}
        for found, entity in self._resolved.items():
            self._remember(found, entity)

    def settle(self, tasks: Sequence[Task]) -> None:
        """Give each file of the tasks its entity: first those that they wrote, then those that they read."""
        written = [self._files.inventory.find_staged(file.path) for task in tasks for file in task.outputs]
        linked = {member.inode for found in written for member in (found, *found.members)}
        for found in self._outputs:
            if found.inode not in linked:
                self._unclaimed[self._content(found)].append(found)
        for found in written:
            self._resolve(found, written=True)
        for task in tasks:
            for file in task.inputs:
                self.entity(file.path)

    def entity(self, path: str) -> Entity:
        """The entity of a file or folder that a task read or wrote."""
        return self._resolve(self._files.inventory.find_staged(path), written=False)

    def _known(self, found: InventoryItem) -> Entity | None:
        """The entity that this very file has already, under any name."""
        return self._by_name.get((found.inode, found.name)) or self._by_inode.get(found.inode)

    def _resolve(self, found: InventoryItem, *, written: bool) -> Entity:
        if found not in self._resolved:
            entity = None if found.fault else self._known(found) or self._copy_of(found, written)
            if entity is None:
                parts = [self._resolve(member, written=written) for member in found.members]
                entity = self._files.describe(found, parts=parts)
            self._resolved[found] = entity
            self._remember(found, entity)
            for member, part in zip(found.members, entity.get("hasPart", ()), strict=False):
                self._adopt(member, self._files.entity(part))
        return self._resolved[found]

    def _adopt(self, found: InventoryItem, entity: Entity) -> None:
        """The files in a copy of a folder are those of the original."""
        if found not in self._resolved and entity["name"] == found.name:
            self._resolved[found] = entity
            self._remember(found, entity)

    def _copy_of(self, found: InventoryItem, written: bool) -> Entity | None:
        content = self._content(found)
        if not written:
            return self._inputs.get(content) or self._by_content.get(content)
        if waiting := self._unclaimed.get(content):
            return self._resolved[waiting.popleft()]
        return self._inputs.get(content)

    def _remember(self, found: InventoryItem, entity: Entity) -> None:
        if not found.fault:
            self._by_inode.setdefault(found.inode, entity)
            self._by_name.setdefault((found.inode, found.name), entity)
            self._by_content.setdefault(self._content(found), entity)

    def _content(self, found: InventoryItem) -> _Content:
        if found.fault or found.depth is Depth.SIZE:
            return found.path, ""
        if not found.is_folder:
            return found.name, self._files.inventory.facts(found).sha256
        parts = (member.path.removeprefix(found.path) + self._content(member)[1] for member in found.members)
        return found.name, "\0".join(parts)

"""The programs of a task, and the packages of the environments that it ran in."""

from sapporo_ext.base.records import Evidence, Program
from sapporo_ext.crate.read.entities import Entities, Entity, text, texts


class SoftwareReader:
    """Thousands of tasks share a few programs, so each is read once."""

    def __init__(self, entities: Entities) -> None:
        self._entities = entities
        self._programs: dict[str, Program] = {}
        self._packages: dict[tuple[str, ...], dict[str, str]] = {}

    def programs(self, action: Entity) -> tuple[Program, ...]:
        """What a task used, then what its step declares. An entity that does not say how it is known is declared."""
        used = self._entities.linked(action, "usedSoftware")
        required = self._entities.linked(self._entities.first(action, "instrument"), "softwareRequirements")
        declared = (one for one in map(self._program, required) if one.evidence is Evidence.DECLARED)
        return (*map(self._program, used), *declared)

    def packages(self, action: Entity) -> dict[str, str]:
        """The version of each package, by names such as `conda:samtools` and `pip:numpy`."""
        locks = self._entities.linked(action, "softwareEnvironment")
        key = tuple(lock["@id"] for lock in locks)
        if key not in self._packages:
            listed = (
                entry.partition("=") for lock in locks for line in texts(lock, "packages") for entry in line.split()
            )
            self._packages[key] = {name: version for name, _, version in listed}
        return self._packages[key]

    def _program(self, entity: Entity) -> Program:
        if entity["@id"] not in self._programs:
            self._programs[entity["@id"]] = Program(
                name=text(entity, "name") or entity["@id"],
                evidence=Evidence.__members__.get((text(entity, "evidence") or "").upper(), Evidence.DECLARED),
                version=text(entity, "softwareVersion", "version"),
                package=text(entity, "package"),
                sha256=text(entity, "sha256"),
                path=text(entity, "programPath"),
                lookup=text(entity, "programLookup"),
            )
        return self._programs[entity["@id"]]

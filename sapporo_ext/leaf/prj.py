"""What a user calls. The names of the methods are Pyleaf's."""

import builtins
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from types import ModuleType
from typing import Any

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.leaf import modules
from sapporo_ext.leaf.build import Builder, cores
from sapporo_ext.leaf.cache import Cache, Stamp
from sapporo_ext.leaf.execute import Failure, Result, pack
from sapporo_ext.leaf.names import suggestion
from sapporo_ext.leaf.steps import Step, bind

__all__ = ["Project", "project"]

NodeName = str | Callable[..., Any]
PathName = str | os.PathLike[str]
_KEPT: Any = object()


def project(
    module: PathName | ModuleType | None = None,
    variable: str | None = None,
    line_offset: int = 0,
    *,
    params: Mapping[str, Any] | None = None,
    cache: PathName | None = None,
    quiet: bool = False,
) -> "Project":
    """The pipeline of a module, which is given by name, by path or as itself; by default the one that calls.

    `variable` names the LGL string, `params` go to the root nodes by name, and `cache` is the folder of results.
    `line_offset` is added to the line of an error that cannot be placed in a file.
    """
    found = modules.module_of(sys._getframe(1).f_globals) if module is None else modules.find_module(module)
    folder = Path(cache or f"leaf_{modules.short_name(found)}")
    return Project(found, variable, line_offset, dict(params or {}), Cache(folder), quiet)


class Project:
    """A pipeline and its results, as `project` makes it. A node is given by its name or its function.

    Every call sees the module's functions, and `params`, as they are at that moment.
    """

    def __init__(
        self, module: ModuleType, variable: str | None, offset: int, params: dict[str, Any], cache: Cache, quiet: bool
    ) -> None:
        self.module, self.params = module, params
        self._variable, self._line_offset, self._cache = variable, offset, cache
        self._progress = _Progress(quiet)
        self._builder()

    @property
    def protocols(self) -> dict[str, "Project"]:
        """Pyleaf keeps the methods one level down, at `protocols[""]`."""
        return {"": self}

    def update(self) -> None:
        """Load the module's file again."""
        modules.reload(self.module)
        self._builder()

    def provide(self, node: NodeName | Sequence[NodeName], parallel: bool | int = True) -> Any:
        """The result of a node, or a list for a list of nodes. Only what is needed and not up to date runs.

        `parallel` is the number of processes: True is one for each core, and False runs nodes in this process.
        """
        if isinstance(node, str) or callable(node):
            return self.provide([node], parallel)[0]
        builder = self._builder()
        return self._provide(builder, [_name(builder, one) for one in node], parallel)

    def run(self, parallel: bool | int = True) -> builtins.list[Any]:
        """Provide every node that has no children."""
        builder = self._builder()
        return self._provide(builder, builder.bound.leaves(), parallel)

    def rebuild(self, node: NodeName, parallel: bool | int = True) -> Any:
        """Run a node again. If its result differs, its descendants are out of date."""
        builder, name = self._find(node)
        return self._provide(builder, [name], parallel, again=[name])[0]

    def getinputs(self, node: NodeName, parallel: bool | int = True) -> builtins.list[Any]:
        """Copies of a node's arguments, in their order, for calling its function by hand."""
        return builtins.list(self.provide(self.listinputs(node), parallel))

    def trust(self, node: NodeName, value: Any = _KEPT) -> None:
        """Take a node's kept result, or `value`, as right for its code and files as they are. Descendants stay."""
        builder, name = self._find(node)
        step, old = builder.steps[name], self._cache.record(name)
        if value is not _KEPT:
            result = pack(step, value)
            # Ancestors get records without results, so that the value holds until one of them is edited.
            for ancestor in builder.stale(step.inputs):
                self._cache.store(ancestor, builder.describe(builder.steps[ancestor]), None)
            builder.keep(name, builder.describe(step), result, same=True)
            return
        if old is None or (data := self._cache.data(name)) is None:
            raise InputError(f"{name} has no result to trust; provide it, or give a value")
        try:
            files = tuple(Stamp.take(stamp.path) for stamp in old.files)
        except OSError as error:
            raise InputError(f"{name} cannot be trusted: {error.filename}: {error.strerror}") from None
        now = builder.describe(step)
        self._cache.store(name, replace(old, code=now.code, inputs=now.inputs, reads=now.reads, files=files), data)

    def untrust(self, node: NodeName) -> None:
        """Drop the results of a node and of all its descendants."""
        builder, name = self._find(node)
        dropped = {name}
        for step in builder.steps.values():
            if step.name == name or not dropped.isdisjoint(step.inputs):
                dropped.add(step.name)
                self._cache.forget(step.name)

    def clear(self, node: NodeName) -> None:
        """Drop a result from memory."""
        self._cache.clear(self._find(node)[1])

    def undump(self, node: NodeName) -> None:
        """Delete a result from disk."""
        self._cache.undump(self._find(node)[1])

    def reset(self, node: NodeName) -> None:
        """Drop a result from memory and from disk. Its descendants stay."""
        self.clear(node)
        self.undump(node)

    def clearall(self) -> None:
        """Drop every result from memory."""
        for name in self._builder().steps:
            self._cache.clear(name)

    def undumpall(self) -> None:
        """Delete every result from disk."""
        for name in self._builder().steps:
            self._cache.undump(name)

    def resetall(self) -> None:
        """Drop every result from memory and from disk."""
        for name in self._builder().steps:
            self._cache.forget(name)

    def dumpOn(self) -> None:  # noqa: N802
        """Write new results to disk, as at the start."""
        self._cache.dumping = True

    def dumpOff(self) -> None:  # noqa: N802
        """Keep new results in memory only."""
        self._cache.dumping = False

    def list(self) -> None:
        """Print for each node whether its result is in memory and on disk, and why it is out of date."""
        builder = self._builder()
        stale = builder.stale(builder.steps)
        width = max(map(len, ["node", *builder.steps]))
        print(f"{'node':{width}}  available  dumped  state")
        for name in builder.steps:
            kept = [name not in stale and has(name) for has in (self._cache.in_memory, self._cache.on_disk)]
            available, dumped = ("yes" if found else "no" for found in kept)
            state = stale.get(name, "up to date" if any(kept) else "not kept")
            print(f"{name:{width}}  {available:9}  {dumped:6}  {state}")

    def listinputs(self, node: NodeName) -> builtins.list[str]:
        """The names of a node's parents, in argument order."""
        builder, name = self._find(node)
        return [*builder.steps[name].inputs]

    def listoutputs(self, node: NodeName) -> builtins.list[str]:
        """The names of a node's children."""
        builder, name = self._find(node)
        return builder.bound.children(name)

    def time(self, node: NodeName) -> tuple[datetime, float] | None:
        """When a node was last built and how many seconds that took; None if it never was."""
        record = self._cache.record(self._find(node)[1])
        return (datetime.fromtimestamp(record.built).astimezone(), record.seconds) if record and record.digest else None

    def export(self, file: PathName, layout: str = "LR") -> Path:
        """Write the graph as DOT, and as `<file>.pdf` if Graphviz is installed. A name that ends in `.svg` gets SVG."""
        from sapporo_ext.leaf.protocol import export

        return export(self._builder(), Path(file), layout)

    def publish(self, name: PathName = "", odir: PathName = "", layout: str = "LR") -> Path:
        """Write the protocol as `<odir>/<name>.html`, by default in `html/`. A name with `.html` is the path itself."""
        from sapporo_ext.leaf.protocol import publish

        title = os.fspath(name) or modules.short_name(self.module)
        path = Path(odir, title) if title.endswith(".html") else Path(odir or "html", f"{title}.html")
        return publish(self._builder(), path, layout)

    getoutputs = listoutputs

    def provideSerial(self, node: NodeName | Sequence[NodeName]) -> Any:  # noqa: N802
        """`provide` in this process."""
        return self.provide(node, False)

    def listProtocols(self) -> None:  # noqa: N802
        """`list`, since a project has one protocol."""
        self.list()

    def _builder(self) -> Builder:
        return Builder(bind(self.module, self._variable, self.params, self._line_offset), self._cache)

    def _find(self, node: NodeName) -> tuple[Builder, str]:
        builder = self._builder()
        return builder, _name(builder, node)

    def _provide(
        self, builder: Builder, names: Sequence[str], parallel: bool | int, again: Sequence[str] = ()
    ) -> builtins.list[Any]:
        if parallel < 0:
            raise InputError(f"parallel is a number of processes, so it cannot be {parallel}")
        builder.build(names, cores() if parallel is True else int(parallel), self._progress, again)
        return [builder.value(name) for name in names]


def _name(builder: Builder, node: NodeName) -> str:
    if isinstance(node, str) and node in builder.steps:
        return node
    # A function from before the module was reloaded is another object, so its name is tried too.
    name = getattr(node, "__name__", str(node))
    found = [one.id for one in builder.bound.graph.nodes if builder.steps[one.id].target is node]
    if name in builder.steps and (name in found or not found):
        return name
    if not found:
        raise NotFoundError(f"the pipeline has no node {name}{suggestion(name, builder.steps)}")
    return found[0]


class _Progress:
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet

    def started(self, step: Step) -> None:
        self._say(f"{step.name}: running")

    def ended(self, step: Step, outcome: Result | Failure) -> None:
        self._say(f"{step.name}: " + (f"done in {outcome.seconds:.2f} s" if isinstance(outcome, Result) else "failed"))

    def _say(self, text: str) -> None:
        if not self._quiet:
            print(f"[leaf] {text}", file=sys.stderr, flush=True)

"""miniwdl's parser and type checker, run file by file, so that a fault in one file hides nothing in the others."""

import re

from WDL import Error, Tree, parse_document

from sapporo_ext.structure.outline import MAX_CALL_DEPTH
from sapporo_ext.structure.source_text import Location, Sources

# By the name of miniwdl's exception.
_FAULTS = {
    "NoSuchTask": ("unknown-name", "define it, or import its file and call it as `namespace.name`"),
    "NoSuchCall": ("unknown-name", "`after` takes the name of another call in this workflow"),
    "NoSuchFunction": ("unknown-name", "check the spelling, and that this version of WDL has the function"),
    "NoSuchMember": ("unknown-name", "check the outputs of the task, or the members of the struct"),
    "NoSuchInput": ("unknown-name", "check the `input` section of what is called"),
    "UnknownIdentifier": ("unknown-name", "declare it, or check the spelling"),
    "WrongArity": ("wrong-arguments", "check the function's signature in the WDL specification"),
    "StaticTypeMismatch": ("wrong-type", "an optional value needs `select_first`; a scatter makes an array"),
    "MultipleDefinitions": ("duplicate-name", "rename one of them; a call or an import takes `as NAME`"),
    "CircularDependencies": ("cycle", "a value cannot be computed from itself"),
}
_OTHER_FAULT = ("invalid", "`miniwdl check` shows this with its context")


class Loader:
    """The documents of a workflow. Each is parsed once, however many others import it."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._documents: dict[Location, Tree.Document | None] = {}
        self._sound: set[int] = set()
        self._open: list[Location] = []

    def load(self, place: Location) -> Tree.Document | None:
        """A document with the imports that can be read; None when it cannot be parsed."""
        if place not in self._documents:
            self._open.append(place)
            if document := self._parse(place):
                for index, statement in enumerate(document.imports):
                    document.imports[index] = statement._replace(doc=self._import(place, statement))
                # Checking against an import that is broken would only repeat its faults.
                if all(id(statement.doc) in self._sound for statement in document.imports):
                    self._check(place, document)
            self._documents[self._open.pop()] = document
        return self._documents[place]

    def _parse(self, place: Location) -> Tree.Document | None:
        try:
            return parse_document(self._sources.read(place), uri=self._sources.name(place))
        except Error.SyntaxError as error:
            found = re.match(r"Unexpected token Token\('([^']*)', (.*)\) at line", str(error))
            message = str(error).split("\n")[0]
            if found:
                message = "the file ends too early" if found[1] == "$END" else f"unexpected {found[2][:60]}"
            hint = "look for a missing bracket, comma or quote before this"
            if error.declared_wdl_version is None:
                hint = "without a first line such as `version 1.0`, the file is read as draft-2"
            self._sources.report("syntax", place, _number(error.pos.line), _number(error.pos.column), message, hint)
        except Exception as error:
            self._report(place, error)
        return None

    def _import(self, origin: Location, statement: Tree.DocImport) -> Tree.Document | None:
        at = statement.pos.line, statement.pos.column
        place = self._sources.follow(statement.uri, origin, *at)
        if place in self._open:
            message = f"{statement.uri} imports this file, directly or through others"
            self._sources.report("circular-import", origin, *at, message, "move what both need to a third file")
        elif len(self._open) >= MAX_CALL_DEPTH:
            message = f"imports are nested deeper than the limit of {MAX_CALL_DEPTH} levels"
            self._sources.report("too-deep", origin, *at, message)
        elif place:
            return self.load(place)
        return None

    def _check(self, place: Location, document: Tree.Document) -> None:
        try:
            document.typecheck()
        except Exception as error:
            self._report(place, error)
        else:
            self._sound.add(id(document))

    def _report(self, place: Location, error: Exception) -> None:
        """On some invalid documents miniwdl fails with whatever Python raises, which has no position."""
        for fault in error.exceptions if isinstance(error, Error.MultipleValidationErrors) else [error]:
            code, hint = _FAULTS.get(type(fault).__name__, _OTHER_FAULT)
            message = str(fault) or type(fault).__name__
            if isinstance(fault, RecursionError):
                code, hint, message = "too-deep", "", "something in this file is nested too deeply to be read"
            at = (fault.pos.line, fault.pos.column) if isinstance(fault, Error.ValidationError) else (1, 1)
            self._sources.report(code, place, *at, message, hint)


def _number(position: object) -> int:
    """The parser gives `?` where it has no position."""
    return position if isinstance(position, int) else 1

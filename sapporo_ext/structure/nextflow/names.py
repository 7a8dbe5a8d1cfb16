"""Giving a value a name, and the faults of names that mean nothing or two things."""

from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.structure.nextflow.callables import Step
from sapporo_ext.structure.nextflow.frame import Frame
from sapporo_ext.structure.nextflow.symbols import Channel, Outputs, Value, alternatives
from sapporo_ext.structure.nextflow.syntax import Name

_RENAME = "give the channel another name"


def bind(frame: Frame, name: Name, value: Value, *, declares: bool = False) -> None:
    """Assign a variable. Nextflow lets it hide a process, so that is an error only where it then does harm."""
    hidden = step_named(frame, name.name)
    if hidden and isinstance(value, Channel | Outputs) and not _is_spent(frame, hidden):
        message = f"the channel {name.name} is given the name of a {kind_of(hidden)}"
        frame.report("name-clash", name.at, message, _RENAME, sure=False)
    frame.store(name.name, value, declares=declares)


def _is_spent(frame: Frame, step: Step) -> bool:
    """Whether a name is not needed for a call any more, as in `x = x(...)`, or is that of the workflow itself."""
    current = frame.lookup(step.name)
    is_called = current is not None and any(isinstance(one, Step) and one.result for one in alternatives(current))
    return is_called or step.component in frame.reading.active


def step_named(frame: Frame, name: str) -> Step | None:
    """The process or workflow that a name stands for when no variable hides it."""
    defined = frame.module.definitions.get(name)
    found = alternatives(defined)[0] if defined else None
    return found if isinstance(found, Step) and found.component else None


def kind_of(step: Step) -> str:
    return step.component.kind if step.component else "process"


def report_hidden(frame: Frame, name: Name) -> Step | None:
    """If a name that must be a process or workflow here is a channel instead, say so and return what it hides."""
    hidden = step_named(frame, name.name)
    if hidden and isinstance(frame.lookup(name.name), Channel | Outputs):
        message = f"{name.name} is a channel here, which hides the {kind_of(hidden)} of the same name"
        frame.report("name-clash", name.at, message, _RENAME)
        return hidden
    return None


def report_replaced(frame: Frame, at: int, step: Step) -> None:
    """Say that a name which must be a channel here was taken back by the call of a process."""
    message = f"{step.name} is no channel here: calling the {kind_of(step)} of the same name has replaced it"
    frame.report("name-clash", at, message, _RENAME)


def suggestion(frame: Frame, name: str, otherwise: str) -> str:
    """A hint for a name that means nothing."""
    aliases = [
        alias
        for alias, step in frame.module.definitions.items()
        if isinstance(step, Step) and step.component and step.component.declaration.name == name
    ]
    if aliases:
        return f"{name} is included only under another name: {', '.join(aliases[:8])}"
    return did_you_mean(name, [*frame.module.definitions, *frame.scope.variables][:500], otherwise)

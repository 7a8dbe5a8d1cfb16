"""The results of a workflow whose targets are flags: files that only say that a rule has run."""

from collections.abc import Iterable
from pathlib import Path

from sapporo_ext.base.files import is_flag, with_parents


def hide_results(outputs: list[str], *, complete: bool) -> bool:
    """Whether what the targets name cannot be all that a run was for: one is a flag, or a complete run has none."""
    paths = map(Path, outputs)
    return any(path.is_file() and is_flag(path.name, path.stat().st_size) for path in paths) or (
        complete and not outputs
    )


def undeclared(files: Iterable[Path], folder: Path, declared: set[str]) -> list[Path]:
    """Those of the files in a run's working folder that no rule names. Hidden ones are left out."""
    inside = (path for path in files if folder in path.parents)
    shown = (path for path in inside if not any(map(_is_hidden, path.relative_to(folder).parts)))
    return sorted(path for path in shown if path.is_file() and declared.isdisjoint(with_parents(str(path))))


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__pycache__"


def note_of(paths: list[Path], folder: Path) -> list[str]:
    names = ", ".join(str(path.relative_to(folder)) for path in paths[:5]) + ", …" * (len(paths) > 5)
    note = f"The targets name a flag or no file, so these files, which no rule declares, are outputs too: {names}"
    return [note] if paths else []

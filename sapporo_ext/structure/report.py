"""A structure in words, for a terminal or a log."""

from sapporo_ext.graphs.metrics import measure
from sapporo_ext.graphs.style import one_line
from sapporo_ext.structure.model import Diagnostic, Structure

_LANGUAGE_NAMES = {"NFL": "Nextflow", "SMK": "Snakemake", "LEAF": "Leaf"}
_COLUMNS = ("graph", "nodes", "edges", "density", "cycles", "paths", "longest path")
_MAX_NAMES = 12


def headline(found: Diagnostic) -> str:
    """A finding on one line, in the form that editors and CI recognise."""
    return one_line(f"{found.file}:{found.line}:{found.column}: {found.severity}: {found.message} [{found.code}]")


def as_text(structure: Structure) -> str:
    """The findings, each with its source line, and then a summary."""
    version = structure.language_version * (structure.language not in ("SMK", "LEAF"))
    language = f"{_LANGUAGE_NAMES.get(structure.language, structure.language)} {version}".strip()
    processes, errors = structure.process.nodes, len(structure.errors)
    groups = {node.group[:depth] for node in processes for depth in range(1, len(node.group) + 1)}
    counts = [
        _count(len(processes), "process", "es"),
        _count(len(groups), "subworkflow"),
        _count(len(structure.files), "file"),
    ]
    names = {node.id: node.name for node in processes}
    blocks = [
        *map(_finding, structure.diagnostics),
        one_line(f"{structure.about.name or structure.files[0].name} ({language}): {', '.join(counts)}"),
        _table(structure),
        _names("Longest path", " > ", tuple(names[node] for node in measure(structure.process).longest_path_nodes)),
        _names("Connections not fully known", ", ", tuple(node.id for node in processes if node.unknown)),
        f"{_count(errors, 'error')}, {_count(len(structure.diagnostics) - errors, 'warning')}",
    ]
    return "\n\n".join(filter(None, blocks))


def _finding(found: Diagnostic) -> str:
    lines = [headline(found)]
    if found.source_line.strip():
        lines.append("    " + one_line(found.source_line.expandtabs(4)))
        if found.column <= len(found.source_line) + 1:
            lines.append("    " + " " * len(found.source_line[: found.column - 1].expandtabs(4)) + "^")
    return "\n".join(lines + [f"    hint: {one_line(found.hint)}"] * bool(found.hint))


def _table(structure: Structure) -> str:
    rows: list[tuple[str, ...]] = [_COLUMNS]
    for name, graph in structure.graphs.items():
        found = measure(graph)
        paths = f"{found.paths:,}" if found.paths < 10**15 else f"about 10^{int(found.paths.bit_length() * 0.30103)}"
        rows.append(
            (
                name,
                f"{found.nodes:,}",
                f"{found.edges:,}",
                f"{found.density:.3f}",
                str(found.cycles),
                paths,
                str(found.longest_path),
            )
        )
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows)


def _names(title: str, separator: str, names: tuple[str, ...]) -> str:
    more = [f"and {len(names) - _MAX_NAMES:,} more"] * (len(names) > _MAX_NAMES)
    return one_line(f"{title}: {separator.join([*names[:_MAX_NAMES], *more])}") if names else ""


def _count(number: int, noun: str, plural: str = "s") -> str:
    return f"{number:,} {noun}{plural * (number != 1)}"

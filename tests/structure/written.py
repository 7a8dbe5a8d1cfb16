"""Write a workflow's files and read them back."""

from textwrap import dedent

from hypothesis import strategies as st

from sapporo_ext.structure import inspect_workflow


def write(folder, files):
    """Returns the first file."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(dedent(text).lstrip("\n"))
    return folder / next(iter(files))


def inspected(folder, files, **options):
    return inspect_workflow(write(folder, files), **{"within": folder} | options)


def edges(graph):
    return {f"{edge.source} > {edge.target}" for edge in graph.edges}


def findings(structure):
    return [(found.severity, found.code, found.file, found.line, found.column) for found in structure.diagnostics]


@st.composite
def damaged(draw, text):
    """The text with a few pieces cut out, moved or replaced."""
    text = dedent(text)
    for _ in range(draw(st.integers(1, 3))):
        start, other = draw(st.integers(0, len(text))), draw(st.integers(0, len(text)))
        pieces = st.sampled_from([*"\"'{}[]():,.*#\n\\\0é", "", "  ", text[other : other + 30]])
        text = text[:start] + draw(pieces) + text[start + draw(st.sampled_from([0, 1, 5, 40, 10**6])) :]
    return "#\n" + text + "\n#"

"""Files that a workflow uses without declaring them: indexes, patterns, and the paths in sample sheets and rules."""

import glob
import re
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError

FOR_RESULTS = re.compile(r"out|result|work|te?mp|cache|publish|log|trace", re.IGNORECASE)
_SHEETS = (".csv", ".tsv", ".txt", ".list", ".yaml", ".yml", ".json")
_INDEXES = (".fai", ".gzi", ".bai", ".crai", ".csi", ".tbi", ".idx", ".dict", ".amb", ".ann", ".bwt", ".pac", ".sa")
_MAX_TEXT_BYTES = 2**20
_CELL = re.compile(r"""[^\t\n,;"'\[\]]+""")
_QUOTED = re.compile(r"""["']([^"'\n]+)["']""")
_PROJECT = re.compile(r"^\$\{?(?:projectDir|baseDir|launchDir)\}?/")
_DEFAULT = re.compile(r"""(\w+) *= *(?:file\( *)?"\$\{?(?:projectDir|baseDir)\}?/([^"\n$]+)["]""")
_PRODUCTS = re.compile(r"(?m)^([ \t]+)(?:output|log|benchmark):.*(?:\n(?:\1[ \t].*)?$)*")


def matches(pattern: str, base: Path) -> list[Path]:
    """What a relative path or pattern names. Braces stand for any text, as wildcards and alternatives do."""
    loose = re.sub(r"\$?\{[^{}]*\}", "*", pattern.strip())
    if len(loose) > 1024 or "\0" in loose or loose.startswith(("/", "~")) or not re.search(r"[^*?./]", loose):
        return []
    return [base / name for name in sorted(glob.glob(loose, root_dir=base))]  # noqa: PTH207 (Path.glob refuses `..`)


def indexes_of(file: Path) -> Iterator[Path]:
    names = (f"{stem}{suffix}" for stem in (file.name, file.stem) for suffix in _INDEXES)
    return (
        path for name in names if len(name.encode(errors="replace")) < 256 and (path := file.with_name(name)).is_file()
    )


def in_sheet(file: Path, bases: Sequence[Path]) -> Iterator[Path]:
    """The files that the cells of a sample sheet or the values of a settings file name."""
    text = _text(file) if file.suffix.lower() in _SHEETS else ""
    cells = {re.sub(r"^\s*(- +)?([\w-]+: +)?", "", cell) for cell in _CELL.findall(text)}
    return _files(cells, bases)


def in_source(file: Path, bases: Sequence[Path]) -> Iterator[Path]:
    """The files that quoted text names, but for those that a Snakemake rule makes."""
    text = _text(file)
    made = {found for block in _PRODUCTS.finditer(text) for found in _QUOTED.findall(block[0])}
    products = set(_files(made, bases))
    quoted = {_PROJECT.sub("", found) for found in _QUOTED.findall(text)}
    # A pattern with no folder is more likely to be a process's output.
    return (path for path in _files({one for one in quoted if one[:1] not in "*{$"}, bases) if path not in products)


def project_defaults(file: Path, project: Path, given: Container[str]) -> Iterator[Path]:
    """What a Nextflow source assigns from its project, folders included, unless it is for results or was `given`."""
    for name, pattern in _DEFAULT.findall(_text(file)):
        if name not in given and not FOR_RESULTS.search(f"{name} {pattern}"):
            yield from matches(pattern, project)


def _files(patterns: set[str], bases: Sequence[Path]) -> Iterator[Path]:
    for pattern in sorted(patterns):
        if re.search(r"\.\w*[A-Za-z]\w*\s*$", pattern):
            yield from (path for base in bases for path in matches(pattern, base) if path.is_file())


def _text(file: Path) -> str:
    try:
        return read_text(file, _MAX_TEXT_BYTES)
    except InputError:
        return ""

"""Kinds of paths: the engines' own folders, installed software, the system's folders, and data."""

import os
import re
import sys
from functools import lru_cache
from pathlib import Path

_BOOKKEEPING = re.compile(r"\.snakemake|\.nextflow(\.log(\.\d+)?)?|\.lineage|\.nf-test|__pycache__")
_IN_NEXTFLOW_WORK = re.compile(r"[0-9a-f]{2}|tmp|conda|singularity|collect-file|stage(-.*)?")
_SYSTEM = re.compile(r"/(s?bin|boot|dev|etc|lib(32|64)?|proc|run(?!/media/)|sys|usr(?!/(local/)?(share|src)/))(/|$)")
SHEET_SUFFIXES = ("", ".csv", ".tsv", ".tab", ".txt", ".list", ".fofn", ".yaml", ".yml", ".json", ".ini", ".toml")
_DATA_FOLDER = ("server.lock", "index.sqlite")
_SHARED = ("/", "/home", "/mnt", "/opt", "/scratch", "/tmp", "/usr", "/var", "/var/tmp")


def is_bookkeeping(path: Path) -> bool:
    """Whether an engine, Python or this service keeps its records of earlier runs here."""
    if path.name != "work":
        return bool(_BOOKKEEPING.fullmatch(path.name)) or all(os.path.lexists(path / name) for name in _DATA_FOLDER)
    try:
        names = [entry.name for entry in path.iterdir()]
    except OSError:
        return False
    return all(map(_IN_NEXTFLOW_WORK.fullmatch, names)) and any(path.glob("??/*/.command.run"))


@lru_cache(4096)
def is_software(path: Path) -> bool:
    """Whether a path is the system's, or lies in a Python or conda environment."""
    if _SYSTEM.match(str(path)) or (sys.prefix not in _SHARED and path == Path(sys.prefix)):
        return True
    marked = any(os.path.lexists(path / name) for name in ("pyvenv.cfg", "conda-meta"))
    return marked or (path != path.parent and is_software(path.parent))


def is_program(path: Path) -> bool:
    """Whether a file is a compiled program or library. Outside the project, that is no input."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(4) == b"\x7fELF"
    except OSError:
        return False


def is_data(path: Path) -> bool:
    """Whether a file is of a format such as FASTQ or VCF, which lists no inputs."""
    from sapporo_ext.features import formats

    known = path.suffix.lower() not in SHEET_SUFFIXES and formats.by_name(path.name)
    return bool(known and known.biological)


def is_shared(folder: Path) -> bool:
    """Whether a folder holds things of every kind, so that naming it names no input."""
    return str(folder) in (*_SHARED, os.environ.get("HOME"), os.environ.get("TMPDIR"))

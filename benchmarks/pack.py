"""`pack` on a folder of small files, against `sha256sum`, `sha512sum` and a bare rocrate write of the same entities.

Usage: python benchmarks/pack.py [--files 10000] [--repeats 3]
"""

import argparse
import random
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from harness import SAPPORO_EXT, markdown_table, measure

TARGET = 5

# The peer is handed our metadata, so it writes the same entities and computes none of them.
_BARE_WRITE = """
import json, sys
from pathlib import Path
from rocrate.model import ContextEntity
from rocrate.rocrate import ROCrate
metadata, results, target = map(Path, sys.argv[1:])
crate = ROCrate(version="1.1")
for entity in json.loads(metadata.read_bytes())["@graph"]:
    identifier = entity.pop("@id")
    if entity["@type"] == "File":
        crate.add_file(results / identifier.removeprefix("outputs/"), identifier, properties=entity)
    elif identifier not in ("./", "ro-crate-metadata.json"):
        crate.add(ContextEntity(crate, identifier, entity))
if target.suffix == ".json":
    target.write_bytes(b"".join(part for _, part in crate.metadata.stream()))
else:
    crate.write_zip(target) if target.suffix == ".zip" else crate.write(target)
"""


def _bases(rng: random.Random) -> str:
    return "".join(rng.choices("ACGT", k=50))


_HEADERS = {
    "vcf": "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n",
    "tsv": "gene\tcount\tscore\n",
    "sam": "@SQ\tSN:c\tLN:100000\n",
}
_RECORDS: dict[str, Callable[[random.Random, int], str]] = {
    "txt": lambda rng, at: f"step {at} took {rng.random():.3f} s\n",
    "vcf": lambda rng, at: f"c\t{at}\t.\tA\t{rng.choice('CGT')}\t50\tPASS\t.\n",
    "tsv": lambda rng, at: f"g{at}\t{rng.randrange(999)}\t{rng.random():.3f}\n",
    "sam": lambda rng, at: f"r{at}\t0\tc\t{at}\t60\t50M\t*\t0\t0\t{_bases(rng)}\t*\n",
    "fastq": lambda rng, at: f"@r{at}\n{_bases(rng)}\n+\n{'I' * 50}\n",
    "fa": lambda rng, at: f">s{at}\n{_bases(rng)}\n",
    "bed": lambda rng, at: f"c\t{at}\t{at + rng.randrange(1, 99)}\n",
}
_MIXES = {"plain text": ["txt"], "seven formats": list(_RECORDS)}


def make_results(folder: Path, count: int, suffixes: list[str]) -> None:
    """Files of ten records each, a hundred to a folder."""
    rng = random.Random(1)
    for number in range(count):
        suffix = suffixes[number % len(suffixes)]
        path = folder / f"sample{number // 100}/part{number}.{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        records = (_RECORDS[suffix](rng, at) for at in sorted(rng.sample(range(1, 99_000), 10)))
        path.write_text(_HEADERS.get(suffix, "") + "".join(records))


def compare(scratch: Path, output: str, repeats: int) -> list[float]:
    """Our seconds, theirs, and the ratios of wall time and of CPU time."""
    results, target = scratch / "results", scratch / "out" / output

    def clear() -> None:
        shutil.rmtree(target.parent, ignore_errors=True)
        target.parent.mkdir()

    ours, sha256, sha512, bare = measure(
        [*SAPPORO_EXT, "pack", results, "-o", target],
        *(["find", results, "-type", "f", "-exec", tool, "{}", "+"] for tool in ("sha256sum", "sha512sum")),
        [sys.executable, "-c", _BARE_WRITE, scratch / "entities.json", results, target],
        repeats=repeats,
        before=clear,
    )
    theirs = sha256 + sha512 + bare
    return [ours.wall, theirs.wall, ours.wall / theirs.wall, ours.cpu / theirs.cpu]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    rows = []
    for mix, suffixes in _MIXES.items():
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder)
            make_results(scratch / "results", arguments.files, suffixes)
            measure([*SAPPORO_EXT, "pack", scratch / "results", "-o", scratch / "entities.json"], repeats=1)
            for output in ("crate", "crate.zip", "crate.json"):
                rows.append([mix, f"`{output}`", *compare(scratch, output, arguments.repeats), TARGET])
    header = [f"{arguments.files:,} files", "Output", "Ours (s)", "Theirs (s)", "Ratio", "CPU ratio", "Target"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()

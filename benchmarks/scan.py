"""Time the scan against the checksum tools and the usual tool of each format, whole process against whole process.

python benchmarks/scan.py [--data FOLDER] [--repeats N] [speed] [vcf-stats] [scale] [small]
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from harness import SAPPORO_EXT, Timing, markdown_table, measure, time_process
from scan_data import large_file, repeated, small_files

RECORDS = 2_000_000
USUAL = {
    "bam": (["samtools", "flagstat"], 1.5),
    "vcf.gz": (["bcftools", "stats"], 2.0),
    "fastq.gz": (["seqkit", "stats", "-a"], 0.5),
}
STATS = [*SAPPORO_EXT, "stats", "--json"]
NOTHING = Timing(0, 0, 0)

# The same entities, added and written with nothing worked out.
BARE_WRITE = """
import json, sys
from rocrate.model import ContextEntity
from rocrate.rocrate import ROCrate
crate = ROCrate(version="1.1")
for entity in json.load(open(sys.argv[1]))["@graph"]:
    name = entity.pop("@id")
    if entity["@type"] == "File":
        crate.add_file(dest_path=name, properties=entity)
    elif name not in ("./", "ro-crate-metadata.json"):
        crate.add(ContextEntity(crate, name, entity))
crate.metadata.write(sys.argv[2])
"""


def speed(data: Path, repeats: int) -> str:
    def row(name: str, ours: Timing, theirs: Timing, target: float) -> list[object]:
        walls = (theirs.wall, ours.wall, ours.wall / theirs.wall)
        return [name, *walls, target, theirs.cpu, ours.cpu, round(ours.peak_mb)]

    rows = []
    for rich in (False, True):
        paths, all_theirs = [], NOTHING
        for suffix, (tool, target) in USUAL.items():
            path = large_file(data, suffix, RECORDS, rich)
            commands = [[*command, path] for command in (STATS, ["sha256sum"], ["sha512sum"], tool)]
            ours, *others = measure(*commands, repeats=repeats)
            theirs = sum(others, NOTHING)
            rows.append(row(f"{path.name}, {path.stat().st_size / 1e6:.0f} MB", ours, theirs, target))
            paths.append(path)
            all_theirs += theirs
        rows.append(row("the three together", measure([*STATS, *paths], repeats=repeats)[0], all_theirs, 0.8))
    header = ["File", "Theirs, s", "Ours, s", "Ratio", "Target", "Their CPU, s", "Our CPU, s", "Our peak, MB"]
    return markdown_table(header, rows)


def vcf_stats(data: Path, repeats: int) -> str:
    path = large_file(data, "vcf.gz", RECORDS, rich=False)
    (ours,), theirs = measure([*STATS, path], repeats=repeats), time_process(["vcf-stats", path])
    row = [path.name, theirs.wall, ours.wall, theirs.wall / ours.wall, 20]
    return markdown_table(["File", "vcf-stats, s", "Ours, s", "Times faster", "Target"], [row])


def scale(data: Path, repeats: int) -> str:
    rows = []
    for suffix in USUAL:
        path = large_file(data, suffix, RECORDS, rich=False)
        once, tenfold = measure([*STATS, path], [*STATS, repeated(path, 10)], repeats=repeats)
        ratios = (tenfold.wall / once.wall, tenfold.cpu / once.cpu)
        rows.append([suffix, once.wall, tenfold.wall, *ratios, round(tenfold.peak_mb)])
    header = ["Format", "2 M records, s", "20 M records, s", "Ratio", "Ratio of CPU", "Peak of a process, MB"]
    return markdown_table(header, rows)


def small(data: Path, repeats: int) -> str:
    folder = small_files(data, 10_000)
    with tempfile.TemporaryDirectory() as scratch:
        entities, out = Path(scratch, "entities.json"), Path(scratch, "out")
        time_process([*SAPPORO_EXT, "pack", folder, "-o", entities])

        def clear() -> None:
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()

        ours, *others = measure(
            [*SAPPORO_EXT, "pack", folder, "-o", out / "crate.json"],
            *(["find", folder, "-type", "f", "-exec", tool, "{}", "+"] for tool in ("sha256sum", "sha512sum")),
            [sys.executable, "-c", BARE_WRITE, entities, out],
            repeats=repeats,
            before=clear,
        )
    theirs = sum(others, NOTHING)
    row = ["10,000 small files", theirs.wall, ours.wall, ours.wall / theirs.wall, 5, round(ours.peak_mb)]
    return markdown_table(["Folder", "Checksums and rocrate, s", "pack, s", "Ratio", "Target", "Our peak, MB"], [row])


def main() -> None:
    parts = {"speed": speed, "vcf-stats": vcf_stats, "scale": scale, "small": small}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--data", type=Path, help="where to keep the generated files (3.3 GB) for the next time")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        data = arguments.data or Path(scratch)
        data.mkdir(parents=True, exist_ok=True)
        for name in arguments.parts or parts:
            print(parts[name](data, arguments.repeats), end="\n\n", flush=True)


if __name__ == "__main__":
    main()

"""`import` of a bare engine's run beside `pack` and `stats` of the files that its tasks made, at two sizes.

python benchmarks/import_runs.py FOLDER [--tasks N] [--lines N] [--engine NAME]
"""

import argparse
import subprocess
import sys
from pathlib import Path

from harness import SAPPORO_EXT, markdown_table, measure

# Each task writes a BED file of its own, which is published.
SCRIPT = """#!/bin/sh
awk -v seed="$1" -v lines="$2" 'BEGIN {
  srand(seed); OFS = "\\t"
  for (i = 0; i < lines; i++) { at += int(rand() * 900); print "chr1", at, at + 50, "peak" i, int(rand() * 1000) }
}'
"""
NEXTFLOW = """
process peaks {
    tag "$n"
    publishDir 'results'
    input: val n
    output: path "${n}.bed"
    script: "peaks.sh $n ${params.lines} >${n}.bed"
}
workflow { peaks(channel.of(1..params.tasks)) }
"""
SNAKEMAKE = """
rule all:
    input: expand("results/{n}.bed", n=range(config["tasks"]))
rule call:
    output: "results/{n}.bed"
    shell: "bin/peaks.sh {wildcards.n} {config[lines]} >{output}"
"""
ENGINES = {
    "nextflow": ("main.nf", NEXTFLOW, "nextflow run main.nf --tasks {} --lines {}"),
    "snakemake": ("Snakefile", SNAKEMAKE, "snakemake --cores 2 --scheduler greedy --config tasks={} lines={}"),
}


def finished_run(top: Path, engine: str, tasks: int, lines: int) -> Path:
    """The engine runs once; its folder is kept for later measurements."""
    folder = top / f"{engine}-{tasks}-{lines}"
    if not folder.exists():
        entry, text, command = ENGINES[engine]
        (folder / "bin").mkdir(parents=True)
        (folder / "bin/peaks.sh").write_text(SCRIPT)
        (folder / "bin/peaks.sh").chmod(0o755)
        (folder / entry).write_text(text)
        program, *arguments = command.format(tasks, lines).split()
        beside = Path(sys.executable).with_name(program)
        subprocess.run(
            [beside if beside.exists() else program, *arguments], cwd=folder, check=True, capture_output=True
        )
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the runs are kept")
    parser.add_argument("--tasks", type=int, default=3000)
    parser.add_argument("--lines", type=int, default=1000, help="of each task's file")
    parser.add_argument("--engine", choices=ENGINES, action="append")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    top, rows = options.folder.resolve(), []
    for engine in options.engine or ENGINES:
        for tasks in (options.tasks // 5, options.tasks):
            folder = finished_run(top, engine, tasks, options.lines)
            importing, packing, scanning = measure(
                (*SAPPORO_EXT, "import", folder, "-o", top / "import.json"),
                (*SAPPORO_EXT, "pack", folder / "results", "-o", top / "pack.json"),
                (*SAPPORO_EXT, "stats", "--json", *sorted(folder.glob("results/*"))),
                repeats=options.repeats,
            )
            ratios = (importing.wall / packing.wall, importing.wall / scanning.wall, importing.cpu / scanning.cpu)
            rows.append((engine, tasks, importing.wall, 1000 * importing.cpu / tasks, *ratios, importing.peak_mb))
    header = ("Engine", "Tasks", "Import, s", "CPU ms a task", "Over pack", "Over stats", "Over stats, CPU", "Peak MB")
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()

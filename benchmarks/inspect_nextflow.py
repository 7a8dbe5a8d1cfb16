"""Time `inspect` against BioFlow-Insight as whole processes, and show that it is linear in the size of the source.

Install `bioflow-insight==2.1.0` in an environment of its own and name its command with --peer. Give the entry files
of pipelines that both tools can read; BioFlow-Insight leaves files beside them, so give copies.
"""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

from harness import SAPPORO_EXT, markdown_table, measure

_PROCESS = '''
process {name} {{
    tag "${{meta.id}}"
    input:
    tuple val(meta), path(reads)

    output:
    tuple val(meta), path("*.out"), emit: result
    path "versions.yml", emit: versions

    script:
    def args = task.ext.args ?: ''
    """
    tool $args --threads ${{task.cpus}} $reads > ${{meta.id}}.out
    """
}}
'''
_STAGE = """
workflow STAGE_{number} {{
    take:
    reads

    main:
    FIRST(reads)
    kept = FIRST.out.result.filter {{ meta, file -> file.size() > 0 }}
    if (params.twice) {{
        kept = SECOND(kept).result
    }}

    emit:
    result = kept
    versions = FIRST.out.versions
}}
"""


def write_pipeline(folder: Path, stages: int) -> int:
    """A line of subworkflows, each in its own file, whose versions all go to one report. Returns its lines."""
    processes = _PROCESS.format(name="FIRST") + _PROCESS.format(name="SECOND")
    files = {f"stage_{number}.nf": processes + _STAGE.format(number=number) for number in range(stages)}
    files["main.nf"] = "\n".join(
        [
            *(f"include {{ STAGE_{number} }} from './stage_{number}'" for number in range(stages)),
            _PROCESS.format(name="REPORT"),
            "workflow {\nreads = channel.fromPath(params.reads)\nversions = channel.empty()",
            *(
                f"reads = STAGE_{n}(reads).result\nversions = versions.mix(STAGE_{n}.out.versions)"
                for n in range(stages)
            ),
            "REPORT(versions.collect())\n}\n",
        ]
    )
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    return sum(text.count("\n") for text in files.values())


def against_peer(peer: Path, entries: list[Path], scratch: Path, repeats: int) -> str:
    """BioFlow-Insight always writes its graphs and a crate, so `-o` is the like of it, and `--json` the usual call."""
    rows, ratios = [], []
    for entry in (path.resolve() for path in entries):
        ours = (*SAPPORO_EXT, "inspect", entry)
        theirs = (peer.absolute(), entry, "--output-dir", scratch / "theirs")
        commands = theirs, (*ours, "--json"), (*ours, "-o", scratch / "ours")
        other, printed, written = (one.wall for one in measure(*commands, repeats=repeats, cwd=scratch))
        ratios.append((other / printed, other / written))
        rows.append((entry.parent.name, other, printed, written, *ratios[-1]))
    rows.append(("Median", "", "", "", *map(statistics.median, zip(*ratios, strict=True))))
    header = ("Pipeline", "BioFlow-Insight, s", "--json, s", "-o, s", "Over --json", "Over -o")
    return markdown_table(header, rows)


def by_size(sizes: list[int], scratch: Path, repeats: int) -> str:
    """Generated pipelines of growing size. The time for the smallest is taken as that of starting."""
    lines = [write_pipeline(scratch / str(stages), stages) for stages in sizes]
    timings = measure(*((*SAPPORO_EXT, "inspect", scratch / str(n), "--json") for n in sizes), repeats=repeats)
    rows = [
        (f"{count:,}", one.cpu, 1e6 * (one.cpu - timings[0].cpu) / (count - lines[0]) if count > lines[0] else "")
        for count, one in zip(lines, timings, strict=True)
    ]
    return markdown_table(("Lines", "CPU s", "CPU µs for each further line"), rows)


def silence(programs: tuple[str, ...], folder: Path) -> None:
    """Put programs that do nothing first on PATH."""
    folder.mkdir()
    for name in programs:
        (folder / name).write_text("#!/bin/sh\n")
        (folder / name).chmod(0o755)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", type=Path, nargs="*")
    parser.add_argument("--peer", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--stages", type=int, nargs="*", default=[1, 100, 400, 1600])
    parser.add_argument("--graphviz", action="store_true", help="let both tools draw their PNG pictures")
    options = parser.parse_args()
    if bool(options.entries) != bool(options.peer):
        parser.error("--peer and entry files go together")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # Graphviz would take most of the time of both tools, and BioFlow-Insight calls GitHub through curl.
        silence(("curl",) if options.graphviz else ("dot", "curl"), scratch / "bin")
        if options.peer:
            print(against_peer(options.peer, options.entries, scratch, options.repeats), end="\n\n")
        if options.stages:
            print(by_size(sorted(options.stages), scratch, options.repeats))


if __name__ == "__main__":
    main()

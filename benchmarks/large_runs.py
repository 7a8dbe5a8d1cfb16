"""What provenance costs on large runs: `chain`, `align` and `many`, or all three.

`chain` and `align` run beside bare Snakemake, with 8 GB of disk in TMPDIR. `align` needs bwa, samtools and bcftools.
`many` needs `--released`, the Python of an environment with the release to compare with.
"""

import argparse
import hashlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import requests
from harness import SAPPORO_EXT, markdown_table, median, time_process
from servers import FINAL, Server

Row = tuple[str, object, object, object, str]

SNAKEMAKE = (sys.executable, "-m", "snakemake", "--cores", "1")
CHAIN = """\
rule all:
    input: "result.bin"
rule step:
    input: lambda w: config["reference"] if w.n == "1" else f"step{int(w.n) - 1}.bin"
    output: temp("step{n}.bin")
    shell: "head -c {config[step]} {input} | tr '\\\\000-\\\\377' '\\\\001-\\\\377\\\\000' > {output}; sleep 3"
rule result:
    input: "step4.bin"
    output: "result.bin"
    shell: "head -c 20000000 {input} > {output}; sleep 3"
"""
ALIGN = """\
rule call:
    input: "sorted.bam"
    output: "calls.vcf.gz"
    shell: "bcftools mpileup -B -Ou -f {config[reference]} {input} | bcftools call -mv -Oz -o {output}"
rule sort:
    input: "aligned.bam"
    output: "sorted.bam"
    shell: "samtools sort -o {output} {input}"
rule align:
    input: config["reference"], config["reads"]
    output: temp("aligned.bam")
    shell: "bwa mem {input} | samtools view -1 -o {output}"
"""
MANY = """\
rule many:
    output: directory("out")
    run:
        os.mkdir("out")
        for number in range(20_000):
            with open(f"out/{number}.txt", "w") as stream:
                stream.write(f"sample {number}\\ncount {number * 7}\\n")
"""
_BASES = np.frombuffer(b"ACGT", np.uint8)
_READ = 150


def disk_bytes(*folders: Path) -> int:
    """The space that folders take together, with a file of several names counted once."""
    states = (path.lstat() for folder in folders for path in folder.rglob("*"))
    return sum({state.st_ino: state.st_blocks * 512 for state in states}.values())


def beside_snakemake(name: str, folder: Path, text: str, config: list[str], repeats: int, target: str) -> Iterator[Row]:
    """Each of our runs keeps its run folder and its crate. The first finds an empty cache."""
    kept, project = folder / "kept", folder / "project"
    bare, ours, added = [], [], []
    for number in range(repeats + 1):
        for is_ours in (False, True) if number else (True,):
            project.mkdir()
            (project / "Snakefile").write_text(text)
            if is_ours:
                before, crate = disk_bytes(kept), kept / f"crate{number}"
                command = [*SAPPORO_EXT, "run", "Snakefile", "--data-dir", kept / "data", "-o", crate]
                ours.append(time_process([*command, "--", "--cores", "1", "--config", *config], project))
                outputs = disk_bytes(crate / "outputs")
                # The run folder and the crate each have the outputs.
                added.append((disk_bytes(kept) - before - 2 * outputs) / 1e6)
            else:
                bare.append(time_process([*SNAKEMAKE, "--config", *config], project))
            shutil.rmtree(project)
    theirs, again = median(bare).wall, median(ours[1:]).wall
    yield f"{name}: seconds, first use of the inputs", ours[0].wall, theirs, ours[0].wall / theirs, ""
    yield f"{name}: seconds, later", again, theirs, again / theirs, target
    yield f"{name}: CPU seconds, later", median(ours[1:]).cpu, median(bare).cpu, "", ""
    yield f"{name}: MB kept beyond the outputs, first use", added[0], "", "", ""
    yield f"{name}: MB kept beyond the outputs, later", max(added[1:]), "", "", "40"


def chain(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    with (reference := folder / "reference.bin").open("wb") as stream:
        for number in range(int(1000 * options.scale)):
            stream.write(hashlib.shake_128(b"%d" % number).digest(10**6))
    config = [f"reference={reference}", f"step={int(400e6 * options.scale)}"]
    return beside_snakemake("Chain", folder, CHAIN, config, options.repeats, "1.15")


def align(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    """A genome with a variant every thousand bases, read 30 times over."""
    chance, total = np.random.default_rng(1), int(2.05e9 * options.scale) // (2 * _READ + 15)
    genome = chance.integers(0, 4, total * _READ // 30, np.uint8)
    (reference := folder / "reference.fa").write_bytes(b">chr1\n" + _BASES[genome].tobytes() + b"\n")
    subprocess.run(["bwa", "index", reference], check=True, capture_output=True)
    subprocess.run(["samtools", "faidx", reference], check=True)
    genome[chance.integers(0, len(genome), len(genome) // 1000)] ^= 1
    with (reads := folder / "reads.fastq").open("wb") as stream:
        for first in range(0, total, 10_000):
            starts = chance.integers(0, len(genome) - _READ, 10_000)
            bases = _BASES[genome[starts[:, None] + np.arange(_READ)]]
            qualities = np.frombuffer(b"FFFFFF:,", np.uint8)[chance.integers(0, 8, bases.shape)]
            records = enumerate(zip(bases, qualities, strict=True), first)
            stream.writelines(b"@r%08d\n%b\n+\n%b\n" % (at, one.tobytes(), two.tobytes()) for at, (one, two) in records)
    config = [f"reference={reference}", f"reads={reads}"]
    return beside_snakemake("Align, sort and call", folder, ALIGN, config, 1, "1.1")


class _Release(Server):
    def __init__(self, folder: Path, python: str) -> None:
        super().__init__(folder)
        self._python = python

    def command(self) -> list[str | Path]:
        return [self._python, *super().command()[1:]]


def _cpu_below(server: Server) -> float:
    """The CPU seconds of all the processes that a server has started, living or not."""
    top = psutil.Process(server.process.pid)
    total = sum(top.cpu_times()[2:4])
    for process in top.children(recursive=True):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return float(total)


def _many_on(server: Server) -> tuple[float, float, float]:
    """The CPU seconds after the engine's last act, and the time for one file by `/data/` and by `/outputs/`."""
    fields = {"workflow_type": "SMK", "workflow_url": "Snakefile"}
    run_id = requests.post(f"{server.url}/runs", fields, files={"workflow_attachment": ("Snakefile", MANY)}).json()[
        "run_id"
    ]
    url, folder = f"{server.url}/runs/{run_id}", server.runs / run_id[:2] / run_id
    while not (folder / "engine/outputs.json").exists():
        if (folder / "final.json").exists():
            sys.exit(f"the run failed: {requests.get(url).text}")
        time.sleep(0.01)
    before = _cpu_below(server)
    while (
        server.session.get(f"{url}/status").json()["state"] not in FINAL
        or psutil.Process(server.process.pid).children()
    ):
        time.sleep(0.2)

    def seconds(route: str) -> float:
        replies = [server.session.get(f"{url}/{route}/out/{number}.txt") for number in range(15)]
        assert all(reply.text.startswith("sample") for reply in replies)
        return statistics.median(reply.elapsed.total_seconds() for reply in replies)

    return _cpu_below(server) - before, seconds("data/outputs"), seconds("outputs")


def many(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    if not options.released:
        sys.exit("`many` needs --released")
    with Server(folder / "ours") as ours, _Release(folder / "released", options.released) as released:
        figures = [(*_many_on(ours), _many_on(released)[0]) for _ in range(options.repeats)]
    cpu, data, outputs, theirs = (statistics.median(column) for column in zip(*figures, strict=True))
    yield "20,000 outputs: CPU seconds after the engine", cpu, theirs, cpu / theirs, "0.5"
    yield "One of them: ms by `/data/`, beside `/outputs/`", data * 1000, outputs * 1000, data / outputs, "about 1"


def main() -> None:
    parts = {part.__name__: part for part in (chain, align, many)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--released", metavar="PYTHON", type=os.path.abspath)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the sizes of the files")
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    rows: list[Row] = []
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            rows += parts[name](Path(scratch), options)
    print(markdown_table(("Measure", "sapporo-ext", "Peer", "Ratio", "Target"), rows))


if __name__ == "__main__":
    main()

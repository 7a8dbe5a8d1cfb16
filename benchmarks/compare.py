"""Time `compare` against importing rocrate, and show that it is linear in the number of files.

SAPPORO_EXT_TESTDATA names the folder that holds `crates/sapporo-2024/`.
"""

import argparse
import hashlib
import json
import os
import sys
import tempfile
from pathlib import Path

from harness import SAPPORO_EXT, markdown_table, measure


def write_crate(path: Path, files: int, run: int) -> Path:
    """A run with a task for each BAM file. Every tenth file differs from run to run, and every hundredth by much."""
    graph, results, tasks = [], [], []
    for number in range(files):
        reads = 100_000 + number + run * (number % 10 == 0) + 20_000 * run * (number % 100 == 0)
        link, stats, task = {"@id": f"outputs/{number // 100}/s{number}.bam"}, f"#stats/{number}", f"#task/{number}"
        facts = {"contentSize": 50 * reads, "sha512": hashlib.sha512(b"%d %d" % (number, reads)).hexdigest()}
        graph += [
            {**link, "@type": "File", **facts, "stats": {"@id": stats}},
            {"@id": stats, "@type": "FileStats", "totalReads": reads, "mappedReads": reads - 9, "duplicateReads": 99},
            {"@id": task, "@type": "CreateAction", "name": f"align {number}", "result": link},
        ]
        results.append(link)
        tasks.append({"@id": task})
    graph += [
        {"@id": "./", "@type": "Dataset", "mainEntity": {"@id": "main.nf"}, "mentions": {"@id": "#run"}},
        {"@id": "main.nf", "@type": ["File", "ComputationalWorkflow"]},
        {"@id": "#run", "@type": "CreateAction", "instrument": {"@id": "main.nf"}, "result": results},
        {"@id": "#align", "@type": "HowToStep", "name": "align"},
        {"@id": "#control", "@type": "ControlAction", "instrument": {"@id": "#align"}, "object": tasks},
    ]
    path.write_text(json.dumps({"@graph": graph}))
    return path


def against_rocrate(crates: Path, repeats: int) -> str:
    """The two RNA-seq crates of 1.9 MB."""
    pair = (*SAPPORO_EXT, "compare", crates / "rnaseq_1st.json", crates / "rnaseq_2nd.json")
    commands = {
        'python -c "import rocrate"': (sys.executable, "-c", "import rocrate"),
        "compare": pair,
        "compare --all --json": (*pair, "--all", "--json"),
    }
    measure(*commands.values(), repeats=1)
    timings = measure(*commands.values(), repeats=repeats)
    rows = [(name, one.wall, one.cpu, one.wall / timings[0].wall) for name, one in zip(commands, timings, strict=True)]
    return markdown_table(("Command", "Wall s", "CPU s", "Wall over the import"), rows)


def by_size(sizes: list[int], repeats: int) -> str:
    """Generated crates of growing size."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for files in sizes:
            pair = [write_crate(Path(scratch, f"{run}.json"), files, run) for run in (0, 1)]
            (timing,) = measure((*SAPPORO_EXT, "compare", *pair, "--json"), repeats=repeats)
            rows.append((f"{files:,}", timing.wall, timing.cpu, 1000 * timing.cpu / files, round(timing.peak_mb)))
    return markdown_table(("Files a side", "Wall s", "CPU s", "CPU ms a file", "Peak MB"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--files", type=int, nargs="+", default=[5_000, 50_000])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode, and a checkout may not.
        os.environ.update(PYTHONPYCACHEPREFIX=cache, PYTHONDONTWRITEBYTECODE="")
        report(options.files, options.repeats)


def report(sizes: list[int], repeats: int) -> None:
    if data := os.environ.get("SAPPORO_EXT_TESTDATA"):
        print(against_rocrate(Path(data, "crates/sapporo-2024"), repeats), end="\n\n")
    else:
        print("SAPPORO_EXT_TESTDATA is not set, so the RNA-seq crates are left out", file=sys.stderr)
    print(by_size(sizes, min(repeats, 3)))


if __name__ == "__main__":
    main()

"""Time the service beside Sapporo: submission to crate, status and list requests, and growth with the history.

Needs wrk, and jq for Sapporo. Install Sapporo in an environment of its own, and name its command with --sapporo.
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from harness import markdown_table, time_process
from servers import CWLTOOL, FILES, PARAMS, Sapporo, Server

QUERIES = {
    "List": "/runs",
    "Filter by state and tag": "/runs?state=EXECUTOR_ERROR&tags=project:3",
    "service-info": "/service-info",
}


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def rate(url: str) -> float:
    """Requests a second, from 16 connections for 5 s."""
    report = subprocess.run(["wrk", "-t1", "-c16", "-d5s", url], capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report:
        sys.exit(f"{url} gave errors:\n{report}")
    return float(re.findall(r"Requests/sec:\s*(\S+)", report)[0])


def submission_to_crate(folder: Path, ours: Server, peer: Server, repeats: int) -> str:
    for name, text in (FILES | {"job.json": PARAMS}).items():
        (folder / name).write_text(text)
    works = {
        "Bare cwltool": lambda: time_process([CWLTOOL, "tool.cwl", "job.json"], folder),
        "sapporo-ext": lambda: ours.wait(ours.submit()),
        "Sapporo": lambda: peer.wait(peer.submit()),
    }
    with ours, peer:
        rounds = [[seconds(work) for work in works.values()] for _ in range(repeats + 1)][1:]
    medians = [statistics.median(column) for column in zip(*rounds, strict=True)]
    rows = [(name, taken, taken / medians[0]) for name, taken in zip(works, medians, strict=True)]
    return markdown_table(("Submission to crate", "Seconds", "Over bare cwltool"), rows)


def request_rates(ours: Server, peer: Server, runs: int) -> str:
    rates = []
    for server in (ours, peer):
        with server:
            server.wait(run_id := server.submit())
        server.multiply(run_id, runs)
        with server:
            rates.append([rate(server.url + path) for path in (f"/runs/{run_id}/status", "/runs")])
    rows = [(name, round(a), round(b), a / b) for name, a, b in zip(("Status", "List"), *rates, strict=True)]
    return markdown_table((f"Requests a second at {runs:,} runs", "sapporo-ext", "Sapporo", "Ratio"), rows)


def growth(folder: Path, sizes: tuple[int, int], repeats: int) -> str:
    servers, rebuilds = [Server(folder / str(size)) for size in sizes], []
    for server, size in zip(servers, sizes, strict=True):
        with server:
            server.wait(run_id := server.submit())
        server.multiply(run_id, size)
        with server:
            rebuilds.append(1000 * server.start_seconds)
    rounds = [[_milliseconds(server) for server in servers] for _ in range(repeats)]
    small, large = ([*map(statistics.median, zip(*side, strict=True))] for side in zip(*rounds, strict=True))
    rows = [*zip(("Start-up", *QUERIES), small, large, strict=True), ("Start-up with the index deleted", *rebuilds)]
    header = ("Milliseconds", *(f"{size:,} runs" for size in sizes), "Ratio")
    return markdown_table(header, [(name, a, b, b / a) for name, a, b in rows])


def _milliseconds(server: Server) -> list[float]:
    def typical(path: str) -> float:
        get = server.session.get
        return statistics.median(seconds(lambda: get(server.url + path).raise_for_status()) for _ in range(100))

    with server:
        # The engines are asked for their versions once, at the start.
        server.session.get(server.url + "/service-info")
        return [1000 * taken for taken in (server.start_seconds, *map(typical, QUERIES.values()))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sapporo", type=Path, required=True, help="the command of Sapporo")
    parser.add_argument("--only", choices=("crate", "rates", "growth"))
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours, peer = Server(folder / "ours"), Sapporo(folder / "peer", arguments.sapporo)
        parts = {
            "crate": lambda: submission_to_crate(folder, ours, peer, arguments.repeats),
            "rates": lambda: request_rates(ours, peer, 10_000),
            "growth": lambda: growth(folder, (1_000, 100_000), arguments.repeats),
        }
        for name, part in parts.items():
            if arguments.only in (None, name):
                print(part(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()

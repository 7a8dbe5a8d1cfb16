"""The server while it is kept busy: light requests beside ten heavy ones, and cancelling 500 queued runs."""

import argparse
import json
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import requests
from harness import markdown_table
from servers import Server

_HEAVY = 10
_VARIANTS = """\
rule calls:
    output: "calls.vcf"
    run:
        with open("calls.vcf", "w") as vcf:
            vcf.write("##fileformat=VCFv4.2\\n#CHROM\\tPOS\\tID\\tREF\\tALT\\tQUAL\\tFILTER\\tINFO\\n")
            for at in range(1, config["variants"]):
                vcf.write(f"chr1\\t{at * 9}\\t.\\tA\\t{'CG'[at % config['every'] == 0]}\\t50\\tPASS\\tDP={at % 60}\\n")
"""


def _submit(server: Server, snakefile: str, params: str = "{}") -> str:
    fields = {"workflow_type": "SMK", "workflow_url": "Snakefile", "workflow_params": params}
    reply = requests.post(f"{server.url}/runs", fields, files={"workflow_attachment": ("Snakefile", snakefile)})
    reply.raise_for_status()
    return str(reply.json()["run_id"])


def _latencies(server: Server, paths: dict[str, str], scale: float) -> dict[str, float]:
    """The median milliseconds of each request, asked in turn for some seconds."""
    taken: dict[str, list[float]] = {name: [] for name in paths}
    for _ in range(max(20, int(200 * scale))):
        for name, path in paths.items():
            began = time.perf_counter()
            server.session.get(server.url + path).raise_for_status()
            taken[name].append((time.perf_counter() - began) * 1000)
            time.sleep(0.01)
    return {name: statistics.median(times) for name, times in taken.items()}


def beside_comparisons(server: Server, scale: float) -> list[tuple[object, ...]]:
    """Ten clients each ask for a comparison of a million variants, and ask again a second after any answer."""
    params = ({"every": every, "variants": int(1e6 * scale)} for every in (100, 101))
    runs = [_submit(server, _VARIANTS, json.dumps(one)) for one in params]
    for run_id in runs:
        server.wait(run_id)
    paths = {"Health": "/health", "Status": f"/runs/{runs[0]}/status", "List": "/runs"}
    idle, done, answers = _latencies(server, paths, scale), threading.Event(), Counter[int]()

    def ask(number: int) -> None:
        while not done.wait(1):
            # Each threshold is new, so that no answer is a stored one.
            query = {"a": runs[0], "b": runs[1], "threshold": f"0.0{number + 1}{time.time_ns() % 10**6}"}
            answers[requests.get(f"{server.url}/compare", query).status_code] += 1

    with ThreadPoolExecutor(_HEAVY) as pool:
        asking = pool.map(ask, range(_HEAVY))
        time.sleep(2)
        busy = _latencies(server, paths, scale)
        done.set()
        list(asking)
    if set(answers) != {200, 429}:
        sys.exit(f"the comparisons were answered with {dict(answers)}")
    return [(f"{name}, ms", busy[name], idle[name], busy[name] / idle[name], "5") for name in paths]


def cancelling(server: Server, count: int) -> list[tuple[object, ...]]:
    """Until each of the queued runs is CANCELED, which means that it has its crate."""
    blocker = _submit(server, 'rule wait:\n    shell: "sleep 3600"')
    queued = [server.submit() for _ in range(count)]
    began = time.perf_counter()
    for run_id in queued:
        server.session.post(f"{server.url}/runs/{run_id}/cancel").raise_for_status()
    while server.session.get(f"{server.url}/runs?state=CANCELED&page_size=1").json()["total_runs"] < count:
        time.sleep(0.1)
    seconds = time.perf_counter() - began
    server.session.delete(f"{server.url}/runs/{blocker}").raise_for_status()
    return [(f"Cancelling {count} queued runs, s", seconds, "", "", "seconds")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the variants, the requests and the runs")
    scale = parser.parse_args().scale
    with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch), "--max-concurrent-runs", "1") as server:
        rows = [*beside_comparisons(server, scale), *cancelling(server, int(500 * scale))]
    print(markdown_table(("Measure", "Busy", "Idle", "Ratio", "Target"), rows))


if __name__ == "__main__":
    main()

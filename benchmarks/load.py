"""The service under load: a 1 GB file each way, then 200 runs from 20 clients beside ten slow downloads.

Needs Linux, for the server's peak memory, curl, and what the tests need to validate a crate: rocrate-validator on
PATH, and SAPPORO_EXT_TESTDATA.
"""

import argparse
import hashlib
import json
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import requests
from harness import markdown_table
from servers import Server

from sapporo_ext.crate.read import open_crate
from sapporo_ext.crate.verify import verify_crate

COPY = """\
cwlVersion: v1.2
class: CommandLineTool
baseCommand: cat
inputs: {data: stdin}
outputs: {copy: stdout}
stdout: copy.bin
"""
_BLOCK = 10**6


def peak_mb(server: Server) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[0]) * 1024 / 1e6


def large_file(server: Server, folder: Path) -> tuple[str, list[tuple[str, object]]]:
    """Send a file through a run and take it back. Returns its URL, and the figures."""
    (folder / "copy.cwl").write_text(COPY)
    sent = hashlib.sha256()
    with (folder / "data.bin").open("wb") as stream:
        for number in range(1000):
            sent.update(block := hashlib.shake_128(b"%d" % number).digest(_BLOCK))
            stream.write(block)
    params = json.dumps({"data": {"class": "File", "location": "data.bin"}})
    fields = ["workflow_type=CWL", "workflow_url=copy.cwl", f"workflow_params={params}"]
    fields += ["workflow_attachment=@copy.cwl", "workflow_attachment=@data.bin"]
    curl = ["curl", "-sSf", f"{server.url}/runs", *(word for field in fields for word in ("-F", field))]
    began = time.perf_counter()
    run_id = json.loads(subprocess.run(curl, cwd=folder, capture_output=True, check=True).stdout)["run_id"]
    rows: list[tuple[str, object]] = [("Upload of 1 GB, s", time.perf_counter() - began)]
    server.wait(run_id)
    url = f"{server.url}/runs/{run_id}/outputs/copy.bin"
    for name, source in (("Download of 1 GB, s", url), ("Download of its crate, 2 GB, s", _zip_url(server, run_id))):
        began, received = time.perf_counter(), hashlib.sha256()
        with requests.get(source, stream=True) as reply:
            for block in reply.iter_content(_BLOCK):
                received.update(block)
        rows.append((name, time.perf_counter() - began))
        if source == url and received.digest() != sent.digest():
            sys.exit("the download differs from the upload")
    return url, [*rows, ("The server's peak memory so far, MB", peak_mb(server))]


def crowd(server: Server, large: str, runs: int) -> list[tuple[str, object]]:
    done, waits = threading.Event(), []

    def download_slowly() -> None:
        with requests.get(large, stream=True) as reply:
            for _ in reply.iter_content(2**16):
                if done.wait(0.2):
                    return

    def poll() -> None:
        with requests.Session() as session:
            while not done.wait(0.1):
                waits.append(session.get(large.partition("/outputs")[0] + "/status").elapsed.total_seconds() * 1000)

    began = time.perf_counter()
    with ThreadPoolExecutor(11) as beside, ThreadPoolExecutor(20) as clients:
        watchers = [beside.submit(work) for work in (poll, *[download_slowly] * 10)]
        try:
            run_ids = list(clients.map(lambda _: server.submit(), range(runs)))
            accepted = time.perf_counter() - began
            for run_id in run_ids:
                server.wait(run_id, pause=0.5)
        finally:
            done.set()
    for watcher in watchers:
        watcher.result()
    return [
        (f"{runs} runs accepted, s", accepted),
        ("All complete, s", time.perf_counter() - began),
        ("Status meanwhile, median, ms", statistics.median(waits)),
        ("Status meanwhile, 99th percentile, ms", statistics.quantiles(waits, n=100)[-1]),
        *_checked(server, run_ids),
    ]


def _checked(server: Server, run_ids: list[str]) -> list[tuple[str, object]]:
    sys.path.append(str(Path(__file__).resolve().parents[1]))
    from tests.support.validator import validate

    sound = 0
    for run_id in run_ids:
        with open_crate(_zip_url(server, run_id)) as crate:
            sound += verify_crate(crate).passed and [file.text for file in crate.outputs] == ["2\n"]
    sample = run_ids[::20]
    valid = sum(not validate(server.runs / run_id[:2] / run_id) for run_id in sample)
    return [("Crates that verify and hold the right output", sound), (f"Valid, of {len(sample)} validated", valid)]


def _zip_url(server: Server, run_id: str) -> str:
    return f"{server.url}/runs/{run_id}/ro-crate?download=true"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch, "data")) as server:
        large, rows = large_file(server, Path(scratch))
        print(markdown_table(("Measure", "Figure"), [*rows, *crowd(server, large, runs)]))


if __name__ == "__main__":
    main()

"""One conformance test as a run of the service at SAPPORO_EXT_SERVER, with its outputs downloaded."""

import hashlib
import os
import sys
import time
from pathlib import Path

import requests

from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.values import map_files
from sapporo_ext.runs.client.remote import RemoteClient
from sapporo_ext.runs.client.submission import Wanted, gather
from sapporo_ext.runs.service import WES_PATH


def run(wanted: Wanted, outdir: Path, engine: str = "") -> dict:
    """The outputs of a run. If it fails, this exits as its engine did."""
    client = RemoteClient(os.environ["SAPPORO_EXT_SERVER"])
    try:
        submission = gather(wanted)
        submission.fields["workflow_engine"] = engine
        run_id = client.submit(submission)
    except SapporoError as error:
        sys.exit(str(error))
    while not client.state(run_id).is_final:
        time.sleep(0.2)
    log = requests.get(f"{client.url}{WES_PATH}/runs/{run_id}", timeout=60).json()
    if log["state"] != "COMPLETE":
        print(f"run {run_id}: {log['state']}", *log["run_log"]["system_logs"], sep="\n", file=sys.stderr)
        sys.exit(log["run_log"].get("exit_code") or 1)
    return {name: map_files(value, lambda file: download(file, outdir)) for name, value in log["outputs"].items()}


def download(file: dict, outdir: Path) -> dict:
    """The file object as a local engine gives it. The suites want SHA-1, so it is taken from the download."""
    path = outdir.absolute() / file["path"]
    local = file | {"location": path.as_uri(), "path": str(path)}
    if file["class"] == "Directory":
        path.mkdir(parents=True, exist_ok=True)
        return local
    reply = requests.get(file["location"], timeout=60)
    reply.raise_for_status()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(reply.content)
    return local | {"checksum": f"sha1${hashlib.sha1(reply.content).hexdigest()}"}

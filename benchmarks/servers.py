"""Our service and Sapporo as real processes on loopback, each with a history of as many runs as a benchmark wants."""

import json
import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path
from typing import Self

import requests
from harness import SAPPORO_EXT

FINAL = ("COMPLETE", "EXECUTOR_ERROR", "SYSTEM_ERROR", "CANCELED")
CWLTOOL = Path(sys.executable).with_name("cwltool")
TOOL = """\
cwlVersion: v1.2
class: CommandLineTool
baseCommand: [wc, -l]
inputs: {text: stdin}
outputs: {count: stdout}
stdout: count.txt
"""
FILES = {"tool.cwl": TOOL, "words.txt": "one\ntwo\n"}
PARAMS = json.dumps({"text": {"class": "File", "location": "words.txt"}})
_PATIENCE_SECONDS = 1800


class Server:
    """Our service. Use it in a `with` block; `start_seconds` is the time until it first answered."""

    def __init__(self, folder: Path, *flags: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.flags = folder, flags
        self.runs = folder / "runs"
        self.session = requests.Session()

    def __enter__(self) -> Self:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        began = time.perf_counter()
        with (self.folder / "server.log").open("w") as log:
            command = [*self.command(), "--host", "127.0.0.1", "--port", str(port), *self.flags]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, env=self.environment())
        while not self._answers():
            if self.process.poll() is not None or time.perf_counter() - began > _PATIENCE_SECONDS:
                sys.exit(f"the server did not start:\n{(self.folder / 'server.log').read_text()[-2000:]}")
            time.sleep(0.02)
        self.start_seconds = time.perf_counter() - began
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def command(self) -> list[str | Path]:
        return [*SAPPORO_EXT, "serve", "--data-dir", self.folder, "--no-task-containers"]

    def environment(self) -> dict[str, str]:
        return dict(os.environ)

    def submit(self, tags: dict[str, str] | None = None) -> str:
        fields = {
            "workflow_type": "CWL",
            "workflow_type_version": "v1.2",
            "workflow_engine": "cwltool",
            "workflow_url": "tool.cwl",
            "workflow_params": PARAMS,
            "tags": json.dumps(tags or {}),
        }
        reply = requests.post(f"{self.url}/runs", fields, files=[("workflow_attachment", one) for one in FILES.items()])
        reply.raise_for_status()
        return reply.json()["run_id"]

    def wait(self, run_id: str, pause: float = 0.05) -> None:
        """Return when the run is complete and its crate can be had."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            state = self.session.get(f"{self.url}/runs/{run_id}/status").json()["state"]
            if state in FINAL and state != "COMPLETE":
                break
            if state == "COMPLETE" and "@graph" in self.session.get(f"{self.url}/runs/{run_id}/ro-crate").text:
                return
            time.sleep(pause)
        sys.exit(f"run {run_id} did not complete: {self.session.get(f'{self.url}/runs/{run_id}').text}")

    def multiply(self, run_id: str, total: int) -> None:
        """With the server stopped, copy a finished run's records until there are `total` runs."""
        model = self.runs / run_id[:2] / run_id
        records = {path.name: path.read_text() for path in model.iterdir() if self.is_record(path)}
        for number in range(sum(1 for _ in self.runs.glob("??/*")), total):
            new = str(uuid.uuid4())
            (folder := self.runs / new[:2] / new).mkdir(parents=True)
            for name, text in records.items():
                (folder / name).write_text(self.varied(name, text, number))
        for index in self.folder.glob("index.sqlite*"):
            index.unlink()

    def is_record(self, path: Path) -> bool:
        return path.name in ("run.json", "final.json")

    def varied(self, name: str, text: str, number: int) -> str:
        """Each run has a time of its own and one of ten tags, and every seventh has failed."""
        record = json.loads(text)
        if name == "run.json":
            record["created"] -= number * 1000
            record["request"]["tags"] = {"project": str(number % 10)}
        elif number % 7 == 0:
            record["state"] = "EXECUTOR_ERROR"
        return json.dumps(record)

    def _answers(self) -> bool:
        try:
            return self.session.get(f"{self.url}/runs").ok
        except requests.ConnectionError:
            return False


class Sapporo(Server):
    """Sapporo from its own environment. Its script is changed so that it calls our cwltool, and no container."""

    def __init__(self, folder: Path, program: Path) -> None:
        super().__init__(folder)
        self.runs.mkdir(exist_ok=True)
        self._program = program.resolve()
        script = next(self._program.parents[1].glob("lib/*/site-packages/sapporo/run.sh")).read_text()
        call = f'local -a cmd_arr=("{CWLTOOL}" --outdir "${{outputs_dir}}" "${{wf_url}}" "${{wf_params}}")'
        local = f'function run_cwltool() {{ cd "${{exe_dir}}"; {call}; _write_and_run cmd_arr; }}\n'
        (folder / "run.sh").write_text(script.replace("function cancel() {", local + "function cancel() {", 1))

    def command(self) -> list[str | Path]:
        return [self._program, "--run-dir", self.runs, "--run-sh", self.folder / "run.sh"]

    def environment(self) -> dict[str, str]:
        return os.environ | {"PATH": f"{self._program.parent}{os.pathsep}{os.environ['PATH']}"}

    def is_record(self, path: Path) -> bool:
        return path.suffix == ".txt" or path.name == "run_request.json"

    def varied(self, name: str, text: str, number: int) -> str:
        return text

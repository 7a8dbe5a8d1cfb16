"""Starts Cromwell, and says why it failed. Usage: cromwell_hook.py ARGUMENTS OF `cromwell`..."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import task_journal as journal

_LEAVING_OPTIONS = ("final_workflow_outputs_dir", "final_workflow_log_dir", "final_call_logs_dir")
# Cromwell mostly waits, so Java's quick compiler and simplest collector halve its CPU time.
_JAVA_OPTIONS = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Dfile.encoding=UTF-8")
_NOISE = re.compile(rb"NOTE: Picked up JDK_JAVA_OPTIONS|.*received unexpected message: QueueWeight")
_COLOUR = re.compile(rb"\x1b\[[\d;]*m")
_INVALID_ATTRIBUTE = re.compile(rb"\tTask \w+ has an invalid runtime attribute")


def program() -> list[str]:
    """The jar that the settings name, if it is on this machine or in this image, or else the `cromwell` command."""
    jar, home = journal.SETTINGS["jar"], os.environ.get("JAVA_HOME")
    if jar and Path(jar).is_file():
        name, arguments = f"{home}/bin/java" if home else "java", ["-jar", jar]
    else:
        name, arguments = "cromwell", []
    if not (found := shutil.which(name)):
        print(f"{name} is not installed, or not on PATH", file=sys.stderr)
        sys.exit(journal.ENGINE_MISSING)
    return [found, *arguments]


def environment() -> dict[str, str]:
    """Cromwell's own. Every wrapper of the jar lets JDK_JAVA_OPTIONS through; cromwell_task.py takes it away."""
    hosts, docker = journal.WORK / "hosts", journal.WORK / "bin" / "docker"
    hosts.write_text(f"127.0.0.1 localhost {socket.gethostname()}\n")
    docker.parent.mkdir(exist_ok=True)
    docker.write_text("#!/bin/sh\necho 'images are not looked up' >&2\nexit 1\n")
    docker.chmod(0o755)
    cluster = journal.SETTINGS["cluster"]
    properties = {
        "config.file": journal.ENGINE / ("cromwell_slurm.conf" if cluster else "cromwell.conf"),
        "java.io.tmpdir": os.environ["TMPDIR"],
        # Java then asks no name server.
        "jdk.net.hosts.file": hosts,
        "backend.providers.Local.config.concurrent-job-limit": cluster["max_jobs"] if cluster else os.cpu_count() or 1,
    }
    options = [*_JAVA_OPTIONS, *(f"-D{name}={value}" for name, value in properties.items()), *journal.SETTINGS["java"]]
    listed = journal.WORK / "java-options"
    listed.write_text("".join(f"{json.dumps(option, ensure_ascii=False)}\n" for option in options), encoding="utf-8")
    own = {"JDK_JAVA_OPTIONS": f"@{listed}", "PATH": f"{docker.parent}:{os.environ['PATH']}"}
    return os.environ | own | {"SAPPORO_EXT_TASK_ENV": json.dumps({name: os.environ.get(name) for name in own})}


def workflow_options() -> list[str]:
    """The user's file of workflow options, less those that would copy files out of the run."""
    if not (given := journal.SETTINGS["options"]):
        return []
    try:
        options = dict(json.loads(Path(given).read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        sys.exit(f"--options {given}: it must be an attached file with a JSON object ({error})")
    for name in _LEAVING_OPTIONS:
        if options.pop(name, None):
            journal.note(f"The workflow option {name} was dropped: a run's files stay in its own folder.")
    kept = journal.ENGINE / "options.json"
    kept.write_text(json.dumps(options))
    return ["--options", str(kept)]


def messages(failures: list[dict[str, Any]]) -> Iterator[str]:
    for failure in failures:
        yield failure.get("message", "")
        yield from messages(failure.get("causedBy", []))


def repeat_failures() -> None:
    """Cromwell's log goes on for pages after them."""
    try:
        failures = json.loads((journal.ENGINE / "metadata.json").read_bytes())["failures"]
    except (OSError, ValueError, KeyError):
        return
    print(*dict.fromkeys(messages(failures)), sep="\n", file=sys.stderr)


def main() -> int:
    command = [*program(), *sys.argv[1:], *workflow_options()]
    cromwell = subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    for line in cromwell.stdout or ():
        if not _NOISE.match(line):
            os.write(sys.stdout.fileno(), _COLOUR.sub(b"", line))
        if _INVALID_ATTRIBUTE.match(line):
            # Cromwell would try again for a quarter of an hour. The service ends what is left of it.
            cromwell.terminate()
            sys.exit(line.decode(errors="replace").strip())
    if cromwell.wait():
        repeat_failures()
    return journal.shell_status(cromwell.returncode)


if __name__ == "__main__":
    sys.exit(main())

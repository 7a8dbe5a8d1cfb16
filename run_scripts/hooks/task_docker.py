"""Running a task in its container, for the engines that have no fitting way of their own."""

import csv
import io
import os
import subprocess
import threading
from collections.abc import Iterable

import task_journal as journal

_present: set[str] = set()
_pulling = threading.Lock()


class ImageError(Exception):
    """An image is neither here nor to be had."""


def _docker(*arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["docker", *arguments], stdin=subprocess.DEVNULL, capture_output=True, text=True)


def fetch(image: str) -> None:
    """Pull an image unless the daemon has it."""
    with _pulling:
        if image not in _present and _docker("image", "inspect", "--", image).returncode:
            pull = _docker("pull", "--", image)
            if pull.returncode:
                journal.report_missing_image(image, pull.stderr)
                raise ImageError(f"The image {image} could not be pulled: {pull.stderr.strip()}")
        _present.add(image)


def mount(source: object, target: object, *, writable: bool) -> str:
    """The option for a bind mount. Docker reads it as a line of CSV, so a path may hold a comma or a colon."""
    line = io.StringIO()
    fields = ["type=bind", f"source={source}", f"target={target}", *(() if writable else ("readonly",))]
    csv.writer(line, lineterminator="").writerow(fields)
    return f"--mount={line.getvalue()}"


def command(image: str, folder: object, options: Iterable[str], program: str, *arguments: str) -> list[str]:
    """The call that runs a program in a labelled container, as this user, whatever the image's entry point is."""
    labels = (f"--label={key}={value}" for key, value in journal.SETTINGS["labels"].items())
    return [
        *("docker", "run", "--rm", f"--user={os.getuid()}:{os.getgid()}", f"--workdir={folder}", *labels, *options),
        *(f"--entrypoint={program}", "--", image, *arguments),
    ]


def remove(name: str) -> None:
    """End a container at once. Its first process would ignore the signal that `docker run` passes on."""
    _docker("rm", "--force", name)

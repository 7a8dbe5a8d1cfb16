"""Runs a launcher, notes which files of the view it opens, and keeps its writes out of the user's folders.

The job copies this file into the run and starts it as a program, perhaps in a container, so it imports only the
standard library. `watch.json` beside it names the folders.
"""

import ctypes
import json
import os
import re
import select
import signal
import struct
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

SETTINGS, EVENTS = "watch.json", "opened.log"
# A record of `EVENTS` is one of these letters, a path, and a NUL. BLIND stands for a folder, or for all.
OPENED, OPENED_AMONG_TASKS, READ, WRITTEN, REPLACED, BLIND = b"o", b"t", b"c", b"w", b"r", b"b"

_IN_CLOSE_WRITE, _IN_OPEN, _IN_MOVED_FROM, _IN_MOVED_TO, _IN_DELETE = 0x8, 0x20, 0x40, 0x80, 0x200
_IN_CLOSE_NOWRITE, _IN_Q_OVERFLOW, _IN_ISDIR = 0x10, 0x4000, 0x40000000
_KINDS = {
    _IN_OPEN: OPENED,
    _IN_CLOSE_NOWRITE | _IN_MOVED_FROM: READ,
    _IN_CLOSE_WRITE: WRITTEN,
    _IN_MOVED_TO | _IN_DELETE: REPLACED,
}
_EVENT = struct.Struct("iIII")
_CLONE_NEWNS, _CLONE_NEWUSER = 0x20000, 0x10000000
_MS_RDONLY, _MS_REMOUNT, _MS_BIND, _MS_REC, _MS_SLAVE = 0x1, 0x20, 0x1000, 0x4000, 0x80000
# A user may not drop these flags of a mount: nosuid, nodev and noexec.
_LOCKED_FLAGS = 0x2 | 0x4 | 0x8
_POLL_SECONDS = 0.02
_libc = ctypes.CDLL(None, use_errno=True)


class Watcher:
    """Writes down how some files, and those of some folders, are opened, written and replaced, by inotify."""

    def __init__(self, folders: list[str], log: BinaryIO, journal: Path) -> None:
        """`journal` is the file that appears when the first task starts."""
        self._log, self._journal = log, journal
        self._noted: set[bytes] = set()
        self._folders: dict[int, bytes] = {}
        self._events: int = _libc.inotify_init1(os.O_CLOEXEC) if hasattr(_libc, "inotify_init1") else -1
        if self._events < 0:
            self._note(BLIND)
        for folder in map(os.fsencode, folders if self._events >= 0 else ()):
            watch = _libc.inotify_add_watch(self._events, folder, sum(_KINDS))
            if watch < 0:
                self._note(BLIND + folder)
            self._folders[watch] = folder

    def read(self, timeout: float) -> None:
        """Note all that has happened, after waiting for something to."""
        while select.select([self._events] * (self._events >= 0), [], [], timeout)[0]:
            data, at, timeout = os.read(self._events, 2**20), 0, 0
            opened = OPENED_AMONG_TASKS if self._journal.exists() else OPENED
            while at < len(data):
                watch, mask, _, length = _EVENT.unpack_from(data, at)
                at += _EVENT.size + length
                if mask & _IN_Q_OVERFLOW:
                    self._note(BLIND)
                elif not mask & _IN_ISDIR and watch in self._folders:
                    path = (self._folders[watch] + b"/" + data[at - length : at]).rstrip(b"\0/")
                    for kind in (kind for bits, kind in _KINDS.items() if mask & bits):
                        self._note((opened if kind == OPENED else kind) + path)
        self._log.flush()

    def _note(self, record: bytes) -> None:
        if record not in self._noted:
            self._noted.add(record)
            self._log.write(record + b"\0")


def _check(status: int) -> None:
    if status:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _mount(source: str, target: str, flags: int, kind: str = "", options: str = "") -> None:
    names = map(os.fsencode, (source, target, kind))
    _check(_libc.mount(*names, ctypes.c_ulong(flags), os.fsencode(options) or None))


def own_mounts() -> None:
    """Give this process and its children mounts of their own. They stay the user that they were."""
    user, group = os.getuid(), os.getgid()
    if _libc.unshare(_CLONE_NEWNS):
        _check(_libc.unshare(_CLONE_NEWNS | _CLONE_NEWUSER))
        for name, text in (("setgroups", "deny"), ("uid_map", f"{user} {user} 1"), ("gid_map", f"{group} {group} 1")):
            Path("/proc/self", name).write_text(text)
    _mount("none", "/", _MS_REC | _MS_SLAVE)


def guard(folder: str, layers: Path, linked: list[str], run: str) -> None:
    """Send what is written in a folder to `layers/upper`. Where that cannot be, make what is `linked` read-only."""
    mounts = Path("/proc/self/mounts").read_text(errors="surrogateescape").splitlines()
    points = [re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), line.split()[1]) for line in mounts]
    # An overlay would hide the mounts in the folder, and swallow what the run and its tools have to keep.
    if not any(f"{path}/".startswith(f"{folder}/") for path in (*points, run, str(Path.home()), "/tmp")):
        with suppress(OSError):
            for name in ("upper", "work"):
                (layers / name).mkdir(parents=True)
            lower, upper = (re.sub(r"([\\:,])", r"\\\1", str(path)) for path in (folder, layers))
            options = f"lowerdir={lower},upperdir={upper}/upper,workdir={upper}/work,userxattr"
            return _mount("overlay", folder, 0, "overlay", options)
    for path in (path for path in linked if f"{path}/".startswith(f"{folder}/") and not run.startswith(f"{path}/")):
        _mount(path, path, _MS_BIND | _MS_REC)
        _mount("none", path, _MS_REMOUNT | _MS_BIND | _MS_RDONLY | os.statvfs(path).f_flag & _LOCKED_FLAGS)
    return None


def main(command: list[str]) -> int:
    """With no command, only try whether folders can be guarded."""
    if not command:
        own_mounts()
        return 0
    engine = Path(__file__).parent
    settings = json.loads((engine / SETTINGS).read_bytes())
    if guarded := {folder: layers for folder, layers in settings["guarded"].items() if os.access(folder, os.W_OK)}:
        try:
            own_mounts()
            for folder, layers in guarded.items():
                guard(folder, Path(layers), settings["linked"], os.path.realpath(engine.parent))
        except OSError as error:
            (engine / "fault.txt").write_text(
                f"The launch folder could not be guarded against writes: {error}. Turn guard_launch_folder off."
            )
            return 1
    # The whole process group gets these, and the engine is to end first.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    with (engine / EVENTS).open("wb") as log:
        watcher = Watcher(settings["watched"], log, engine / "tasks.jsonl")
        process = subprocess.Popen(command, cwd=Path.cwd())
        while process.poll() is None:
            watcher.read(_POLL_SECONDS)
        watcher.read(0)
    return process.returncode if process.returncode >= 0 else 128 - process.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

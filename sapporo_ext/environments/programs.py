"""Ask an environment's program a question."""

import os
import subprocess

_SECONDS = 60


class NoAnswerError(Exception):
    """A program is missing, failed or hung. The text is the last that it said."""


def ask(search_path: str, *command: str) -> str:
    """What a command prints."""
    env = os.environ | {"PATH": search_path}
    try:
        done = subprocess.run(
            command, env=env, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"no answer in {_SECONDS} s") from None
    except OSError as error:
        raise NoAnswerError(error.strerror) from None
    if done.returncode:
        raise NoAnswerError(done.stderr.strip().rpartition("\n")[2][:300] or f"exit code {done.returncode}")
    return done.stdout.strip()

"""Skip a test, saying why, when this machine lacks what it needs. With SAPPORO_EXT_NO_SKIP set, fail instead."""

import os
import shutil
from pathlib import Path

import pytest


def lacking(reason):
    if os.environ.get("SAPPORO_EXT_NO_SKIP"):
        pytest.fail(f"nothing may be skipped, but {reason}", pytrace=False)
    pytest.skip(reason)


def program(name):
    """The path of a program on PATH."""
    return shutil.which(name) or lacking(f"{name} is not on PATH")


def variable(name, meaning):
    """The value of an environment variable that points at something outside the project."""
    return os.environ.get(name) or lacking(f"{name} is not set ({meaning})")


def reference_data():
    return Path(variable("SAPPORO_EXT_TESTDATA", "the folder of public crates, specifications and contexts")).resolve()

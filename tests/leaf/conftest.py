import sys
import textwrap
from pathlib import Path

import pytest

from sapporo_ext.leaf import project


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder with its own key, and the modules that it loads go with it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


class Script:
    """A pipeline's file, opened afresh for each run as a new session would."""

    def __init__(self, capsys):
        self.path = Path("study.py")
        self._capsys = capsys

    def write(self, text, **options):
        self.path.write_text(textwrap.dedent(text))
        return project(self.path, **options)

    def edit(self, old, new, **options):
        assert old in self.path.read_text()
        return self.write(self.path.read_text().replace(old, new), **options)

    def ran(self):
        """The nodes that were started since the last call."""
        lines = self._capsys.readouterr().err.splitlines()
        return {line.split()[1].rstrip(":") for line in lines if line.endswith(": running")}


@pytest.fixture
def script(capsys):
    return Script(capsys)

"""The programs that a command is read to call, against those that the shell does call."""

import shlex
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base import shell
from sapporo_ext.base.records import TaskProcess
from sapporo_ext.engines.software.calls import Calls
from tests.importing.bare import write

SAYS_ITS_PATH = '#!/bin/sh\necho "$0" >>"$CALLED"\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    tools = {f"{place}/{name}": SAYS_ITS_PATH for place in ("bin", "other") for name in ("one", "two", "three")}
    scripts = {"inner.sh": "two\n", "setup.sh": 'export PATH="$PWD/other:$PATH"\n'}
    return write(tmp_path_factory.mktemp("calls"), tools | scripts)


def found_in(code, folder):
    calls = Calls({})
    calls.add(TaskProcess(("bash", "-c", code), str(folder)), f"{folder}/bin:/usr/bin:/bin")
    return [call for call in calls.found if call.word.rpartition("/")[2] in ("one", "two", "three")]


@pytest.mark.parametrize(
    "code",
    [
        "one | two >/dev/null 2>&1 && three",
        "echo one; printf '%s' \"two\" # three",
        'x=$(one "$(two)"); echo `three`',
        "cat <(one) >/dev/null; echo $((1 + 2))",
        "cat <<'END'\none\nEND\ntwo",
        "bash <<END\none\nEND",
        "for two in a b; do one; done",
        "case three in three) one;; esac",
        "two() { one; }; two",
        "A=1 env B=2 timeout 5 nice -n 1 one two",
        "echo a | xargs -n 1 one",
        "find . -maxdepth 0 -exec one {} \\;",
        "sh -c 'one; two'",
        "bash inner.sh",
        "export PATH=$PWD/other:$PATH; one",
        "PATH=$PWD/other:$PATH one; two",
        "source setup.sh; one",
        "TOOL=two; $TOOL",
        "cd other && ./one",
        "one \\\n  two",
        "command -v one",
        'python3 -c \'import subprocess; subprocess.run(["one", "two"])\'',
    ],
)
def test_the_programs_found_are_those_that_run(folder, tmp_path, code):
    (log := tmp_path / "called").touch()
    env = {"PATH": f"{folder}/bin:/usr/bin:/bin", "CALLED": str(log)}
    subprocess.run(["bash", "-c", code], cwd=folder, env=env, capture_output=True)
    called = {folder / "other" / line if line.startswith(".") else Path(line) for line in log.read_text().split()}
    assert {Path(call.path) for call in found_in(code, folder)} == called


@pytest.mark.parametrize(
    "before", ["module load x", "conda activate named", 'eval "$(setup)"', "PATH=$(pwd):$PATH", "test -d a || PATH=/a"]
)
def test_after_an_unknown_change_of_path_a_program_has_only_its_name(folder, before):
    assert [(call.word, call.path) for call in found_in(f"{before}\none", folder)] == [("one", None)]


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0")), min_size=1, max_size=5))
def test_quoted_words_are_read_back(words):
    assert [shell.value(word, {}) for word in shell.words(shlex.join(words))] == words


@given(st.text("ab $(){}`'\"\\<>|&;#\n=", max_size=60))
def test_any_text_is_read_to_its_end(code):
    assert all(word in code for word in shell.words(code))
    assert all(command.words for command, _ in shell.without_keywords(shell.commands(code)))

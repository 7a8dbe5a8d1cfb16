"""Engines that an operator adds through `engine_dir`."""

import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.engines import find_engines
from tests.engines import driver

HEADER = "#!/bin/sh\n# workflow_type: wdl 1.0 1.1\n"


def engine_from(tmp_path, text):
    (tmp_path / "mine.sh").write_text(text)
    return find_engines(str(tmp_path))["mine"]


def test_a_result_names_the_outputs_as_cromwell_does(tmp_path):
    engine = engine_from(
        tmp_path,
        HEADER + '# drop: --root\necho "$@" >said.txt\n'
        'printf \'{"id": "x", "outputs": {"w.said": ["%s"], "w.n": 1}}\' "$PWD/said.txt" >"$SAPPORO_EXT_RESULT"\n',
    )
    parameters = {"--root": "/elsewhere", "--label": "two words"}
    run = driver.run(engine, tmp_path / "run", {"w.wdl": ""}, "w.wdl", {}, engine_parameters=parameters)
    assert (run.outputs["w.n"], run.outputs["w.said"][0]["basename"]) == (1, "said.txt")
    assert run.output_texts() == {"said.txt": "--label two words\n"}
    assert (run.tasks, len(run.invocation.notes)) == ([], 1)
    assert [path.name for path in run.layout.files.iterdir()] == ["w.wdl"]


def test_without_a_result_the_outputs_are_what_the_folder_holds(tmp_path):
    engine = engine_from(tmp_path, HEADER + 'echo 1 >"$SAPPORO_EXT_OUTPUTS/one.txt"\n')
    assert list(driver.run(engine, tmp_path / "run", {"w.wdl": ""}, "w.wdl", {}).outputs) == ["one.txt"]
    assert engine.info.languages == {"WDL": ("1.0", "1.1")}


@pytest.mark.parametrize(
    ("command", "version"), [("echo cromwell 87", "87"), ("no-such-program -v", None), ("false", None)]
)
def test_an_engine_is_installed_when_its_version_command_works(tmp_path, command, version):
    assert engine_from(tmp_path, f"{HEADER}# version: {command}\n").version() == version


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("mine.sh", b"#!/bin/sh\n", "workflow_type"),
        ("mine.sh", HEADER.replace("\n", "\r\n").encode(), "LF line ends"),
        ("mine.sh", HEADER.encode("utf-8-sig"), "no BOM"),
        ("cwltool.sh", HEADER.encode(), "another name"),
    ],
)
def test_a_launcher_that_cannot_work_is_refused_by_name(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{advice}"):
        find_engines(str(tmp_path))

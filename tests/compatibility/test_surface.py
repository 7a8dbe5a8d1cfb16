"""A program written against a release keeps working: its flags, routes, settings, Python names and JSON keys."""

import json
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

from tests.compatibility.releases import ROOT, TODAY, call
from tests.support.server import Server, attachments, wait_until

SCRIPT = Path(__file__).with_name("surface.py")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def documented_names(source):
    """The names that a version's manual imports or mentions in full."""
    text = "\n".join(page.read_text() for page in (source / "README.md", *source.glob("docs/**/*.md")))
    imports = re.findall(r"from (sapporo_ext[\w.]*) import (\w+(?:, \w+)*)", text)
    return [f"{module}.{name}" for module, names in imports for name in names.split(", ")] + re.findall(
        r"`(sapporo_ext(?:\.\w+)+)\(", text
    )


@pytest.fixture(scope="module")
def surfaces(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("surface")
    then = json.loads(call(release.python, SCRIPT, *documented_names(release.source), cwd=folder))
    return then, json.loads(call(TODAY.python, SCRIPT, *then["objects"], cwd=folder))


@pytest.mark.parametrize("part", ["flags", "routes", "settings", "signatures"])
def test_nothing_that_was_released_is_gone(surfaces, part):
    then, now = surfaces
    assert len(then[part]) > 30
    assert set(then[part]) - set(now[part]) == set()


def test_every_released_module_is_importable_under_its_old_name(surfaces):
    for name in surfaces[0]["modules"]:
        assert import_module(name).__name__.startswith("sapporo_ext")


def test_every_call_that_was_right_is_still_right(surfaces):
    then, now = (surface["signatures"] for surface in surfaces)
    for name, old in then.items():
        places = [[each for each, kind, _ in parameters if kind in POSITIONAL] for parameters in (old, now[name])]
        assert places[1][: len(places[0])] == places[0], name
        assert {each for each, *_ in old} <= {each for each, *_ in now[name]}, name
        needed = [{each for each, kind, must in one if must and "VAR" not in kind} for one in (old, now[name])]
        assert needed[1] <= needed[0], name


def test_every_name_in_the_manual_exists():
    names = documented_names(ROOT)
    assert len(names) > 20
    for name in names:
        pkgutil.resolve_name(":".join(name.rsplit(".", 1)))


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {inner for key, item in value.items() for inner in (f"{path}/{key}", *key_paths(item, f"{path}/{key}"))}
    return {inner for item in value for inner in key_paths(item, f"{path}[]")} if isinstance(value, list) else set()


def replies_of(version, example, folder):
    """The JSON of the commands and the routes, for two runs of the example that differ."""
    folder.mkdir()
    data, workflow = folder / "data", [example / "wdl/main.wdl", example / "wdl/params.json"]
    commands = {
        "run": ["run", *workflow, "-o", "a"],
        "run again": ["run", *workflow, "-o", "b", "-p", "variants.min_quality=150"],
        "compare": ["compare", "a", "b"],
        "verify": ["verify", "a"],
        "stats": ["stats", "a/outputs"],
        "inspect": ["inspect", example / "nextflow"],
        "validate": ["registry", "validate", example],
        "add": ["registry", "add", example, "--data-dir", data],
    }
    replies = {name: json.loads(version.run(*command, "--json", cwd=folder)) for name, command in commands.items()}
    files = {"main.wdl": workflow[0].read_bytes()}
    files |= {f"../data/{name}": content for name, content in attachments(example / "data").items()}
    with Server(folder, "--no-task-containers", command=version.command) as server:
        run = server.run(files, workflow[1].read_text(), workflow_type="WDL", tags={"a": "b"})["run_id"]
        wait_until(lambda: server.json("/service-info")["system_state_counts"].get("COMPLETE"))
        tool = server.json("//ga4gh/trs/v2/tools")[0]
        stored = f"//ga4gh/trs/v2/tools/{tool['id']}/versions/{tool['versions'][0]['id']}"
        paths = ["/service-info", "/runs", "/me", "/health", f"/compare?a={run}&b={run}", "/executable-workflows"]
        paths += [f"/runs/{run}{part}" for part in ("", "/status", "/tasks", "/tasks/1", "/outputs")]
        paths += ["//ga4gh/trs/v2/tools", "//ga4gh/trs/v2/service-info", stored, f"{stored}/yevis-metadata.json"]
        return replies | {path.replace(run, "RUN"): server.json(path) for path in paths}


@pytest.mark.timeout(600)
def test_every_released_json_key_is_still_there(release, tmp_path):
    then = key_paths(replies_of(release, release.example, tmp_path / "then"))
    assert len(then) > 300
    assert then - key_paths(replies_of(TODAY, release.example, tmp_path / "now")) == set()

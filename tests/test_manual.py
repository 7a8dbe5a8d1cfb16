"""The manual's commands work as they are written, and its tables and links are whole."""

import os
import re
import shutil
import socket
import subprocess
import sysconfig
from pathlib import Path

import pytest

from sapporo_ext.cli.settings import FIELDS, load_settings
from tests.backends.helpers import need_slurm, output_of
from tests.support import needs

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
SERVE = "sapporo-ext serve &\nuntil curl -sf http://127.0.0.1:1122/health; do sleep 0.2; done\n"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    ("page", "before", "said"),
    [
        ("README.md", "", ["Fully reproduced: all 4"]),
        ("docs/getting-started.md", "", ["first diverge at step filter_variants", "caught, with exit status 1"]),
        ("docs/api.md", SERVE, ['"state":"COMPLETE"', '"total_runs":1', '"total_tasks":8']),
        (
            "docs/guides/why-runs-differ.md",
            "",
            ["at step filter_variants", "program changed: sort", "sort is different"],
        ),
        ("docs/guides/testing-in-ci.md", "", ["quant.sf: Varies from step", "at step quantify", "caught, with exit"]),
    ],
    ids=lambda value: Path(value).stem if isinstance(value, str) and value.endswith(".md") else "",
)
def test_the_commands_of_a_page_work(tmp_path, page, before, said):
    for name in ("curl", "salmon"):
        if name in (ROOT / page).read_text():
            needs.program(name)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    script = "trap 'jobs -p | xargs -r kill; wait' EXIT\n" + before + "".join(blocks(page, "sh"))
    printed = run_script(script.replace(":1122", f":{port}"), tmp_path, SAPPORO_EXT_PORT=port)
    assert [text for text in said if text not in printed] == []


def test_the_commands_of_the_cluster_guide_work(tmp_path):
    """The example, in a local repository, stands in for the public pipeline."""
    need_slurm()
    needs.program("nextflow")
    pipeline, folder = tmp_path / "demo.git", tmp_path / "work"
    shutil.copytree(ROOT / "examples/variants/data", pipeline)
    shutil.copy(ROOT / "examples/variants/nextflow/main.nf", pipeline)
    inputs = 'params.reference = "$projectDir/reference.fa"\nparams.reads = "$projectDir/alpha.sam"'
    (pipeline / "nextflow.config").write_text(f"profiles {{ test {{\n{inputs}\n}} }}\n")
    run_script(
        "git init; git add .; git -c user.name=a -c user.email=a@example.org commit -m a; git tag 1.0.1", pipeline
    )
    folder.mkdir()
    script = "".join(blocks("docs/guides/running-on-a-cluster.md", "sh"))
    printed = run_script(script.replace("nf-core/demo", pipeline.as_uri()).replace(": batch", ": main"), folder)
    assert "Fully reproduced" in printed
    jobs = output_of("squeue", "--noheader", "--states=all", "--format=%Z").splitlines()
    (run,) = folder.glob("runs/runs/*/*/")
    assert len([job for job in jobs if job.startswith(f"{run}/work/")]) == 4


def run_script(script, folder, **variables):
    env = os.environ | variables | {"PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"}
    command = ["timeout", "280", "bash", "-euo", "pipefail", "-c", script]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    return done.stdout


def test_every_setting_is_documented_with_its_meaning():
    rows = dict(re.findall(r"^\| `(\w+)` \|[^|]*\| (.*) \|$", (ROOT / "docs/settings.md").read_text(), re.MULTILINE))
    meanings = {field.name: field.metadata["meaning"].rstrip(".") for field in FIELDS.values()}
    assert {name: row[: len(meanings.get(name, ""))] for name, row in rows.items()} == meanings


@pytest.mark.parametrize("page", ["settings", "security", "operating", "sources"])
def test_the_settings_on_a_page_are_accepted(tmp_path, page):
    examples = blocks(f"docs/{page}.md", "yaml")
    assert examples
    for example in examples:
        (tmp_path / "settings.yaml").write_text(example)
        assert load_settings({}, tmp_path / "settings.yaml") != load_settings({})


def test_every_link_leads_to_a_page_and_a_heading():
    broken, linked = [], {PAGES[0]}
    for page in PAGES:
        text = re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / name if name else page
            linked |= {target.resolve()} - {page}
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []
    assert set(PAGES) - linked == set()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

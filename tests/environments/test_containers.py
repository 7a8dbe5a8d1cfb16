"""Tasks in containers of the real Docker, Podman and Apptainer, through the service."""

import json
from contextlib import ExitStack
from functools import cache

import pytest

from sapporo_ext.environments.contract import RUN_LABEL
from tests.backends.helpers import TASK_IMAGE, image_id, need_slurm, output_of
from tests.backends.workflows import crate_entities, example, said, script, start_sleeping, system_logs, variants
from tests.environments.helpers import TOOLS_IMAGE, base_sif, runtime_folder, runtimes_of, server_with, sha256_of
from tests.support import needs
from tests.support.processes import sleepers

# What each runtime leaves in its containers.
WHERE = "ls -dU /.singularity.d /run/.containerenv /.dockerenv 2>/dev/null || true"
MARKS = {"apptainer": "/.singularity.d", "podman": "/run/.containerenv", "docker": "/.dockerenv"}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def servers(tmp_path_factory, shared):
    with ExitStack() as stack:

        @cache
        def start(name, *flags):
            return stack.enter_context(server_with(name, tmp_path_factory.mktemp("server"), shared, *flags))

        yield start


def where(server, log):
    return said(server, log).splitlines()[0]


def test_runs_that_start_together_share_one_conversion(servers, shared):
    server = servers("apptainer")
    runs = [server.submit(**script(WHERE, language, TASK_IMAGE)) for language in ("CWL", "WDL")]
    images = [crate_entities(server, server.wait(run), "ContainerImage")[0] for run in runs]
    made = [path for path in shared.glob("images/*.json") if image_id(TASK_IMAGE) in path.read_text()]
    assert (
        [sha256_of(path.with_suffix(".sif")) for path in made] == [images[0]["sifSha256"]] == [images[1]["sifSha256"]]
    )
    assert not list(shared.glob("images/making-*"))


# The example, below, has the other four pairs.
@pytest.mark.parametrize(
    ("name", "language"), [("podman", "CWL"), ("podman", "NFL"), ("apptainer", "WDL"), ("apptainer", "SMK")]
)
def test_a_task_runs_under_the_runtime_and_the_crate_says_so(servers, name, language):
    server = servers(name)
    log = server.run(**script(WHERE, language, TASK_IMAGE))
    assert (where(server, log), runtimes_of(server, log)) == (MARKS[name], [name])
    [image] = crate_entities(server, log, "ContainerImage")
    assert (image["identifier"], f"sha256:{image['imageId']}") == (TASK_IMAGE, image_id(TASK_IMAGE))
    assert ("sifSha256" in image) == (name == "apptainer")


@pytest.mark.parametrize("language", ["CWL", "WDL", "SMK", "NFL"])
@pytest.mark.parametrize("name", ["podman", "apptainer"])
def test_cancelling_leaves_nothing_running(servers, name, language):
    # One engine of each way of starting containers also runs in a Slurm job.
    on_slurm = language == {"podman": "CWL", "apptainer": "WDL"}[name]
    if on_slurm:
        need_slurm()
    server = servers(name, "--backend", "slurm") if on_slurm else servers(name)
    run_id, pause = start_sleeping(server, language, TASK_IMAGE)
    listing = (runtime_folder("podman") / "bin" / "podman", "ps", "-aq", f"--filter=label={RUN_LABEL}={run_id}")
    assert len(output_of(*listing).split()) == (name == "podman")
    server.post(f"/runs/{run_id}/cancel")
    log = server.wait(run_id)
    assert (log["state"], sleepers(pause), output_of(*listing)) == ("CANCELED", [], "")
    [image] = crate_entities(server, log, "ContainerImage")
    assert (runtimes_of(server, log), f"sha256:{image['imageId']}") == ([name], image_id(TASK_IMAGE))


def test_cromwells_tasks_run_under_the_runtime_too(servers):
    needs.program("cromwell")
    server, request = servers("apptainer"), script(WHERE, "WDL", TASK_IMAGE)
    request["files"]["main.wdl"] = request["files"]["main.wdl"].replace("version 1.1", "version 1.0")
    log = server.run(**request, workflow_engine="cromwell")
    assert (where(server, log), runtimes_of(server, log)) == (MARKS["apptainer"], ["apptainer"])


@pytest.mark.parametrize("language", ["WDL", "SMK"])
def test_a_sif_file_is_recorded_by_its_checksum(servers, language):
    server, request = servers("apptainer"), script(WHERE, language, str(base_sif()))
    log = server.run(
        **request | {"files": {name: text.replace("docker://", "") for name, text in request["files"].items()}}
    )
    [image] = crate_entities(server, log, "ContainerImage")
    assert (where(server, log), image["sha256"]) == (MARKS["apptainer"], sha256_of(base_sif()))
    assert image["additionalType"]["@id"].endswith("SIFImage")


@pytest.mark.parametrize(("name", "language"), [("podman", "NFL"), ("apptainer", "CWL")])
def test_an_image_that_cannot_be_had_is_a_fault_of_the_system(servers, name, language):
    log = servers(name).run(**script(WHERE, language, "absent/image:1"), expect="SYSTEM_ERROR")
    # The tests' commands refuse the registry, and repeat what they were asked.
    asked = "docker.io/absent/image:1" if name == "podman" else "docker://absent/image:1"
    assert asked in system_logs(log)
    assert f"`{name} pull" in system_logs(log)


@pytest.mark.parametrize(
    ("language", "files", "parameters"),
    [
        ("CWL", {}, {"--singularity": ""}),
        ("SMK", {"profiles/default/config.yaml": "software-deployment-method: apptainer\n"}, {}),
        (
            "NFL",
            {
                "nextflow.config": "profiles {\n site { includeConfig 'site.config' }\n}",
                "site.config": "singularity.enabled = true",
            },
            {"-profile": "site"},
        ),
    ],
)
def test_a_pipelines_own_choice_of_runtime_is_respected(servers, language, files, parameters):
    server, request = servers("docker+apptainer"), script(WHERE, language, TASK_IMAGE)
    log = server.run(**request | {"files": request["files"] | files}, workflow_engine_parameters=parameters)
    assert (where(server, log), runtimes_of(server, log)) == (MARKS["apptainer"], ["apptainer"])
    assert [image["identifier"] for image in crate_entities(server, log, "ContainerImage")] == [TASK_IMAGE]


def example_in_image(language):
    request = example(language)
    if language == "SMK":
        files, entry = request["files"], request["workflow_url"]
        files[entry] = f'container: "docker://{TOOLS_IMAGE}"\n'.encode() + files[entry]
    parameters = {
        "CWL": {"--default-container": TOOLS_IMAGE},
        "WDL": {"--runtime-defaults": json.dumps({"docker": TOOLS_IMAGE})},
        "NFL": {"-process.container": TOOLS_IMAGE},
    }
    return request | {"workflow_engine_parameters": parameters.get(language, {})}


@pytest.fixture(scope="module")
def under_docker(servers):
    server = servers("docker+apptainer")
    log = server.run(**example_in_image("WDL"))
    found = variants(server, log)
    assert (runtimes_of(server, log), sorted(found), all(found.values())) == (
        ["docker"],
        ["alpha.vcf", "beta.vcf"],
        True,
    )
    return found


@pytest.mark.parametrize(
    ("name", "language", "backend"),
    [
        ("podman", "SMK", "local"),
        ("podman", "WDL", "slurm"),
        ("apptainer", "CWL", "local"),
        ("apptainer", "NFL", "slurm"),
    ],
)
def test_the_example_gives_the_same_variants_as_under_docker(servers, under_docker, name, language, backend):
    if backend == "slurm":
        need_slurm()
    server = servers(name, "--backend", "slurm") if backend == "slurm" else servers(name)
    log = server.run(**example_in_image(language))
    assert (variants(server, log), runtimes_of(server, log)) == (under_docker, [name])

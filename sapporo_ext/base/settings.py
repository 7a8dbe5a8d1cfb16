"""Every setting, with its default and its meaning. `settings_sources` fills them in."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from sapporo_ext.base.limits import DocumentLimits
from sapporo_ext.base.urls import FetchPolicy

T = TypeVar("T")
MIB = 2**20
GIB = 2**30


def setting(default: T, meaning: str, *, minimum: float = 0) -> T:
    """A field of `Settings`, or of the dataclass in which a plug-in declares its own."""
    return field(default=default, metadata={"meaning": meaning, "minimum": minimum})


@dataclass(frozen=True)
class Settings:
    """The settings of a service or of a single run. They hold no secret: each run keeps a copy."""

    host: str = setting("127.0.0.1", "Address to listen on.")
    port: int = setting(1122, "Port to listen on.")
    data_dir: str = setting("sapporo-ext-data", "Folder of the runs, the registry and the tokens.")
    cache_dir: str = setting("", "Folder of the scans and packed inputs that runs share.")
    backend: Literal["local", "docker", "slurm"] = setting("local", "Where runs execute.")
    base_url: str = setting("", "Public URL of the service behind a reverse proxy, prefix included.")
    url_prefix: str = setting("", "Path that every route starts with, such as `/wes`.")
    service_info: str = setting("", "JSON or YAML file whose keys replace those of service-info.")
    log_format: Literal["text", "json"] = setting("text", "Form of the service's own log.")
    debug: bool = setting(False, "Log every request, and more detail.")

    auth: bool = setting(False, "Require credentials. Also on when a token exists or `oidc_issuer` is set.")
    allow_unauthenticated: bool = setting(False, "Listen beyond loopback with no auth: anyone can run code.")
    oidc_issuer: str = setting("", "Issuer of the JWTs to accept.")
    oidc_audience: str = setting("", "Audience that a JWT must name.")
    oidc_jwks_url: str = setting("", "URL of the issuer's keys; found by discovery when empty.")
    oidc_user_claim: str = setting("sub", "Claim that names the user.")
    oidc_admins: tuple[str, ...] = setting((), "Values of that claim that are administrators.")
    public_registry: bool = setting(False, "Let anyone read the registry, though auth is on.")
    allowed_hosts: tuple[str, ...] = setting((), "Host names to answer to, beyond loopback, `host` and `base_url`.")
    allow_origins: tuple[str, ...] = setting((), "Web origins that may call the API from a browser.")
    allowed_workflows: tuple[str, ...] = setting(
        (), "When not empty, the only workflows that may run: URLs, and the word `registered`."
    )
    data_roots: tuple[str, ...] = setting(
        (), "Host folders that runs may read: the only ones with auth on, and mounted read-only in Docker."
    )
    fetch_private_hosts: tuple[str, ...] = setting((), "Private hosts and networks to fetch from with auth on.")
    stage_urls: Literal["auto", "always", "never"] = setting(
        "auto", "Whether to download the URLs that plain text names, in parameters and sample sheets."
    )
    pass_env: tuple[str, ...] = setting((), "Environment variables to hand to engines; `*` matches any text.")

    max_concurrent_runs: int = setting(0, "Runs that execute at once; 0 means the number of cores, or 100 on Slurm.")
    max_queued_runs: int = setting(10_000, "Runs that may wait.", minimum=1)
    max_queued_runs_per_user: int = setting(
        0, "Runs of one user that may wait, with auth on; 0 means a quarter of all."
    )
    max_heavy_requests: int = setting(4, "Comparisons and inspections that the server does at once.", minimum=1)
    max_heavy_seconds: float = setting(900.0, "Time that one of those may take.", minimum=1)
    max_heavy_memory_bytes: int = setting(4 * GIB, "Memory that one of those may take.", minimum=1)
    max_run_seconds: float = setting(0.0, "Time that a run may execute for; 0 means no limit.")
    max_upload_bytes: int = setting(100 * GIB, "Size of a request, and of each download for it.", minimum=1)
    max_files: int = setting(10_000, "Attachments in a request.", minimum=1)
    max_document_bytes: int = setting(16 * MIB, "Size of a request's fields, such as its parameters.", minimum=1)
    max_document_depth: int = setting(100, "Nesting of JSON and YAML.", minimum=1)
    max_alias_nodes: int = setting(1_000_000, "Nodes that YAML aliases may expand to.")
    cancel_grace_seconds: float = setting(5.0, "Time between SIGTERM and SIGKILL when a run is stopped.")
    remove_older_than_days: float = setting(0.0, "Remove finished runs of this age; 0 keeps them.")
    clear_work: bool = setting(False, "Clear `work/` of each run that completes. Resuming it then repeats every step.")
    clear_work_after_days: float = setting(0.0, "Clear `work/` of any finished run of this age; 0 keeps it.")

    engine_dir: str = setting("", "Folder of the operator's own launchers.")
    cromwell_jar: str = setting("", "Cromwell's jar; when empty, the `cromwell` on PATH is used.")
    engine_parameters: dict[str, dict[str, str]] = field(
        default_factory=dict, metadata={"meaning": "Default engine parameters, by engine name."}
    )
    task_containers: bool = setting(True, "Run tasks in the containers that they name, when a runtime answers.")
    task_environment: str = setting(
        "auto", "Where tasks get their tools: `auto`, `host`, `docker`, `podman`, `apptainer` or `conda`."
    )
    environment_cache: str = setting(
        "", "Folder of the SIF files and conda environments that runs share; empty means the user's cache folder."
    )
    guard_launch_folder: bool = setting(
        True, "Keep `run`'s tasks from writing to large files of the launch folder, with mounts of their own."
    )

    embed_content: bool = setting(True, "Put sketches and the text of small files in crates.")
    pack_intermediates: bool = setting(False, "Put intermediate files in the crate's zip.")
    max_packed_input_bytes: int = setting(GIB, "Largest input from the host or a URL to pack in a crate.")
    describe_intermediates: Literal["full", "checksum"] = setting(
        "full", "Whether intermediate files get their features and fingerprints, or checksums alone."
    )
    max_scanned_intermediate_bytes: int = setting(
        0, "An intermediate file above this size is not read, and has only its size; 0 means no limit."
    )
    max_held_bytes: int = setting(4 * GIB, "Temporary files that may wait to be scanned before the engine pauses.")
    multiqc: bool = setting(False, "Run MultiQC on the outputs; needs the `multiqc` extra.")

    docker_images: dict[str, str] = field(
        default_factory=dict, metadata={"meaning": "Image of each engine, by engine name."}
    )
    docker_cpus: float = setting(0.0, "CPUs of an engine's container; 0 means no limit.")
    docker_memory: str = setting("", "Memory of an engine's container, such as `8g`.")
    docker_network: str = setting("", "Network of an engine's container; empty means Docker's default.")
    docker_socket: bool = setting(False, "Hand the Docker socket to engines, which grants root on the host.")

    slurm_partition: str = setting("", "Partition of a run's batch job.")
    slurm_account: str = setting("", "Account of a run's batch job.")
    slurm_cpus: int = setting(1, "CPUs of a run's batch job.", minimum=1)
    slurm_memory: str = setting("", "Memory of a run's batch job, such as `8G`.")
    slurm_time: str = setting("", "Time limit of a run's batch job, such as `12:00:00`.")
    slurm_spread_tasks: bool = setting(False, "Make each task of a Nextflow, Snakemake or WDL run a batch job.")

    # The values that were given for the settings which plug-ins declare.
    plugins: dict[str, Any] = field(default_factory=dict)

    @property
    def data_path(self) -> Path:
        return Path(self.data_dir).expanduser().resolve()

    @property
    def concurrency(self) -> int:
        return self.max_concurrent_runs or (100 if self.backend == "slurm" else os.cpu_count() or 1)

    @property
    def document_limits(self) -> DocumentLimits:
        return DocumentLimits(self.max_document_bytes, self.max_document_depth, self.max_alias_nodes)

    @property
    def fetch_policy(self) -> FetchPolicy:
        return FetchPolicy(not self.auth, self.fetch_private_hosts, self.max_upload_bytes, settings=self.plugins)

"""The vocabulary of our crates: profiles, contexts, and the terms that RO-Crate does not have."""

METADATA_NAME = "ro-crate-metadata.json"
PREVIEW_NAME = "ro-crate-preview.html"
# The profiles want a version and a licence of every crate. These stand in for one that is not stated.
CONTENT_VERSION = "sha256:"
NO_LICENSE = "#no-license"
ROOT_ID = "./"
UNPACKED_PREFIX = "#file/"
"""Starts the id of a file that is described and not packed."""

# Warnings that a reader acts on.
NO_FINGERPRINT = "no fingerprint: "
HOLDS_SECRET = NO_FINGERPRINT + "it holds a secret"

FORMAT_VERSION = 2
"""The value of `crateFormatVersion`. It changes when a reader of the earlier format would misread a crate.

Format 2 gives every file that it can read a fingerprint, and an EDAM id to formats that format 1 did not know.
"""

RO_CRATE_VERSION = "1.1"
RO_CRATE = f"https://w3id.org/ro/crate/{RO_CRATE_VERSION}"
PROCESS_RUN = "https://w3id.org/ro/wfrun/process/0.5"
WORKFLOW_RUN = "https://w3id.org/ro/wfrun/workflow/0.5"
PROVENANCE_RUN = "https://w3id.org/ro/wfrun/provenance/0.5"
WORKFLOW_CRATE = "https://w3id.org/workflowhub/workflow-ro-crate/1.0"
PROFILE_NAMES = {
    PROCESS_RUN: "Process Run Crate",
    WORKFLOW_RUN: "Workflow Run Crate",
    PROVENANCE_RUN: "Provenance Run Crate",
    WORKFLOW_CRATE: "Workflow RO-Crate",
}

WORKFLOW_RUN_CONTEXT = "https://w3id.org/ro/terms/workflow-run/context"
EDAM = "http://edamontology.org/"
COMPLETED = "http://schema.org/CompletedActionStatus"
FAILED = "http://schema.org/FailedActionStatus"

SAPPORO_NAMESPACE = "https://w3id.org/ro/terms/sapporo#"
SAPPORO_TERMS = frozenset({
    "FileStats", "stats", "generatedBy", "lineCount", "wesState", "exitCode",
    "totalReads", "mappedReads", "unmappedReads", "duplicateReads", "mappedRate", "unmappedRate", "duplicateRate",
    "variantCount", "snpsCount", "indelsCount",
})  # fmt: skip

# Features that schema.org has a term for, with the same meaning.
SCHEMA_TERMS = frozenset({"minValue", "maxValue"})

# Tonkaz refuses a root with more than one `mentions`, and the profiles want every action mentioned. To a JSON-LD
# reader this second name is the same property, so both are served.
ALIASES = {"alsoMentions": "http://schema.org/mentions"}

# A UUID is nobody else's name and needs no web domain.
NAMESPACE = "urn:uuid:6f0c2d0e-5b7a-4c39-9d53-8a1e47b2c6f4#"
OWN_TERMS = {
    "crateFormatVersion": "The version of the conventions that sapporo-ext followed in writing this crate.",
    "compression": "How a file is compressed. Its format and features are those of the content.",
    "contentDigest": "A digest of a file's records that ignores headers, compression, line wrapping and order.",
    "contentFormat": "The name of a file's format, where no EDAM id tells it.",
    "contentFingerprint": "Digests and samples of a file's records and fields, for telling where two files differ.",
    "contentSketch": "A fixed-size sample of the identities of a file's records, for estimating overlap.",
    "scanDepth": "Where less than all is known of a file: `checksum`, or `size` when it was not read.",
    "intermediateDepth": "How deeply a run's intermediate files were to be described: `full` or `checksum`.",
    "intermediateSizeLimit": "The size in bytes above which a run's intermediate files were not read.",
    "partial": "Why a crate describes less of its run than it was to.",
    "warnings": "What could not be read or packed, and why.",
    "imports": "The other source files of a workflow.",
    "processGraph": "The processes of a workflow and the flow of data between them, as JSON text.",
    "gitCommit": "The commit of `codeRepository` that a workflow's files come from.",
    "gitTag": "A tag of that commit.",
    "uncommittedChanges": "Whether the working copy differed from that commit.",
    "testId": "The registry test case that a run carried out.",
    "command": "The command line of a run or task, quoted as for a POSIX shell.",
    "parameterValues": "All the parameters of a run as JSON text, in which a file names its entity by `id`.",
    "outputValues": "All the outputs of a run as JSON text, in which a file names its entity by `id`.",
    "workflowEngine": "The engine that executed a run.",
    "engineParameter": "An option that the engine was given.",
    "runTag": "A tag of the run's request.",
    "cpuArchitecture": "The CPU architecture of the machine or container in which the engine ran.",
    "backend": "Where the engine was started: local, docker or slurm.",
    "taskContainers": "Whether tasks ran in the containers that they name.",
    "taskRuntime": "The program that gave a run's tasks their tools: docker, podman, apptainer or conda.",
    "imageId": "The SHA-256 by which Docker and Podman know an image, whatever registry it came from.",
    "sifSha256": "The SHA-256 of the SIF file that ran for an image.",
    "systemLogs": "What the service had to say about a run, one remark a line.",
    "multiqcStats": "MultiQC's general statistics, as JSON text from sample to statistic to value.",
    "taskState": "How a task ended: COMPLETE, CACHED, FAILED or CANCELED, or RUNNING if its end was not seen.",
    "attempt": "Which try at its job a task was, counted from 1.",
    "cached": "True when the result of an earlier run was used and nothing was executed.",
    "usedSoftware": "A program that a task called, or that the pipeline reported for it.",
    "evidence": "How a program is known: declared by the workflow, reported by the pipeline, or observed on disk.",
    "package": "The conda, dpkg or pip package that a program's file belongs to, with its full version.",
    "programPath": "Where a task found a program.",
    "programLookup": "What a task asked for to get a program: a name on PATH, or an absolute path.",
    "softwareEnvironment": "The lock file of a conda or Python environment that a task ran in.",
    "packages": "The packages of an environment, as words of the form manager:name=version.",
    "lostResult": "A result of an imported run that was gone or had changed when the crate was made.",
    "notRecorded": "The topics on which the engine of an imported run left no record.",
}

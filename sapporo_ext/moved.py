"""The old names of modules, classes and functions that have moved, so that programs written against them still work."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_PACKAGE = "sapporo_ext."

# An old name and its new one, each as `module` or `module:name`. The old name of a module stands for the very module
# that it became. Where that name is now a package's, the package passes on the module's contents.
MOVED = {
    "api.call": "web.call",
    "api.pages": "web.routes",
    "api.pages.comparing": "web.routes.comparison",
    "api.pages.registry": "web.routes.registry",
    "api.pages.runs": "web.routes.runs",
    "api.pages.signing": "web.routes.sign_in",
    "api.pages.visit": "web.visit",
    "api.sessions": "web.sessions",
    "backends.docker_config": "backends.docker.config",
    "backends.docker_container": "backends.docker.container",
    "backends.docker_daemon": "environments.docker.daemon",
    "backends.docker_probe": "environments.docker.address",
    "backends.environment": "backends.variables",
    "backends.slurm_commands": "backends.slurm.commands",
    "backends.slurm_resources": "backends.slurm.resources",
    "backends.slurm_states": "backends.slurm.states",
    "base.fetch": "sources.http",
    "cli.registering": "cli.registry_add",
    "cli.running": "cli.run_options",
    "compare.comparing": "compare.comparison",
    "compare.grading": "compare.grades",
    "compare.pairing": "compare.pairs",
    "compare.parting": "compare.divergence",
    "compare.reports.wording": "compare.reports.sentences",
    "compare.values": "compare.parameters",
    "crate.preview.drawing": "crate.preview.diagram",
    "crate.preview.templating": "crate.preview.jinja",
    "crate.write.inventory": "crate.inventory",
    "crate.write.values": "crate.write.parameters",
    "engines.cloning": "engines.clone",
    "engines.cwl_inputs": "engines.cwltool.inputs",
    "engines.cwl_values": "engines.cwltool.file_objects",
    "engines.following": "engines.tail",
    "engines.launching": "engines.launchers",
    "engines.nextflow_folder": "engines.nextflow.task_folder",
    "engines.nextflow_resume": "engines.nextflow.resume",
    "engines.nextflow_tasks": "engines.nextflow.tasks",
    "engines.wdl_values": "engines.miniwdl.inputs",
    "graphs.bundling": "graphs.bundles",
    "graphs.layout.ordering": "graphs.layout.crossings",
    "graphs.layout.placing": "graphs.layout.coordinates",
    "leaf.binding": "leaf.names",
    "leaf.publishing": "leaf.protocol",
    "leaf.running": "leaf.execute",
    "registry.adding": "registry.add",
    "registry.deposit": "registry.publish.deposit",
    "registry.drafting": "registry.metadata.draft",
    "registry.export": "registry.publish.export",
    "registry.fetching": "registry.metadata.files",
    "registry.findings": "sources.yevis.problems",
    "registry.github": "sources.github",
    "registry.licences": "registry.metadata.licences",
    "registry.metadata": "sources.yevis.model",
    "registry.origin": "registry.metadata.origin",
    "registry.parsing": "sources.yevis.parser",
    "registry.reproducing": "registry.reproduce",
    "registry.rules": "registry.metadata.rules",
    "registry.testing": "registry.version_tests",
    "registry.uploading": "registry.upload",
    "registry.validation": "registry.metadata.validation",
    "registry.zenodo": "registry.publish.zenodo",
    "runs.admission": "runs.admission.admit",
    "runs.allow_list": "runs.admission.allow_list",
    "runs.attachments": "runs.admission.attachments",
    "runs.client.following": "runs.client.follow",
    "runs.client.gathering": "runs.client.submission",
    "runs.client.mentioned": "engines.named_paths",
    "runs.fields": "runs.admission.fields",
    "runs.folder": "runs.storage.folder",
    "runs.index": "runs.storage.index",
    "runs.inspecting": "runs.admission.inspection",
    "runs.installed": "runs.admission.engine_choice",
    "runs.locating": "runs.admission.input_locations",
    "runs.packaging": "runs.execution.package",
    "runs.published": "structure.sources.project",
    "runs.reading": "runs.storage.run_files",
    "runs.recording": "runs.execution.record",
    "runs.scheduler": "runs.execution.scheduler",
    "runs.staging": "runs.execution.stage",
    "runs.store": "runs.storage.store",
    "runs.verdict": "runs.execution.failures",
    "structure.cwl.describing": "structure.cwl.description",
    "structure.nextflow.values": "structure.nextflow.symbols",
    "structure.nextflow.wiring": "structure.nextflow.connections",
    "structure.reading": "structure.source_text",
    "structure.snakemake.loading": "structure.snakemake.loader",
    "structure.snakemake.matching": "structure.snakemake.patterns",
    "structure.snakemake.values": "structure.snakemake.symbols",
    "structure.wdl.describing": "structure.wdl.description",
    "structure.wdl.loading": "structure.wdl.loader",
    "web.listing": "web.run_list",
    "web.registered": "web.versions",
    "web.submitting": "web.run_form",
    "web.templating": "web.render",
    # Classes, functions and constants, under the present name of the module that held them.
    "api.auth:NO_CREDENTIALS": "web.call:NO_CREDENTIALS",
    "backends.contract:Place": "backends.contract:Platform",
    "backends.contract:RUN_LABEL": "environments.contract:RUN_LABEL",
    "crate.inventory:Found": "crate.inventory:InventoryItem",
    "crate.read.files:Files": "crate.read.files:FileReader",
    "crate.write.files:Files": "crate.write.files:FileWriter",
    "engines.nextflow.tasks:Seen": "engines.nextflow.tasks:LoggedTask",
    "environments.docker.address:docker_answers": "environments.docker:docker_answers",
    "environments.docker.address:remove_containers": "environments.docker:remove_containers",
    "features.readers.alignments:REVERSE": "features.readers.alignment_batch:REVERSE",
    "features.readers.intervals:NOT_DATA": "features.readers.tracks:NOT_DATA",
    "features.readers.intervals:bounds": "features.readers.tracks:bounds",
    "features.readers.intervals:track_lines": "features.readers.tracks:track_lines",
    "leaf.code:Reading": "leaf.code:FunctionCode",
    "runs.doctor:Finding": "runs.doctor:Check",
    "runs.execution.stage:fetch_sources": "runs.execution.remote_workflow:fetch_sources",
    "runs.execution.stage:is_remote": "runs.execution.remote_workflow:is_remote",
    "runs.execution.stage:merge_into": "runs.execution.remote_workflow:merge_into",
    "sources.http:check_host": "sources.network:check_host",
    "sources.http:credentials_in": "base.urls:credentials_in",
    "sources.http:is_loopback": "base.urls:is_loopback",
    "sources.http:is_url": "base.urls:is_url",
    "sources.http:root_cause": "sources.network:root_cause",
    "sources.http:without_credentials": "base.urls:without_credentials",
    "sources.yevis.problems:Finding": "sources.yevis.problems:Problem",
    "sources.yevis.problems:Findings": "sources.yevis.problems:Problems",
    "structure.nextflow.frame:Reading": "structure.nextflow.frame:ReaderState",
    "structure.nextflow.symbols:Routine": "structure.nextflow.callables:Routine",
    "structure.nextflow.symbols:Step": "structure.nextflow.callables:Step",
    "structure.snakemake.symbols:Files": "structure.snakemake.symbols:NamedFiles",
    "structure.source_text:Place": "structure.source_text:Location",
    "structure.source_text:did_you_mean": "base.spelling:did_you_mean",
    "structure.sources.links:trs_versions": "sources.trs:trs_versions",
    "structure.sources.project:METADATA_NAME": "sources.yevis:METADATA_NAME",
    "structure.sources.remote:fetch_workflow": "structure.sources.project:fetch_workflow",
    "web.routes.runs:repeat_run": "web.routes.launch:repeat_run",
    "web.routes.runs:run_example": "web.routes.launch:run_example",
    "web.routes.runs:submit_run": "web.routes.launch:submit_run",
    "web.routes:comparing": "web.routes.comparison",
    "web.routes:signing": "web.routes.sign_in",
}


class _Alias:
    """Loads nothing: it puts the moved module in the place of the old one."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)])


class _Forwarder(SourceFileLoader):
    """Loads a module that has lost or renamed some of its contents, and lets it find them."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        own, name = vars(module).get("__getattr__"), self.name.removeprefix(_PACKAGE)

        def forward(attribute: str) -> Any:
            if target := MOVED.get(f"{name}:{attribute}"):
                home, _, new_name = target.partition(":")
                found = import_module(_PACKAGE + home)
                return getattr(found, new_name) if new_name else found
            if name in MOVED and not attribute.startswith("__") and not _is_submodule(module, attribute):
                return getattr(import_module(_PACKAGE + MOVED[name]), attribute)
            if own:
                return own(attribute)
            raise AttributeError(f"module {self.name!r} has no attribute {attribute!r}")

        vars(module)["__getattr__"] = forward


def _is_submodule(package: ModuleType, name: str) -> bool:
    return PathFinder.find_spec(f"{package.__name__}.{name}", getattr(package, "__path__", [])) is not None


class _Finder:
    _names = frozenset(_PACKAGE + old.partition(":")[0] for old in MOVED)

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._names:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder without a source file is what an upgrade leaves of a package's bytecode.
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Alias())  # type: ignore[arg-type]
        spec.loader = _Forwarder(name, spec.origin)
        return spec


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.insert(0, _Finder())

"""The files that one document mentions, in each language."""

import re
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING
from urllib.parse import unquote

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.structure.sources.reference import ENTRY_FOLDER, WORK_FOLDER, Reference

if TYPE_CHECKING:
    import yaml

_SCRIPT = re.compile(r"(?<![\w./$}-])\w[\w./-]{0,200}\.(?:py|R|r|Rmd|sh|pl|awk|jl|rb)\b")
_NAMING_FILES = (
    "include",
    "snakefile",
    "configfile",
    "pepfile",
    "script",
    "notebook",
    "conda",
    "report",
    "cwl",
    "wrapper",
)
_PROJECT_FOLDER = r"\$\{?(?:workflow\.)?(projectDir|baseDir|moduleDir)\}?/"


def references(language: Language, text: str) -> list[str]:
    """What one document imports, as written."""
    return list(dict.fromkeys(found.written for found in mentions(language, "", text) if found.written))


def mentions(language: Language, name: str, text: str) -> list[Reference]:
    """Every reference in a source of a workflow. A broken source gives those that can still be seen."""
    return list(dict.fromkeys(_READERS[language](name, text)))


def beside_entry(language: Language) -> list[Reference]:
    """What an engine picks up without being told."""
    if language is Language.NFL:
        return [
            Reference("", ("nextflow.config",), "source"),
            Reference("", ("nextflow_schema.json",)),
            *(Reference("", (name,), "folder") for name in ("bin", "lib", "templates", "assets", "conf")),
        ]
    if language is Language.SMK:
        return [Reference("", (WORK_FOLDER + "profiles/default/config.yaml",))]
    return []


def _cwl(_name: str, text: str) -> Iterator[Reference]:
    from sapporo_ext.base.yaml_reader import compose_yaml

    try:
        root = compose_yaml(text, "")
    except InputError:
        for key, written in re.findall(r"""(?m)(\brun|\$import|\$include|\$mixin)"?: *["']?([\w./%#-]+\.\w+)""", text):
            yield from _cwl_link(key, written)
        return
    if root is not None:
        # An imported fragment may be a step or a list of steps, so `run` counts at the top too.
        yield from _cwl_node(root, ("steps", ""))


def _cwl_node(node: "yaml.Node", trail: tuple[str, str]) -> Iterator[Reference]:
    if node.id == "sequence":  # type: ignore[attr-defined]
        for item in node.value:
            yield from _cwl_node(item, (trail[1] or trail[0], ""))
    elif node.id == "mapping":  # type: ignore[attr-defined]
        fields = {key.value: value for key, value in node.value if isinstance(key.value, str)}
        texts = {key: value.value for key, value in fields.items() if isinstance(value.value, str)}
        for key, written in texts.items():
            if key in ("$import", "$include", "$mixin") or (key == "run" and trail[0] == "steps"):
                yield from _cwl_link(key, written)
            elif key in ("location", "path") and texts.get("class") in ("File", "Directory") and "$" not in written:
                path = unquote(written) if key == "location" else written
                yield Reference(written, (path,), "file" if texts["class"] == "File" else "folder")
        if "$schemas" in fields and "$schemas" not in texts:
            schemas = (item.value for item in fields["$schemas"].value if isinstance(getattr(item, "value", 0), str))
            yield from (Reference(written, (unquote(written),)) for written in schemas)
        for key, value in fields.items():
            yield from _cwl_node(value, (trail[1], key))


def _cwl_link(key: str, written: str) -> Iterator[Reference]:
    if path := unquote(written.partition("#")[0]):
        yield Reference(written, (path,), "file" if key == "$include" else "source", required=True)


def _wdl(_name: str, text: str) -> Iterator[Reference]:
    # A command may hold a line of Go or JavaScript that looks like an import.
    code = re.sub(r"(?s)<<<.*?(?:>>>|\Z)", "", text)
    for written in re.findall(r"""(?m)^[ \t]*import\s+["']([^"'\n]+)["']""", code):
        yield Reference(written, (written,), "source", required=True)


def _nextflow(name: str, text: str) -> Iterator[Reference]:
    for found in re.finditer(_PROJECT_FOLDER + r"([\w./+-]+\.\w+)(?![\w$/{*])", text):
        yield Reference("", (_nextflow_path(found[0]),))
    if name.endswith(".config"):
        for line in re.findall(r"(?m)^[^/\n]*?\bincludeConfig\b(.*)", text):
            for written in re.findall(r"""["']([^"'\n]+\.config)["']""", line):
                yield Reference(written, (_nextflow_path(written),), "source")
        for written in re.findall(r"""\bmainScript\s*=\s*["']([^"'\n]+)["']""", text):
            yield Reference("", (written,), "source")
        return
    from sapporo_ext.structure import nextflow

    for written in nextflow.references(text):
        if not written.startswith("plugin/"):
            path = _nextflow_path(written)
            candidates = (path,) if path.endswith(".nf") else (f"{path}.nf", f"{path}/main.nf", path)
            yield Reference(written, candidates, "source", required="$" not in path)
    for written in re.findall(r"""\btemplate[ \t(]+["']([^"'$\n]+)["']""", text):
        yield Reference(written, (f"templates/{written}", f"{ENTRY_FOLDER}templates/{written}"))
    yield Reference("", ("resources/usr/bin",), "folder")
    # A plain web server cannot list bin/ and lib/, so the names that the source uses are tried there.
    for script in _SCRIPT.findall(text):
        if "/" not in script:
            yield Reference("", (f"{ENTRY_FOLDER}bin/{script}",))
    for owner in re.findall(r"\b(?!Channel\b)([A-Z][a-z]\w*)\.(?!out\b)[a-z]\w*\(", text):
        yield Reference("", (f"{ENTRY_FOLDER}lib/{owner}.groovy",))


def _nextflow_path(written: str) -> str:
    return re.sub("^" + _PROJECT_FOLDER, lambda found: "" if found[1] == "moduleDir" else ENTRY_FOLDER, written)


def _snakemake(name: str, text: str) -> Iterator[Reference]:
    from sapporo_ext.structure.snakemake import syntax

    if name.endswith((".yaml", ".yml", ".json")):
        # Sample sheets are read while the Snakefile loads. Those that stand beside the configuration belong to it.
        for sheet in re.findall(r"(?<![\w./-])[\w./-]{1,200}\.(?:tsv|csv)\b", text):
            yield Reference("", (sheet.rpartition("/")[2],))
        return
    if name.endswith((".R", ".r", ".Rmd", ".sh", ".jl", ".pl", ".awk", ".rb", ".rs")):
        yield from _scripts(text)
        return
    for statement in syntax.walk(syntax.parse(text)[0]):
        keyword = statement.keyword[0]
        if keyword in _NAMING_FILES:
            written = re.fullmatch(r"""\w+\s*:(?>(?:\s|#.*\n)*)r?["']([^"'{\n]+)["'],?""", statement.block)
            if written and keyword in ("configfile", "pepfile"):
                yield Reference(written[1], (WORK_FOLDER + written[1],), "source")
            elif written and keyword in ("include", "snakefile"):
                yield Reference(written[1], (written[1],), "source", required=statement.column == 1)
            elif written and keyword == "wrapper":
                if local := re.fullmatch(r"file:(?://)?([^/].*)", written[1]):
                    yield Reference("", (WORK_FOLDER + local[1],), "folder")
            elif written:
                yield Reference(written[1], (written[1],), "source" if keyword == "script" else "file")
    for path in re.findall(
        r"""(?:source_path\(|srcdir\(|caption\s*=|\breport\([^,()]+,|\bvalidate\([^()]+?[,=])\s*["']([^"'{\n]+)["']""",
        text,
    ):
        yield Reference(path, (path,))
    yield from _scripts(text)
    added = re.findall(r"""\bsys\.path\.(?:append\(|insert\(\d+,)\s*["']([^"'{\n/][^"'{\n]*)["']\s*\)""", text)
    for folder in (ENTRY_FOLDER, *[""] * name.endswith(".py"), *(f"{WORK_FOLDER}{each}/" for each in added)):
        yield from _python(name, text, folder)


def _scripts(text: str) -> Iterator[Reference]:
    return (Reference("", (WORK_FOLDER + script, script), "source") for script in _SCRIPT.findall(text))


def _python(_name: str, text: str, folder: str = ENTRY_FOLDER) -> Iterator[Reference]:
    """The modules that Python would find in a folder; installed ones simply do not exist there."""
    modules = []
    for package, names in re.findall(r"(?m)^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+\(?\s*([\w., \t*]+)", text):
        imported = [part.split()[0] for part in names.split(",") if part.strip()]
        modules += [f"{package.rstrip('.') or package[1:]}.{name}" if package else name for name in imported]
    for module in modules:
        parts = [part for part in module.split(".") if part and part != "*"]
        if parts and (module.startswith(".") or parts[0] not in sys.stdlib_module_names):
            start = "../" * (len(module) - len(module.lstrip(".")) - 1) if module.startswith(".") else folder
            for depth in range(1, len(parts) + 1):
                path = start + "/".join(parts[:depth])
                yield Reference("", (f"{path}.py", f"{path}/__init__.py"), "source")


_READERS: dict[Language, Callable[[str, str], Iterator[Reference]]] = {
    Language.CWL: _cwl,
    Language.WDL: _wdl,
    Language.NFL: _nextflow,
    Language.SMK: _snakemake,
    Language.LEAF: _python,
}

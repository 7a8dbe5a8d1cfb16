"""Telling a workflow's language and version from its name and text."""

import re
from pathlib import PurePosixPath

from sapporo_ext.base.records import Language

_SUFFIXES = {
    ".cwl": Language.CWL,
    ".wdl": Language.WDL,
    ".nf": Language.NFL,
    ".smk": Language.SMK,
    ".snake": Language.SMK,
    ".snakefile": Language.SMK,
}
_CWL_VERSION = r"""\bcwlVersion["']?[ \t]*:\s*["']?(?:cwl:)?([\w.-]+)"""
_WDL_VERSION = r"\A(?>(?:\s|#[^\n]*+)*)version[ \t]+([\w.-]+)"
_NEXTFLOW_SECTION = r"^[ \t]*(?:process[ \t]+\w+|workflow(?:[ \t]+\w+)?)\s*\{"
# In the order in which they are tried: a sign that fits two languages comes after those that fit one.
_SIGNS = (
    (Language.CWL, r"""(?:^|[{,])[ \t]*["']?cwlVersion["']?[ \t]*:"""),
    (Language.WDL, _WDL_VERSION),
    (
        Language.SMK,
        r"^[ \t]*(?:rule|checkpoint)(?:[ \t]+\w+)?[ \t]*:[ \t]*(?:#.*)?$|^(?:include|configfile):|^use rule ",
    ),
    (Language.NFL, r"\A#!.*nextflow|^nextflow\.\w+\.|^include[ \t]*\{"),
    (Language.WDL, r"^task[ \t]+\w+\s*\{|^[ \t]+call[ \t]+[\w.]+"),
    (Language.NFL, _NEXTFLOW_SECTION),
)


def language_of_name(name: str) -> Language | None:
    """The language that a file's name alone stands for."""
    path = PurePosixPath(re.sub(r"(?i)(?<=\.cwl)#.*", "", name).lower())
    return _SUFFIXES.get(path.suffix) or (Language.SMK if path.name.startswith("snakefile") else None)


def detect(name: str, text: str) -> tuple[Language, str] | None:
    """The language and version of a workflow file, as WES names them; None when it is no workflow."""
    language = language_of_name(name)
    if language is None:
        python = name.lower().endswith(".py")
        signs = (sign for sign in _SIGNS if not python or sign[0] is Language.SMK)
        language = next((found for found, sign in signs if re.search(sign, text, re.MULTILINE)), None)
        language = language or (Language.LEAF if python else None)
    return (language, language_version(language, text)) if language else None


def language_version(language: Language, text: str) -> str:
    """The version that a file in a known language declares or implies."""
    if language is Language.CWL:
        found = re.search(r"^[^#\n]*?" + _CWL_VERSION, text, re.MULTILINE)
        return found[1] if found else "v1.2"
    if language is Language.WDL:
        found = re.match(_WDL_VERSION, text)
        return found[1] if found else "draft-2"
    if language is Language.NFL:
        if found := re.search(r"^[ \t]*nextflow\.(?:enable|preview)\.dsl[ \t]*=[ \t]*([12])", text, re.MULTILINE):
            return f"DSL{found[1]}"
        composed = re.search(r"^[ \t]*(?:workflow(?:[ \t]+\w+)?\s*\{|include\b)", text, re.MULTILINE)
        wired = re.search(
            r"^[ \t]*(?:file|path|set|tuple|val|each|stdout)\b.{0,500}\s(?:from|into)\s", text, re.MULTILINE
        )
        return "DSL1" if wired and not composed else "DSL2"
    return "1.0"

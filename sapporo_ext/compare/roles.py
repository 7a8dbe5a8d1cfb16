"""The role of an output: whether it is a result, a report or a log. docs/comparing.md has the same table."""

import re
from collections.abc import Collection
from enum import StrEnum
from fnmatch import translate
from posixpath import splitext

from sapporo_ext.features.formats import declaration_of
from sapporo_ext.features.model import Format, Shape


class Role(StrEnum):
    """A result decides the verdict. A report does when the run has no result, and a log only on request."""

    RESULT = "result"
    REPORT = "report"
    LOG = "log"


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(map(translate, patterns.split())))


_ENGINE_FOLDERS = frozenset({"pipeline_info", ".nextflow", ".snakemake"})
_LOG_FOLDERS = frozenset({"log", "logs"})
_LOGS = _any_of(
    """*.log *.log.[0-9]* *[._]log.txt log.txt log.out *[._]log.out *log.progress.out *log.final.out
    *.err *.stderr stderr stderr.txt slurm-[0-9]*.out .command.* .exitcode .snakemake_timestamp .ds_store
    versions.y*ml *[._]versions.y*ml versions.txt *[._]versions.txt version.txt *[._]version.txt sessioninfo.txt
    cmd_info.json multiqc_sources.* multiqc_citations.* multiqc_software_versions.*
    execution_report*.html execution_timeline*.html pipeline_dag*.* timeline.html timeline-[0-9]*.html"""
)
# What salmon samples of its own models, for diagnosis. Its estimates are in quant.sf.
_SALMON_MODELS = _any_of("fld.gz *ed_bias*.gz obs*_gc.gz obs[35]_*.gz exp*_gc.gz exp[35]_*.gz")
# The first words of Nextflow's trace and of Snakemake's benchmarks, which go by any name.
_TIMINGS = ("task_id\thash\t", "s\th:m:s\t")
_TRACES = _any_of("trace.txt trace[-_][0-9]*.txt execution_trace*.txt")
_REPORTS = _any_of("*.html *.htm *.xhtml *.pdf *.svg *.svgz *.png *.jpg *.jpeg *.gif *.bmp *.webp *.eps *.ps")
# MultiQC's whole report again as data, with its settings and paths.
_MULTIQC_DUMPS = _any_of("multiqc_data.json *multiqc.parquet llms-full.txt")
_REPORT_FORMATS = frozenset({"HTML", "PDF", "SVG", "PNG", "JPEG"})
_INDEXES = _any_of("*.bai *.csi *.tbi *.crai *.fai *.gzi *.dict *.idx *.pbi")
_INDEXED = ("", ".bam", ".cram", ".fa", ".fasta", ".fna", ".fa.gz", ".fasta.gz")
_CHECKSUMS = _any_of("md5sums* sha*sums* checksums checksums.* *.md5 *.md5sum *.sha1 *.sha256 *.sha512")
_COMPRESSED = re.compile(r"\.(?:gz|bz2|xz)$")


def role_of(
    name: str, known: Format | None = None, *, text: str | None = None, others: Collection[str] | None = None
) -> Role:
    """The role of the file at a path, unless a policy gives it another.

    `text` is how the file starts, if that is known. `others` are the paths of the run's outputs, among which an index
    or a checksum must have its file: on its own it is what the run was for.
    """
    *folders, base = _COMPRESSED.sub("", name.lower()).split("/")
    if not _ENGINE_FOLDERS.isdisjoint(folders) or (text or "").startswith(_TIMINGS):
        return Role.LOG
    if _LOGS.match(base) and not _holds_sequencing_data(known):
        return Role.LOG
    if _describes_another(name, base, others) or (folders[-1:] == ["aux_info"] and _SALMON_MODELS.match(f"{base}.gz")):
        return Role.LOG
    if _MULTIQC_DUMPS.match(base):
        return Role.REPORT
    if known and known.biological:
        return Role.RESULT
    if _TRACES.match(base):
        return Role.LOG
    if _REPORTS.match(base) or (known and known.name in _REPORT_FORMATS):
        return Role.REPORT
    return Role.RESULT if _LOG_FOLDERS.isdisjoint(folders) else Role.LOG


def _holds_sequencing_data(known: Format | None) -> bool:
    """A log can look like a table or a list of values, but not like a VCF."""
    return bool(known and known.biological and declaration_of(known).shape not in (Shape.TABLE, Shape.VALUES))


def _describes_another(name: str, base: str, others: Collection[str] | None) -> bool:
    if _CHECKSUMS.match(base):
        return others is None or len(others) > 1
    return bool(_INDEXES.match(base)) and (others is None or any(splitext(name)[0] + end in others for end in _INDEXED))

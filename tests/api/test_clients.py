"""Unmodified clients, and real reads."""

import gzip
import json
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

from sapporo_ext.crate.read import open_crate
from tests.support import needs
from tests.support.workflows import COPY, WRAPPER, file, tool

SAMTOOLS_EXAMPLES = Path("/usr/share/doc/samtools/examples")


@pytest.fixture
def project(tmp_path):
    texts = {
        "wf/main.cwl": WRAPPER % "tools/copy.cwl",
        "wf/tools/copy.cwl": COPY,
        "in/a.txt": "hello\n",
        "in/job.json": json.dumps({"text": {"class": "File", "path": "a.txt"}}),
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def call(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=250)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_wes_client(server, project):
    options = ["--host", server.url.removeprefix("http://"), "--proto", "http"]
    options += ["--attachments", "wf/tools/copy.cwl,in/a.txt"]
    printed = call(needs.program("wes-client"), *options, "wf/main.cwl", "in/job.json", cwd=project)
    assert server.get(json.loads(printed)["copy"]["location"]).text == "hello\n"


def test_toil(server, project, monkeypatch):
    # The client asks cwltool for the files to attach.
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=":")
    runner = needs.program("toil-wes-cwl-runner")
    printed = call(runner, f"--wes_endpoint={server.url}", "--quiet", "wf/main.cwl", "in/job.json", cwd=project)
    assert server.get(json.loads(printed)["copy"]["location"]).text == "hello\n"


def test_real_reads_sent_with_curl_count_as_samtools_and_bcftools_do(server, tmp_path):
    samtools, bcftools, curl = map(needs.program, ("samtools", "bcftools", "curl"))
    if not (SAMTOOLS_EXAMPLES / "ex1.sam.gz").exists():
        needs.lacking("the examples of Debian's samtools package are not installed")
    script = """
        cp "$2" ref.fa && samtools faidx ref.fa
        samtools view -b -t ref.fa.fai "$1" | samtools sort -o ex1.bam -
        bcftools mpileup -f ref.fa ex1.bam | bcftools call -mv -o ex1.vcf
    """
    inputs, outputs = {"reads": "File", "reference": "File"}, {"bam": "ex1.bam", "vcf": "ex1.vcf"}
    (tmp_path / "call.cwl").write_text(tool(script, inputs, outputs))
    (tmp_path / "job.json").write_text(json.dumps({"reads": file("ex1.sam.gz"), "reference": file("ex1.fa")}))
    form = ["workflow_type=CWL", "workflow_url=call.cwl", "workflow_params=@job.json", "workflow_attachment=@call.cwl"]
    form += [f"workflow_attachment=@{SAMTOOLS_EXAMPLES / name}" for name in ("ex1.sam.gz", "ex1.fa")]
    run_id = json.loads(call(curl, "-sS", *(f"-F{field}" for field in form), f"{server.url}/runs", cwd=tmp_path))[
        "run_id"
    ]
    assert server.wait(run_id)["state"] == "COMPLETE"
    call(curl, "-sSo", tmp_path / "crate.zip", f"{server.url}/runs/{run_id}/ro-crate?download=true")

    with open_crate(tmp_path / "crate.zip") as crate:
        stats = {output.basename: output.stats for output in crate.outputs}
        flagstat = json.loads(call(samtools, "flagstat", "-O", "json", crate.folder() / "outputs/ex1.bam"))
        summary = dict(
            re.findall(r"number of (\w+):\t(\d+)", call(bcftools, "stats", crate.folder() / "outputs/ex1.vcf"))
        )
    passed = flagstat["QC-passed reads"]
    assert passed["total"] == len(gzip.decompress((SAMTOOLS_EXAMPLES / "ex1.sam.gz").read_bytes()).splitlines())
    for term, count in (("totalReads", "total"), ("mappedReads", "mapped"), ("duplicateReads", "duplicates")):
        assert stats["ex1.bam"][term] == passed[count]
    for term, count in (("variantCount", "records"), ("snpsCount", "SNPs"), ("indelsCount", "indels")):
        assert stats["ex1.vcf"][term] == int(summary[count]) > 0

"""Inputs and crates in S3, DRS and FTP, through the commands and the service."""

import hashlib
import json
import shutil
from types import SimpleNamespace

import pytest

from sapporo_ext.base.files import walk_files
from tests.sources.servers import answering, reply, write
from tests.sources.stores import KEY, SECRET, drs_server, ftp_server
from tests.sources.test_commands import succeed
from tests.support import needs
from tests.support.command import sapporo_ext
from tests.support.server import Server

SNAKEFILE = """
import csv
configfile: "config.yaml"
rows = list(csv.DictReader(open(config["sheet"], encoding="utf-8-sig")))
rule all:
    input: reads=[row["reads"] for row in rows], reference=config["reference"]
    output: "all.txt"
    shell: "cat {input.reads:q} {input.reference}/* > {output}"
"""
NEXTFLOW = """
process JOIN {
    publishDir params.outdir
    input: path(reads, stageAs: '?'); path reference; path index
    output: path 'all.txt'
    script: "cat $reads $reference/* $index > all.txt"
}
workflow {
    reads = channel.fromPath(params.sheet).splitCsv(header: true).map { row -> file(row.reads) }.collect()
    JOIN(reads, file(params.reference), file("${params.bam}.bai"))
}
"""
WDL = """version 1.0
workflow w {
  input { File sheet }
  call join { input: reads = read_lines(sheet) }
  output { File all = join.all }
}
task join {
  input { Array[File] reads }
  command <<< cat '~{sep="' '" reads}' > all.txt >>>
  output { File all = "all.txt" }
}
"""
CWL = """cwlVersion: v1.2
class: CommandLineTool
inputs:
  bam: {type: File, secondaryFiles: [.bai]}
  reference: Directory
arguments: [sh, -c, 'cat "$0".bai "$1"/*', $(inputs.bam.path), $(inputs.reference.path)]
stdout: all.txt
outputs: {all: stdout}
"""
OBJECTS = {"run/s 1.fq": b"s3\n", "ref/a": b"a\n", "ref/b": b"b\n", "x.bam": b"bam\n", "x.bam.bai": b"bai\n"}


@pytest.fixture
def lab(s3, tmp_path, monkeypatch):
    """Reads in each kind of store, and a launch folder whose sheet names them."""
    monkeypatch.setenv("SAPPORO_EXT_TASK_CONTAINERS", "off")
    bucket, objects, folder = s3.bucket(OBJECTS), {"3.fq": b"drs\n"}, tmp_path / "launch"
    write(tmp_path / "ftp", {"vol1/2.fq": "ftp\n"})
    with ftp_server(tmp_path / "ftp") as ftp, drs_server(objects) as (drs, _):
        urls = {f"s3://{bucket}/run/s 1.fq": b"s3\n", f"{ftp}/vol1/2.fq": b"ftp\n", f"{drs}/3.fq": b"drs\n"}
        sheet = "id,reads\r\n" + "".join(f"s{at},{url}\r\n" for at, url in enumerate(urls))
        config = f"sheet: sheet.csv\nreference: s3://{bucket}/ref\noutdir: s3://{bucket}/results\n"
        write(folder, {"sheet.csv": sheet, "config.yaml": config, "Snakefile": SNAKEFILE, "main.cwl": CWL})
        yield SimpleNamespace(folder=folder, bucket=bucket, s3=f"s3://{bucket}", urls=urls, objects=objects, ftp=ftp)


def result(crate):
    return next((crate / "outputs").rglob("all.txt")).read_text().split()


def origins(crate):
    graph = json.loads((crate / "ro-crate-metadata.json").read_text())["@graph"]
    return {entity["contentUrl"]: entity.get("sha256") for entity in graph if "contentUrl" in entity}


def assert_recorded(crate, urls):
    assert {url: origins(crate).get(url) for url in urls} == {
        url: hashlib.sha256(content).hexdigest() for url, content in urls.items()
    }


def assert_absent(crate, *secrets):
    everything = b"".join(path.read_bytes() for path in walk_files(crate))
    assert [secret for secret in secrets if secret.encode() in everything] == []


def test_urls_in_a_config_and_its_sheet_are_staged_and_reproduce_with_the_sources_gone(lab, s3, tmp_path):
    sheet = (lab.folder / "sheet.csv").read_bytes()
    succeed("run", "Snakefile", "-o", tmp_path / "crate", cwd=lab.folder)
    assert result(tmp_path / "crate") == ["s3", "ftp", "drs", "a", "b"]
    assert_recorded(tmp_path / "crate", lab.urls)
    assert_absent(tmp_path / "crate", KEY, SECRET, "signed-0123456789")
    assert (
        (lab.folder / "sheet.csv").read_bytes() == next((tmp_path / "crate").rglob("sheet.csv")).read_bytes() == sheet
    )
    shutil.rmtree(lab.folder)
    shutil.rmtree(tmp_path / "ftp/vol1")
    lab.objects.clear()
    s3.put(lab.bucket, {"run/s 1.fq": b"other\n"})
    succeed("reproduce", "crate", "-o", "again", cwd=tmp_path)
    assert result(tmp_path / "again") == ["s3", "ftp", "drs", "a", "b"]


def test_what_is_not_packed_is_fetched_and_checked_again(lab, s3, tmp_path):
    """Of the folder, only one file is too large to pack. The sheet lies outside the launch folder."""
    sheet = (lab.folder / "sheet.csv").rename(tmp_path / "far.csv")
    write(lab.folder, {"config.yaml": f"sheet: {sheet}\nreference: {lab.s3}/ref\n"})
    s3.put(lab.bucket, {"ref/b": b"b" + b"\n" * 2000, "run/s 1.fq": b"s3" + b"\n" * 2000})
    succeed(
        "run", "Snakefile", "-o", tmp_path / "crate", cwd=lab.folder, env={"SAPPORO_EXT_MAX_PACKED_INPUT_BYTES": "1K"}
    )
    assert {path.name for path in walk_files(tmp_path / "crate/inputs")} == {"a", "2.fq", "3.fq"}
    sheet.unlink()
    s3.put(lab.bucket, {"ref/new": b"since then"})
    assert json.loads(succeed("reproduce", "crate", "--json", "-o", "again", cwd=tmp_path).stdout)["differences"] == []
    assert origins(tmp_path / "again") == origins(tmp_path / "crate")
    s3.put(lab.bucket, {"ref/b": b"B" + b"\n" * 2000})
    s3.client.delete_object(Bucket=lab.bucket, Key="run/s 1.fq")
    refused = sapporo_ext("reproduce", "crate", cwd=tmp_path)
    assert refused.returncode == 2
    assert ("s 1.fq: no such object" in refused.stderr, "ref/b" in refused.stderr) == (True, True), refused.stderr


def test_nextflow_gets_a_remote_sheet_a_prefix_and_an_index(lab, s3, tmp_path):
    needs.program("nextflow")
    s3.put(
        lab.bucket, {"sheet.csv": (lab.folder / "sheet.csv").read_bytes().replace(b"s 1", b"s1"), "run/s1.fq": b"s3\n"}
    )
    write(lab.folder, {"main.nf": NEXTFLOW})
    params = ["--sheet", f"{lab.s3}/sheet.csv", "--reference", f"{lab.s3}/ref/", "--bam", f"{lab.s3}/x.bam"]
    succeed("run", "main.nf", "-o", tmp_path / "crate", "--", *params, cwd=lab.folder)
    assert result(tmp_path / "crate") == ["s3", "ftp", "drs", "a", "b", "bai"]
    assert_recorded(tmp_path / "crate", {f"{lab.s3}/x.bam.bai": b"bai\n", f"{lab.s3}/run/s1.fq": b"s3\n"})


def test_wdl_reads_files_from_a_sheet_whose_password_stays_out_of_the_crate(lab, tmp_path):
    _, ftp, drs = lab.urls
    write(lab.folder, {"main.wdl": WDL, "list.txt": f"{ftp.replace('//', '//lab:p%40ss-word-1@')}\n{drs}\n"})
    succeed("run", "main.wdl", "--param", "w.sheet=list.txt", "-o", tmp_path / "crate", cwd=lab.folder)
    assert result(tmp_path / "crate") == ["ftp", "drs"]
    assert_recorded(tmp_path / "crate", {url: lab.urls[url] for url in (ftp, drs)})
    assert_absent(tmp_path / "crate", "ss-word-1")


def test_a_workflow_that_downloads_by_itself_keeps_its_url(lab, tmp_path):
    needs.program("curl")
    secret = ["--param", f"other={lab.s3}/x.bam", "--secret", "other"]
    write(lab.folder, {"Snakefile": 'rule a:\n  output: "all.txt"\n  shell: "curl -s {config[reads]} > {output}"\n'})
    done = succeed(
        "run", "Snakefile", "--param", f"reads={lab.ftp}/vol1/2.fq", *secret, "-o", tmp_path / "crate", cwd=lab.folder
    )
    assert result(tmp_path / "crate") == ["ftp"]
    assert "2.fq is left to the workflow, and the crate has no checksum of it" in done.stderr
    assert origins(tmp_path / "crate") == {f"{lab.ftp}/vol1/2.fq": None}
    assert_absent(tmp_path / "crate", "x.bam")


def test_the_commands_take_a_crate_in_s3(lab, s3, tmp_path):
    folder, zipped = f"{lab.s3}/crates/one", f"{lab.s3}/crates/two.zip"
    run = ["run", "main.cwl", "--param", f"bam={lab.s3}/x.bam", "--param", f"reference={lab.s3}/ref", "-o", folder]
    s3.put(lab.bucket, {"crates/one/mine.txt": b"kept"})
    assert "is not empty" in sapporo_ext(*run, cwd=lab.folder).stderr
    assert succeed(*run, "--force", cwd=lab.folder).stdout.endswith(f"crate: {folder}\n")
    succeed("reproduce", folder, "-o", zipped, cwd=lab.folder)
    succeed("verify", zipped)
    assert json.loads(succeed("compare", f"{folder}/", zipped, "--json").stdout)["files"]
    assert s3.client.get_object(Bucket=lab.bucket, Key="crates/one/outputs/all.txt")["Body"].read() == b"bai\na\nb\n"
    assert "crates/one/mine.txt" in s3.keys(lab.bucket)
    assert sorted(path.name for path in lab.folder.iterdir()) == ["Snakefile", "config.yaml", "main.cwl", "sheet.csv"]
    s3.put(lab.bucket, {"crates/one/outputs/all.txt": b"bai\na\nc\n"})
    assert sapporo_ext("verify", folder).returncode == 1


def test_a_crate_that_cannot_be_uploaded_is_kept(lab, s3):
    """Without a key, a public bucket can be listed and not written to."""
    public = s3.bucket(OBJECTS, public=True)
    params = ["--param", f"bam=s3://{public}/x.bam", "--param", f"reference=s3://{public}/ref"]
    no_key = {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}
    done = sapporo_ext("run", "main.cwl", *params, "-o", f"s3://{public}/crate", cwd=lab.folder, env=no_key)
    assert (done.returncode != 0, "access denied" in done.stderr) == (True, True), done.stderr
    assert result(lab.folder / done.stderr.rpartition("kept in ")[2].strip()) == ["bai", "a", "b"]


def test_with_auth_on_no_url_passes_the_guards(lab, s3, tmp_path):
    other = s3.bucket(OBJECTS)
    flow = {"Snakefile": 'rule a:\n  input: config["reads"]\n  output: "all.txt"\n  shell: "cat {input} > {output}"\n'}
    with Server(tmp_path, "--s3-buckets", lab.bucket) as server, answering(reply) as (web, seen):
        user = server.as_user(succeed("token", "add", "user", "--data-dir", server.data).stdout.split()[-1])
        run = user.run(flow, {"reads": f"{lab.s3}/ref/a"}, workflow_type="SMK")
        assert result(server.folder(run["run_id"])) == ["a"]
        _, ftp, drs = lab.urls
        for url in (f"s3://{other}/ref/a", ftp, drs, f"{web}/a.fq", "gs://bucket/a.fq", "sftp://127.0.0.1/a.fq"):
            typed = {"bam": {"class": "File", "location": url}}
            assert user.try_submit({"main.cwl": CWL}, typed).status_code == 403, url
            assert user.try_submit(flow, {"reads": url}, workflow_type="SMK").status_code == 403, url
        for url, said in [
            (ftp, "private address"),
            ("gs://bucket/a", "only the schemes"),
            (f"s3://{other}/*", "s3_buckets"),
        ]:
            files = flow | {"sheet.csv": f"id,reads\na,{url}\n"}
            log = user.run(files, {"reads": "sheet.csv"}, "EXECUTOR_ERROR", workflow_type="SMK")
            assert said in " ".join(log["run_log"]["system_logs"])
        assert seen == []

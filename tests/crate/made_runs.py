"""Run folders laid out as an engine leaves them, and a view of a written crate."""

import json
import os
from dataclasses import replace

from sapporo_ext.base.records import About, Image, Language, Person, Software, State, Task, TaskFile, TaskState
from sapporo_ext.crate import write_run_crate
from sapporo_ext.crate.run_record import Machine, RunRecord
from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.structure.model import Definition, Port, Structure

START, END = "2026-01-02T03:04:05.000+00:00", "2026-01-02T03:05:06.789+00:00"
SAM = "@SQ\tSN:c\tLN:99\nr1\t0\tc\t1\t60\t4M\t*\t0\t0\tACGT\tIIII\nr2\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n"
VCF = (
    "##fileformat=VCFv4.2\n##contig=<ID=c>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    "c\t1\t.\tA\tG\t9\tPASS\t.\nc\t5\t.\tA\tAT\t9\tPASS\t.\nc\t9\t.\tC\tT\t9\tPASS\t.\n"
)
ODD_NAME = "café 100% #1?.txt"


def put(path, text="text\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def hard_link(source, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    os.link(source, path)
    return path


def file(path, **more):
    return {"class": "Directory" if path.is_dir() else "File", "path": str(path), **more}


def task(name, step=None, inputs=(), outputs=(), state=TaskState.COMPLETE, **more):
    ports = [tuple(TaskFile(port, str(path)) for port, path in side) for side in (inputs, outputs)]
    more = {"exit_code": 0, "start_time": START, "end_time": END, "command": ("tool", name)} | more
    return Task(name, name, step or name, state, inputs=ports[0], outputs=ports[1], **more)


def bare_record(root, **changes):
    workflow = changes.get("workflow") or put(root / "files/main.cwl", "cwlVersion: v1.2\nclass: Workflow\n")
    engine = Software("cwltool", "3.3", "https://github.com/common-workflow-language/cwltool")
    machine = Machine("Linux 6.1", "x86_64", "local")
    record = RunRecord(root, "r1", State.COMPLETE, "CWL", "v1.2", workflow, engine, machine, START, END, 0)
    return replace(record, **changes)


def structure_of(entry, *imports):
    graph = Graph(
        tuple(Node(name, name) for name in ("sort", "call", "skipped")), (Edge("sort", "call"), Edge("call", "skipped"))
    )
    software = (Software("samtools", "1.21", "https://www.htslib.org/"), Software("gzip"))
    sorter = Definition("sorter", "process", "tools/sort.cwl", 2, "Sorts.", (Port("reads", "File"),))
    definitions = (
        replace(sorter, container="debian:12", software=software, calls=("sort",)),
        Definition("calling", "subworkflow", "main.cwl"),
    )
    inputs = (Port("reads", "File[]", "The reads."), Port("depth", "int?"))
    about = About(description="Calls variants.", keywords=("variants", "test"))
    return Structure(Language.CWL, "v1.2", (entry, *imports), graph, graph, graph, (), definitions, inputs, (), about)


def full_record(root):
    """Two steps, with every kind of value."""
    record = bare_record(root)
    tool = put(root / "files/tools/sort.cwl", "class: CommandLineTool\n")
    reads = put(root / "files/reads.sam", SAM)
    reference, index = put(root / "inputs/ref.fa", ">c\nACGT\n"), put(root / "inputs/ref.fa.fai", "c\t4\t3\t4\t5\n")
    put(root / "files/db/deep/genes.gff3", "##gff-version 3\nc\t.\tfive prime\t1\t3\t.\t+\t.\tID=a\n")
    (root / "files/db/empty").mkdir()
    middle = put(root / "work/1/sorted.sam", "@HD\tSO:coordinate\n" + SAM)
    calls = put(root / "work/2/calls.vcf", VCF)
    put(root / "outputs/report" / ODD_NAME)
    put(root / "outputs/report/depth.tsv", "sample name\tmean depth\na\t1.5\nb\t2.5\n")
    put(root / "state.json", "{}")
    (root / "work/2/staged.sam").symlink_to(middle)
    image = Image("quay.io/biocontainers/bcftools:1.21", "sha256:" + "ab" * 32)
    tasks = (
        task("sort", None, [("reads", reads)], [("sorted", middle)], TaskState.CACHED),
        task(
            "call",
            inputs=[("sam", root / "work/2/staged.sam"), ("db", root / "files/db")],
            outputs=[("vcf", calls)],
            image=image,
            stdout=str(put(root / "work/2/out", "")),
            stderr=str(put(root / "work/2/err", "3 variants\n")),
            resources={"peak_memory_bytes": 1e6},
        ),
    )
    params = {
        "reads": [file(reads)],
        "reference": file(reference, location="https://example.org/ref.fa", secondaryFiles=[file(index)]),
        "db": file(root / "files/db"),
        "note": {"class": "File", "basename": "note.txt", "contents": "hello"},
        "depth": 3,
        "sizes": [1],
        "nothing": None,
        "nested": {"sample": {"id": "a", "reads": file(reads), "lanes": [[1, 2], []]}},
    }
    outputs = {
        "vcf": file(hard_link(calls, root / "outputs/calls.vcf")),
        "report": file(root / "outputs/report"),
        "n": 3,
    }
    author = Person("Josiah Carberry", "Brown University", "0000-0002-1825-0097")
    about = About(
        "Calling", identifier="calling", version="1.10", license="MIT", authors=(author,), readme="# Calling\n"
    )
    return replace(
        record,
        command=("cwltool", "main.cwl", "a b"),
        imports=(tool,),
        structure=structure_of(record.workflow, tool),
        about=replace(about, source="trs://example.org/calling/1.10", test_id="t1"),
        agent=Person("alice"),
        params=params,
        engine_parameters={"--parallel": ""},
        tags={"project": "x"},
        outputs=outputs,
        tasks=tasks,
        attachments=(put(root / "files/extra.txt"),),
        documents={put(root / "logs/stderr.log", "done\n"): "The engine's log"},
        url="http://127.0.0.1:1122/runs/r1",
    )


class View:
    """The metadata as plain JSON, so that what is written is not judged by our own reader."""

    def __init__(self, path):
        self.text = (path if path.is_file() else path / "ro-crate-metadata.json").read_text()
        self.entities = {entity["@id"]: entity for entity in json.loads(self.text)["@graph"]}
        self.root = self.entities["./"]

    def __getitem__(self, identifier):
        return self.entities[identifier]

    @property
    def run(self):
        return self.one(self.root, "mentions")

    @property
    def workflow(self):
        return self.one(self.root, "mainEntity")

    def one(self, entity, key):
        return self.entities[entity[key]["@id"]]

    def ids(self, entity, key):
        value = entity.get(key, [])
        return [item["@id"] for item in (value if isinstance(value, list) else [value])]

    def all(self, entity, key):
        return [self.entities[identifier] for identifier in self.ids(entity, key)]

    def task(self, name):
        return next(entity for entity in self.entities.values() if "taskState" in entity and entity["name"] == name)


def written(record):
    write_run_crate(record)
    return View(record.root)

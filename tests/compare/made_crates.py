"""Small crates of other makers, written as plain JSON, and runs of our own."""

import json
from dataclasses import replace

from sapporo_ext.base.records import State, TaskState
from sapporo_ext.crate import pack_folder, write_run_crate
from sapporo_ext.crate.run_record import CrateOptions
from sapporo_ext.graphs.model import Edge, Graph, Node
from tests.compare.made_files import alignments, tabbed, variants, vcf
from tests.crate.made_runs import bare_record, file, hard_link, put, structure_of, task


def metadata(files, *more, **run):
    """A Workflow Run Crate whose results are `files`, from name to properties."""
    results = [{"@id": f"outputs/{name}", "@type": "File", **facts} for name, facts in files.items()]
    links = [{"@id": result["@id"]} for result in results]
    root = {"@id": "./", "@type": "Dataset", "mainEntity": {"@id": "main.cwl"}, "mentions": {"@id": "#run"}}
    return {
        "@context": "https://w3id.org/ro/crate/1.1/context",
        "@graph": [
            {"@id": "ro-crate-metadata.json", "@type": "CreativeWork", "about": {"@id": "./"}},
            root,
            {"@id": "main.cwl", "@type": ["File", "ComputationalWorkflow"]},
            {"@id": "#run", "@type": "CreateAction", "instrument": {"@id": "main.cwl"}, "result": links, **run},
            *results,
            *more,
        ],
    }


def foreign(path, files, *more, **run):
    path.write_text(json.dumps(metadata(files, *more, **run)))
    return path


def of_format_1(folder, target, **options):
    """A folder's metadata as the first release wrote it: with digests and sketches, and no fingerprints."""
    pack_folder(folder, target, options=CrateOptions(**options))
    document = json.loads(target.read_text())
    for entity in document["@graph"]:
        entity.pop("contentFingerprint", None)
        entity.pop("contentFormat", None)
        entity.update({"crateFormatVersion": 1} if "crateFormatVersion" in entity else {})
    target.write_text(json.dumps(document))
    return target


def run(root, *, quality=30, seed=1, reads=200, settings="fast", fail=False, image=None, outputs=None, **changes):
    """prepare -> align -> call -> filter. Headers, commands and a report name the run's folder, as real ones do."""
    sample = put(root / "files/reads.sam", tabbed(alignments(reads), "@SQ\tSN:chr1\tLN:9000000\n").decode())
    options = put(root / "work/0/options.txt", f"{settings}\n")
    aligned = put(root / "work/1/aligned.sam", f"@PG\tID:x\tCL:{root}\n{sample.read_text()}")
    report = put(root / "work/1/report.html", f"<p>{root}</p>{' ' * 999}\n")
    found = variants(100, seed if settings == "fast" else 7)[: reads // 2]
    calls = put(root / "work/2/calls.vcf", vcf(found).decode())
    kept = put(root / "work/3/kept.vcf", vcf([row for row in found if float(row[5]) >= quality]).decode())
    last = task("filter", inputs=[("in", calls)], outputs=[("out", kept)], command=("view", f"-q{quality}", str(calls)))
    results = {"aligned": file(hard_link(aligned, root / "outputs/aligned.sam"))}
    if fail:
        last = replace(last, outputs=(), state=TaskState.FAILED, exit_code=3)
        changes |= {"state": State.EXECUTOR_ERROR, "exit_code": 1}
    else:
        results["kept"] = file(hard_link(kept, root / "outputs/kept.vcf"))
    tasks = (
        task("prepare", outputs=[("out", options)]),
        task("align", inputs=[("in", sample)], outputs=[("out", aligned), ("report", report)]),
        task("call", inputs=[("in", aligned), ("options", options)], outputs=[("out", calls)], image=image),
        last,
    )
    params = {"reads": file(sample), "quality": quality}
    record = bare_record(root, tasks=tasks, params=params, outputs=results | (outputs or {}))
    write_run_crate(replace(record, **changes))
    return root


def with_graph(root, *edges):
    nodes = dict.fromkeys(name for edge in edges for name in edge)
    graph = Graph(tuple(Node(name, name) for name in nodes), tuple(Edge(*edge) for edge in edges))
    return run(root, structure=replace(structure_of(root / "files/main.cwl"), process=graph))

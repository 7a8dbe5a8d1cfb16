"""What a pipeline reports is kept apart from what it declares and from what was seen."""

from sapporo_ext.base.records import Evidence
from tests.importing.bare import bare, imported, write

PIPELINE = '''
    process by_file {
        conda 'bioconda::salmon=1.10.3'
        output: path 'versions.yml'
        script:
        """
        printf '"%s":\\\\n    counter: 1.10\\\\n' ${task.process} >versions.yml
        """
    }
    process by_topic {
        output:
        path 'out.txt'
        tuple val("${task.process}"), val('mapper'), eval('echo 2.20'), topic: versions
        tuple val("${task.process}"), val('sorter'), val('3.0'), topic: versions

        script:
        "touch out.txt"
    }
    workflow {
        by_file()
        by_topic()
    }
    '''


def test_versions_are_taken_from_a_file_and_from_the_topic(tmp_path):
    folder = write(tmp_path / "project", {"main.nf": "    nextflow.preview.topic = true" + PIPELINE})
    bare(folder, "nextflow", "run", "main.nf")
    crate = imported(folder)
    versions = {(task.step, one.name, one.version, one.evidence) for task in crate.tasks for one in task.programs}
    assert {one for one in versions if one[2]} == {
        ("by_file", "counter", "1.10", Evidence.REPORTED),
        ("by_file", "salmon", "1.10.3", Evidence.DECLARED),
        ("by_topic", "mapper", "2.20", Evidence.REPORTED),
        ("by_topic", "sorter", "3.0", Evidence.REPORTED),
    }
    page = (crate.folder() / "ro-crate-preview.html").read_text()
    assert page.index("Reported by the pipeline") < page.index("counter 1.10") < page.index("Declared, and not checked")

"""Why two runs differ, and where they part."""

from dataclasses import astuple

import pytest

from sapporo_ext.base.records import Image, Software, State
from sapporo_ext.compare import as_json, as_text, compare
from sapporo_ext.crate import write_run_crate
from sapporo_ext.crate.run_record import Machine
from tests.compare.made_crates import foreign, run, with_graph
from tests.crate.made_runs import bare_record, file, full_record, put, task


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return run(tmp_path_factory.mktemp("usual"))


def differences(comparison):
    return [astuple(difference)[:4] for difference in comparison.causes.differences]


def test_headers_and_reports_that_differ_in_every_run_are_no_parting(usual, tmp_path):
    found = compare(usual, run(tmp_path))
    assert [file.level for file in found.files] == [2, 3]
    assert (found.partings, found.causes.differences, found.causes.unknown) == ((), (), ())


def test_a_changed_parameter_is_caught_at_the_step_that_takes_it(usual, tmp_path):
    found = compare(usual, run(tmp_path, quality=60))
    assert differences(found) == [("parameter", "quality", "30", "60")]
    (parting,) = found.partings
    assert (parting.step, parting.inputs_agree) == ("filter", True)
    assert parting.changes == ("Its command changed: -q30 → -q60",)
    assert "The runs first diverge at step filter" in as_text(found)


def test_a_step_that_is_not_deterministic_is_named_and_not_those_after_it(usual, tmp_path):
    found = compare(usual, run(tmp_path, seed=2))
    assert [(parting.step, parting.inputs_agree, parting.changes) for parting in found.partings] == [("call", True, ())]


def test_a_change_is_traced_back_through_a_file_that_has_no_features(usual, tmp_path):
    (parting,) = compare(usual, run(tmp_path, settings="slow")).partings
    assert (parting.step, parting.reaches) == ("prepare", ("call", "filter"))


def test_a_changed_input_is_not_blamed_on_the_step_that_reads_it(usual, tmp_path):
    found = compare(usual, run(tmp_path, reads=100))
    assert differences(found) == [("input", "reads", "reads.sam", "reads.sam")]
    assert "100 of 200 alignments are gone" in found.causes.differences[0].note
    (parting,) = found.partings
    assert (parting.step, parting.inputs_agree, parting.changed_inputs) == ("align", False, ("reads.sam",))


def test_a_step_that_failed_is_where_the_runs_part(usual, tmp_path):
    found = compare(usual, run(tmp_path, fail=True))
    assert (found.partings[0].step, found.files[1].level) == ("filter", 0)
    assert "exit code 3" in found.partings[0].changes[0]


def test_jobs_that_a_failed_run_never_started_are_no_parting(tmp_path):
    for name, samples, state in (("a", "xy", State.COMPLETE), ("b", "x", State.EXECUTOR_ERROR)):
        tasks = (task(one, "trim", outputs=[("out", put(tmp_path / name / "work" / one, one))]) for one in samples)
        write_run_crate(bare_record(tmp_path / name, tasks=tuple(tasks), state=state))
    assert not compare(tmp_path / "a", tmp_path / "b").partings


def test_a_node_of_leaf_that_is_a_parameter_is_no_step(tmp_path):
    for name, depth in (("a", 1), ("b", 500)):
        value, result = (put(tmp_path / name / "work" / path, str(depth)) for path in ("depth.pickle", "result"))
        tasks = task("depth", outputs=[("out", value)]), task("use", inputs=[("in", value)], outputs=[("out", result)])
        write_run_crate(bare_record(tmp_path / name, language="LEAF", tasks=tasks, params={"depth": depth}))
    (parting,) = compare(tmp_path / "a", tmp_path / "b").partings
    assert (parting.step, parting.inputs_agree) == ("use", True)


def test_engine_machine_and_images_are_compared(tmp_path):
    old, new = (Image("bcftools:latest", "sha256:" + letter * 64) for letter in "ab")
    other = {"engine": Software("cwltool", "4"), "machine": Machine("Darwin 24", "arm64", "local")}
    found = compare(
        run(tmp_path / "a", image=old), run(tmp_path / "b", image=new, engine_parameters={"--x": ""}, **other)
    )
    assert differences(found) == [
        ("engine", "", "cwltool 3.3", "cwltool 4"),
        ("engine", "--x", None, "set"),
        ("image", "call", "bcftools:latest@sha256:aaaaaaaaaaaa", "bcftools:latest@sha256:bbbbbbbbbbbb"),
        ("OS", "", "Linux 6.1", "Darwin 24"),
        ("architecture", "", "x86_64", "arm64"),
    ]


def test_inputs_that_changed_places_are_noticed(tmp_path):
    for name, order in (("a", "xy"), ("b", "yx")):
        tumour, normal = (file(put(tmp_path / name / "files" / letter, letter)) for letter in order)
        write_run_crate(bare_record(tmp_path / name, params={"pair": {"tumour": tumour, "normal": normal}}))
    found = differences(compare(tmp_path / "a", tmp_path / "b"))
    assert found == [("input", "pair.normal", "y", "x"), ("input", "pair.tumour", "x", "y")]


def test_an_edited_import_and_a_file_in_a_folder_are_named(tmp_path):
    write_run_crate(full_record(tmp_path / "a"))
    record = full_record(tmp_path / "b")
    put(tmp_path / "b/files/tools/sort.cwl", "class: Workflow\n")
    put(tmp_path / "b/files/db/new.txt")
    write_run_crate(record)
    assert differences(compare(tmp_path / "a", tmp_path / "b")) == [
        ("workflow", "", "tools/sort.cwl", "tools/sort.cwl"),
        ("input", "db", None, "db/new.txt"),
    ]


def test_steps_and_edges_that_were_added_or_removed_are_listed(tmp_path):
    a = with_graph(tmp_path / "a", ("align", "call"), ("align", "plot"))
    b = with_graph(tmp_path / "b", ("align", "mark"), ("mark", "call"))
    assert as_json(compare(a, b))["graph"] == {
        "addedSteps": ["mark"],
        "removedSteps": ["plot"],
        "addedEdges": [{"from": "align", "to": "mark"}, {"from": "mark", "to": "call"}],
        "removedEdges": [{"from": "align", "to": "call"}, {"from": "align", "to": "plot"}],
    }


def test_what_a_crate_does_not_record_is_neither_the_same_nor_different(usual, tmp_path):
    causes = compare(usual, foreign(tmp_path / "other.json", {})).causes
    assert (causes.differences, causes.same) == ((), ())


def test_outputs_that_are_values_decide_but_under_the_published_rule(tmp_path):
    a = run(tmp_path / "a", outputs={"depth": 100, "sex": "XX", "n": [1]})
    b = run(tmp_path / "b", outputs={"depth": 101, "sex": "XY", "n": [1.0]})
    assert [(value.name, value.level) for value in compare(a, b).values] == [("depth", 2), ("n[0]", 3), ("sex", 1)]
    assert not compare(a, b).reaches(2)
    assert compare(a, b, published_rule=True).reaches(2)
    assert not compare(a, b, published_rule=True, all_outputs=True).reaches(2)

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sapporo_ext import leaf
from sapporo_ext.base.errors import InputError
from sapporo_ext.leaf import NodeError, project

DIAMOND = """
    LGL = "top -> left, right -> both; @top -> aside;"
    def top(n=2): return [n]
    def left(x): return x + [1]
    def right(x): x.append(0); return x
    def both(a, b): return a, b
    def aside(x): return None
"""
ALL = {"top", "left", "right", "both", "aside"}


@pytest.mark.parametrize("parallel", [True, False])
def test_only_what_is_needed_runs_and_no_node_changes_anothers_input(script, parallel):
    pipeline = script.write(DIAMOND)
    assert pipeline.provide("both", parallel) == ([2, 1], [2, 0])
    assert script.ran() == ALL - {"aside"}
    assert project(script.path).provide(["top", pipeline.module.left]) == [[2], [2, 1]]
    assert script.ran() == set()


def test_a_script_for_pyleaf_needs_only_another_import(script):
    script.write(DIAMOND.replace("LGL", "drawing"))
    protocol = leaf.prj.project("study", "drawing", 3).protocols[""]
    assert protocol.run() == [([2, 1], [2, 0]), None]
    assert (protocol.listinputs("both"), protocol.getoutputs("left")) == (["left", "right"], ["both"])
    assert protocol.provideSerial("top") == [2]
    assert protocol.time("top")[1] >= 0
    assert Path("leaf_study").is_dir()


def test_none_and_a_list_of_one_reach_the_child_as_they_are_in_argument_order(script):
    pipeline = script.write('LGL = "x; y; @y, @x -> j;"\nx = [1]\ndef y(): pass\ndef j(*given): return given')
    assert pipeline.provide("j") == (None, [1])
    assert pipeline.getinputs("j") == [None, [1]]
    assert script.edit("@y, @x", "@x, @y").provide("j") == ([1], None)


def test_clear_undump_and_untrust_each_drop_what_they_say(script, capsys):
    pipeline = script.write(DIAMOND)
    pipeline.run()
    pipeline.clear("left")
    pipeline.undump("right")
    pipeline.reset("top")
    pipeline.list()
    rows = {line.split()[0]: line.split()[1:3] for line in capsys.readouterr().out.splitlines()}
    assert [rows[name] for name in ("left", "right", "top")] == [["no", "yes"], ["yes", "no"], ["no", "no"]]
    pipeline.provide(["left", "right", "both"])
    assert script.ran() == set()
    pipeline.provide(["top", "both"])
    assert script.ran() == {"top"}
    pipeline.untrust("left")
    pipeline.run()
    assert script.ran() == {"left", "both"}


def test_a_node_that_comes_out_otherwise_takes_its_descendants_along(script):
    pipeline = script.write('import os\nLGL = "a -> b, c;"\ndef a(): return os.urandom(8)\nb = c = bytes')
    first = pipeline.provide("b")
    assert pipeline.rebuild("a") == pipeline.provide("b") != first
    pipeline.reset("a")
    assert len(set(pipeline.provide(["b", "c"]))) == 1


def test_trust_accepts_an_edit_or_a_value_and_keeps_descendants(script):
    script.write(DIAMOND).run()
    pipeline = script.edit("x + [1]", "[*x, 1]")
    script.ran()
    pipeline.trust("left")
    pipeline.trust("right", "given")
    assert project(script.path).provide(["left", "right", "both"]) == [[2, 1], "given", ([2, 1], [2, 0])]
    assert script.ran() == set()


def test_a_trusted_value_stands_in_for_a_node_that_never_ran(script):
    pipeline = script.write(DIAMOND)
    with pytest.raises(InputError, match="no result to trust"):
        pipeline.trust("left")
    pipeline.trust("left", "given")
    assert pipeline.provide("both") == pipeline.provide("both") == ("given", [2, 0])


def test_with_dumping_off_nothing_is_written(script):
    pipeline = script.write(DIAMOND)
    pipeline.dumpOff()
    pipeline.run()
    assert not Path("leaf_study").exists()
    script.ran()
    pipeline.run()
    assert script.ran() == set()


def test_independent_nodes_run_at_once_in_their_own_processes(script):
    pipeline = script.write("""
        import os, time
        LGL = "a; b;"
        def meet(mine, other):
            open(mine, "w").close()
            while not os.path.exists(other):
                time.sleep(0.005)
            return os.getpid()
        def a(): return meet("a", "b")
        def b(): return meet("b", "a")
    """)
    assert len({os.getpid(), *pipeline.run(parallel=2)}) == 3


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("1 / 0", r'Traceback.*:\n  File ".*study.py", line 5, in right\n.*1 / 0(.|\n)*ZeroDivisionError'),
        ("__import__('os').kill(__import__('os').getpid(), 9)", "signal 9"),
        ("__import__('sys').exit(0)", "SystemExit"),
        ("x = lambda: 1", "cannot be pickled"),
    ],
)
def test_a_failing_node_says_why_and_finished_results_are_kept(script, body, words):
    with pytest.raises(NodeError, match=words) as caught:
        script.write(DIAMOND.replace("x.append(0)", body)).provide("both", parallel=2)
    assert caught.value.nodes == ("right",)
    script.ran()
    script.write(DIAMOND).provide("both")
    assert script.ran() == {"right", "both"}


def test_parameters_go_to_roots_by_argument_or_by_node(script):
    assert script.write(DIAMOND, params={"n": 5}).provide("left") == [5, 1]
    assert project(script.path, params={"top": {"n": 6}}).provide("left") == [6, 1]
    assert project(script.path, params={"top": [7]}).provide("left") == [7, 1]
    with pytest.raises(InputError, match="unknown parameter m; the root nodes take n, top"):
        project(script.path, params={"m": 1})
    with pytest.raises(InputError, match="top needs the parameter n"):
        script.edit("n=2", "n").run()


def test_copies_are_separate_steps_unless_the_function_needs_all_their_inputs(script):
    functions = "a, b = 1, 2\ndef twice(x): return 2 * x\ndef add(x, y): return x + y\n"
    assert script.write(functions + 'LGL = "a -> twice; b -> twice;"').run() == [2, 4]
    assert script.write(functions + 'LGL = "a -> add; b -> add; add -> z[bind=twice];"').run() == [6]


def test_faults_of_the_graph_come_together_with_their_places_in_the_file(script):
    with pytest.raises(InputError) as caught:
        script.write('def load(x): pass\nLGL = """\n  load -> laod -> @load;"""')
    assert caught.value.faults == (
        "study.py, line 3, column 11: the module has no function or value named laod; did you mean load?",
        "study.py, line 3, column 3: a cycle cannot run: load, laod",
    )


class Planted:
    def __reduce__(self):
        return Path.touch, (Path("executed"),)


@pytest.mark.parametrize("change", ["another user's", "swapped pickle", "cut record", "later version"])
def test_a_cache_that_is_foreign_or_damaged_is_built_again_and_never_loaded(script, change):
    pipeline = script.write(DIAMOND)
    pipeline.provide("top")
    record = Path("leaf_study/top.json")
    if change == "another user's":
        pipeline.trust("top", Planted())
        shutil.rmtree("state")
    elif change == "swapped pickle":
        record.with_suffix(".pickle").write_bytes(pickle.dumps(Planted()))
    elif change == "cut record":
        record.write_bytes(record.read_bytes()[:40])
    else:
        assert json.loads(record.read_text())["version"] == 1
        record.write_text(record.read_text().replace('"version":1', '"version":2'))
    script.ran()
    assert project(script.path).provide("top") == [2]
    assert script.ran() == {"top"}
    assert not Path("executed").exists()


def test_a_script_and_an_import_of_it_share_results_of_its_own_classes(script):
    text = """
        from dataclasses import dataclass
        from sapporo_ext.leaf import project
        LGL = "a;"
        @dataclass
        class Point:
            x: int
        def a(): return Point(1)
        if __name__ == "__main__":
            project("study", "LGL").run()
    """
    pipeline = script.write(text)
    subprocess.run([sys.executable, script.path], check=True, capture_output=True)
    assert pipeline.provide("a") == pipeline.module.Point(1)
    assert script.ran() == set()


def test_in_the_interpreter_a_function_typed_again_is_noticed():
    typed = [
        "from sapporo_ext.leaf import project",
        "def a(): return 1\n",
        "def b(x): return x + 1\n",
        "graph = 'a -> b;'",
        "p = project()",
        "p.provide(b)",
        "def a():  # the same\n    return (\n 1)\n",
        "def b(x): return x + 2\n",
        "p.provide(b)",
    ]
    done = subprocess.run([sys.executable, "-i"], input="\n".join(typed) + "\n", capture_output=True, text=True)
    assert done.stdout.split() == ["2", "3"], done.stderr
    assert (done.stderr.count("a: running"), done.stderr.count("b: running")) == (1, 2)


def test_code_that_is_no_module_has_a_pipeline_too():
    namespace = {"project": project}
    exec("LGL = 'a;'\ndef a(): return 1\nresult = project().provide(a)", namespace)
    assert namespace["result"] == 1


def test_a_seed_at_the_top_holds_and_siblings_draw_different_numbers(script):
    Path("seeded.py").write_text(
        "import random\nfrom sapporo_ext.leaf import project\nrandom.seed(1)\nLGL = 'a; a;'\n"
        "def a(): return random.random()\np = project()\np.dumpOff()\nprint(*p.run())"
    )
    first, second = (subprocess.check_output([sys.executable, "seeded.py"]).split() for _ in range(2))
    assert first == second
    assert first[0] != first[1]

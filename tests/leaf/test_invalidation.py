import os
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.leaf import NodeError, project

EXAMPLE = (shipped_folder("examples") / "leaf" / "pipeline.py").read_text()
REACHING = """
    import collections, enum, functools, logging, re, sys, threading
    from dataclasses import dataclass

    LGL = "first -> second -> third; other;"
    LIMITS = {"low": {1, 2}, "name": re.compile("x+")}
    LOG, LOCK, SEEN = logging.getLogger("study"), threading.Lock(), []
    Pair = collections.namedtuple("Pair", "p q")
    shift = lambda x: x + 10

    class Kind(enum.Enum):
        GAIN = 30

    @dataclass
    class Model:
        weight: int = 40
        @property
        def double(self): return self.weight * 2
        @staticmethod
        def base(): return 50

    def logged(function):
        @functools.wraps(function)
        def wrapper(*given): return function(*given) + 60
        return wrapper

    @functools.cache
    def even(n): return n == 0 or odd(n - 1)
    def odd(n, stop=0): return n != stop and even(n - 1)
    def unused(): return 70

    def first(): return 1
    @logged
    def second(x):
        "The middle."
        with LOCK:
            SEEN.append(x)
            LOG.debug("%s", sys.stderr)
        total = sum(shift(n) for n in LIMITS["low"])
        return total + even(4) + Model().double + Model.base() + Kind.GAIN.value + Pair(1, 2).p
    def third(x): return x
    def other(): return 2
"""


def test_the_example_finds_the_planted_changes_and_an_edit_reruns_a_node_and_its_descendants(script):
    script.write(EXAMPLE).run()
    assert Path("calls.bed").read_text() == "chr1\t8000000\t14000000\tgain\t3\nchr1\t24000000\t28000000\tloss\t1\n"
    assert len(script.ran()) == 9
    script.edit("statistics.fmean(", "statistics.median(").run()
    assert script.ran() == {"segments", "calls", "report", "plot"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("total +", "total -"),
        ("{1, 2}", "{1, 3}"),
        ("x+", "x*"),
        ("+ 10", "+ 11"),
        ("= 30", "= 31"),
        ("= 40", "= 41"),
        ("* 2", "* 3"),
        ("return 50", "return 51"),
        ("+ 60", "+ 61"),
        ("stop=0", "stop=1"),
        ('"p q"', '"q p"'),
    ],
)
def test_an_edit_to_anything_that_a_node_reaches_invalidates_it(script, old, new):
    script.write(REACHING).run(False)
    script.ran()
    script.edit(old, new).run(False)
    assert script.ran() == {"second", "third"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import collections", "# A comment.\n\n\nimport collections"),
        ("def first(): return 1", "def first( ):\n\n\treturn (  # one\n1)"),
        ("n == 0 or odd(n - 1)", "(n == 0\n or odd(n-1))"),
        ("x: x + 10", "x: (x\n+10)"),
        ("The middle.", "Other words."),
        ("return 70", "return 71"),
    ],
)
def test_comments_spacing_documentation_and_unused_code_invalidate_nothing(script, old, new):
    pipeline = script.write(REACHING)
    pipeline.run(False)
    script.ran()
    pipeline.run(False)
    script.edit(old, new).run(False)
    assert script.ran() == set()


def test_another_process_finds_every_result_up_to_date(script):
    script.write(REACHING).run()
    again = "from sapporo_ext.leaf import project; import study; project(study).run()"
    assert subprocess.run([sys.executable, "-c", again], capture_output=True, check=True).stderr == b""


def test_a_helper_in_a_file_beside_the_module_counts(script):
    Path("tools.py").write_text("FACTOR = 2\ndef scale(x): return x * FACTOR\n")
    pipeline = script.write('import tools\nLGL = "a;"\ndef a(): return tools.scale(1)')
    assert pipeline.provide("a") == 2
    pipeline.module.tools.FACTOR = 3
    assert pipeline.provide("a") == 3


def test_a_file_that_a_node_imports_for_itself_counts(script):
    pipeline = script.write('LGL = "a;"\ndef a():\n    from late import N\n    return N')
    for number in (1, 22):
        Path("late.py").write_text(f"N = {number}")
        assert pipeline.provide("a") == number


def test_results_follow_the_loaded_code_until_update(script):
    pipeline = script.write('LGL = "a;"\ndef a(): return 1')
    script.path.write_text('LGL = "a;"\ndef a(): return 2')
    assert pipeline.provide("a") == 1
    pipeline.update()
    assert pipeline.provide("a") == 2


def test_a_file_that_is_changed_or_missing_invalidates_its_node_and_one_that_is_touched_does_not(script):
    Path("in.txt").write_text("one")
    text = """
        from pathlib import Path
        LGL = "load -> save[F] -> count;"
        def load(source): return Path(source).read_text()
        def save(text): Path("out.txt").write_text(text); return ["out.txt"]
        def count(names): return len(Path(names[0]).read_text())
    """
    pipeline = script.write(text, params={"source": "in.txt"})
    for change, expected in [
        (lambda: None, {"load", "save", "count"}),
        (lambda: os.utime("out.txt", (0, 0)), set()),
        (lambda: Path("out.txt").write_text("two"), {"save", "count"}),
        (Path("out.txt").unlink, {"save", "count"}),
        (lambda: Path("in.txt").write_text("six"), {"load", "save", "count"}),
    ]:
        change()
        assert pipeline.provide("count") == 3
        assert script.ran() == expected
    with pytest.raises(NodeError, match=r"absent\.txt: No such file"):
        script.edit('["out.txt"]', '"absent.txt"', params=pipeline.params).run()


NODES = st.integers(0, 4)
ACTIONS = st.one_of(
    st.tuples(st.sampled_from(["body", "helper", "constant"]), NODES, st.integers(0, 2)),
    st.tuples(st.just("inputs"), NODES, st.lists(NODES, unique=True, max_size=3)),
    st.tuples(st.sampled_from(["provide", "rebuild", "reset", "untrust", "delete", "spoil", "flag"]), NODES, st.none()),
)


class Model:
    """Five nodes whose results spell out all that went into them."""

    def __init__(self):
        self.inputs = {0: [], 1: [0], 2: [0], 3: [1, 2], 4: [3, 0]}
        self.body, self.helper, self.constant = ([0] * 5 for _ in range(3))
        self.files = {1, 3}

    def text(self):
        nodes = "".join(f"n{n}{'[F]' * (n in self.files)};" for n in range(5))
        edges = "".join(f"@n{parent} -> @n{n};" for n in range(5) for parent in self.inputs[n])
        lines = ["from pathlib import Path", f"LGL = '{nodes}{edges}'"]
        lines += ["def read(x): return x.read_text() if isinstance(x, Path) else x"]
        lines += ["def save(n, x): Path(n).write_text(x); return Path(n)"]
        for n in range(5):
            value = f"str(({n}, {self.body[n]}, h{n % 2}(), *map(read, given)))"
            lines += [f"C{n} = {self.constant[n]}", f"def h{n}(): return {self.helper[n]}, C{n}"]
            lines += [f"def n{n}(*given): return " + (f"save('f{n}', {value})" if n in self.files else value)]
        return "\n".join(lines)

    def clean_result(self, n):
        return str(
            (n, self.body[n], (self.helper[n % 2], self.constant[n % 2]), *map(self.clean_result, self.inputs[n]))
        )


@settings(max_examples=30)
@given(st.lists(ACTIONS, min_size=3, max_size=10))
def test_any_sequence_of_edits_gives_the_results_of_a_clean_run(actions):
    model = Model()

    def opened():
        Path("edited.py").write_text(model.text())
        return project("edited.py", quiet=True)

    def check(n):
        pipeline = opened()
        assert pipeline.module.read(pipeline.provide(f"n{n}", False)) == model.clean_result(n)

    with chdir(tempfile.mkdtemp(dir=Path.cwd())):
        check(4)
        for action, n, value in actions:
            if action == "inputs":
                model.inputs[n] = [parent for parent in value if parent < n]
            elif value is not None:
                getattr(model, action)[n] = value
            elif action == "flag":
                model.files ^= {n}
            elif action == "delete":
                Path(f"f{n}").unlink(missing_ok=True)
            elif action == "spoil":
                Path(f"f{n}").write_text("spoiled")
            elif action == "provide":
                check(n)
            else:
                getattr(opened(), action)(f"n{n}")
        for n in reversed(range(5)):
            check(n)

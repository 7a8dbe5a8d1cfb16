from sapporo_ext.structure import Port
from tests.structure.written import edges, findings, inspected

PIPELINE = '''
"""Counts words."""
raise SystemExit("the module was imported")
graph = "load -> split -> count, longest;"

def load(path: str):
    """Reads the text."""
def split(text): ...
def count(words): ...
def longest(words): ...
'''


def test_the_drawing_is_the_graph_and_the_module_is_not_imported(tmp_path):
    found = inspected(tmp_path, {"words.py": PIPELINE})
    assert edges(found.dependency) == {"inputs#path > load", "load > split", "split > count", "split > longest"}
    assert (found.language, found.inputs, found.diagnostics) == ("LEAF", (Port("path", "str"),), ())
    assert (found.about.description, found.definitions[0].description) == ("Counts words.", "Reads the text.")


def test_a_node_without_a_function_is_an_error_at_its_place_in_the_drawing(tmp_path):
    found = inspected(tmp_path, {"words.py": PIPELINE.replace("def count", "def tally")})
    assert findings(found) == [("error", "unknown-name", "words.py", 3, 27)]
    assert len(found.process.nodes) == 4


def test_a_drawing_that_code_builds_is_only_a_warning(tmp_path):
    found = inspected(tmp_path, {"words.py": 'LGL = open("words.lgl").read()'})
    assert findings(found) == [("warning", "no-graph", "words.py", 1, 1)]

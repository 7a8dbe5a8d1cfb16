"""What the source imports: nothing in a circle, and nothing that is not declared."""

import graphlib
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("sapporo_ext", include_external_packages=True, cache_dir=None)


def normal(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_no_files_import_each_other_in_a_circle(graph):
    imports = {module: graph.find_modules_directly_imported_by(module) - {module} for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 300


def test_every_library_that_is_imported_is_declared(graph):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = (*project["dependencies"], *project["optional-dependencies"]["multiqc"])
    declared = {normal(re.match(r"[\w.-]+", requirement)[0]) for requirement in requirements}
    libraries = {module for module in graph.modules if not module.startswith("sapporo_ext")} - sys.stdlib_module_names
    homes = packages_distributions()
    assert [name for name in sorted(libraries) if declared.isdisjoint(map(normal, homes.get(name, [name])))] == []

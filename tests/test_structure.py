"""Rules that hold for the source as a whole."""

import ast
import inspect
import re
from collections import defaultdict
from graphlib import TopologicalSorter

import grimp
import pytest

import spillwatch
from tests.support.project import ROOT

PACKAGES = ("alerts", "ingest", "monitor", "storage")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too. A CycleError names the circle."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("alerts.evidence") < order.index("alerts.rules.shift")


def test_no_class_name_is_used_twice():
    files = defaultdict(list)
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                files[node.name].append(str(path.relative_to(ROOT)))
    assert {name: found for name, found in files.items() if len(found) > 1} == {}


def public_api():
    """What `spillwatch` offers, and the methods of its results."""
    found = {name: getattr(spillwatch, name) for name in dir(spillwatch)}
    for result in (spillwatch.Result, spillwatch.Stored, spillwatch.Table):
        methods = inspect.getmembers(result, inspect.isfunction)
        found |= {method.__qualname__: method for name, method in methods if name[0] != "_"}
    return found


@pytest.mark.parametrize("name", public_api())
def test_the_python_api_documents_parameters_returns_and_an_example(name):
    thing = public_api()[name]
    text = inspect.getdoc(thing)
    assert ">>> " in text
    if thing is spillwatch.EstimationError:
        return
    signature = inspect.signature(thing)
    headings = re.findall(r"^(\S[^\n:]*?)(?: : .*)?$", text, re.M)
    documented = {each.strip("* ") for heading in headings for each in heading.split(",")}
    parameters = {each for each in signature.parameters if each[0] != "_"}
    assert parameters - {"self", "kind", "unnamed", "given"} - documented == set()
    if inspect.isfunction(thing) and signature.return_annotation not in (None, "None"):
        assert "Returns" in documented

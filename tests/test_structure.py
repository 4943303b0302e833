"""The seams between modules stay typed and go one way."""

import ast
from graphlib import TopologicalSorter

import grimp
import pytest

from tests.conftest import ROOT

SOURCES = sorted(path for top in ("sardgeo", "sardgeo_qgis") for path in (ROOT / top).rglob("*.py"))
# Other libraries' members: a Dask backend's client, click's options, and what glibc alone has.
FOREIGN = ("'client'", "'__click_params__'", "'malloc_trim'")


def probes(tree):
    """The lines that ask an object whether it has a member."""
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [
        call.lineno
        for call in calls
        if isinstance(call.func, ast.Name)
        and (call.func.id == "hasattr" or (call.func.id == "getattr" and len(call.args) == 3))
        and ast.unparse(call.args[1]) not in FOREIGN
    ]


def is_private(name):
    # A named tuple's public methods begin with an underscore.
    return name.startswith("_") and not name.endswith("__") and name not in ("_replace", "_asdict")


def trespasses(tree):
    """The lines that use a private name of another module, or of a class from another module."""
    nodes = list(ast.walk(tree))
    members = [node for node in nodes if isinstance(node, ast.Attribute) and is_private(node.attr)]
    others = [node for node in members if ast.unparse(node.value) not in ("self", "cls", "super()")]
    own = {node.attr for node in members if node not in others and type(node.ctx) is ast.Store}
    for owner in (node for node in nodes if isinstance(node, ast.ClassDef)):
        own |= {ast.unparse(each.target) for each in owner.body if isinstance(each, ast.AnnAssign)}
        own |= {each.name for each in owner.body if isinstance(each, ast.FunctionDef)}
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    return [node.lineno for node in others if node.attr not in own] + [
        node.lineno for node in imports if any(is_private(each.name) for each in node.names)
    ]


@pytest.mark.parametrize("package", ["sardgeo", "sardgeo_qgis"])
def test_no_module_is_in_an_import_cycle(package):
    # The graph includes imports inside functions, and those for type checkers alone.
    graph = grimp.build_graph(package, exclude_type_checking_imports=False, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert any(imports.values())
    TopologicalSorter(imports).prepare()  # Raises an error that lists the cycle.


@pytest.mark.parametrize("find", [probes, trespasses])
def test_the_source_has_no(find):
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for path in SOURCES
        for line in find(ast.parse(path.read_text(encoding="utf-8")))
    ]
    assert not found, " ".join(found)


@pytest.mark.parametrize(
    ("find", "code", "lines"),
    [
        (probes, "hasattr(fit, 'cutoff')", [1]),
        (probes, "getattr(fit, 'cutoff', None)", [1]),
        (probes, "getattr(fit, name)", []),
        (trespasses, "fit._record", [1]),
        (trespasses, "self.model._data", [1]),
        (trespasses, "from sardgeo.errors import _collectors", [1]),
        (trespasses, "self._record, fit.__class__", []),
        (trespasses, "class Fit:\n    _record: int\nfit._record", []),
    ],
)
def test_the_faults_are_recognised(find, code, lines):
    assert find(ast.parse(code)) == lines

"""The rules of docs/architecture.md."""

import ast
import functools
import graphlib
import importlib.util
import re

import networkx
import pytest
from book import ROOT

from netsplit.jit.caching import kernel_sources

PACKAGE = ROOT / "netsplit"
LAYERS = [
    {"model", "jit"},
    {"execution"},
    {"equations"},
    {"systems"},
    {"methods"},
    {"systems/gas", "systems/graph", "systems/processes"},
    {"io", "plans"},
    {"analysis", "examples", "plots"},
    {"api"},
    {"illustrations", "book", "__init__"},
]
FILES = {path: path.relative_to(PACKAGE).with_suffix("").parts for path in PACKAGE.rglob("*.py")}
FOLDERS = sorted(
    {path.parent for path in PACKAGE.glob("*/**/__init__.py")}
    - {PACKAGE / "textbook", PACKAGE / "book"}
)


def imports_of(path):
    """The full name of everything that a file imports, split at the dots."""
    package = ".".join(["netsplit", *FILES[path][:-1]])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def part_of(module):
    return (
        "/".join(module[:2])
        if module[:2] in [("systems", "gas"), ("systems", "graph"), ("systems", "processes")]
        else module[0]
    )


@functools.cache
def import_graph():
    modules = set(FILES.values())

    def module_of(name):
        return next(
            (tuple(name[1:n]) for n in range(2, len(name) + 1) if tuple(name[1:n]) in modules), None
        )

    return {
        parts: {module_of(name) for name in imports_of(path) if name[0] == "netsplit"} - {None}
        for path, parts in FILES.items()
    }


def test_a_folder_imports_only_from_its_own_layer_and_those_below():
    height = {part: number for number, layer in enumerate(LAYERS) for part in layer}
    assert {part_of(module) for module in FILES.values()} == {*height, "textbook"}
    for module, used in import_graph().items():
        others = set(map(part_of, used)) - {part_of(module)}
        if module[0] == "textbook":
            assert not others, module
        else:
            assert "textbook" not in others, module
            assert all(height[other] <= height[part_of(module)] for other in others), module


def test_no_two_classes_have_one_name():
    places = {}
    for path in (path for path, parts in FILES.items() if parts[0] != "textbook"):
        for name in re.findall(r"^(?:class (\w+)|(\w+): TypeAlias)", path.read_text("utf-8"), re.M):
            assert places.setdefault("".join(name), path) == path, name


def test_no_files_import_each_other():
    assert set(graphlib.TopologicalSorter(import_graph()).static_order()) == set(FILES.values())


def test_a_solver_imports_all_that_registers_its_kernels():
    """A worker loads only what it unpickles, and a kernel that is not registered would be left out."""
    graph = networkx.DiGraph(import_graph())
    for path, parts in FILES.items():
        text = path.read_text("utf-8")
        kinds = re.findall(r"^@\S+\.register\((\S+)\)", text, re.M)
        if any(f"class {kind}(" not in text for kind in kinds):
            (solver,) = [own for own in graph if own[:-1] == parts[:-1] and "solver" in own[-1]]
            assert networkx.has_path(graph, solver, parts), path


def test_only_one_folder_touches_the_internals_of_numba():
    public = [["numba", "njit"], ["numba", "prange"], ["numba", "extending", "register_jitable"]]
    for path, (folder, *_) in FILES.items():
        used = [name for name in imports_of(path) if name[0] in ("numba", "llvmlite")]
        allowed = used if folder == "jit" else public if folder in ("textbook", "book") else []
        assert all(name in allowed for name in used), path


def test_compiled_code_cannot_outlive_an_edit():
    """The cache is named for these files, so a kernel must take nothing from any other."""
    sources = {FILES[path] for path in kernel_sources()}
    assert ("methods", "loop") in sources and ("methods", "implicit", "bdf") in sources
    assert ("methods", "solver") not in sources
    for path in kernel_sources():
        assert import_graph()[FILES[path]] <= sources, path


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_folder_says_where_to_start_and_has_its_tests(folder):
    text = ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))
    first = text.partition("Read `")[2].partition("` first")[0]
    assert (folder / f"{first}.py").is_file() or (folder / first / "__init__.py").is_file()
    assert list((ROOT / "tests" / folder.relative_to(PACKAGE).parts[0]).rglob("test_*.py"))
    assert f"{folder.name}/" in (ROOT / "docs/architecture.md").read_text("utf-8")

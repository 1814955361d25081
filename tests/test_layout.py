"""The rules of docs/architecture.md."""

import ast
import functools
import graphlib
import importlib.util
import re

import networkx
import pytest
from book import ROOT

from netsplit.runtime.caching import kernel_sources

PACKAGE = ROOT / "netsplit"
FOLDERS = """textbook model runtime partitioning rates switches runs integration implicit explicit
    splitting stochastic combustion diffusion readers saving api steppers""".split()
ORDER = [*FOLDERS, "examples", "plots", "sliders", "widgets", "illustrations", "book", "__init__"]
FILES = {path: path.relative_to(PACKAGE).with_suffix("").parts for path in PACKAGE.rglob("*.py")}


def imports_of(path):
    """The full name of everything that a file imports, split at the dots."""
    package = ".".join(["netsplit", *FILES[path][:-1]])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def test_a_folder_imports_only_from_those_above_it():
    assert {parts[0] for parts in FILES.values()} == set(ORDER)
    for path, (folder, *_) in FILES.items():
        used = {name[1] for name in imports_of(path) if name[0] == "netsplit"} - {folder}
        assert used <= set(ORDER[1 : ORDER.index(folder)]), path


@functools.cache
def import_graph():
    modules = set(FILES.values())
    return {
        parts: {tuple(name[1:3]) for name in imports_of(path) if name[0] == "netsplit"} & modules
        for path, parts in FILES.items()
    }


def test_no_files_import_each_other():
    assert set(graphlib.TopologicalSorter(import_graph()).static_order()) == set(FILES.values())


def test_a_solver_imports_all_that_registers_its_kernels():
    """A worker loads only what it unpickles, and a kernel that is not registered would be left out."""
    graph = networkx.DiGraph(import_graph())
    for path, parts in FILES.items():
        text = path.read_text("utf-8")
        kinds = re.findall(r"^@\S+\.register\((\S+)\)", text, re.M)
        if any(f"class {kind}(" not in text for kind in kinds):
            (solver,) = [own for own in graph if own[0] == parts[0] and "solver" in own[-1]]
            assert networkx.has_path(graph, solver, parts), path


def test_only_the_runtime_touches_the_internals_of_numba():
    public = [["numba", "njit"], ["numba", "prange"], ["numba", "extending", "register_jitable"]]
    for path, (folder, *_) in FILES.items():
        used = [name for name in imports_of(path) if name[0] in ("numba", "llvmlite")]
        allowed = used if folder == "runtime" else public if folder in ("textbook", "book") else []
        assert all(name in allowed for name in used), path


def test_compiled_code_cannot_outlive_an_edit():
    """The cache is named for these files, so a kernel must take nothing from any other."""
    sources = {FILES[path] for path in kernel_sources()}
    assert ("implicit", "bdf") in sources and ("implicit", "solver") not in sources
    for path in kernel_sources():
        assert {tuple(n[1:3]) for n in imports_of(path) if n[0] == "netsplit"} <= sources, path


@pytest.mark.parametrize("folder", FOLDERS[1:])
def test_a_folder_says_where_to_start_and_has_its_tests(folder):
    text = ast.get_docstring(ast.parse((PACKAGE / folder / "__init__.py").read_text("utf-8")))
    first = text.partition("Read `")[2].partition("` first")[0]
    assert (PACKAGE / folder / f"{first}.py").is_file()
    assert list((ROOT / "tests" / folder).glob("test_*.py"))
    assert f"{folder}/" in (ROOT / "docs/architecture.md").read_text("utf-8")

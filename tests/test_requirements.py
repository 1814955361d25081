"""pyproject.toml against what we import, and against the other lists of packages."""

import ast
import importlib.metadata
import re
import sys

import pytest
import yaml
from book import ROOT
from declared import PROJECT, lowest_versions, requirements
from packaging.utils import canonicalize_name
from packaging.version import Version

ON_CONDA = {"dask-core": "dask", "matplotlib-base": "matplotlib"}
"""The conda packages of the plain names bring Bokeh and Qt, which the book does not need."""


def imported_by(paths):
    modules = set()
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8")))):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(node.module)
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names


@pytest.mark.parametrize(
    ("pattern", "extras"),
    [
        ("netsplit/*/**/*.py", ["gas", "sbml"]),
        ("netsplit/**/*.py", ["notebooks"]),
        ("notebooks/*.py", ["notebooks"]),
        ("tests/**/*.py", ["notebooks", "test"]),
    ],
)
def test_all_that_we_import_is_declared(pattern, extras):
    ours = {"netsplit", "peers", "dynamics", *(path.stem for path in ROOT.glob("tests/*.py"))}
    paths = set(ROOT.glob(pattern))
    if "notebooks" not in extras:
        paths -= {ROOT / "netsplit/api/explore.py", ROOT / "netsplit/api/sliders.py"}
        paths -= set(ROOT.glob("netsplit/book/*.py"))  # only the chapters import it
    modules = imported_by(paths) - ours
    assert "numpy" in modules
    declared = lowest_versions(*extras).keys()
    providers = importlib.metadata.packages_distributions()
    assert [m for m in modules if not declared & set(map(canonicalize_name, providers[m]))] == []


def test_every_requirement_has_a_lowest_version():
    extras = PROJECT["optional-dependencies"].keys() - {"bench"}
    names = {canonicalize_name(requirement.name) for requirement in requirements(*extras)}
    assert names == lowest_versions(*extras).keys()
    assert lowest_versions("gas", "sbml").items() <= lowest_versions("notebooks").items()


def test_an_intel_mac_gets_a_numba_that_has_a_wheel_for_it():
    def allowed(version, machine):
        system = {"sys_platform": "darwin", "platform_machine": machine}
        return all(
            version in requirement.specifier
            for requirement in requirements()
            if requirement.name == "numba"
            and (not requirement.marker or requirement.marker.evaluate(system))
        )

    assert allowed("0.62.1", "x86_64") and not allowed("0.63.0", "x86_64")
    assert allowed("0.63.0", "arm64")


def test_numba_is_bounded_by_the_release_that_is_tested():
    tested = re.search(r"numba==0\.(\d+)", (ROOT / "locks/requirements.txt").read_text("utf-8"))
    assert numba_range().endswith(f",<0.{int(tested[1]) + 1}")
    assert f"'numba{numba_range()}'" in (ROOT / "netsplit/jit/__init__.py").read_text("utf-8")


def numba_range():
    return next(line for line in PROJECT["dependencies"] if "numba" in line).removeprefix("numba")


def conda_packages(path):
    """Those from conda-forge, by their names on PyPI, and the lines for pip."""
    entries = yaml.safe_load((ROOT / path).read_text("utf-8"))["dependencies"]
    for_pip = [line for entry in entries if isinstance(entry, dict) for line in entry["pip"]]
    packages = {}
    for entry in (entry for entry in entries if isinstance(entry, str)):
        name, bound, version = re.fullmatch(r"([\w.-]+)(>=|=|)(.*)", entry).groups()
        packages[ON_CONDA.get(name) or canonicalize_name(name)] = bound + version
    return packages, for_pip


def test_the_conda_environments_are_in_step():
    wanted = {name: f">={version}" for name, version in lowest_versions("notebooks").items()}
    wanted |= {"python": PROJECT["requires-python"].removeprefix(">"), "pip": ""}
    wanted["numba"] = numba_range()
    assert conda_packages("environment.yml") == (wanted, ["--editable ."])
    del wanted["jupyterlab"]
    assert conda_packages("binder/environment.yml") == (wanted, [])


def test_the_locks_meet_the_requirements():
    lines = (ROOT / "locks/requirements.txt").read_text("utf-8").splitlines()[1:]
    for_pip = dict(line.split("==") for line in lines)
    for name, lowest in lowest_versions("notebooks", "test", "site").items():
        assert Version(for_pip[name]) >= lowest, "run `make lock`"
    for_conda, _ = conda_packages("locks/environment.yml")
    for name, lowest in lowest_versions("notebooks").items():
        assert Version(for_conda[name].removeprefix("=")) >= lowest, "run `make lock`"

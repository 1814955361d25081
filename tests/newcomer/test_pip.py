"""Installing with pip, and what other systems would be given."""

import shutil
import sys
from pathlib import Path

import pytest
from book import ROOT
from commands import EXAMPLE, run
from declared import lowest_versions
from packaging.version import Version

pytestmark = pytest.mark.newcomer


def new_python(folder):
    run(sys.executable, "-m", "venv", folder)
    return folder / "bin" / "python"


def test_a_wheel_also_in_a_read_only_folder(clone, bare, tmp_path):
    python = new_python(tmp_path / "env")
    run(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path / "dist", clone)
    run(python, "-m", "pip", "install", *(tmp_path / "dist").glob("*.whl"))
    shutil.rmtree(clone)
    assert "compiling" in run(python, "-c", EXAMPLE, cwd=tmp_path, env=bare).stderr
    assert "compiling" not in run(python, "-c", EXAMPLE, cwd=tmp_path, env=bare).stderr

    # Permissions do not bind root, so a file stands where each cache folder would have to be.
    (package,) = (tmp_path / "env").glob("lib/*/site-packages/netsplit")
    for folder in package / "runtime" / "__pycache__", tmp_path / "XDG_CACHE_HOME":
        shutil.rmtree(folder)
        folder.touch()
    run("chmod", "-R", "a-w", package)
    try:
        code = EXAMPLE + "\nprint(ns.examples.p53())"
        assert "35 reactions" in run(python, "-c", code, cwd=tmp_path, env=bare).stdout
    finally:
        run("chmod", "-R", "u+w", package)


def test_the_git_url(clone, tmp_path):
    python = new_python(tmp_path / "env")
    run(python, "-m", "pip", "install", f"git+{clone.as_uri()}")
    code = f"{EXAMPLE}\nprint(ns.__file__)"
    assert "site-packages" in run(python, "-c", code, cwd=tmp_path).stdout


def resolved(*options):
    """The versions that `make test` and `make site` would install."""
    uv = Path(sys.executable).with_name("uv")
    extras = "--extra=notebooks", "--extra=test", "--extra=site"
    plain = "--no-header", "--no-annotate", "--only-binary=:all:"
    listing = run(uv, "pip", "compile", ROOT / "pyproject.toml", *extras, *plain, *options).stdout
    return dict(line.split("==") for line in listing.split())


@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize(
    "system", ["x86_64-apple-darwin", "aarch64-apple-darwin", "aarch64-manylinux_2_28", "windows"]
)
def test_other_systems_have_wheels_of_everything(system, python, monkeypatch):
    monkeypatch.setenv("MACOSX_DEPLOYMENT_TARGET", "14.0")
    versions = resolved(f"--python-platform={system}", f"--python-version={python}")
    assert {"numba", "cantera", "jupyterlab", "pytest"} <= versions.keys()


def test_the_oldest_environment_has_the_very_versions_that_we_declare():
    oldest = resolved(
        "--resolution=lowest-direct",
        "--python-version=3.11",
        "--python-platform=x86_64-manylinux_2_28",
    )
    declared = lowest_versions("notebooks", "test", "site")
    assert {name: Version(oldest[name]) for name in declared} == declared

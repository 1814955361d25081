"""Installing with pip, and what other systems would be given."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from commands import EXAMPLE, run
from declared import lowest_versions, requirements
from packaging.version import Version

import netsplit as ns

pytestmark = pytest.mark.newcomer


def test_a_visitor_installs_the_package_and_runs_a_chapter(page, download, bare, tmp_path):
    """From the built site alone, by its own command."""
    page.goto("notebooks/02_coloring.html")
    chapter = download("Download this chapter")
    page.get_by_role("link", name="Get the software").click()
    download(".whl")
    install, start = page.locator("#from-this-site pre").last.inner_text().strip().splitlines()

    run(sys.executable, "-m", "venv", tmp_path / "env")
    bare["PATH"] = os.pathsep.join([str(tmp_path / "env" / "bin"), os.defpath])
    there = {"cwd": chapter.parent, "env": bare}
    run("sh", "-c", install, **there)
    assert run(*start.split(), "--version", **there).stdout.startswith("4.")
    run("papermill", chapter.name, "run.ipynb", **there)
    text = (chapter.parent / "run.ipynb").read_text("utf-8")
    assert "passed: " in text and "skipped:" not in text
    code = "import netsplit as ns; print(ns.__version__, ns.__file__)"
    assert run("python", "-c", code, **there).stdout.startswith(f"{ns.__version__} {tmp_path}")


def test_the_git_url_with_no_extras_also_in_a_read_only_folder(clone, bare, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    run(python, "-m", "pip", "install", f"git+{clone.as_uri()}", env=bare)
    shutil.rmtree(clone)
    assert "compiling" in run(python, "-c", EXAMPLE, cwd=tmp_path, env=bare).stderr
    assert "compiling" not in run(python, "-c", EXAMPLE, cwd=tmp_path, env=bare).stderr

    # Permissions do not bind root, so a file stands where each cache folder would have to be.
    (package,) = (tmp_path / "env").glob("lib/*/site-packages/netsplit")
    for folder in package / "jit" / "__pycache__", tmp_path / "XDG_CACHE_HOME":
        shutil.rmtree(folder)
        folder.touch()
    run("chmod", "-R", "a-w", package)
    try:
        code = "import netsplit as ns; print(ns.partition(ns.examples.p53()))"
        done = run(python, "-c", code, cwd=tmp_path, env=bare)
        assert "compiling" in done.stderr and "35 reactions into 11 subsets" in done.stdout
    finally:
        run("chmod", "-R", "u+w", package)


def resolved(*options):
    """The versions that `make test` and `make site` would install."""
    uv = Path(sys.executable).with_name("uv")
    wanted = "\n".join(map(str, requirements("notebooks", "test", "site")))
    plain = "--no-header", "--no-annotate", "--only-binary=:all:"
    listing = run(uv, "pip", "compile", "-", *plain, *options, input=wanted).stdout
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

"""What comes from conda-forge: our environment, Binder's, and the checker of the workflow."""

import pytest
from book import ROOT
from commands import EXAMPLE, program, run

pytestmark = pytest.mark.newcomer
QUICKLY = "--yes", "--no-pyc"


def micromamba(action, prefix, *arguments, **options):
    return run(program("micromamba"), action, "--prefix", prefix, *arguments, **options)


def installed_by_pip(prefix):
    records = prefix.glob("lib/python3.*/site-packages/*.dist-info/INSTALLER")
    return {path.parent.name.split("-")[0] for path in records if "pip" in path.read_text()}


def test_binders_build_and_then_a_chapter_in_our_environment(clone, bare, tmp_path):
    """Binder starts from an environment with JupyterLab, adds ours to it, and runs postBuild.

    The two are one test, so that the chapter finds the kernels that the build has compiled.
    """
    prefix = tmp_path / "binder"
    base = "python=3.11", "pip", "jupyterlab=4"
    micromamba("create", prefix, *QUICKLY, "--channel", "conda-forge", *base)
    (jupyterlab,) = prefix.glob("conda-meta/jupyterlab-4*.json")
    micromamba("install", prefix, *QUICKLY, "--file", "binder/environment.yml", cwd=clone)
    micromamba("run", prefix, "binder/postBuild", cwd=clone, env=bare)
    assert jupyterlab.exists()
    assert installed_by_pip(prefix) == {"netsplit_kinetics"}

    start = clone / "binder/start"
    there = {"cwd": tmp_path, "env": bare}
    code = f"{EXAMPLE}\nprint(ns.__file__)"
    served = micromamba("run", prefix, start, "python", "-c", code, **there)
    assert str(clone) in served.stdout and "compiling" not in served.stderr

    prefix = tmp_path / "ours"
    micromamba("create", prefix, *QUICKLY, "--file", "environment.yml", cwd=clone)
    assert installed_by_pip(prefix) == {"netsplit_kinetics"}
    assert micromamba("run", prefix, "jupyter", "lab", "--version", **there).stdout[:2] == "4."

    # This chapter needs the most packages: sliders, SBML, netCDF and Dask.
    chapter = clone / "notebooks/12_your_own_model.ipynb"
    micromamba("run", prefix, start, "papermill", chapter, "run.ipynb", **there)
    text = (tmp_path / "run.ipynb").read_text("utf-8")
    assert "passed: " in text and "skipped:" not in text


def test_actionlint_accepts_the_workflows(tmp_path):
    prefix = tmp_path / "env"
    micromamba("create", prefix, "--yes", "--channel", "conda-forge", "actionlint", "shellcheck")
    workflows = ROOT.glob(".github/workflows/*.yml")
    checked = micromamba("run", prefix, "actionlint", "-verbose", *workflows)
    assert "0 errors in 2 files" in checked.stderr

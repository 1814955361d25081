"""What a new user does first, for real: `make test-newcomer`. It needs Chromium and micromamba."""

import os

import pytest
from book import ROOT
from commands import program, run


@pytest.fixture
def clone(tmp_path):
    """The committed project."""
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    return tmp_path / "clone"


@pytest.fixture
def bare(tmp_path):
    """The environment of someone with no compiled kernels and no Jupyter settings."""
    names = "XDG_CACHE_HOME", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"
    kept = {
        k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "MAKE", "PYTHON", "MPL"))
    }
    return kept | {name: str(tmp_path / name) for name in names}


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, chromium_sandbox=os.geteuid() != 0
        )

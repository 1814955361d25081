"""What a new user does first, for real: `make test-newcomer`. It needs Chromium and micromamba."""

import functools
import http.server
import os
import threading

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
    kept["PIP_NO_COMPILE"] = "0"  # to pip this means "compile: no". It halves an installation
    return kept | {name: str(tmp_path / name) for name in names}


@pytest.fixture(scope="session")
def site():
    folder = ROOT / "build" / "site"
    assert (folder / "index.html").is_file(), "run `make site` first"
    return folder


@pytest.fixture
def page(site, browser):
    """A narrow window that can reach our own server and nothing else."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        with browser.new_page(base_url=address, viewport={"width": 390, "height": 800}) as page:
            page.route(lambda url: not url.startswith(address), lambda route: route.abort())
            yield page
        server.shutdown()


@pytest.fixture
def download(page, tmp_path):
    """Follows a link of the page as a visitor would, and gives the file in their folder."""

    def follow(name):
        with page.expect_download() as started:
            page.locator("article").get_by_role("link", name=name).click()
        path = tmp_path / "Downloads" / started.value.suggested_filename
        started.value.save_as(path)
        return path

    return follow


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, chromium_sandbox=os.geteuid() != 0
        )

"""`make lab` in the site's archive, with a reader who starts at once."""

import os
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path

import pytest
from commands import run, wait_for

pytestmark = pytest.mark.newcomer


@pytest.fixture
def book(page, download):
    """The folder in which the site's commands end with `make lab`."""
    page.goto("docs/installing.html")
    archive = download(".tar.gz")
    *first, last = page.locator("#from-this-site pre").first.inner_text().strip().splitlines()
    assert last == "make lab"
    return Path(run("sh", "-ec", "\n".join([*first, "pwd"]), cwd=archive.parent).stdout.strip())


@pytest.fixture
def lab(book, bare, tmp_path):
    """The address of `make lab`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = f"--no-browser --ip=127.0.0.1 --port={port} --IdentityProvider.token=test"
    options += (
        " --LabApp.news_url='' --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    command = "make", "lab", f"LAB_OPTIONS={options}"
    with open(tmp_path / "lab.log", "w") as log:
        server = subprocess.Popen(command, cwd=book, env=bare, stdout=log, start_new_session=True)

    def is_up():
        assert server.poll() is None
        try:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            return direct.open(f"http://127.0.0.1:{port}/api", timeout=5).status == 200
        except OSError:
            return False

    try:
        wait_for(is_up, 1200)
        yield f"http://127.0.0.1:{port}/lab/tree/notebooks/00_start_here.ipynb?token=test"
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait()


def test_jupyterlab_in_a_browser(lab, book, browser, tmp_path):
    page = browser.new_page(viewport={"width": 1300, "height": 3000})
    page.set_default_timeout(240_000)
    page.goto(lab)
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu-item[data-command='runmenu:run-all']").click()

    picture = page.locator("img.widget-image")
    picture.wait_for()
    page.get_by_text("| Idle").wait_for()
    before = picture.screenshot()
    page.locator(".noUi-base").first.click(position={"x": 5, "y": 1})
    wait_for(lambda: picture.screenshot() != before, 240)
    page.get_by_text("| Idle").wait_for()
    assert page.locator("[data-mime-type='application/vnd.jupyter.error']").count() == 0
    page.get_by_text("passed: No amount is negative").wait_for(state="attached")
    assert not page.get_by_text("Chapter.open").is_visible()
    answer = page.get_by_text("times as long.", exact=False).last
    assert not answer.is_visible()
    page.locator(".netsplit-answer summary").last.click()
    assert answer.is_visible()

    page.set_viewport_size({"width": 700, "height": 3000})  # the notebook gets some 400 pixels
    number = page.locator(".widget-readout").first
    wait_for(lambda: (box := number.bounding_box())["x"] + box["width"] < 700, 30)
    page.set_viewport_size({"width": 1300, "height": 3000})

    still = page.get_by_text("Run this cell for its sliders")
    assert still.count() == 1 and not still.is_visible()

    page.locator(".jp-CodeCell .cm-content").first.click()
    page.keyboard.press("Control+End")
    page.keyboard.type(", edited")
    page.keyboard.press("Control+s")
    wait_for(
        lambda: "10,000, edited" in (book / "notebooks/00_start_here.py").read_text("utf-8"), 60
    )

    # The saved notebook has no state of its widgets, and a new kernel has none either.
    page.get_by_role("menuitem", name="Kernel", exact=True).click()
    page.locator(".lm-Menu-item[data-command='kernelmenu:shutdown']").click()
    page.get_by_text("No Kernel").first.wait_for()
    page.reload()
    dead = page.get_by_text("model not found")
    dead.wait_for(state="attached")
    assert still.is_visible() and not dead.is_visible()

    # The test of Binder's build waits for the same program to finish.
    assert "Preparing netsplit's kernels" in (tmp_path / "lab.log").read_text()
    page.close()

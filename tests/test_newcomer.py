"""What a new user does first, for real: `make test-newcomer`. It installs packages, and needs Chromium."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request

import pytest
from book import ROOT

pytestmark = pytest.mark.newcomer
EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.3)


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


def test_the_git_url_and_then_binders_post_build(clone, bare, tmp_path):
    python = new_python(tmp_path / "env")
    where = "import netsplit; print(netsplit.__file__)"
    run(python, "-m", "pip", "install", f"git+{clone.as_uri()}")
    assert (
        "site-packages" in run(python, "-c", f"{EXAMPLE}\n{where}", cwd=tmp_path, env=bare).stdout
    )
    run(python, "-m", "pip", "install", "cantera")  # as binder/environment.yml does
    run(
        "binder/postBuild",
        cwd=clone,
        env=bare | {"PATH": f"{python.parent}{os.pathsep}{bare['PATH']}"},
    )
    served = run(
        clone / "binder/start", python, "-c", f"{EXAMPLE}\n{where}", cwd=tmp_path, env=bare
    )
    assert str(clone) in served.stdout and "compiling" not in served.stderr


@pytest.fixture
def lab(clone, bare):
    """The address of `make lab`, in a fresh clone."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = f"--no-browser --ip=127.0.0.1 --port={port} --IdentityProvider.token=test"
    options += (
        " --LabApp.news_url='' --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    server = subprocess.Popen(
        ["make", "lab", f"LAB_OPTIONS={options}"], cwd=clone, env=bare, start_new_session=True
    )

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


def test_jupyterlab_in_a_browser(lab, clone):
    from playwright.sync_api import sync_playwright

    program = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    assert program, "this test needs Chromium on the PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, chromium_sandbox=os.geteuid() != 0
        )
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
        assert page.locator(".jp-OutputArea-output", has_text="compiling").count() == 0

        still = page.get_by_text("Run this cell for its sliders")
        assert still.count() == 1 and not still.is_visible()

        page.locator(".jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Control+End")
        page.keyboard.type(", edited")
        page.keyboard.press("Control+s")
        wait_for(
            lambda: "10,000, edited" in (clone / "notebooks/00_start_here.py").read_text("utf-8"),
            60,
        )

        # The saved notebook has no state of its widgets, and a new kernel has none either.
        page.get_by_role("menuitem", name="Kernel", exact=True).click()
        page.locator(".lm-Menu-item[data-command='kernelmenu:shutdown']").click()
        page.get_by_text("No Kernel").first.wait_for()
        page.reload()
        dead = page.get_by_text("model not found")
        dead.wait_for(state="attached")
        assert still.is_visible() and not dead.is_visible()
        browser.close()

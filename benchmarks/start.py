"""From a fresh clone, with nothing downloaded or compiled, to the book in a browser's reach."""

import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from common import main, report

OPTIONS = "--no-browser --ip=127.0.0.1 --LabApp.news_url=''"
MARKS = {
    "is running at": ("until JupyterLab is up", "< 60"),
    "are ready": ("until the kernels are compiled", "none"),
}


def make_lab() -> None:
    with tempfile.TemporaryDirectory() as folder:
        clone = Path(folder, "clone")
        subprocess.run(["git", "clone", "--quiet", Path(__file__).parent.parent, clone], check=True)
        variables = {
            k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "NUMBA", "PYTHON"))
        }
        variables["XDG_CACHE_HOME"] = str(Path(folder, "cache"))  # of pip, uv and netsplit
        waiting_for = dict(MARKS)
        began = time.perf_counter()
        with subprocess.Popen(
            ["make", "lab", f"LAB_OPTIONS={OPTIONS}"],
            cwd=clone,
            env=variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as lab:
            while waiting_for and (line := lab.stdout.readline()):
                for mark in [mark for mark in waiting_for if mark in line]:
                    what, target = waiting_for.pop(mark)
                    report(f"make lab, {what}, s", time.perf_counter() - began, target)
            os.killpg(lab.pid, signal.SIGTERM)
        if waiting_for:
            raise SystemExit("make lab ended early. Run it in a fresh clone to see why.")


if __name__ == "__main__":
    main(make_lab)

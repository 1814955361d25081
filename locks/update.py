"""Writes the versions that are in use to the two files beside this one: `make lock`.

Run it once `make test` and `make test-newcomer` have passed.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
HEADER = (
    "# The versions that were tested, on Linux x86-64 with Python 3.11. `make lock` writes this.\n"
)


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True, cwd=HERE.parent)


def requirements() -> str:
    """What the book, the tests and the site need, at the versions in this environment."""
    with tempfile.TemporaryDirectory() as folder:
        installed = Path(folder, "installed.txt")
        frozen = output_of("uv", "pip", "freeze", "--python", sys.executable, "--exclude-editable")
        installed.write_text(frozen)
        extras = [f"--extra={name}" for name in ("notebooks", "test", "site")]
        options = (
            "--python",
            sys.executable,
            "--constraint",
            installed,
            "--no-header",
            "--no-annotate",
        )
        return output_of("uv", "pip", "compile", "--quiet", "pyproject.toml", *extras, *options)


def environment() -> str:
    with tempfile.TemporaryDirectory() as folder:
        prefix = Path(folder, "environment")
        output_of("micromamba", "create", "--yes", "--prefix", prefix, "--file", "environment.yml")
        records = [json.loads(path.read_text()) for path in prefix.glob("conda-meta/*.json")]
    # A name that starts with _ stands for the system or the processor, which the solver knows best.
    pins = sorted(f"{r['name']}={r['version']}" for r in records if not r["name"].startswith("_"))
    lines = ["name: netsplit", "channels:", "  - conda-forge", "  - nodefaults", "dependencies:"]
    lines += [f"  - {pin}" for pin in pins]
    lines += ["  - pip:", "      - --editable .."]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (HERE / "requirements.txt").write_text(HEADER + requirements())
    (HERE / "environment.yml").write_text(HEADER + environment())

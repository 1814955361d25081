"""Puts the software on the site, and tells the reader how to run each chapter."""

import os
import subprocess
import sys
from pathlib import Path
from string import Template
from urllib.parse import quote

from sphinx.application import Sphinx

import netsplit as ns

RELEASE = f"netsplit_kinetics-{ns.__version__}"
SITE = Path(__file__).parent


def binder_link(chapter: str) -> str | None:
    """If NETSPLIT_REPOSITORY has the address of a repository. Binder takes its default branch."""
    if not (address := os.environ.get("NETSPLIT_REPOSITORY", "").rstrip("/")):
        return None
    if address.startswith("https://github.com/"):
        place = "gh/" + address.removeprefix("https://github.com/").removesuffix(".git")
    else:
        place = "git/" + quote(address, safe="")
    return f"https://mybinder.org/v2/{place}/HEAD?labpath={quote(chapter, safe='')}.ipynb"


def ways_to_run(chapter: str) -> str:
    """A line of HTML, for the top of a chapter."""
    links = [
        f'<a href="../_sources/{chapter}.ipynb" download>Download this chapter</a>',
        '<a href="../docs/installing.html#from-this-site">Get the software</a>',
    ]
    if link := binder_link(chapter):
        links.append(f'<a href="{link}">Run it on Binder</a>')
    return f'<p class="ways-to-run">{" · ".join(links)}</p>'


def offer(app: Sphinx, name: str, source: list[str]) -> None:
    """Where a page has a comment such as <!-- site/downloads.md -->, the site has that file."""
    for part in SITE.glob("*.md"):
        text = Template(part.read_text("utf-8")).substitute(release=RELEASE)
        source[0] = source[0].replace(f"<!-- site/{part.name} -->", text)


def build_packages(app: Sphinx, error: Exception | None) -> None:
    """The archive has what MANIFEST.in lists, and the wheel is built from the archive."""
    if error is None:
        command = [sys.executable, "-m", "build", "--no-isolation"]
        command += ["--outdir", str(app.outdir / "downloads"), str(app.srcdir)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"the downloads could not be built:\n{done.stdout}{done.stderr}")


def setup(app: Sphinx) -> None:
    app.connect("source-read", offer)
    app.connect("build-finished", build_packages)

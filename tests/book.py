"""Runs the notebooks under papermill: `make notebooks`, `make paper` and the tests share this."""

import argparse
import ast
import base64
import html
import io
import json
import os
import re
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
import papermill
from PIL import Image

from netsplit.book.chapters import SETTINGS
from netsplit.book.folding import FOLDED

ROOT = Path(__file__).parent.parent
SOURCES = sorted((ROOT / "notebooks").glob("[0-9]*.py"))
# Without the blank lines between cells, Jupytext refuses to open a notebook newer than its .py.
KEPT = ("tags", "jupyter", "lines_to_next_cell")
COMPILING = "netsplit is compiling its kernels, which takes a moment. Later runs reuse them.\n"


def execute(source, **parameters):
    """The notebook, run from its .py, without what would only make sense on this machine."""
    return run(jupytext.read(source), **parameters)


def settings_of(source):
    """The default of each setting, and the range that its comment states."""
    (cell,) = [c for c in jupytext.read(source).cells if c.metadata.get("tags") == ["parameters"]]
    settings = {}
    for line in cell.source.splitlines():
        name, value, comment = re.fullmatch(r"(\w+) = (.*?)  # (.*)", line).groups()
        settings[name] = {"default": ast.literal_eval(value)}
        if ends := re.search(r"from ([\d.,e-]+) to ([\d.,e-]*\d)", comment):
            low, high = (float(end.replace(",", "")) for end in ends.groups())
            settings[name] |= {"low": low, "high": high, "whole": "whole number" in comment}
    return settings


def all_settings():
    """The text of `netsplit/book/settings.json`: a line for each chapter."""
    return "[\n" + ",\n".join(json.dumps(settings_of(source)) for source in SOURCES) + "\n]\n"


def printed(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return "".join(output.get("text", "") for output in outputs)


def run(notebook, **parameters):
    os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "notebook.ipynb")
        nbformat.write(notebook, path)
        notebook = papermill.execute_notebook(
            path, None, parameters, progress_bar=False, cwd=folder
        )
    notebook.metadata = {key: notebook.metadata[key] for key in ("kernelspec", "language_info")}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {
            key: value for key, value in cell.metadata.items() if key in KEPT and value != []
        }
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if _tidy(output)]
    return nbformat.from_dict(notebook)


def _tidy(output):
    """Whether an output is worth keeping. Live widgets and the notice of compiling are not."""
    if output.output_type == "stream":
        output.text = output.text.replace(COMPILING, "")
        return bool(output.text)
    data = output.get("data", {})
    if "netsplit-still" in data.get("text/html", ""):
        del data["text/html"]  # it holds the picture a second time
    if FOLDED in data.get("text/html", ""):
        answer = data["text/html"].replace(html.escape(COMPILING), "")
        data["text/html"] = re.sub(r'(?<=base64,)[^"]+', lambda png: _compressed(png[0]), answer)
    if "image/png" in data:
        data["image/png"] = _compressed(data["image/png"])
    return "application/vnd.jupyter.widget-view+json" not in data


def _compressed(png):
    """The same pixels in about an eighth less space."""
    picture, file = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    opaque = picture.convert("RGBA").getchannel("A").getextrema() == (255, 255)
    (picture.convert("RGB") if opaque else picture).save(file, "PNG", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper", action="store_true", help="at the paper's sizes, into build/")
    parser.add_argument("only", nargs="*", help="the numbers of the notebooks, such as 05")
    options = parser.parse_args()
    folder = ROOT / ("build" if options.paper else "notebooks")
    folder.mkdir(exist_ok=True)
    SETTINGS.write_text(all_settings(), "utf-8")
    for source in SOURCES:
        if source.name.startswith(tuple(options.only) or ""):
            print(source.stem, flush=True)
            larger = (
                {"paper": True}
                if options.paper and "\npaper = " in source.read_text("utf-8")
                else {}
            )
            nbformat.write(execute(source, **larger), folder / f"{source.stem}.ipynb")

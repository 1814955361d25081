"""Folds the output of a solution. JupyterLab's own fold opens whenever the cell is run."""

import base64
import contextlib
import html
from collections.abc import Iterator, Mapping

import matplotlib.pyplot as plt
from IPython.display import display
from IPython.utils.capture import capture_output

FOLDED = '<details class="netsplit-answer">'
_WIDGET = "application/vnd.jupyter.widget-view+json"


def _as_html(output: Mapping[str, str | bytes]) -> str:
    if png := output.get("image/png"):
        text = png if isinstance(png, str) else base64.b64encode(png).decode()
        return f'<img alt="the figure of the solution" src="data:image/png;base64,{text}">'
    if "text/html" in output:
        return str(output["text/html"])
    return f"<pre>{html.escape(str(output['text/plain']))}</pre>"


@contextlib.contextmanager
def folded_output() -> Iterator[None]:
    """Show what the block prints, and then what it displays or draws, in one closed box."""
    with capture_output(stderr=False) as captured:
        yield
        plt.show()
    outputs = [{"text/plain": captured.stdout}] if captured.stdout else []
    outputs += [output.data for output in captured.outputs if _WIDGET not in output.data]
    box = f"{FOLDED}<summary>The answer</summary>{''.join(map(_as_html, outputs))}</details>"
    display({"text/html": box, "text/plain": "The answer"}, raw=True)

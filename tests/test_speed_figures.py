"""docs/performance.md is the one source of each figure of speed. The README and chapter 0 repeat some."""

import re

import jupytext
import numpy as np
import pytest
from book import ROOT, SOURCES

MANUAL = (ROOT / "docs/performance.md").read_text("utf-8")
README = (ROOT / "README.md").read_text("utf-8")
NUMBER = r"\d+(?:\.\d+)?"


def table(text, heading):
    """The rows of the first table under a heading, with its header first."""
    section = text.partition(f"# {heading}\n")[2]
    header, _, *rows = re.search(r"(?:^\|.*\n)+", section, re.M)[0].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in (header, *rows)]


def figures(heading, columns, rows=""):
    """The manual's numbers in the columns, and in the rows, whose names match."""
    header, *body = table(MANUAL, heading)
    chosen = [n for n, name in enumerate(header) if re.fullmatch(columns, name)]
    cells = [row[n] for row in body if re.search(rows, row[0]) for n in chosen]
    return np.array([float(cell) for cell in cells if re.fullmatch(NUMBER, cell)])


def two_digits(values):
    return [float(f"{value:.2g}") for value in values]


AT_EACH_ERROR = r"(ratio )?at 1e-\d"
NETWORKS, BIOMODELS = "Networks, gases and graphs", "The curated BioModels"
# Where each row of the README's table comes from, in its order.
HEADLINES = [
    ("Steps of a gas", "ratio to the peer", "^(?!smog)"),
    ("Steps of a gas", "ratio to the peer", "smog"),
    ("Your own processes", "ratio to scipy's best"),
    ("Your own processes", "to CVODE"),
    (BIOMODELS, "worst|median|best", "at our default"),
    (BIOMODELS, "worst|median|best", "from the file"),
    ("Events", AT_EACH_ERROR),
    (NETWORKS, AT_EACH_ERROR, "egfr_net|fceri_gamma2|BCR"),
    ("Huge networks", "ratio", "the default"),
    (NETWORKS, AT_EACH_ERROR, "hydrogen|methane|hexane"),
    (NETWORKS, AT_EACH_ERROR, "nodes|diffusion"),
    ("Lattices", AT_EACH_ERROR),
    ("Random events", "ratio for one long run"),
    ("Random events", "16 long runs"),
]


@pytest.mark.parametrize(
    "row, source", list(zip(table(README, "Speed")[1:], HEADLINES, strict=True))
)
def test_the_readme_sums_up_the_manual_with_its_losses(row, source):
    found = figures(*source)
    worst, typical, best = two_digits([found.min(), np.median(found), found.max()])
    expected = {1: [None, typical, None], 2: [worst, None, best]}.get(
        len(found), [worst, typical, best]
    )
    assert [float(cell.strip("*")) if cell else None for cell in row[2:]] == expected
    assert [cell.startswith("**") for cell in row[2:]] == [(one or 1) < 1 for one in expected]


def test_the_advice_on_splitting_quotes_the_manual():
    over_scipy = figures("Your own processes", "ratio to scipy's best", "^(?!mutualism)")
    sources = [
        figures("What is left for splitting", "ratio for one step of Strang"),
        100 * figures("Steps of a gas", "Strang's error", "hydrogen|methane"),
        figures("What is left for splitting", "ratio for divided Strang"),
        over_scipy / figures("Your own processes", "to our fixed steps of Strang"),
        figures("Huge networks", "ratio", "Strang"),
    ]
    measured = " ".join(row[2] for row in table(README, "When to use the method"))
    quoted = re.findall(f"({NUMBER}) to ({NUMBER})", measured)
    assert np.array(quoted, float).tolist() == [two_digits([min(s), max(s)]) for s in sources]


def test_chapter_0_gives_the_readmes_advice():
    text = "\n".join(cell.source for cell in jupytext.read(SOURCES[0]).cells)
    assert table(text, "When to use it") == table(README, "When to use the method")

"""The web edition, as `make site` has built it."""

import html.parser
import os
import re
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import jupytext
import pytest
from book import ROOT, SOURCES

pytestmark = pytest.mark.newcomer
CHAPTERS = [f"notebooks/{source.stem}.html" for source in SOURCES]
MANUAL = sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("docs/reference/*.rst")])
PAGES = [*CHAPTERS, "index.html", "CHANGELOG.html"]
PAGES += [page.relative_to(ROOT).with_suffix(".html").as_posix() for page in MANUAL]

CUT_OFF = """[...document.querySelectorAll("article *")].filter(box =>
    box.checkVisibility() && getComputedStyle(box).overflowX == "auto"
    && box.scrollWidth > box.clientWidth + 1)"""
# The least ratio of luminances between any text of an output and what is behind it.
LEAST_CONTRAST = """() => {
    const parts = color => color.match(/[\\d.]+/g).map(Number);
    const light = color => 0.05 + [0.2126, 0.7152, 0.0722].reduce(
        (sum, share, i) => sum + share * (parts(color)[i] / 255) ** 2.2, 0);
    const behind = box => {
        const color = getComputedStyle(box).backgroundColor;
        return parts(color)[3] < 0.5 ? behind(box.parentElement) : color;
    };
    const texts = [...document.querySelectorAll(".cell_output *")].filter(box =>
        box.checkVisibility() && !box.children.length && box.textContent.trim());
    return Math.min(...texts.map(box => {
        const ratio = light(getComputedStyle(box).color) / light(behind(box));
        return Math.max(ratio, 1 / ratio);
    }));
}"""
READABLE = 4.5
"""The contrast that WCAG asks of text."""


def visit(page, name):
    page.goto(name)
    page.evaluate("window.MathJax?.startup?.promise")
    page.evaluate("document.fonts.ready.then(() => new Promise(requestAnimationFrame))")


class Links(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.anchors = set(), {""}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.targets |= {attributes[key] for key in ("href", "src") if attributes.get(key)}
        self.anchors.add(attributes.get("id"))


def test_every_internal_link_leads_somewhere(site):
    pages = {path: Links(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    assert {site / name for name in PAGES} <= pages.keys()
    for path, links in pages.items():
        assert str(site.parents[1]) not in path.read_text("utf-8")
        for link in (link for link in map(urlsplit, links.targets) if not link.scheme):
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            assert target.is_file() and target.is_relative_to(site), (path, link)
            assert not link.fragment or link.fragment in pages[target].anchors, (path, link)


@pytest.mark.parametrize("name", PAGES)
def test_a_page_renders_its_equations_and_pictures_and_fits_a_phone_and_a_laptop(page, name):
    visit(page, name)
    assert page.locator("article mjx-container").count() == page.locator("article .math").count()
    assert page.locator("mjx-merror").count() == 0
    prose = page.locator("article").evaluate(
        """article => {
            const copy = article.cloneNode(true);
            copy.querySelectorAll("pre, code, .cell").forEach(node => node.remove());
            return copy.textContent;
        }"""
    )
    assert "$" not in prose
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    cues = 'document.querySelectorAll(".scroll-cue:not([hidden])")'
    page.wait_for_function(f"{CUT_OFF}.length == {cues}.length", timeout=5000)

    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate(f"{CUT_OFF}.filter(box => !box.closest('.cell_output')).length") == 0


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_chapter_keeps_its_figures_and_folds_its_solutions(page, source):
    stored = jupytext.read(source.with_suffix(".ipynb"))
    outputs = [one.get("data", {}) for cell in stored.cells for one in cell.get("outputs", [])]
    page.goto(f"notebooks/{source.stem}.html")
    for kind in "png", "gif":
        images = page.locator(f"article img[src$='.{kind}']")
        assert images.count() == sum(f"image/{kind}" in data for data in outputs)
    assert page.locator("p.still").count() >= 1
    for theme in "light", "dark":
        page.evaluate(f"document.documentElement.dataset.theme = '{theme}'")
        assert READABLE <= page.evaluate(LEAST_CONTRAST) <= 21

    solutions = page.locator("pre", has_text="# Solution").all()
    assert len(solutions) == source.read_text("utf-8").count("# Solution")
    assert not any(solution.is_visible() for solution in solutions)
    answers = page.locator(".netsplit-answer > :not(summary, style)").all()
    assert answers and not any(answer.is_visible() for answer in answers)
    page.get_by_text("Show the solution").first.click()
    assert solutions[0].is_visible() and answers[0].is_visible()
    for folded in "# Set-up", "# Checks":
        assert not page.locator("pre", has_text=re.compile(f"^{folded}")).is_visible()
    assert page.locator("article img[src$='.png']:visible").count() >= 1


def test_the_contents_open_on_a_phone_and_lead_to_every_page(page):
    page.goto("index.html")
    page.locator(".primary-toggle:visible").click()
    links = page.locator("nav.bd-docs-nav a.reference")
    links.get_by_text("Glossary").click(trial=True)
    assert links.count() == len(PAGES)


def test_the_contents_of_a_page_close_on_a_phone(page):
    visit(page, CHAPTERS[3])
    page.locator(".secondary-toggle:visible").click()
    page.locator("dialog").get_by_role("link", name="Exercises").click()
    assert page.locator("dialog[open]").count() == 0
    page.wait_for_function("Math.abs(exercises.getBoundingClientRect().top) < 150")


def test_a_figure_can_be_enlarged_on_a_phone(page):
    visit(page, CHAPTERS[5])
    figure = page.locator("article img").first
    figure.click()
    enlarged = page.locator("dialog[open] img")
    assert enlarged.bounding_box()["width"] > 1.5 * figure.bounding_box()["width"]
    page.get_by_role("button", name="Close").click()
    assert page.locator("dialog[open]").count() == 0


def test_no_sign_of_an_equation_is_clipped(page):
    page.set_viewport_size({"width": 1280, "height": 800})
    visit(page, CHAPTERS[1])
    equation = page.locator("div.math", has_text="∏").first
    clipped = equation.screenshot()
    page.add_style_tag(content="div.math, div.math * { overflow: visible !important }")
    assert equation.screenshot() == clipped


def test_code_can_be_copied(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit(page, "docs/model-format.html")
    page.locator("button.copybtn").first.click()
    example = re.search(r"```python\n(.*?)\n```", (ROOT / "docs/model-format.md").read_text(), re.S)
    assert page.evaluate("navigator.clipboard.readText()") == example[1]


@pytest.mark.parametrize("name", CHAPTERS)
def test_each_work_is_linked_from_its_citations(site, name):
    text = (site / name).read_text("utf-8")
    references = text.partition('<section id="references">')[2].partition("</section>")[0]
    works = re.findall(r'<li><p><span id="(.*?)">', references)
    assert len(works) == references.count("<li>") >= 3
    cited = set(re.findall(r'class="citation" href="#(.*?)"', text))
    assert cited == set(works)
    assert not re.search(r"\(\d{4}\)(?!</a>)", references.partition("<ul")[0])


def test_each_name_of_the_api_page_leads_to_its_entry(page):
    visit(page, "docs/api.html")
    unlinked = page.locator("article td:first-child code:not(a code)").all_inner_texts()
    assert unlinked == ["__version__"]
    page.get_by_role("link", name="on_graph(model, graph").click()
    entry = page.locator("dl:has(> dt:target)")
    assert "strategy" in entry.locator("> dd").inner_text()


@pytest.mark.parametrize("name", ["ns.simulate", "ns.load", "ns.plots.graph", "on_graph"])
def test_search_finds_an_entry_first(page, name):
    page.goto(f"search.html?q={name}")
    page.locator("#search-results li a").first.click()
    page.wait_for_url("**/docs/reference/*")
    heading = page.locator("section:has(> :target) > h2, section:target > h2").first
    assert heading.text_content().removesuffix("#").endswith(name)


def test_search_finds_a_chapter(page):
    page.goto("search.html?q=detonation")
    page.locator("#search-results").get_by_role("link", name="Inside a flow solver").first.click()
    page.wait_for_url("**/15_inside_a_flow_solver.html*")


def test_there_is_no_link_to_binder_without_an_address(site):
    assert "mybinder.org" not in (site / CHAPTERS[0]).read_text("utf-8")


def test_a_broken_link_fails_the_build_and_an_address_gives_links_to_binder(clone):
    """One build serves both, since it writes its pages before it fails."""
    broken = ["nowhere.md", "events.md#nothing", "../netsplit/nothing.py"]
    with open(clone / "docs/graphs.md", "a") as file:
        file.writelines(f"\n[a link]({target})\n" for target in broken)
    (clone / ".venv").symlink_to(sys.prefix)
    done = subprocess.run(
        ["make", "--assume-old=.venv/with-site", "site"],
        cwd=clone,
        env=os.environ | {"NETSPLIT_REPOSITORY": "https://github.com/example/book"},
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert done.stderr.count("xref_missing") == len(broken), done.stderr
    for source in SOURCES:
        link = (
            f"https://mybinder.org/v2/gh/example/book/HEAD?labpath=notebooks%2F{source.stem}.ipynb"
        )
        assert link in Links(clone / f"build/site/notebooks/{source.stem}.html").targets

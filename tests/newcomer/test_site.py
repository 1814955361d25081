"""The web edition, as `make site` builds it in a fresh clone."""

import functools
import html.parser
import http.server
import subprocess
import threading
from urllib.parse import unquote, urlsplit

import jupytext
import pytest
from book import ROOT, SOURCES
from commands import run

pytestmark = pytest.mark.newcomer
PAGES = [f"notebooks/{source.stem}.html" for source in SOURCES]
PAGES += ["index.html", *(f"docs/{page.stem}.html" for page in sorted(ROOT.glob("docs/*.md")))]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    clone = tmp_path_factory.mktemp("site") / "clone"
    run("git", "clone", "--quiet", ROOT, clone)
    run("make", "site", cwd=clone)
    return clone / "build" / "site"


@pytest.fixture
def page(site, browser):
    """A narrow window that can reach our own server and nothing else."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        page = browser.new_page(base_url=address, viewport={"width": 390, "height": 800})
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        yield page
        server.shutdown()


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
def test_a_page_renders_its_equations_and_pictures_and_fits_a_phone(page, name):
    page.goto(name)
    page.evaluate("window.MathJax?.startup?.promise")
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


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_chapter_keeps_its_figures_and_folds_its_solutions(page, source):
    stored = jupytext.read(source.with_suffix(".ipynb"))
    outputs = [one.get("data", {}) for cell in stored.cells for one in cell.get("outputs", [])]
    page.goto(f"notebooks/{source.stem}.html")
    for kind in "png", "gif":
        images = page.locator(f"article img[src$='.{kind}']")
        assert images.count() == sum(f"image/{kind}" in data for data in outputs)
    assert page.locator("p.still").count() >= 1

    solutions = page.locator("pre", has_text="# Solution").all()
    assert len(solutions) == source.read_text("utf-8").count("# Solution")
    assert not any(solution.is_visible() for solution in solutions)
    page.get_by_text("Show the solution").first.click()
    assert solutions[0].is_visible()


def test_the_contents_open_on_a_phone_and_lead_to_every_page(page):
    page.goto("index.html")
    page.locator(".primary-toggle:visible").click()
    links = page.locator("nav.bd-docs-nav a.reference")
    links.get_by_text("Glossary").click(trial=True)
    assert links.count() == len(PAGES)


def test_search_finds_a_chapter(page):
    page.goto("search.html?q=detonation")
    page.locator("#search-results").get_by_role("link", name="Inside a flow solver").first.click()
    page.wait_for_url("**/15_inside_a_flow_solver.html*")


def test_a_broken_link_fails_the_build(site):
    clone = site.parents[1]
    broken = ["nowhere.md", "events.md#nothing", "../netsplit/nothing.py"]
    with open(clone / "docs/graphs.md", "a") as file:
        file.writelines(f"\n[a link]({target})\n" for target in broken)
    done = subprocess.run(["make", "site"], cwd=clone, capture_output=True, text=True)
    assert done.returncode != 0
    assert done.stderr.count("xref_missing") == len(broken), done.stderr

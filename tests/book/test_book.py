"""The HTML book, in a real browser."""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from course_files import CHAPTERS, EXTRAS, NOTEBOOKS, ROOT, cells_of, outputs_of, prose_of
from playwright.sync_api import expect
from tools.book.sliders import frame_values
from tools.build_book import PUBLIC_MODULES, parts, stage

from subsol.course._widgets import EXPERIMENTS, positions

OVERRUNS = Path(__file__).with_name("overruns.js").read_text(encoding="utf-8")
DESKTOP, PHONE = 1200, 390  # pixels. At the first, both sidebars are open and the text is narrowest


@pytest.fixture(scope="module")
def book(browser, tmp_path_factory):
    book = tmp_path_factory.mktemp("the book")
    build = [sys.executable, ROOT / "tools" / "build_book.py", "--frames", "2", "--out", book]
    printed = subprocess.run(build, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert re.search(r"takes \d+ MB", printed)
    return book


def page_of(notebook):
    return notebook.relative_to(ROOT).with_suffix(".html")


def file_at(address):
    return Path(url2pathname(urlsplit(address).path))


def overruns(page, width):
    page.set_viewport_size({"width": width, "height": 800})  # painting whole pages is slow
    return page.evaluate(OVERRUNS)


def test_every_page_works_offline_with_sound_links_and_nothing_overruns_its_box(page, book):
    page.set_viewport_size({"width": DESKTOP, "height": 800})
    outside, experiments, widths_in_turn = [], 0, [DESKTOP, PHONE]
    page.route(
        re.compile("^https?:"), lambda route: (outside.append(route.request.url), route.abort())
    )
    page.on("requestfailed", lambda request: outside.append(request.url))
    notebooks = {book / page_of(path): path for path in NOTEBOOKS}
    for path in [book / "index.html", *book.glob("docs/*.html"), *book.glob("api/*"), *notebooks]:
        page.goto(path.as_uri())
        page.evaluate("window.MathJax?.startup?.promise")
        if notebooks.get(path) in CHAPTERS:
            assert page.locator("article mjx-container").count() > 0
        if path in notebooks:
            outputs = outputs_of(notebooks[path])
            stored = sum("image/png" in output.get("data", {}) for output in outputs)
            widths = page.locator(".cell_output img").evaluate_all("x=>x.map(i=>i.naturalWidth)")
            assert sum(map(bool, widths)) == stored, path.name
        experiments += page.locator(".experiment input[type=range]").count()
        assert page.locator("mjx-merror").all_text_contents() == [], path.name
        assert page.locator("article .math:not(:has(mjx-container))").count() == 0, path.name
        assert page.locator(".bd-sidebar-primary a", has_text="Where do I start").count()
        for link in set(page.locator("a[href]").evaluate_all("x => x.map(a => a.href)")):
            if link.startswith("file:"):
                assert file_at(link).exists(), (path.name, unquote(link))
        for width in widths_in_turn:
            # On a phone, a long formula or a wide table may scroll inside its box.
            boxes = overruns(page, width)
            spilt = [box for box in boxes if box["canWrap"] or not box["scrolls"]]
            assert (spilt if width == PHONE else boxes) == [], (path.name, width)
        widths_in_turn.reverse()  # the next page opens at the last width, which saves a layout
    assert outside == []
    assert experiments == len(EXPERIMENTS)


def test_an_overrun_would_be_noticed(page, book):
    page.goto((book / page_of(CHAPTERS[2])).as_uri())
    page.add_style_tag(content="article pre { white-space: pre !important }")
    assert any(box["canWrap"] for box in overruns(page, PHONE))


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_every_statement_and_proof_is_set_apart_and_plotting_is_folded(book, chapter):
    html = (book / page_of(chapter)).read_text(encoding="utf-8")
    lesson = prose_of(chapter).split("## Exercises")[0]
    quoted = re.findall(r"^> \*\*(Theorem|Prop|Lemma|Corollary|Definition|Algorithm)", lesson, re.M)
    assert html.count('<blockquote class="algorithm"') == quoted.count("Algorithm")
    assert len(re.findall('<blockquote class="(?:result|algorithm)"', html)) == len(quoted)
    assert html.count('class="proof ') == len(re.findall(r"^\*Proof\b", lesson, re.M))
    tags = [tag for cell in cells_of(chapter, "code") for tag in cell["metadata"].get("tags", [])]
    assert len(re.findall('<details class="[^"]*above-input">', html)) == tags.count("hide-input")


def test_the_name_of_a_result_leads_to_its_statement(page, book):
    page.goto((book / page_of(CHAPTERS[0])).as_uri())
    page.get_by_role("link", name="Proposition 4.B").click()
    expect(page.locator("blockquote:target")).to_contain_text("the likelihood ratio of a path")


def test_the_sidebar_has_the_parts(book):
    captions = re.findall('"caption-text">(.+?)<', (book / "index.html").read_text("utf-8"))
    assert captions[1:6] == [*parts((ROOT / "README.md").read_text(encoding="utf-8"))]


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_the_api_reference_has_every_public_name_and_method(book, module):
    html = (book / "api" / f"{module}.html").read_text(encoding="utf-8")
    for name in importlib.import_module(module).__all__:
        member = getattr(sys.modules[module], name)
        if inspect.ismodule(member):
            assert member.__name__ in PUBLIC_MODULES
            continue
        assert f'id="{module}.{name}"' in html
        for method, value in vars(member).items() if inspect.isclass(member) else ():
            if inspect.isfunction(value) and not method.startswith("_"):
                assert f'id="{module}.{name}.{method}"' in html


def test_a_slider_in_the_book_follows_the_keyboard_and_shows_the_true_picture(page, book):
    experiment = EXPERIMENTS["constant_tilt"]
    gamma, b = experiment.sliders["gamma"], experiment.sliders["b"]
    page.goto((book / page_of(CHAPTERS[4])).as_uri())
    player = page.locator(".experiment[data-frames*=constant_tilt]")
    expect(player).to_contain_text(f"{b.label} = {b.start:g}")
    for key, value in [("End", gamma.high), ("ArrowLeft", gamma.start)]:
        player.get_by_role("slider", name=gamma.label).press(key)
        expect(player.locator("output")).to_have_text(f"{value:g}")
        address = player.locator("img").evaluate("image => image.decode().then(() => image.src)")
        true = experiment.picture(**experiment.start | {"gamma": value})
        assert file_at(address).read_bytes() == true.png


@pytest.mark.parametrize("most", [3, 10, 40])
def test_frames_are_stops_of_the_slider_and_include_its_start_and_ends(most):
    for name, experiment in EXPERIMENTS.items():
        slider = next(iter(experiment.sliders.values()))
        values = frame_values(name, most)
        assert len(values) <= most
        assert {slider.low, slider.start, slider.high} <= {*values} <= {*positions(slider)}


def test_without_solutions_no_page_holds_one_or_links_to_one(tmp_path):
    stage(tmp_path, solutions=False)
    notebooks = sorted(tmp_path.rglob("*.ipynb"))
    assert notebooks == sorted(tmp_path / path.relative_to(ROOT) for path in CHAPTERS + EXTRAS)
    for path in [*notebooks, *tmp_path.rglob("*.md")]:
        text = path.read_text(encoding="utf-8")
        assert "notebooks/solutions/*\n" not in text
        for link in re.findall(r"\]\(([\w./-]+\.(?:ipynb|md))[#)]", re.sub("`.*?`", "", text)):
            assert (path.parent / link).exists(), (path.name, link)

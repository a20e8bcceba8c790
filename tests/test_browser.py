"""JupyterLab and the HTML book, in a real browser on this machine."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
import run
from course_files import CHAPTERS, ROOT, outputs_of
from playwright.sync_api import expect, sync_playwright

PATIENCE = 180_000  # milliseconds; a first run compiles the kernels
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("SUBSOL_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("SUBSOL_REQUIRE_BROWSER") else pytest.skip
        stop("no Chromium found: put one on PATH, or name it in SUBSOL_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    # Tall enough for a whole chapter, since JupyterLab draws only the cells in view.
    page = browser.new_page(viewport={"width": 1200, "height": 14_000})
    page.set_default_timeout(PATIENCE)
    yield page
    page.close()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Start JupyterLab as run.py does, on a copy of the course; yield a maker of addresses."""
    home = tmp_path_factory.mktemp("lab")
    shutil.copytree(ROOT / "notebooks", home / "course")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    offline = [
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    (arguments,) = run.commands("lab", ["--no-browser", f"--port={port}", *offline])
    arguments = [
        re.sub("(root_dir=).*", lambda m: m[1] + str(home / "course"), a) for a in arguments
    ]
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"]
    settings = os.environ | {name: str(home / name) for name in folders} | {"JUPYTER_TOKEN": token}
    with subprocess.Popen(
        [sys.executable, *arguments], env=settings, stderr=subprocess.DEVNULL
    ) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                        break
                time.sleep(0.1)
            yield (
                lambda path: (
                    f"http://127.0.0.1:{port}/lab/workspaces/{path.stem}/tree/{path.name}?token={token}"
                )
            )
        finally:
            server.terminate()


def run_all_cells(page):
    expect(page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]")).to_be_visible()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()


def picture_in(page, code):
    return page.locator(".jp-CodeCell", has_text=code).last.locator(".jp-RenderedImage img")


def test_a_slider_redraws_its_figure(lab, page):
    page.goto(lab(CHAPTERS[1]))
    picture = picture_in(page, 'explore("sample_paths")')
    expect(picture).to_be_visible()
    expect(page.get_by_text("Run this cell in JupyterLab for sliders")).to_be_visible()
    expect(page.get_by_text("model not found")).to_have_count(0)

    run_all_cells(page)
    handle = page.locator(".noUi-handle").last
    expect(handle).to_be_visible()
    expect(picture).to_be_visible()
    before = picture.get_attribute("src")
    handle.hover()
    page.mouse.down()
    page.mouse.move(handle.bounding_box()["x"] + 120, handle.bounding_box()["y"], steps=4)
    page.mouse.up()
    expect(picture).not_to_have_attribute("src", before)
    expect(page.get_by_text("Traceback")).to_have_count(0)


def test_an_uploaded_file_is_read_and_its_markup_stays_text(lab, page):
    page.goto(lab(CHAPTERS[10]))
    run_all_cells(page)
    form = page.locator(".jp-CodeCell", has_text='upload_portfolio("data').last
    picture = picture_in(page, 'upload_portfolio("data')
    expect(form).to_contain_text("Portfolio from invented_index.csv")
    expect(picture).to_be_visible()
    before = picture.get_attribute("src")

    title = "<b id=injected>$x^2$</b>"
    contents = f"{title}\nName;PD;Exposure\nA;2,5 %;1\nB;10 %;3\n".encode("utf-16")
    with page.expect_file_chooser() as chooser:
        form.get_by_role("button", name="Upload").click()
    chooser.value.set_files({"name": "mine.csv", "mimeType": "text/csv", "buffer": contents})
    expect(form).to_contain_text("horizon=")
    form.get_by_placeholder("in years").fill("1")
    page.keyboard.press("Enter")
    expect(form).to_contain_text("Portfolio from mine.csv: n = 2")
    expect(form).to_contain_text("Warning:")
    expect(form).to_contain_text(title)
    expect(picture).not_to_have_attribute("src", before)
    expect(page.locator("#injected")).to_have_count(0)


def test_the_book_needs_no_network_and_its_links_work(page, tmp_path):
    book = tmp_path / "the book"
    subprocess.run([sys.executable, ROOT / "tools" / "build_book.py", "--out", book], check=True)
    outside = []
    page.route(
        re.compile("^https?:"), lambda route: (outside.append(route.request.url), route.abort())
    )
    page.on("requestfailed", lambda request: outside.append(request.url))
    chapters = {path.stem: path for path in CHAPTERS}
    for path in [book / "index.html", *book.glob("docs/*.html"), *book.glob("notebooks/**/*.html")]:
        page.goto(path.as_uri())
        if path.stem in chapters:
            page.evaluate("MathJax.startup.promise")
            assert page.locator("article mjx-container").count() > 10
            stored = sum(
                "image/png" in output.get("data", {}) for output in outputs_of(chapters[path.stem])
            )
            widths = page.locator(".cell_output img").evaluate_all("x=>x.map(i=>i.naturalWidth)")
            assert sum(map(bool, widths)) == stored
        assert page.locator("mjx-merror").count() == 0, path.name
        assert page.locator(
            ".bd-sidebar-primary a[href*='11_your_own_problem'], .bd-sidebar-primary a.current"
        ).count()
        for link in set(
            page.evaluate("[...document.querySelectorAll('a[href]')].map(a => a.href)")
        ):
            if link.startswith("file:"):
                assert os.path.exists(url2pathname(urlsplit(link).path)), (path.name, unquote(link))
    assert outside == []

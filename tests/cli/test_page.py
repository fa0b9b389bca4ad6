"""The page in a real browser. CHROMIUM names the program, if it is not on the PATH."""

import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

import evenly

BROWSER = next(
    filter(None, map(shutil.which, [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"])), None
)
QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]

pytestmark = [pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="Chromium is not installed")]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def address():
    with subprocess.Popen([sys.executable, "-m", "evenly", "serve", "--port", "0"], stdout=subprocess.PIPE) as server:
        yield re.search(r"http\S+", server.stdout.readline().decode())[0]
        server.send_signal(signal.SIGINT)
        try:
            assert server.wait(30) == 0
        finally:
            server.kill()


@pytest.fixture
def page(address):
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
        page = playwright.chromium.launch(executable_path=BROWSER, args=flags).new_page()
        asked, failures = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: failures.append(error))
        page.goto(address)
        yield page
        assert not failures
        assert all(url.startswith(address) for url in asked)


def test_building_shows_the_merit_the_points_and_the_file(page):
    form = page.locator("#build")
    form.get_by_label("Kind").select_option("polylattice")
    form.get_by_label("Size").fill("2^9")
    form.get_by_role("button", name="Build").click()
    found = evenly.build("polylattice", 512, 8, lambda j: 1 / j**2)
    expect(form.locator("dd").first).to_have_text(f"{found.merit:.10g}")
    expect(form.locator(".command")).to_contain_text("evenly build polylattice --n 512")
    expect(form.locator("img")).not_to_have_js_property("naturalWidth", 0)
    with page.expect_download() as download:
        form.get_by_role("link", name="Download").click()
    assert (evenly.load(download.value.path()).points() == found.point_set.points()).all()
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_a_mistake_appears_as_text_beside_its_field_and_goes_once_mended(page):
    form = page.locator("#integrate")
    formula, message = form.get_by_label("Formula", exact=True), page.locator("#integrate-formula-error")
    formula.fill("x1 + '<img src=a>'")
    formula.press("Enter")
    expect(message).to_contain_text("<img src=a>")
    expect(formula).to_have_attribute("aria-invalid", "true")
    assert message.locator("img").count() == 0
    formula.fill("sin(x1)")
    form.get_by_label("Domain").select_option("box")
    form.get_by_label("Dimension").fill("1")
    formula.press("Enter")
    expect(form.locator("dd").first).to_have_text(re.compile(r"^(2\.00000|1\.99999)"))
    expect(message).to_be_hidden()


def test_a_doubtful_integral_shows_the_warning_and_the_diagnostics(page):
    form = page.locator("#integrate")
    form.get_by_label("Dimension").fill("2")
    form.get_by_label("Formula", exact=True).fill("1 / x1 + x2")
    form.get_by_role("button", name="Integrate").click()
    for name, text in [("Converged", "No"), ("Method", "diverge as x1 -> 0"), ("Diagnostics", "growth 1 as x1 -> 0")]:
        expect(form.locator(f"dt:text-is('{name}') + dd")).to_contain_text(text)


def test_the_pictures_follow_the_question(page):
    form = page.locator("#integrate")
    form.get_by_label("Dimension").fill("3")
    form.get_by_role("button", name="Integrate").click()
    expect(form.get_by_alt_text("Where the points went")).not_to_have_js_property("naturalWidth", 0)
    form.get_by_label("Find").select_option("indices")
    expect(form.get_by_label("Relative tolerance")).to_be_hidden()
    form.get_by_role("button", name="Find the indices").click()
    expect(form.get_by_alt_text("share of the variance")).not_to_have_js_property("naturalWidth", 0)
    expect(form.get_by_alt_text("Where the points went")).to_be_hidden()


def test_a_long_search_shows_progress_and_can_be_cancelled(page):
    form = page.locator("#build")
    form.get_by_label("Size").fill("60000")
    form.get_by_label("Dimension").fill("1000")
    form.get_by_role("button", name="Build").click()
    expect(form.locator("progress")).to_have_attribute("value", re.compile(r"0\.\d*[1-9]"))
    form.get_by_role("button", name="Cancel").click()
    expect(form.get_by_role("status")).to_have_text("Cancelled")
    expect(form.get_by_role("button", name="Build")).to_be_enabled()

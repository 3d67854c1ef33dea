import os
import re
import shutil

import pytest
from matplotlib.figure import Figure

from mse import plots
from tests.mse.conftest import ODD_NAME


@pytest.fixture(scope="module")
def page(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    results.report(path)
    return path


def test_the_page_needs_no_network(page):
    links = re.findall(r'(?:src|href)="([^"]{0,20})', page.read_text(encoding="utf-8"))
    assert len(links) > 10
    assert all(link.startswith("data:") for link in links)


def test_plots_are_figures_with_units(results):
    assert plots.fans(results).get_supylabel() == "SSB (t)"
    assert plots.estimates(results).get_supxlabel() == "True SSB (t)"
    assert plots.trade_off(results.metrics()).axes[0].get_xlabel() == "Mean catch (t)"
    assert isinstance(plots.kobe(results), Figure)


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless disable-gpu disable-quic no-first-run disable-sync disable-dev-shm-usage"
    flags += " disable-background-networking disable-component-update"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*flags.split(), f"user-data-dir={tmp_path}", *["no-sandbox"] * as_root):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_in_a_browser(page, browser):
    from selenium.webdriver.support.select import Select

    def shown(selector):
        return [e for e in browser.find_elements("css selector", selector) if e.is_displayed()]

    browser.get(page.as_uri())
    assert shown("h1")[0].text == "<i>Toy</i>"
    assert shown("h2")[0].text.startswith("Which procedure, and at what risk")
    assert ODD_NAME in [cell.text for cell in shown("table")[0].find_elements("tag name", "td")]
    pooled = shown("table")[0].text
    Select(shown("select")[0]).select_by_visible_text("poor")
    assert len(shown("section")) == 1
    assert shown("table")[0].text != pooled
    assert "Kobe plots" in [heading.text for heading in shown("h2")]
    assert all(picture.get_property("naturalWidth") > 500 for picture in shown("img"))
    assert not browser.get_log("browser")

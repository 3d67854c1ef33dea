import os
import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import hcr
import mse
from experiments.commands.run import show_results
from mse import plots
from mse.report.quilt import box_quantiles
from mse.report.trajectories import QUADRANTS, Trajectories
from tests.mse.conftest import ODD_NAME
from tests.toy import Toy


@pytest.fixture(scope="module")
def page(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    results.report(path)
    return path


def test_the_page_needs_no_network(page):
    links = re.findall(r'(?:src|href)="([^"]{0,20})', page.read_text(encoding="utf-8"))
    assert len(links) > 10
    assert all(link.startswith(("data:", "#")) for link in links)


def test_plots_are_figures_with_units(results):
    assert plots.fans(results).get_supylabel() == "SSB (t)"
    assert plots.estimates(results).get_supxlabel() == "True SSB (t)"
    assert plots.trade_off(results.metrics()).axes[0].get_xlabel() == "Mean catch (t)"
    assert isinstance(plots.kobe(results), Figure)
    green = plots.trade_off(results.metrics()).axes[0]
    assert green.get_ylabel().endswith("(%)")
    assert 0 <= green.get_ylim()[0] < green.get_ylim()[1] <= 1
    green.set_ylim(0, 1)
    assert green.yaxis.get_major_formatter()(0.6) == "60"
    assert plots.kobe_years(results).axes[0].get_ylim() == (0, 100)


def test_a_fan_has_the_levels_that_are_scored(results):
    lines = {line.get_label(): line.get_ydata() for line in plots.fans(results).axes[0].lines}
    stored = results.dataset.isel(scenario=0, procedure=0, stock=0).median("replicate")
    assert lines["Blim"] == pytest.approx(0.2 * stored["unfished_ssb"].values)
    assert lines["SSBmsy"] == pytest.approx(stored["ssb_msy"].values)


def test_kobe_status_by_year_agrees_with_the_metrics(results):
    shares = Trajectories.read(results, "poor", []).kobe_shares()[1].mean(axis=1)
    table = results.metrics().query("scenario == 'poor' and period == 'all'")
    values = table[table["procedure"] == ODD_NAME].set_index("metric")["value"]
    assert shares == pytest.approx([values[f"p_{name}"] for name in QUADRANTS])


def test_the_box_of_a_set_is_that_of_the_mixture():
    low, high = np.arange(1.0, 101)[None], np.append(np.full(50, 500.0), [np.nan] * 50)[None]
    assert box_quantiles([low], [1]).tolist() == [[5, 25, 50, 75, 95]]
    assert box_quantiles([low, high], [4, 1]).tolist() == [[7, 32, 63, 94, 500]]


def test_the_terminal_gives_the_answer(results, capsys):
    show_results(results)
    assert f"{ODD_NAME} meets the objective on both truths." in capsys.readouterr().out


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

    def texts(selector):
        return [element.text for element in shown(selector)]

    for width in (1200, 360):
        size = {"width": width, "height": 3000, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get(f"{page.as_uri()}?{width}")
        assert texts("h1") == ["<i>Toy</i>"]
        assert texts(".lead") == [f"{ODD_NAME} meets the objective on both truths."]
        assert texts("#quilt tbody th")[1].startswith(ODD_NAME)
        pooled = texts("#quilt")
        Select(shown("#view")[0]).select_by_visible_text("poor")
        assert (whole := texts("#quilt")) != pooled
        Select(shown("#period")[0]).select_by_index(1)
        assert texts("#quilt") != whole
        next(e for e in shown("#quilt button") if e.text == "Mean catch (t)").click()
        assert texts("#quilt tbody th")[0].startswith(ODD_NAME)
        cells = "[...document.querySelectorAll('td, figure')].map(e => e.getBoundingClientRect())"
        assert browser.execute_script(f"return Math.max(...{cells}.map(r => r.right))") <= width
        assert bool(shown("#quilt .cards")) == (width < 600)

    shown("#metrics summary")[0].click()
    shown("input[name=p_red]")[0].click()
    assert "In the red Kobe quadrant" in texts("#quilt button")
    assert "low" in texts("figcaption")
    shown("#procedures summary")[0].click()
    shown("#procedures input")[0].click()
    assert set(texts("figcaption")) == {ODD_NAME}
    assert len(shown("#quilt tbody tr")) == 1
    assert not browser.get_log("browser")


def test_one_replicate_of_a_set_of_one_with_a_metric_that_it_lacks(tmp_path):
    sets = {"reference": {"only": 1}}
    scoring = mse.Scoring(sets=sets, metrics=("vulnerable_ratio", "median_catch"))
    procedures = {"fixed": mse.Procedure(None, hcr.ConstantCatch(10))}
    sizes = {"replicates": 1, "years": 3, "workers": 0, "progress": False}
    mse.run({"only": Toy()}, procedures, scoring=scoring, **sizes).report(tmp_path / "one.html")
    text = (tmp_path / "one.html").read_text(encoding="utf-8")
    assert "Spawning biomass <small>reference" in text and "no trajectories" not in text
    assert "1 replicate of each" in text
    assert re.findall(r"The metric &#39;(\w+)&#39; is not scored", text) == ["vulnerable_ratio"]

import base64
import html.parser
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdswitch import hydro
from fdswitch.base.errors import InputError
from fdswitch.report import write_report
from fdswitch.report.contents import FIGURES

# Matplotlib only warns of a layout that has collapsed.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
UNIT = {"min_flow": 1.0, "design_flow": 2.5, "max_flow": 3.3}


class Page(html.parser.HTMLParser):
    """A report as a browser would take it apart."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        if self.lasttag != "style":
            self.texts.append(data)


def drawn(folder, run):
    write_report(folder, **run)
    page = Page(folder)
    assert not re.search(r"\b(nan|inf|None)\b", page.text)
    return page


def figure_text(folder, name):
    return list(ElementTree.parse(folder / "figures" / f"{name}.svg").getroot().itertext())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def folder(one_unit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_report(folder, **one_unit)
    return folder


def test_the_page_leads_with_what_can_be_run_and_keeps_gamma_for_the_end(folder, one_unit):
    means = one_unit["backtest"]["payoff"].sel(cost_ratio=0.002).mean("year")
    best, naive = (float(means.sel(strategy=s, forecast_days=0)) for s in ("pde_daily", "naive"))
    text = Page(folder).text
    places = [
        text.index(f"daily plan (pde_daily, no forecast). It would have earned {best:,.0f} m.u."),
        text.index(f"Simple rule (naive) {naive:,.0f}"),
        text.index("real ones will do worse"),
        text.index("The strategies"),
        text.index("This section is for comparing with the paper"),
        min(text.index("amma"), text.index("C/D")),
    ]
    assert places == sorted(places)
    assert "Daily plan (pde_daily), no forecast" in figure_text(folder, "hydrograph")


def test_the_page_holds_every_figure_and_asks_for_nothing_outside(folder):
    page = Page(folder)
    images = [link for link in page.links if not link.startswith("#")]
    held = {base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")) for link in images}
    assert held == set(contents(folder / "figures").values())
    assert len(held) == 14
    assert {path.stem for path in contents(folder / "figures")} <= set(FIGURES)
    assert not page.tags & {"script", "link", "iframe"}


def test_the_bytes_depend_on_neither_the_occasion_nor_the_user_s_style(folder, one_unit, tmp_path):
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        before = dict(matplotlib.rcParams)
        write_report(tmp_path, **one_unit)
        assert dict(matplotlib.rcParams) == before
    assert contents(tmp_path) == contents(folder)


def test_names_stay_text_everywhere(make_run, river, tmp_path):
    names, title = ["=1+1", "_$x^$ [red]", "<script>水"], "<script>alert(1)</script> & $x^$"
    units = [UNIT | {"name": name, "min_flow": 0.5 + k / 4} for k, name in enumerate(names)]
    market = hydro.Market(0.08, currency="$^$<i>")
    flow = river.assign_attrs(choices="It took '<i>Q'.\nIt left stage.")
    run = make_run(units, flow=flow, price=market, nodes=31, years=2009, strategies=["naive"])
    run["backtest"].attrs |= {"scenario_title": title, "scenario": "</pre><script>"}
    run["backtest"].attrs |= {"warnings": "`<i>`", "units_assumed": "A <i>Kaplan\nA Pelton"}
    page = drawn(tmp_path, run)
    assert not page.tags & {"script", "i"}
    assert all(each in page.text for each in (*names, title, "$^$<i>", "</pre><script>"))
    assert "The flow record It took '<i>Q'. It left stage." in page.text
    assert "nameplate A <i>Kaplan A Pelton" in page.text
    for figure in ("efficiency", "payoff", "hydrograph"):
        assert set(names) <= set(figure_text(tmp_path, figure))
    assert "earned ($^$<i> a day)" in figure_text(tmp_path, "payoff")
    assert any("_$x^$ [red]" in each for each in figure_text(tmp_path, "rule-curve"))
    modes = set(pd.read_csv(tmp_path / "thresholds.csv")["from_mode"])
    assert {"'=1+1", *names[1:]} <= modes
    assert not any(mode.startswith("=") for mode in modes)


def test_a_dry_river_with_gaps_and_the_plant_s_own_costs(make_run, river, tmp_path):
    flow = river.where(river > 1, 0.0)
    flow.loc["2010-03-01":"2010-05-01"] = flow.loc["2011-06-01":"2011-06-03"] = np.nan
    flow.loc["2009"] = flow.loc["2012"] = 0.0
    unit = UNIT | {"start_cost": 900.0, "stop_cost": 1e6}
    options = {"years": "2009-2012", "cost_ratios": None, "initial_mode": 1}
    page = drawn(tmp_path, make_run([unit], flow=flow, strategies=["naive", "pde"], **options))
    for words in (
        "own switching costs",
        "Left out of the backtest: 2010",
        "3 missing",
        "have lost",
    ):
        assert words in page.text[: page.text.index("Earned a year")]
    assert not any(word in page.text for word in ("amma", "C/D", "straight line: 3"))
    assert "dry, or nearly" in figure_text(tmp_path, "hydrograph")


def test_a_plant_that_never_runs_has_no_gap(make_run, tmp_path):
    unit = {"min_flow": 500.0, "design_flow": 600.0, "max_flow": 700.0}
    page = drawn(tmp_path, make_run([unit], nodes=21, years=2009, strategies=["naive"]))
    assert "No way of running this" in page.text
    assert "Even perfect hindsight earns nothing" in page.text


def test_a_random_price_adds_the_regions_over_flow_and_price(random_price, tmp_path):
    assert "at a price of 0.03 m.u. per kWh" in drawn(tmp_path, random_price).text
    assert {"price (m.u. per kWh)", "start", "stop"} <= set(figure_text(tmp_path, "flow-and-price"))


def test_a_plant_of_many_modes_keeps_the_page_small(make_run, tmp_path):
    units = [UNIT | {"min_flow": 0.3 + k / 5, "design_flow": 1.5, "max_flow": 2} for k in range(4)]
    page = drawn(tmp_path, make_run(units, nodes=31, years=2009, strategies=["hindsight"]))
    assert "5 most used of the 16 modes" in page.text
    assert "No strategy that can be run in practice was tested" in page.text
    assert (tmp_path / "report.html").stat().st_size < 2e6
    assert pd.read_csv(tmp_path / "thresholds.csv")["from_mode"].nunique() == 16


def test_a_log_of_one_year_is_shown_but_never_leads(make_run, river, tmp_path):
    flow = river.sel(time="2010").clip(max=3.3)
    log = xr.Dataset({"release": flow, "power": 400 * flow})
    run = make_run(nodes=21, strategies=["naive"], log=log)
    own = run["backtest"].sel(strategy="actual", year=2010).squeeze()
    text = drawn(tmp_path, run).text
    assert own["payoff"] > run["backtest"]["payoff"].sel(strategy="naive").max()
    assert "That is the simple rule (naive)" in text
    assert f"Plant's log (actual), 2010 only {own['payoff']:,.0f}" in text
    assert f"{own['gamma']:.4f}" in text
    for words in ("less than the plant's log shows", "One year: 2010", "less energy than the log"):
        assert words in text


def test_results_of_two_plants_are_refused_and_nothing_is_written(one_unit, two_units, tmp_path):
    with pytest.raises(InputError, match=r"solution has the modes .* Give results of one plant"):
        write_report(tmp_path, **one_unit | {"solution": two_units["solution"]})
    assert not list(tmp_path.iterdir())

import json

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from fdswitch.cli.inspect import inspect
from tests.cli.commands import as_json, fdswitch, refusal


@pytest.fixture
def run(tmp_path):
    """Three years at 2000 l/s, less a gap of three days and with one dry day, both in the last."""
    flow = pd.Series(2000.0, pd.date_range("2015-01-01", "2017-12-31"), name="[red]Q\x1b (l/s)")
    flow["2017-03-01":"2017-03-03"] = None
    flow["2017-08-01"] = 0
    path = tmp_path / "flow.csv"
    flow.rename_axis("Day").to_csv(path, sep=";", decimal=",", date_format="%d/%m/%Y")
    app = typer.Typer()
    app.command()(inspect)
    return lambda *options: CliRunner().invoke(app, [str(path), *options], catch_exceptions=False)


def test_inspect_says_how_the_file_was_read(run):
    lines = {" ".join(line.split()) for line in run().stdout.splitlines()}
    assert lines >= {
        "Dates Day; day first",
        "Flow [red]Q? (l/s); decimal comma",
        "Unit l/s, from the column's heading",
        "Period 2015-01-01 to 2017-12-31 (1096 days)",
        "Complete years 2015-2016",
        "Longest gaps 2017-03-01 to 2017-03-03 (3 days)",
        "Dry days 1",
    }


@pytest.mark.filterwarnings("ignore:.*but unit says")
def test_json_gives_the_figures_under_the_options(run):
    options = ["--unit", "mm/day", "--area-km2", "86.4", "--column", "2", "--decimal", ","]
    summary = json.loads(run("--json", "--date-format", "%d/%m/%Y", *options).stdout)
    assert summary["mean"] == pytest.approx(2000 * 1092 / 1093)
    assert summary["gaps"] == [{"first": "2017-03-01", "last": "2017-03-03", "days": 3}]
    assert (summary["missing_days"], summary["date_order"]) == (3, "%d/%m/%Y")


def test_a_flow_record_is_shown_without_a_word_on_other_kinds(run):
    result = run()
    assert result.stdout.startswith("File ") and "kind" not in result.output
    assert run("--kind", "flow").stdout == result.stdout


PRICES = (
    "time,SE3 (EUR/MWh),SE4 (EUR/MWh)\n2023-10-29 00:00,-10,1\n2023-10-29 01:00,,1\n"
    "2023-10-29 02:00,20,1\n2023-10-29 02:00,30,2\n2023-10-29 03:00,120,1\n"
)
FORECASTS = (
    "issue_time,lead_days,member,flow (l/s)\n"
    "2020-05-13,1,1,4000\n2020-05-13,1,2,6000\n2020-05-13,2,1,3000\n2020-05-13,2,2,7000\n"
    "2020-05-16,1,1,5000\n"
)
LOG = (
    "time,energy (MWh),turbine flow (m3/s),level (m)\n"
    "2023-05-14 00:00,1.5,9.0,101.25\n2023-05-14 01:00,0,0,101.1\n2023-05-14 02:00,0.6,,101.1\n"
)


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "file.csv").write_text(text, "utf-8")
        return tmp_path / "file.csv"

    return write


def days(heading, *cells):
    rows = (",".join([f"2023-05-{day}", *map(str, cells)]) for day in range(13, 18))
    return "\n".join([heading, *rows, ""])


def said(*arguments):
    return {" ".join(line.split()) for line in fdswitch("inspect", *arguments).stdout.splitlines()}


def test_prices_are_shown_at_their_own_step_and_per_mwh(write):
    assert said(write(PRICES), "--area", "SE3") >= {
        "Taken for prices, going by --area.",
        "If that is wrong, give --kind flow, forecast or log.",
        "Price SE3 (EUR/MWh)",
        "Currency EUR",
        "Step 1 hour",
        "Period 2023-10-29 00:00 to 2023-10-29 03:00 (5 hours)",
        "Clock changes back on 2023-10-29",
        "Missing 1 hour, in 1 gap",
        "Negative prices 1 hour",
        "Price per kWh mean 0.04, min -0.01, median 0.025, max 0.12",
        "Price per MWh mean 40, min -10, median 25, max 120",
    }
    daily = as_json("inspect", write(PRICES), "--column", "SE3", "--step", "1d")
    assert (daily["kind"], daily["steps"], daily["negative_steps"]) == ("prices", 1, 0)


def test_forecasts_show_their_issues_leads_and_members(write):
    assert said(write(FORECASTS)) >= {
        "Unit l/s, from the column's heading",
        "Issued 2020-05-13 to 2020-05-16 (2 forecasts)",
        "Longest gaps 2020-05-14 to 2020-05-15 (2 days)",
        "Leads 1-2 days after the day of issue",
        "Members 2, an ensemble",
        "Values 5 daily means, and 3 missing",
        "Flow in m3/s mean 5, min 3, median 5, max 7",
    }
    assert as_json("inspect", write(FORECASTS), "--issued", "2020-05-16")["leads"] == [1]


def test_a_log_shows_the_column_and_range_of_each_quantity(write):
    assert said(write(LOG)) >= {
        "Power energy (MWh)",
        "Range mean 700, min 0, median 600, max 1500, in kW",
        "At zero 1 hour",
        "Missing 1 hour, in 1 gap",
        "Range mean 101.15, min 101.1, median 101.1, max 101.25, in m",
    }
    assert list(as_json("inspect", write(LOG), "--level", "none")["quantities"]) == [
        "power",
        "release",
    ]
    flags = ("--power", "A", "--power", "B", "--power-unit", "MW")
    added = as_json("inspect", write(days("date,A,B", 1, 2)), *flags)
    assert (added["quantities"]["power"]["mean"], added["step_hours"]) == (3000, 24)


def test_a_flow_can_be_shown_by_the_hour(write):
    assert "Step 1 day in the file, read at 1 hour" in said(
        write(days("date,Q (m3/s)", 2)), "--step", "1h"
    )


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (days("date,SE3 (öre/kWh)", 50), "prices"),
        (days("Day-ahead, EUR/MWh\ndate,value", 50), "prices"),
        (days("date,value,unit", 50, "EUR/MWh"), "prices"),
        (days("date,production (kWh)", 50), "log"),
        (days("time,flow,price,mode,power_kw,payoff", 2, 0.05, "on", 300, 360), "log"),
        (days("issue date,day1 (m3/s),day2 (m3/s)", 2, 3), "forecast"),
        (days("date,flow of the Price River (m3/s)", 2), None),
        (days("date,flow (m3/s),price (EUR/MWh)", 2, 50), None),
        (days("date,inflow (m3/s),power (kW)", 2, 50), None),
        (days("date,step,flow (m3/s)", 1, 2), None),
    ],
)
def test_the_headings_decide_the_kind_and_a_rivers_flow_goes_first(write, text, kind):
    assert as_json("inspect", write(text)).get("kind") == kind


@pytest.mark.parametrize(
    ("text", "flags", "note"),
    [
        (days("date,value", 50), [], "give --kind prices, forecast or log"),
        (days("date,flow (m3/s),price (EUR/MWh)", 2, 50), [], "--kind prices reads it"),
        (days("date,forecast (m3/s)", 2), [], "--kind forecast reads it"),
        (days("date,price", 2), ["--column", "price", "--unit", "l/s"], "--kind prices reads it"),
    ],
)
def test_a_doubtful_flow_is_never_shown_in_silence(write, text, flags, note):
    result = fdswitch("inspect", write(text), *flags)
    assert result.stdout.startswith("File ") and note in result.stderr


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (PRICES, [], "The file was taken for prices. If that is wrong, give --kind"),
        (days("date,price", 50), [], "per kWh or per MWh"),
        (PRICES, ["--kind", "price"], "Did you mean 'prices'"),
        (PRICES, ["--kind", "flow", "--area", "SE3"], "--area is not for a flow record"),
        (LOG, ["--kind", "log", "--unit", "MW"], "--power-unit"),
        (LOG, ["--step", "2h"], "step is '2h'"),
    ],
)
def test_a_mistake_is_explained(write, text, flags, message):
    assert message in refusal("inspect", write(text), *flags)


@pytest.mark.parametrize(
    ("kind", "heading"),
    [("flow", "Q (l/s)"), ("prices", "EUR/MWh"), ("forecast", "Q (l/s)"), ("log", "power (kW)")],
)
def test_inspect_says_what_was_chosen_and_why(tmp_path, kind, heading):
    path = tmp_path / "record.csv"
    path.write_text(f"date,max {heading},{heading}\n2022-06-14,9,3\n2022-06-14,9,4\n")
    app = typer.Typer()
    app.command()(inspect)
    flags = [str(path), "--kind", kind, "--repeats", "last"]
    choices = json.loads(CliRunner().invoke(app, [*flags, "--json"]).stdout)["choices"]
    assert f"{heading!r} was preferred to 'max {heading}', because" in choices[0]
    assert "the last in the file was taken" in choices[-1]
    shown = " ".join(CliRunner().invoke(app, flags).stdout.split())
    assert shown.endswith(" ".join(["Choices", *choices]))

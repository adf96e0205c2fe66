"""What a reader's message tells the user to set can be set wherever that file is named."""

import inspect

import pandas as pd
import pytest

from fdswitch import hydro
from fdswitch.base.errors import InputError
from fdswitch.cli.calibrate import calibrate
from fdswitch.cli.inspect import inspect as inspect_command
from fdswitch.scenario import load_scenario, schema
from tests.cli.commands import as_json, refusal
from tests.scenario.files import write_scenario

# The scenario or the command decides these itself.
DECIDED = {"path", "step", "issued"}
TIMES = pd.date_range("2021-06-14 06:00", periods=8, freq="6h")


def options_of(function):
    return set(inspect.signature(function).parameters) - DECIDED


@pytest.mark.parametrize(
    ("reader", "table"),
    [
        (hydro.read_flow, schema.River),
        (hydro.read_prices, schema.Market),
        (hydro.read_forecasts, schema.Forecast),
        (hydro.read_log, schema.Log),
    ],
)
def test_every_option_of_a_reader_is_a_key_and_a_flag(reader, table):
    assert options_of(reader) <= set(table.model_fields) & options_of(inspect_command)


@pytest.mark.parametrize(
    ("table", "heading", "record"),
    [
        ("river", "flow (m3/s)", lambda scenario: scenario.flow),
        ("market", "price (EUR/kWh)", lambda scenario: scenario.market.price),
        ("plant.log", "power (kW)", lambda scenario: scenario._log["power"]),
    ],
)
def test_repeats_and_stamps_reach_the_reader(tmp_path, table, heading, record):
    rows = [f"{time},{10 if k < 4 else 30}" for k, time in enumerate(TIMES)]
    (tmp_path / "a.csv").write_text("\n".join([f"time,{heading}", f"{TIMES[0]},50", *rows]))
    keys = {f"{table}.file": "a.csv", f"{table}.stamps": "end"}
    with pytest.raises(InputError, match="set repeats"):
        load_scenario(write_scenario(tmp_path, keys))
    scenario = load_scenario(write_scenario(tmp_path, keys | {f"{table}.repeats": "last"}))
    assert record(scenario).values.tolist() == [10, 30]
    with pytest.raises(InputError, match=f"{table}.stamps is 'middle'"):
        load_scenario(write_scenario(tmp_path, keys | {f"{table}.stamps": "middle"}))


def test_repeats_reaches_the_reader_of_forecasts(tmp_path):
    (tmp_path / "a.csv").write_text("date,flow (m3/s)\n2006-05-02,4\n2006-05-02,6\n2006-05-03,7\n")
    with pytest.raises(InputError, match="set repeats"):
        load_scenario(write_scenario(tmp_path, {"forecast.file": "a.csv"}))
    keys = {"forecast.file": "a.csv", "forecast.repeats": "mean"}
    assert load_scenario(write_scenario(tmp_path, keys))._archive.values.ravel().tolist() == [5, 7]


def test_calibrate_takes_every_option_of_the_reader(tmp_path):
    assert options_of(hydro.read_flow) <= options_of(calibrate)
    write_scenario(tmp_path)
    path = tmp_path / "flow.csv"
    path.write_text(path.read_text() + "2001-05-01,1\n")
    assert "set repeats" in refusal("calibrate", path)
    assert "stamps is 'middle'" in refusal("calibrate", path, "--stamps", "middle")
    fit = as_json("calibrate", path, "--repeats", "first", "--years", "2001-2002")
    assert fit["days"] == 730

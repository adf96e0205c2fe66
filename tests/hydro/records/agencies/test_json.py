import copy
import json
import random

import numpy as np
import pytest

from fdswitch import InputError, hydro
from fdswitch.base.errors import quietly
from tests.cli.commands import as_json
from tests.hydro.records.agencies import replies
from tests.hydro.records.agencies.replies import MIDNIGHT, ROWS

pytestmark = pytest.mark.filterwarnings("error::fdswitch.FdswitchWarning")

CFS = 0.028316846592
FLOWS = {
    replies.usgs: CFS,
    replies.wsc: 1,
    replies.nve: 1,
    replies.hubeau: 0.001,
    replies.environment_agency: 1,
    replies.smhi_json: 1,
}


@pytest.fixture
def write(tmp_path):
    def write(document):
        text = document if isinstance(document, str) else json.dumps(document)
        (tmp_path / "reply.json").write_text(text, "utf-8")
        return tmp_path / "reply.json"

    return write


@pytest.mark.parametrize("reply", FLOWS)
def test_a_reply_gives_its_days_in_order_and_in_cubic_metres(reply, write):
    flow = hydro.read_flow(path := write(reply()))
    np.testing.assert_allclose(flow, np.array([4.125, np.nan, 5.25, 6]) * FLOWS[reply])
    assert str(flow.time.values[0])[:10] == "2021-03-13"
    hours = hydro.read_flow(path, step="1h")
    assert str(hours.time.values[0])[:13] == "2021-03-13T00"
    np.testing.assert_allclose(hours[:24], 4.125 * FLOWS[reply])
    with pytest.raises(InputError, match="a reply with no data"):
        hydro.read_flow(write(reply([])))


def test_prices_keep_the_markets_days_through_summer_time_and_a_change_of_step(write):
    start = 1759183200  # 30 September 2025 begins in Berlin
    seconds = [start + 3600 * k for k in range(24)] + [start + 86400 + 900 * k for k in range(96)]
    path = write(replies.energy_charts([10] * 24 + [20, 20, 20, 60] * 24, seconds))
    daily = hydro.read_prices(path)
    assert str(daily.time.values[0])[:10] == "2025-09-30"
    np.testing.assert_allclose(daily, [0.01, 0.03])
    np.testing.assert_allclose(hydro.read_prices(path, step="1h"), [0.01] * 24 + [0.03] * 24)
    assert as_json("inspect", path)["currency"] == "EUR"

    autumn = [1761429600 + 3600 * k for k in range(25)]  # 26 October 2025
    path = write(replies.energy_charts(range(1, 26), autumn))
    np.testing.assert_allclose(hydro.read_prices(path, step="1h"), np.arange(1, 26) / 1000)
    np.testing.assert_allclose(hydro.read_prices(path), [0.013])


@pytest.mark.parametrize(
    "reply",
    [
        replies.usgs(link="more"),
        replies.wsc(total=9),
        replies.hubeau(link="more", total=9),
        replies.environment_agency(limit=4),
    ],
)
def test_one_page_of_several_gives_a_warning(reply, write):
    with pytest.warns(UserWarning, match="one page of a longer reply"):
        hydro.read_flow(write(reply))


def test_of_two_series_the_longer_is_taken_and_the_other_fills_its_gaps(write):
    reply = replies.usgs([("2021-03-14", 7), ("2021-03-16", 6)], series="aa")
    reply["features"] += replies.usgs(series="bb")["features"]
    flow = hydro.read_flow(write(reply))
    np.testing.assert_allclose(flow / CFS, [4.125, 7, 5.25, 6])
    assert "'bb' was taken" in flow.attrs["choices"]
    reply["features"][1]["properties"]["value"] = "9"
    with pytest.warns(UserWarning, match="2 series, which differ on 1 of their dates"):
        assert hydro.read_flow(write(reply))[-1] == pytest.approx(6 * CFS)
    assert hydro.read_flow(write(reply), station="aa")[-1] == pytest.approx(9 * CFS)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"flow": [1]}, "keys 'flow', but not a reply .* known service .*NVE"),
        ("[[1, 2]]", "not a reply"),
        ('{"features": [', "damaged or cut short"),
        ("[" * 100_000, "nested too deeply"),
        ('{"a": ' + "9" * 5000 + "}", "damaged"),
        (replies.nve(parameter=1000), "water level"),
        (replies.environment_agency(measure="level-i-900-m"), "none of that is flow"),
        (replies.wsc([("2021-03-13", 10**400)]), "DISCHARGE number 1 .* not a finite"),
        (replies.wsc([("2021-03-13", True)]), "not a finite"),
        (replies.wsc([("soon", 1)]), "DATE number 1 is 'soon'"),
        (replies.wsc([("2021-02-30", 1)]), "not a date"),
        (replies.energy_charts([1, 2], [MIDNIGHT]), "one length"),
        (replies.energy_charts([1], [1e18]), "not a time between"),
        (replies.energy_charts(), "looks like flow"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_a_flow_is_refused(reply, message, write):
    with pytest.raises(InputError, match=message):
        hydro.read_flow(write(reply))


def test_the_environment_agencys_maxima_give_a_warning(write):
    with pytest.warns(UserWarning, match="not the mean flow"):
        hydro.read_flow(write(replies.environment_agency(measure="flow-max-86400-m3s")))


ODD = [None, True, "", "x", "\ud800", "²", "9999-12-31", "0000-01-01T25:61:00Z", -1, 0, 10**400]
ODD += [1e308, 1e-320, float("nan"), float("inf"), [], {}, [[1]], [{}], {"@id": []}, "9" * 400]


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def test_damaged_replies_are_read_or_refused(write, rounds=280):
    draw, read = random.Random(15), 0
    for _ in range(rounds):
        make = draw.choice([*FLOWS, replies.energy_charts])
        is_price = make is replies.energy_charts
        reply = json.loads(json.dumps(make([1, 2, 3] if is_price else ROWS[: draw.randint(1, 4)])))
        for node, key in draw.sample(list(places(reply)), draw.randint(1, 2)):
            node[key] = copy.deepcopy(draw.choice(ODD))
        reader = hydro.read_prices if is_price else hydro.read_flow
        try:
            with quietly():
                record = reader(write(reply), step=draw.choice(["1d", "1d", "1h"]))
        except InputError:
            continue
        read += 1
        assert record.notnull().any() and not np.isinf(record).any()
    assert 0.1 < read / rounds < 0.9


@pytest.mark.parametrize(
    ("name", "first", "days", "value"),
    [
        ("geomet_daily_mean", "2020-01-01", 3, 31.0),
        ("hubeau_obs_elab", "2025-01-01", 3, 0.764),
        ("nve_observations_daily", "2024-01-01", 4, 2.291431),
        ("ukea_readings_daily", "2024-01-01", 31, 72.777),
        ("energy_charts_price", "2024-12-10", 2, 0.14992875),
    ],
)
def test_recorded_replies_are_read(name, first, days, value, agency_data):
    reader = hydro.read_prices if "price" in name else hydro.read_flow
    record = reader(agency_data / "replies" / f"{name}.json")
    assert (str(record.time.values[0])[:10], record.size) == (first, days)
    assert record[0] == pytest.approx(value)

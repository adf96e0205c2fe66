import dataclasses
import datetime
import email.utils
import gzip
import json

import numpy as np
import pytest

from fdswitch import FdswitchError, InputError, hydro
from fdswitch.hydro.records.agencies import known
from fdswitch.hydro.records.agencies.agency import Period
from fdswitch.hydro.records.agencies.credits import credit_of, facts_of
from fdswitch.hydro.records.agencies.download import fetch
from fdswitch.io.web import Client
from tests.cli.commands import fdswitch, refusal
from tests.hydro.records.agencies import replies
from tests.hydro.records.agencies.replies import ROWS

pytestmark = pytest.mark.filterwarnings("error::fdswitch.FdswitchWarning")

CFS = 0.028316846592
KEY = "a-made-up/key=="
FLOW = np.array([4.125, np.nan, 5.25, 6])
USGS, WSC, NVE, HUBEAU = "usgs:01000001", "wsc:01AA001", "nve:1.2.0", "hubeau:A123456701"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "flow.csv").write_text("earlier")
    return tmp_path / "flow.csv"


def get(record, path, *period):
    fetch(known.parse_wanted(record, "record"), path, Period.between(*period or (None, None)))
    return (hydro.read_prices if "energy" in record else hydro.read_flow)(path)


def fails(record, path, message):
    with pytest.raises(FdswitchError, match=message) as caught:
        get(record, path)
    assert [each.read_text() for each in path.parent.iterdir()] == ["earlier"]
    return str(caught.value)


@pytest.mark.parametrize(
    ("record", "reply", "factor", "address"),
    [
        (
            USGS,
            replies.usgs,
            CFS,
            "/ogcapi/v1/collections/daily/items?f=json&monitoring_location_id=USGS-01000001&"
            "parameter_code=00060&statistic_id=00003&datetime=2021-03-15%2F2021-03-20&limit=50000",
        ),
        (
            "smhi:2236",
            replies.smhi,
            1,
            "/api/version/latest/parameter/1/station/2236/period/corrected-archive/data.csv",
        ),
        (
            WSC,
            replies.wsc,
            1,
            "/collections/hydrometric-daily-mean/items?f=json&STATION_NUMBER=01AA001&"
            "datetime=2021-03-15%2F2021-03-20&limit=10000&offset=0",
        ),
        (
            NVE,
            replies.nve,
            1,
            "/api/v1/Observations?StationId=1.2.0&Parameter=1001&ResolutionTime=1440&"
            "ReferenceTime=2021-03-15T00%3A00%3A00Z%2F2021-03-20T23%3A59%3A59Z",
        ),
        (
            HUBEAU,
            replies.hubeau,
            0.001,
            "/api/v2/hydrometrie/obs_elab?code_entite=A123456701&grandeur_hydro_elab=QmnJ&"
            "date_debut_obs_elab=2021-03-15&date_fin_obs_elab=2021-03-20&size=5000",
        ),
    ],
)
def test_each_source_of_flows_gives_a_file_that_reads(
    record, reply, factor, address, service, path
):
    service.answers = [reply(), reply(), reply([])]
    np.testing.assert_allclose(get(record, path), FLOW * factor)
    assert f"({record}), downloaded on 2" in credit_of(path)
    np.testing.assert_allclose(get(record, path, "2021-03-15", "2021-03-20"), FLOW[2:] * factor)
    assert facts_of(path)["Address"] == service.url + address == service.url + service.asked[1].path
    path.write_text("earlier")
    fails(record, path, "has no flows for .* Check the id")


@pytest.mark.parametrize(("area", "sent"), [("de-lu", "DE-LU"), ("it-North", "IT-North")])
def test_the_code_of_a_price_area_is_sent_in_capitals(area, sent, service, tmp_path):
    service.answers = [replies.energy_charts()]
    fdswitch("fetch", f"energy-charts:{area}", "-o", str(tmp_path / "prices.csv"))
    assert service.asked[0].path.startswith(f"/price?bzn={sent}&")


def test_the_command_saves_prices_with_their_own_licence(service, tmp_path, monkeypatch, limit):
    monkeypatch.chdir(tmp_path)
    limit(between_notes=0)
    service.answers = [replies.energy_charts()]
    result = fdswitch("fetch", "energy-charts:SE3", "--end", "2021-03-14")
    assert result.stdout.startswith("Wrote energy-charts-SE3.csv.")
    for words in ("MB so far", "Got 2 days of prices", "Licence: CC BY 4.0, from 'Someone'"):
        assert words in result.stderr
    assert service.asked[0].path == "/price?bzn=SE3&start=2015-01-01&end=2021-03-15"
    assert "(energy-charts:SE3), downloaded" in fdswitch("inspect", "energy-charts-SE3.csv").stdout
    prices = hydro.read_prices("energy-charts-SE3.csv", step="1h", area="SE3")
    np.testing.assert_allclose(prices, [0.04] * 24 + [-0.008] * 24)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2236"], "a colon and an id"),
        (["smih:2236"], "Did you mean 'smhi'"),
        *(([f"smhi:{odd}"], "only letters") for odd in ("", "..", "1/2", "1?a=b", "1,2", "1%2F")),
        (["smhi:2236", "--start", "2021-02-30"], "--start is '2021-02-30'"),
        (["smhi:2236", "--start", "2021-02-03", "--end", "2020-01-01"], "after its end"),
        (["smhi:2236", "-o", "."], "it is a folder"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_asked(arguments, message, service):
    assert message in refusal("fetch", *arguments)
    assert service.asked == []


def test_pages_are_followed_to_the_end(service, path):
    link = "https://api.waterdata.usgs.gov/more?cursor=x"
    service.answers = [
        replies.usgs(ROWS[:2], link),
        replies.usgs(ROWS[2:], "?last"),
        replies.usgs([]),
    ]
    service.answers += [replies.wsc(ROWS[:3], 4), replies.wsc(ROWS[3:], 4)]
    service.answers += [
        (206, replies.hubeau(ROWS[:1], "/next", 4)),
        replies.hubeau(ROWS[1:], None, 4),
    ]
    for record, factor in ((USGS, CFS), (WSC, 1), (HUBEAU, 0.001)):
        np.testing.assert_allclose(get(record, path), FLOW * factor)
    assert [service.asked[k].path for k in (1, 2, 6)] == ["/more?cursor=x", "/more?last", "/next"]
    assert service.asked[4].query["offset"] == "3"


def test_a_period_that_is_too_long_for_the_service_is_split(service, path):
    def nve(request):
        first, last = (each[:10] for each in request.query["ReferenceTime"].split("/"))
        is_long = int(last[:4]) - int(first[:4]) > 100
        return (400,) if is_long else replies.nve([r for r in ROWS if first <= r[0] <= last])

    service.answers = [replies.hubeau(total=30_000), replies.hubeau(ROWS[:2])]
    service.answers += [replies.hubeau(ROWS[2:]), nve]
    np.testing.assert_allclose(get(HUBEAU, path), FLOW / 1000)
    end, start = service.asked[1].query["date_fin_obs_elab"], service.asked[2].query
    assert np.datetime64(start["date_debut_obs_elab"]) - np.datetime64(end) == np.timedelta64(
        1, "D"
    )
    np.testing.assert_allclose(get("nve:1.2", path), FLOW)


def endless(request):
    return replies.usgs([(f"2021-03-{len(request.server.asked):02}", 1)], "/more")


@pytest.mark.parametrize(
    ("record", "answers", "message", "asked"),
    [
        (
            USGS,
            [(404, "No such gauge")],
            "404 Not Found: 'No such gauge'.* Check the id.*by hand",
            1,
        ),
        (USGS, [(429,)], "429 Too Many.* last of 4 attempts", 4),
        (USGS, [(429, "", {"Retry-After": "3600"})], "a wait of 3,600 s", 1),
        (USGS, [replies.usgs(link="/more"), (500,)], "500 Internal", 5),
        (USGS, [(200, '{"features": []}', {"Content-Length": 999})], "cut off", 4),
        ("smhi:2236", [(200, replies.smhi()[:-5], {"Content-Length": None})], "cut off", 4),
        (USGS, [(200, gzip.compress(b"{}")[:-4], {"Content-Encoding": "gzip"})], "cut off", 4),
        (USGS, [lambda request: None], "cut off", 4),
        (USGS, [(200, "")], "not the data", 1),
        ("smhi:2236", ["<html>Log in</html>"], "not the data.*Log in", 1),
        (
            "smhi:2236",
            [replies.smhi([("2021-02-30", 1), *ROWS])],
            "The reply, line.* not a date",
            1,
        ),
        (USGS, [replies.usgs([("2021-03-13", None)])], "has no flows", 1),
        ("usgs:02", [replies.usgs()], "rows of 'USGS-01000001'", 1),
        (USGS, [replies.usgs(link="/more")], "in a circle", 2),
        (USGS, [endless], "after 12 pages", 12),
        (USGS, [replies.usgs(link="file:///flow.csv")], "no web address", 1),
        (USGS, [(302, "", {"Location": "/again"})], "more than 5 redirects", 6),
        (WSC, [replies.wsc(total=9), replies.wsc([])], "Only 4 of the reply's 9 rows", 2),
        (NVE, [(400,)], "400 Bad Request", 9),
        (USGS, [" " * 200_000], "larger than the limit of 0.1 MB", 1),
        (USGS, [(200, gzip.compress(b" " * 10**6), {"Content-Encoding": "gzip"})], "larger", 1),
    ],
)
def test_an_earlier_copy_survives_a_failure(record, answers, message, asked, service, path, limit):
    limit(size=100_000, requests=12)
    service.answers = answers
    fails(record, path, message)
    assert len(service.asked) == asked


def test_waits_double_and_give_way_to_retry_after(service, path, limit):
    limit(attempts=6)
    soon = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=100)
    after = ["soon", "-5", "30", email.utils.format_datetime(soon, usegmt=True)]
    packed = gzip.compress(json.dumps(replies.usgs()).encode())
    service.answers = [(500,), *((429, "", {"Retry-After": each}) for each in after)]
    service.answers.append((200, packed, {"Content-Encoding": "gzip"}))
    np.testing.assert_allclose(get(USGS, path), FLOW * CFS)
    assert service.waits[:4] == [1, 2, 4, 30] and 60 < service.waits[4] <= 100


def test_a_stall_is_given_up(service, path, limit):
    limit(silence=0.05, attempts=2)
    service.answers = [lambda request: request.server.closing.wait() and None]
    fails(USGS, path, "silent for 0.05 s.* last of 2 attempts")


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_slow_drip_is_given_up(start, service, path, limit):
    def drip(request):
        request.wfile.write(start)
        while not request.server.closing.wait(0.01):
            request.wfile.write(b"}")

    limit(reply=0.15, attempts=1)
    service.answers = [drip]
    fails(USGS, path, "more than 0.15 s over one reply")


def keys(server):
    return [each.headers.get("X-Api-Key") for each in server.asked]


@pytest.mark.parametrize("other_host", [True, False])
def test_a_key_stays_with_its_own_host_and_port(other_host, service, serve, path, monkeypatch):
    other = serve("127.0.0.2", service.port) if other_host else serve()
    monkeypatch.setenv("FDSWITCH_USGS_MIRROR_KEY", KEY)
    service.answers = [(302, "", {"Location": other.url}), replies.usgs(ROWS[1:2], other.url)]
    other.answers = [replies.usgs(ROWS[:1], service.url), replies.usgs(ROWS[2:])]
    np.testing.assert_allclose(get(USGS, path), FLOW * CFS)
    assert (keys(service), keys(other)) == ([KEY, KEY], [None, None])
    path.write_text("earlier")
    service.answers = [(302, "", {"Location": f"{other.url}/?key={KEY}"})]
    fails(USGS, path, "pass the key on")


def test_a_key_for_https_is_not_sent_over_plain_http(service):
    service.answers = ["{}"]
    secure = service.url.replace("http", "https")
    assert Client(secure, secure, KEY).follow(service.url) == b"{}"
    assert keys(service) == [None]


def test_the_agencys_key_goes_to_the_agency_and_not_to_a_mirror(service, path, monkeypatch):
    service.answers = [replies.nve()]
    monkeypatch.setenv("NVE_API_KEY", KEY)
    get(NVE, path)
    name, nve = known.SERVICES["nve"]
    monkeypatch.setitem(
        known.SERVICES, "nve", (name, dataclasses.replace(nve, address=service.url))
    )
    monkeypatch.delenv("FDSWITCH_NVE_MIRROR")
    get(NVE, path)
    for key, message in (("", "needs a key.*NVE_API_KEY"), (f"{KEY}\n1", "does not hold a key")):
        monkeypatch.setenv("NVE_API_KEY", key)
        with pytest.raises(InputError, match=message):
            get(NVE, path)
    assert keys(service) == [None, KEY]


def test_a_key_that_the_service_repeats_is_not_shown_or_saved(service, path, monkeypatch, capsys):
    monkeypatch.setenv("FDSWITCH_ENERGY_CHARTS_MIRROR_KEY", KEY)
    service.answers = [(500, KEY), (401, {"bad": KEY}), "." * 58 + KEY * 2]
    service.answers.append(replies.energy_charts() | {"license_info": f"For {KEY}"})
    said = fails("energy-charts:SE3", path, "Check the key in")
    said += fails("energy-charts:SE3", path, "not the data")
    get("energy-charts:SE3", path)
    assert KEY[:6] not in said + path.read_text("utf-8") + "".join(capsys.readouterr())


def test_a_proxy_is_not_used_for_this_machine(service, serve, path, monkeypatch):
    proxy = serve()
    service.answers, proxy.answers = [replies.usgs()], [(404,)]
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("http_proxy", proxy.url)
    get(USGS, path)
    assert (len(service.asked), proxy.asked) == (1, [])


def test_a_mirror_with_a_password_is_refused_unseen(service, path, monkeypatch):
    monkeypatch.setenv("FDSWITCH_USGS_MIRROR", service.url.replace("//", "//me:secret@"))
    assert "secret" not in fails(USGS, path, "FDSWITCH_USGS_MIRROR must be an address")


@pytest.mark.parametrize(
    ("record", "names", "days", "value"),
    [
        ("usgs:USGS-02196000", ["usgs_v1_daily_page1", "usgs_v1_daily_empty"], 5, 20 * CFS),
        ("wsc:02GA010", ["geomet_daily_mean"], 3, 31),
        ("nve:100.1.0", ["nve_observations_daily"], 4, 2.291431),
        ("hubeau:1011000101", ["hubeau_obs_elab"], 3, 0.764),
        ("energy-charts:DE-LU", ["energy_charts_price"], 2, 0.14992875),
    ],
)
def test_recorded_replies_download(record, names, days, value, service, path, agency_data):
    service.answers = [(agency_data / "replies" / f"{name}.json").read_bytes() for name in names]
    found = get(record, path)
    assert (found.count(), found[0]) == (days, pytest.approx(value))


@pytest.mark.parametrize(
    ("record", "reply"),
    [
        ("smhi:9999", replies.smhi),
        ("usgs:01000002", replies.usgs),
        ("wsc:01AA002", replies.wsc),
        ("nve:1.3.0", replies.nve),
        ("hubeau:A123456702", replies.hubeau),
        ("hubeau:A12", replies.hubeau),
    ],
)
def test_a_reply_about_another_station_is_refused(service, path, record, reply):
    service.answers = [reply()]
    fails(record, path, "has rows of")


def test_an_empty_period_is_answered_with_the_one_that_exists(service, path):
    service.answers = [replies.smhi()]
    with pytest.raises(FdswitchError, match="runs from 2021-03-13 to 2021-03-16"):
        get("smhi:2236", path, "2022-01-01", None)

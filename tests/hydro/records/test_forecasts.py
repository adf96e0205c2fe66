import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdswitch.base.errors import InputError
from fdswitch.hydro.records import read_forecasts

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*names no unit")
ISSUES = pd.date_range("2020-05-13", periods=3)
# The forecast of issue i (from 1) at lead k is 10 i + k, and a second member is 100 more.
EXPECTED = np.array([[11, 12], [21, 22], [31, 32]])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "forecast.csv"
        path.write_text(text)
        return read_forecasts(path, **options)

    return read


def archive(head, row):
    lines = (
        row.format(
            i=f"{issue:%F}",
            v=f"{issue + pd.Timedelta(days=k):%F}",
            k=k,
            h=24 * k,
            q=10 * n + k,
            q2=10 * n + k + 100,
        )
        for n, issue in enumerate(ISSUES, start=1)
        for k in (1, 2)
    )
    return "\n".join([head, *lines])


@pytest.mark.parametrize(
    "text",
    [
        archive("issue_time,valid_time,flow", "{i},{v},{q}"),
        archive("date,issued,value", "{v},{i},{q}"),
        archive("", "{v},{i},{q}"),
        archive("forecast_date,target_date,forecast", "{i},{v},{q}"),
        archive("issue_date,lead_days,q", "{i},{k},{q}"),
        archive("issue_date,lead,value", "{i},{k},{q}"),
        archive("init,lead time (h),discharge", "{i},{h},{q}"),
        archive("valid_time,lead,flow", "{v},PT{h}H,{q}"),
        archive("time,step,dis24", "{i},{k} days,{q}"),
        archive("date,lead_days,flow", "{v},{k},{q}"),
        archive("issued,valid,observed flow,predicted", "{i},{v},7,{q}"),
        archive("issued,valid,stage forecast,flow forecast", "{i},{v},7,{q}"),
        archive("issued,valid,q10,q50,q90", "{i},{v},1,{q},99"),
        archive("issued,valid,flow_min,flow_mean,flow_max", "{i},{v},1,{q},99"),
        archive("issued,valid,flow", "{i} 06:00,{v},77\n{i} 18:00,{v},{q}\n{i} 18:00,{i} 21:00,5"),
        archive("issued,valid,flow", "{i},{v} 06:00,\n{i},{v} 12:00,{q}"),
        "issued,valid_time,flow\n"
        + "".join(f"{43963 + n},{43963 + n + k},{10 * n + k}\n" for n in (1, 2, 3) for k in (1, 2)),
        "issued,day1,day2\n2020-05-13,11,12\n2020-05-14,21,22\n2020-05-15,31,32",
        "issued,+24h,+48h\n2020-05-13,11,12\n2020-05-14,21,22\n2020-05-15,31,32",
        "issue_date,1,2\n2020-05-13,11,12\n2020-05-14,21,22\n2020-05-15,31,32",
    ],
)
def test_each_archive_reads_to_the_same_forecasts(read, text):
    forecast = read(text)
    assert (forecast.name, forecast.dims) == ("forecast", ("issue_time", "lead", "member"))
    np.testing.assert_array_equal(forecast["issue_time"], ISSUES)
    np.testing.assert_array_equal(forecast["lead"], [1, 2])
    np.testing.assert_array_equal(forecast, EXPECTED[..., None])


@pytest.mark.parametrize(
    "text",
    [
        archive("issued,valid,member,flow", "{i},{v},1,{q}\n{i},{v},2,{q2}"),
        archive("issued,lead_days,ensemble_member,value", "{i},{k},a,{q}\n{i},{k},b,{q2}"),
        archive("issued,valid,m1,m2,mean,observed", "{i},{v},{q},{q2},5,7"),
        archive("issued,valid,0,1", "{i},{v},{q},{q2}"),
        archive("issued,valid,member_1,member_2", "{i},{v},{q},{q2}"),
        archive("issued,valid,flow,flow_member01", "{i},{v},{q},{q2}"),
        archive("issued,valid,control,ens1", "{i},{v},{q},{q2}"),
    ],
)
def test_an_ensemble_may_be_long_or_wide(read, text):
    np.testing.assert_array_equal(read(text), np.stack([EXPECTED, EXPECTED + 100], axis=-1))


def test_an_ensemble_reads_from_netcdf(tmp_path):
    values = np.stack([EXPECTED, EXPECTED + 100], axis=-1)
    coords = {"time": ISSUES, "step": pd.to_timedelta([24, 48], unit="h"), "number": [0, 1]}
    xr.DataArray(values, coords, name="dis24", attrs={"units": "m**3 s**-1"}).to_netcdf(
        tmp_path / "a.nc"
    )
    forecast = read_forecasts(tmp_path / "a.nc")
    np.testing.assert_array_equal(forecast, values)
    forecast.to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_equal(read_forecasts(tmp_path / "b.nc"), forecast)


PLAIN = (
    "date,flow (l/s)\n2020-05-13,1000\n2020-05-14 06:00,1000\n"
    "2020-05-14 18:00,3000\n2020-05-16,4000"
)


@pytest.mark.parametrize(
    ("issued", "day", "expected"),
    [
        (None, "2020-05-12", [1, 2, np.nan, 4]),
        ("2020-05-13", "2020-05-13", [2, np.nan, 4]),
        (np.datetime64("2020-05-11T00:00"), "2020-05-11", [np.nan, 1, 2, np.nan, 4]),
    ],
)
def test_a_plain_table_is_one_forecast_of_daily_means(read, issued, day, expected):
    forecast = read(PLAIN, issued=issued)
    assert forecast["issue_time"].item() == pd.Timestamp(day).value
    np.testing.assert_array_equal(forecast[0, :, 0], expected)


def test_issued_picks_one_forecast_of_an_archive(read):
    forecast = read(archive("issued,valid,flow", "{i},{v},{q}"), issued="2020-05-14")
    np.testing.assert_array_equal(forecast, [[[21], [22]]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN, {"issued": "2020-05-16"}, "no value for a day after"),
        (PLAIN, {"issued": "Friday"}, "issued is 'Friday'"),
        (
            archive("issued,valid,flow", "{i},{v},{q}"),
            {"issued": "2021-01-01"},
            "no forecast issued",
        ),
        (archive("issued,valid,observed", "{i},{v},{q}"), {}, "is observed"),
        (archive("issued,valid,north,south", "{i},{v},{q},{q2}"), {}, "Set column"),
        (archive("issued,flow", "{i},{q}"), {}, "not what day each value is for"),
        (archive("date,flow", "{v},{q}"), {}, "two values for 2020-05-15"),
        (archive("issued,lead,flow", "{i},{k}0,{q}"), {}, "could be days or hours"),
        (archive("issued,lead_days,flow", "{i},{k}00000,{q}"), {}, "above the limit"),
    ],
)
def test_a_doubtful_forecast_is_refused_with_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, **options)


def test_the_weather_service_archive_gives_its_predictions(agency_data):
    path = agency_data / "forecasts/nws_abrfc_operational_GLOO2_48h.csv"
    table = pd.read_csv(path).drop_duplicates()
    table["day"] = table["REFERENCE TIME"].str[:10]
    last = table[table["REFERENCE TIME"] == table.groupby("day")["REFERENCE TIME"].transform("max")]
    ahead = pd.to_datetime(last["VALID TIME"].str[:10]) - pd.to_datetime(last["day"])
    expected = last.assign(ahead=ahead).pivot(
        index="day", columns="ahead", values="PREDICTED IN CMS"
    )
    np.testing.assert_allclose(read_forecasts(path)[..., 0], expected.iloc[:, -2:])

import netCDF4
import numpy as np
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro import read_flow, read_forecasts, read_log, read_prices
from fdswitch.io.tables.netcdf.units import split_factor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAN = np.nan
DAYS = {"units": "days since 2019-06-01"}
HOURS = {"units": "hours since 2019-06-01"}
FLOW = {"units": "m3 s-1"}
PRICE = {"units": "EUR/kWh"}
MEAN = {"cell_methods": "time: mean"}
ID = {"cf_role": "timeseries_id"}


@pytest.fixture
def write(tmp_path):
    def write(**variables):
        """Each variable is (dimensions, values, attributes), and is stored as it stands."""
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            for name, (dims, values, attrs) in variables.items():
                values, attrs = np.asarray(values), dict(attrs)
                for dim, size in zip(dims.split(), values.shape, strict=True):
                    if dim not in file.dimensions:
                        file.createDimension(dim, size)
                kind = str if values.dtype.kind == "U" else values.dtype
                fill = attrs.pop("_FillValue", None)
                variable = file.createVariable(name, kind, dims.split(), fill_value=fill)
                variable.set_auto_maskandscale(False)
                variable[...] = values
                variable.setncatts(attrs)
        return tmp_path / "a.nc"

    return write


def check(record, first, values):
    assert str(record["time"].values[0]).startswith(first)
    np.testing.assert_allclose(record, values, rtol=1e-6)


def bounded(starts, ends, stamps=None, units=HOURS):
    return {
        "time": ("time", ends if stamps is None else stamps, units | {"bounds": "edges"}),
        "edges": ("time nv", np.c_[starts, ends], {}),
    }


def letters(*names):
    return np.array(names, "S8").view("S1").reshape(len(names), 8)


@pytest.mark.parametrize(
    ("origin", "offset"),
    [
        ("2019-06-01 00:00:00 +10:00", 10),
        ("2019-6-1 0:0:0 -6:00", -6),
        ("2019-06-01T00:00:00+0530", 5.5),
        ("2019-06-01 00:00 -03", -3),
        ("2019-06-01 00:00:00.0 1:00", 1),
        ("2019-06-01 +02:00", 2),
        ("2019-06-01T00:00:00Z", 0),
        ("2019-06-01 00:00:00 UTC", 0),
        ("2019-06-01 00:00:00", None),
    ],
)
def test_times_stay_on_the_clock_of_their_zone(write, origin, offset):
    time = ("time", np.arange(48), {"units": f"hours since {origin}"})
    path = write(time=time, q=("time", np.repeat([1.0, 3], 24), FLOW))
    check(read_flow(path), "2019-06-01", [1, 3])
    hourly = read_flow(path, step="1h")
    assert str(hourly["time"].values[0]).startswith("2019-06-01T00:00")
    assert hourly.attrs.get("utc_offset") == offset


def test_an_hour_alone_is_no_zone_and_a_rounded_midnight_keeps_its_day(write):
    time = ("time", np.array([0.25, 1.25]) - 1e-7, {"units": "days since 2019-05-31 18"})
    check(read_flow(write(time=time, q=("time", [1.0, 2], FLOW))), "2019-06-01", [1, 2])


@pytest.mark.parametrize("stamp", [0, 12, 24])
def test_a_mean_belongs_to_its_interval_wherever_it_is_stamped(write, stamp):
    starts = 24 * np.arange(3)
    path = write(**bounded(starts, starts + 24, starts + stamp), q=("time", [1.0, 2, 4], FLOW))
    flow = read_flow(path)
    check(flow, "2019-06-01", [1, 2, 4])
    assert ("'edges'" in flow.attrs.get("choices", "")) == bool(stamp)


@pytest.mark.parametrize("start", [-2, 9, 12])
def test_a_days_mean_goes_to_the_day_that_holds_most_of_it(write, start):
    starts = start + 24 * np.arange(3)
    path = write(**bounded(starts + 24, starts), q=("time", [1.0, 2, 4], FLOW | MEAN))
    check(read_flow(path), "2019-06-01", [1, 2, 4])


def test_a_reading_at_an_instant_keeps_its_stamp(write):
    point = FLOW | {"cell_methods": "area: mean time: point"}
    path = write(**bounded([0, 24], [24, 48]), q=("time", [1.0, 2], point))
    check(read_flow(path), "2019-06-02", [1, 2])


def test_means_over_unequal_intervals_weigh_as_long_as_they_last(write):
    path = write(**bounded([0, 3, 6, 24], [3, 6, 24, 48]), q=("time", [8.0, 16, 4, 5], FLOW | MEAN))
    check(read_flow(path), "2019-06-01", [(3 * 8 + 3 * 16 + 18 * 4) / 24, 5])


def test_prices_and_logs_follow_bounds_too(write):
    hours = np.arange(48)
    times = bounded(hours, hours + 1)
    path = write(**times, price=("time", hours / 100, PRICE))
    check(read_prices(path), "2019-06-01", [0.115, 0.355])
    check(read_prices(path, step="1h"), "2019-06-01T00", hours / 100)
    path = write(
        **times,
        power=("time", hours / 10, {"units": "100 kW"} | MEAN),
        level=("time", 50 + hours / 100, {"units": "m", "cell_methods": "time: point"}),
    )
    power = read_log(path, step="1h")["power"].dropna("time")
    check(power, "2019-06-01T00", 10.0 * hours)


@pytest.mark.parametrize("axis", ["time", "step"])
def test_a_forecast_is_for_the_day_of_its_interval(write, axis):
    issue = ("", 0, HOURS | {"standard_name": "forecast_reference_time"})
    units = HOURS if axis == "time" else {"units": "hours"}
    path = write(
        reftime=issue,
        **{axis: (axis, [24, 48, 72], units | {"bounds": "edges"})},
        edges=(f"{axis} nv", [[0, 24], [24, 48], [48, 72]], {}),
        dis=(f"reference {axis}", [[1.0, 2, 3]], {"units": "10 m3 s-1"}),
        **({"issue_time": ("reference", [0], HOURS)} if axis == "step" else {}),
    )
    np.testing.assert_array_equal(read_forecasts(path).squeeze(), [20, 30])


def test_bounds_of_the_wrong_shape_are_refused(write):
    time = ("time", [1, 2], DAYS | {"bounds": "edges"})
    path = write(time=time, edges=("time", [0, 1], {}), q=("time", [1.0, 2], FLOW))
    with pytest.raises(InputError, match="'edges' should hold a start and an end"):
        read_flow(path)


@pytest.mark.parametrize("methods", ["time: maximum", "time: max within days time: mean over days"])
def test_a_maximum_is_passed_over_unless_it_is_asked_for(write, methods):
    time = ("time", [0, 1], DAYS)
    peak = ("time", [7.0, 9], FLOW | {"cell_methods": methods})
    mean = ("time", [1.0, 2], FLOW | {"cell_methods": "area: maximum time: mean (interval: 1 h)"})
    check(read_flow(write(time=time, q_a=peak, q_b=mean)), "2019-06-01", [1, 2])
    with pytest.warns(FdswitchWarning, match="q_a .max"):
        check(read_flow(write(time=time, q_a=peak, q_b=mean), column="q_a"), "2019-06-01", [7, 9])


def test_a_lone_maximum_is_pointed_out_only_if_it_is_used(write):
    time, peak = ("time", [0, 1], DAYS), {"cell_methods": "time: maximum"}
    path = write(time=time, price=("time", [7.0, 9], PRICE | peak), q=("time", [1.0, 2], FLOW))
    check(read_flow(path), "2019-06-01", [1, 2])
    with pytest.warns(FdswitchWarning, match="'price' is the maximum of each interval"):
        read_prices(path)


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("1e-3 m3 s-1", 1e-3),
        ("0.001 m3/s", 1e-3),
        ("10^3 m^3 s^-1", 1e3),
        ("10-2 m3 s-1", 1e-2),
        ("1.e+2*m3.s-1", 1e2),
        ("0.5 m3 s-1", 0.5),
        ("m3/s/100", 1e-2),
        ("1000 ft3 s-1", 28.316846592),
        ("1000 m3 d-1", 1 / 86.4),
        ("1e6 m3 day-1", 1 / 0.0864),
    ],
)
def test_a_factor_in_a_unit_is_applied(write, unit, size):
    path = write(time=("time", [0, 1], DAYS), q=("time", [2.0, 3], {"units": unit}))
    check(read_flow(path), "2019-06-01", [2 * size, 3 * size])


def test_a_factor_is_not_applied_twice_when_the_option_names_the_same_unit(write):
    path = write(time=("time", [0, 1], DAYS), q=("time", [2.0, 3], {"units": "1e-3 m3 s-1"}))
    check(read_flow(path, unit="l/s"), "2019-06-01", [0.002, 0.003])


@pytest.mark.parametrize("unit", ["0.1 EUR/MWh", "1e-4 EUR/(kW h)", "0.1 EUR MW-1 h-1"])
def test_a_factor_in_the_unit_of_a_price_is_applied(write, unit):
    path = write(time=("time", [0, 1], DAYS), price=("time", [400, -50], {"units": unit}))
    check(read_prices(path), "2019-06-01", [0.04, -0.005])


@pytest.mark.parametrize(
    "unit", ["1", "1e3", "1/s", "m3 s-1", "2020 EUR/MWh", "EUR/MWh 2020", "24 hour mean cfs", "m 3"]
)
def test_other_numbers_in_a_unit_are_no_factor(unit):
    assert split_factor(unit) == (1, unit)


@pytest.mark.parametrize(
    ("stored", "attrs"),
    [
        (np.array([2, 7, 4], "i2"), {"scale_factor": 0.5, "_FillValue": 7}),
        (np.array([0, -32767, 1], "i2"), {"add_offset": 1.0}),
        (np.array([1, 555, 2], "f4"), {"missing_value": "555"}),
        (np.array([1, 77.7, 2], "f4"), {"missing_value": 77.7}),
        (np.array([1, 600, 2], "f4"), {"valid_range": [0, 500.1]}),
        (np.array([10, 600, 20], "i2"), {"scale_factor": 0.1, "valid_max": np.int16(500)}),
        (np.array([10, 600, 20], "i2"), {"scale_factor": 0.1, "valid_max": 15.0}),
        (
            np.array([100, -1, -56], "i1"),
            {"_Unsigned": "true", "scale_factor": 0.01, "_FillValue": -1},
        ),
    ],
)
def test_packed_and_missing_values_are_understood(write, stored, attrs):
    path = write(time=("time", [0, 1, 2], DAYS), q=("time", stored, FLOW | attrs))
    check(read_flow(path), "2019-06-01", [1, NAN, 2])


# The two stations share no day, so nothing but their names keeps them apart.
LAYOUTS = {
    "contiguous": lambda unit: {
        "count": ("n", [2, 3], {"sample_dimension": "obs"}),
        "time": ("obs", [0, 1, 2, 3, 4, 9], DAYS),
        "value": ("obs", [1.0, 2, 5, 6, 7, 99], unit),
    },
    "indexed": lambda unit: {
        "owner": ("obs", [1, 0, 1, -1, 0, 1], {"instance_dimension": "n", "_FillValue": -1}),
        "time": ("obs", [2, 0, 3, 9, 1, 4], DAYS),
        "value": ("obs", [5.0, 1, 6, 99, 2, 7], unit),
    },
    "incomplete": lambda unit: {
        "time": ("n obs", [[0, 1, -9], [2, 3, 4]], DAYS | {"_FillValue": -9}),
        "value": ("n obs", [[1, 2, NAN], [5, 6, 7]], unit),
    },
    "orthogonal": lambda unit: {
        "time": ("time", np.arange(5), DAYS),
        "value": ("time n", [[1, NAN], [2, NAN], [NAN, 5], [NAN, 6], [NAN, 7]], unit),
    },
}
NAMES = {
    ("Övre", "Nedre"): ("n strlen", letters("Övre".encode("latin-1"), b"Nedre\0x"), ID),
    ("North", "South"): ("n", ["North", "South"], ID),
    ("701", "702"): ("n", [701, 702], ID),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize(
    ("read", "option", "unit"), [(read_flow, "station", FLOW), (read_prices, "area", PRICE)]
)
def test_stations_are_kept_apart_in_every_layout(write, layout, names, read, option, unit):
    path = write(code=NAMES[names], **LAYOUTS[layout](unit))
    for wrong in (None, "a"):
        with pytest.raises(InputError, match=f"{names[0]}.*{names[1]}"):
            read(path, **{option: wrong})
    check(read(path, **{option: names[0]}), "2019-06-01", [1, 2])
    check(read(path, **{option: names[1].lower()}), "2019-06-03", [5, 6, 7])


def test_ragged_stations_without_names_go_by_number(write):
    path = write(**LAYOUTS["contiguous"](FLOW))
    with pytest.raises(InputError, match="2 stations"):
        read_flow(path)
    check(read_flow(path, station=2), "2019-06-03", [5, 6, 7])


def test_counts_that_do_not_fit_are_refused(write):
    count = ("n", [4, 3], {"sample_dimension": "obs"})
    with pytest.raises(InputError, match=r"'count' .* does not fit the dimension 'obs'"):
        read_flow(write(**LAYOUTS["contiguous"](FLOW) | {"count": count}), station=1)


def test_a_ragged_archive_of_forecasts_has_an_issue_for_each_run(write):
    path = write(
        issue_time=("run", [0, 1], DAYS),
        count=("run", [2, 1], {"sample_dimension": "obs"}),
        valid_time=("obs", [1, 2, 2], DAYS),
        flow=("obs", [1.0, 2, 3], FLOW),
    )
    np.testing.assert_array_equal(read_forecasts(path).squeeze(), [[1, 2], [3, NAN]])


def test_a_year_that_cannot_be_held_is_named(write):
    time = ("time", [0, 1], {"units": "days since 2290-01-01"})
    with pytest.raises(InputError, match="year 2290"):
        read_flow(write(time=time, q=("time", [1.0, 2], FLOW)))


def test_such_a_year_on_an_axis_that_is_not_used_does_no_harm(write):
    path = write(
        time=("time", [0, 1], DAYS),
        q=("time", [1.0, 2], FLOW),
        season=("season", [0, 180], {"units": "days since 0001-01-01"}),
        rain=("season", [3.0, 4], {"units": "mm"}),
    )
    check(read_flow(path), "2019-06-01", [1, 2])

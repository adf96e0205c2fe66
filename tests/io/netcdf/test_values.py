import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from fdswitch.io.netcdf.files import load, save


def round_trip(dataset, folder):
    save(dataset, folder / "a.nc")
    loaded = load(folder / "a.nc")
    xr.testing.assert_identical(loaded, dataset)
    assert (loaded.dtypes, loaded.coords.dtypes) == (dataset.dtypes, dataset.coords.dtypes)
    return loaded


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("values")


ARRAYS = {
    "special floats": np.array([np.nan, np.inf, -np.inf, 5e-324, 9.969209968386869e36]),
    "float32": np.array([0.1], "f4"),
    "float16": np.array([0.1], "f2"),
    "big-endian": np.array([1.5, 2], ">f8"),
    "int8": np.array([-128, -127, 127], "i1"),
    "uint8": np.array([255, 0], "u1"),
    "int64": np.array([-(2**53), 2**53, 2**31]),
    "uint64": np.array([2**40], "u8"),
    "bool": np.array([True, False]),
    "objects": np.array(["b", "a", "b"], object),
    "many names": np.array([f"mode {number}" for number in range(300)]),
    "nanoseconds": np.array(["2020-01-01T00:00:00.000000001", "2020-02-01"], "M8[ns]"),
    "hours": np.array(["1969-12-31T23", "NaT"], "M8[us]"),
    "no dates": np.array(["NaT"], "M8[ns]"),
    "far dates": np.array(["1500-03-01", "2500-01-01"], "M8[s]"),
    "durations": np.array([-90, "NaT", 60], "m8[s]"),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_each_type_comes_back_as_data_and_as_labels(name, tmp_path):
    values = ARRAYS[name]
    dataset = xr.Dataset({"data": ("n", values), "single": values[:1].reshape(())})
    if values.dtype.isnative and name != "float16":  # pandas has no index of these
        dataset = dataset.assign_coords(time=values).assign(row=("time", np.arange(values.size)))
    round_trip(dataset, tmp_path)


@given(st.lists(st.text(st.characters(exclude_categories=())), min_size=1, max_size=5), st.text())
def test_any_text_comes_back_as_a_label_a_name_and_an_attribute(folder, labels, name):
    attrs = {name: labels[0], "title": name, "labels": labels}
    dataset = xr.Dataset({name: (f"{name}.", np.array(labels, object), attrs)}, attrs=attrs)
    round_trip(dataset, folder)


@given(hnp.arrays("i8", 4, elements=st.integers(-(10**10), 10**10)), st.permutations(range(4)))
def test_any_dates_in_any_order_come_back(folder, seconds, numbers):
    table = (("x", "time"), np.arange(16).reshape(4, 4))
    round_trip(xr.Dataset({"a": table}, {"time": seconds.astype("M8[s]"), "x": numbers}), folder)


def test_attributes_keep_their_values_and_types(tmp_path):
    attrs = {
        "yes": True,
        "nothing": None,
        "count": 3,
        "huge": 2**70,
        "horizon": np.inf,
        "unknown": np.nan,
        "empty": "",
        "long": "línea\n" * 30_000,
        "none": [],
        "one": [1.5],
        "names": ["a b", ""],
        "pair": (1, "x"),
        "nested": {"at": {"x": [0.0, None]}},
        "steps": np.linspace(0, 1, 5000),
        "single": np.array([1.0]),
        "no steps": np.array([]),
        "years": np.array([2015, 2016]),
        "matrix": np.eye(2),
        "mask": np.array([True, False]),
        "Conventions": "mine",
        "fdswitch_format": 7,
        "fdswitch_restore": "mine",
        "_FillValue": 1.0,
        "scale_factor": 2.0,
        "coordinates": "elsewhere",
        "standard_name_vocabulary": "CF Standard Name Table v70",
        "flag_values": [1, 2],
        "flag_meanings": "<a> <b>",
    }
    loaded = round_trip(xr.Dataset({"a": ("x", [1, 2], attrs)}, attrs=attrs), tmp_path)
    for restored in (loaded.attrs, loaded["a"].attrs):
        for name, value in attrs.items():
            assert type(restored[name]) is type(value), name
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert (file.yes, file.years.tolist(), file.fdswitch_format) == ("true", [2015, 2016], 1)
        assert "standard_name_vocabulary" not in file.ncattrs()
        assert file["a"].flag_meanings == "_a_ _b_"

"""Small files with invented numbers, in layouts that are easy to misread.

`expected.json` gives each file's reader, its options and the right result.
"""

import json
from pathlib import Path

import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro import records

pytestmark = pytest.mark.filterwarnings("error")

FILES = Path(__file__).parent / "files"
CASES = json.loads((FILES / "expected.json").read_text("utf-8"))
# The words of each refusal and warning. Every other file must be read right without either, also
# where expected.json would allow one.
REFUSED = {
    "nordpool_krsand.csv": ["area", "'SYS'", "'SE3'", "'Oslo'", "'Kr.sand'"],
    "logger_overlap.csv": ["line 9", "line 10", "set repeats"],
    "zrxp_stage.zrx": ["'cm'", "no unit of flow"],
    "stacked_gauges.csv": ["1001 Upper Brook", "2002 Big River", "Set station"],
    "stacked_gauges.zrx": ["1001 Oben", "2002 Unten", "Set station"],
    "canada_air_temperature.csv": ["air temperature", "none of that is flow"],
    "ragged_two_stations.nc": ["'Upper'", "'Lower'", "Set station"],
}
WARNED = {
    "usgs_daily_maxima.csv": r"\(maxima\), and not the mean",
    "price_code_beside_floor.csv": "line 2: -999 was taken as a code",
}


def read(name, options):
    return getattr(records, f"read_{CASES[name]['reader']}")(FILES / name, **options)


def assert_right(found, case):
    days = found[found.dims[0]].dt.strftime("%Y-%m-%d").values
    assert (days[0], days[-1]) == (case["first"], case["last"])
    assert list(found.shape) == case.get("shape", [case.get("days")])
    assert found.values.mean() == pytest.approx(case["mean"], rel=5e-6)


def test_every_file_has_an_expected_result():
    assert {path.name for path in FILES.iterdir()} == {*CASES, "expected.json"}
    assert all({"must", "otherwise"} & set(CASES[name]) for name in REFUSED)


@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_its_right_result_or_the_message_that_names_the_cause(name):
    case = CASES[name]
    if name in REFUSED:
        with pytest.raises(InputError) as refusal:
            read(name, case["options"])
        assert [each for each in REFUSED[name] if each not in str(refusal.value)] == []
        if settled := case.get("with_options"):
            assert_right(read(name, settled["options"]), settled)
    elif name in WARNED:
        with pytest.warns(FdswitchWarning, match=WARNED[name]) as given:
            found = read(name, case["options"])
        assert len(given) == 1
        if "must" not in case:
            assert_right(found, case)
    else:
        assert_right(read(name, case["options"]), case)


def test_the_option_that_a_logger_s_overlap_asks_for_gives_the_right_result():
    assert_right(read("logger_overlap.csv", {"repeats": "first"}), CASES["logger_overlap.csv"])


def test_cnrfc_s_forecasts_are_in_kcfs_though_they_name_no_unit():
    found = read("hefs_ensemble.csv", {"issued": "2021-03-12"})
    assert_right(found, CASES["hefs_ensemble.csv"])
    assert "CNRFC" in found.attrs["unit_from"]

import numpy as np
import pytest

from fdswitch import InputError, hydro
from fdswitch.hydro.records.agencies import known
from fdswitch.io.tables import read_tables

pytestmark = pytest.mark.filterwarnings("error::fdswitch.FdswitchWarning")

CFS = 0.028316846592
CANADA = " ID,Date,Parameter/Paramètre,Value/Valeur"
USGS = "monitoring_location_id,time,parameter_code,statistic_id,value"
RDB = "site_no,datetime,"


@pytest.fixture
def write(tmp_path):
    def write(head, *rows):
        lines = [f"01000001,2021-03-{day},{row}" for day in (13, 14, 15) for row in rows]
        (tmp_path / "a.csv").write_text("\n".join([head, *lines]), "utf-8")
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize(
    ("head", "rows", "flow"),
    [
        *((CANADA, ["1,12", f"{code},4", "46,3"], 4) for code in (6, 7, 8, 10, 40, 47)),
        ("ID,Date,PARAM,Value", ["1,4", "2,3"], 4),
        ("stationId,time,parameter,value (m3/s)", ["1000,3", "1001,4"], 4),
        (USGS, ["72137,00003,4", "00065,00003,3"], 4 * CFS),
        (USGS, ["72137,00003,9", "00060,00003,4"], 4 * CFS),
        (USGS, ["60,1,9", "60,3,4", "60,2,1"], 4 * CFS),
        (USGS, ["30208,00003,4", "00010,00003,9"], 4),
        (RDB + "7_00010_00003,8_72137_00003", ["9,4"], 4 * CFS),
        (RDB + "8_00060_00008,8_00060_00003", ["9,4"], 4 * CFS),
        (RDB + "00060_00001,00060_00003", ["9,4"], 4 * CFS),
        (RDB + "51604_72137,51605_00060", ["9,4"], 4 * CFS),
        ("site,date,parameter,value (m3/s)", ["Flow (15 min),4", "Max flow,9"], 4),
    ],
)
def test_the_mean_flow_is_taken_and_the_choice_is_told(head, rows, flow, write):
    found = hydro.read_flow(write(head, *rows))
    np.testing.assert_allclose(found, [flow] * 3)
    assert "was taken and" in found.attrs["choices"]


@pytest.mark.parametrize(
    ("head", "rows", "message"),
    [
        (CANADA, ["1,12", "46,3"], r"'1' \(air temperature\), '46' \(water level\), and none"),
        (CANADA, ["7,4", "47,5"], "several kinds of flow.*secondary.*primary"),
        ("ID,Date,PARAM,Flow", ["2,3"], "none of that is flow"),
        (USGS, ["00047,00003,4"], "none of that is flow"),
        (RDB + "7_00010_00003", ["9"], "looks like flow"),
        *(
            ("site,date,parameter,value", [f"{code},4"], "by any known code")
            for code in (1, 6, 47, 60, 1001)
        ),
    ],
)
def test_a_code_is_flow_only_where_its_agency_says_so(head, rows, message, write):
    with pytest.raises(InputError, match=message):
        hydro.read_flow(write(head, *rows))


def test_rows_with_an_unknown_code_can_be_asked_for(write):
    path = write("site,date,parameter,value (m3/s)", "47,4", "46,3")
    assert hydro.read_flow(path, column="47").values.tolist() == [4, 4, 4]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        (USGS, "00060,00001,4"),
        (USGS, "60,2,4"),
        (USGS, "00060,00021,4"),
        (RDB + "8_00060_00001", "4"),
        (RDB + "8_00060_00008", "4"),
        ("site,date,statistic,flow (cfs)", "Maximum,4"),
    ],
)
def test_values_that_are_not_means_give_one_warning(head, row, write):
    with pytest.warns(UserWarning, match="not (to be )?the mean flow") as caught:
        hydro.read_flow(write(head, row))
    assert len(caught) == 1


def test_an_agencys_habits_hold_only_for_its_own_layout(write):
    for head, unit in (("PriceArea", "MWh"), ("Zone", "")):
        (table,) = read_tables(write(f"{head},HourDK,SpotPriceEUR", "4"))
        assert known.energy_unit(table, table.columns[-1]) == unit
    for names, row, taken in (
        ("Original,Calculated", "4,5", ["Calculated"]),
        ("Original,Calculated", "4,-999", ["Original"]),
        ("discharge_spec,discharge_vol", "4,5", ["discharge_vol"]),
        ("left,right", "4,5", ["left", "right"]),
    ):
        (table,) = read_tables(write(f"site,date,{names}", row))
        assert [each.name for each in known.one_column(table.columns[1:])] == taken
    assert [*map(known.without_prefix, ("usgs-01", "bzn|se3", "se3"))] == ["01", "se3", "se3"]

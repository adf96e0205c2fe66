"""Whatever is done to a file, a reader gives a sound result or our own error."""

import collections
import contextlib
import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdswitch.base.errors import InputError
from fdswitch.hydro.records import read_flow, read_forecasts, read_prices

pytestmark = pytest.mark.filterwarnings("ignore::fdswitch.base.errors.FdswitchWarning")

SAMPLES = [
    '# l/s\nID,PARAM,Date,Flow,SYM\nA1,1,2015/03/13,4.5,B\nA1,1,2015/03/14,"1,020.5",\n',
    "Datum;Zeit;W [cm];Q [m³/s]\n13.03.15;06:00;55;4,5\n13.03.15;18:00;56;Lücke\nSumme;;;4,5\n",
    "01234567 2015 03 13  98.00 A\n01234567 2015 03 14 -999.00 M\n01234567 2015 03 15   7.00 A\n",
    "HourUTC;PriceArea;SpotPriceEUR\n2023-01-01 00:00;SE3;-2,5\n2023-01-01 01:00;SE3;3,5\n",
    "issued,lead_hours,member,flow\n2020-05-13T12:00Z,24,1,3.5\n2020-05-13T12:00Z,PT48H,2,4\n",
    "Year\tDay\tJan\tFeb\tMar\tApr\tMay\tJun\tJul\tAug\tSep\tOct\tNov\tDec\n2015\t1" + "\t2" * 12,
]
READERS = [read_flow, functools.partial(read_prices, unit="MWh"), read_forecasts]
PIECES = st.one_of(
    st.sampled_from([*"\n\t,;\"' .:-/#0e²\x00", "9" * 30, "2015-03-13", "1e400", "date", "<tr>"]),
    st.text(max_size=4),
)


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 5))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(PIECES) + text[start + draw(st.integers(0, 8)) :]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), errors="replace")


def test_damaged_text_gives_a_result_or_our_own_error(tmp_path):
    path, read = tmp_path / "damaged.csv", collections.Counter()

    @settings(max_examples=300)
    @given(st.one_of(damaged(), st.binary(max_size=60)))
    def attempt(data):
        path.write_bytes(data)
        for reader in READERS:
            with contextlib.suppress(InputError):
                result = reader(path)
                assert np.isfinite(result).any()
                assert not np.isinf(result).any()
                assert result.name == "price" or not (result < 0).any()
                read[result.name] += 1

    attempt()
    assert set(read) == {"flow", "price", "forecast"}, "a reader refused every file"


# For the first samples: the reader, and the values that it holds.
HELD = [
    (read_flow, [4.5, 1020.5]),  # the agency's layout goes before the note
    (read_flow, [4.5]),
    (read_flow, [98 * 0.3048**3, 7 * 0.3048**3]),
    (read_prices, [0.0005]),
    (read_forecasts, [3.5, 4]),
]


@pytest.mark.parametrize("sample", range(5))
@pytest.mark.parametrize(
    "damage", ["{}", "{}\n\n\x1a", "\ufeff{}", "<<< cut here >>>\n{}", "{}End of fi"]
)
def test_damage_outside_the_rows_leaves_their_values(tmp_path, sample, damage):
    (path := tmp_path / "damaged.csv").write_text(damage.format(SAMPLES[sample]), encoding="utf-8")
    reader, expected = HELD[sample]
    values = reader(path).to_numpy()
    np.testing.assert_allclose(values[~np.isnan(values)], expected)


@settings(max_examples=60)
@given(
    first=st.dates(pd.Timestamp("1900-01-01").date(), pd.Timestamp("2030-01-01").date()),
    hundredths=st.lists(st.integers(0, 90_000), min_size=15, max_size=40),
    spelling=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d %b %Y"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    header=st.booleans(),
    order=st.randoms(use_true_random=False),
)
def test_what_pandas_writes_reads_back(
    tmp_path_factory, first, hundredths, spelling, marks, header, order
):
    flow = pd.Series(np.array(hundredths) / 100, pd.date_range(first, periods=len(hundredths)))
    path = tmp_path_factory.getbasetemp() / "written.csv"
    flow.iloc[order.sample(range(len(flow)), len(flow))].rename_axis("date").to_csv(
        path, sep=marks[0], decimal=marks[1], date_format=spelling, header=header and ["flow"]
    )
    result = read_flow(path)
    np.testing.assert_array_equal(result["time"], flow.index)
    np.testing.assert_array_equal(result, flow)

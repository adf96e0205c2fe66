import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

from fdswitch import InputError
from fdswitch.scenario import Scenario, load_scenario
from tests.cli.commands import ROOT, refusal
from tests.hydro.records.agencies import replies
from tests.scenario.files import write_scenario

RIVER = {"river.file": "data/river.csv", "river.download": "smhi:2236"}


def test_a_missing_file_is_fetched_once_and_credited(service, tmp_path, capsys):
    market = {"market.file": "prices.csv", "market.download": "energy-charts:SE2"}
    path = write_scenario(tmp_path, RIVER | market)
    service.answers = [replies.smhi(), replies.energy_charts()]
    with ThreadPoolExecutor(4) as pool:
        scenario, *_ = pool.map(load_scenario, [path] * 4)
    assert len(service.asked) == 2
    assert capsys.readouterr().err.count("Downloading smhi:2236 from") == 1
    assert scenario.flow[0] == 4.125
    river, prices = scenario.stamped(xr.Dataset()).attrs["input_credits"].splitlines()
    assert river.startswith("SMHI (smhi:2236)") and "Someone" in prices

    with pytest.raises(InputError, match=r"'smhi:7', but .* downloaded from 'smhi:2236'"):
        Scenario(path, {"river.download": "smhi:7"})


def test_a_file_that_was_put_there_by_hand_is_kept(service, tmp_path):
    scenario = load_scenario(write_scenario(tmp_path, {"river.download": "smhi:2236"}))
    assert service.asked == [] and "input_credits" not in scenario.stamped(xr.Dataset()).attrs


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"river.file": None}, 'needs a file .* "smhi-2236.csv"'),
        ({"river.download": "energy-charts:SE3"}, "needs a source of flows"),
        ({"market.file": "p.csv", "market.download": "smhi:1"}, "needs a source of prices"),
        ({"river.download": "2236"}, "river.download is '2236'"),
    ],
)
def test_a_wrong_download_is_refused_before_any_is_made(changes, message, service, tmp_path):
    with pytest.raises(InputError, match=message):
        load_scenario(write_scenario(tmp_path, RIVER | changes))
    assert service.asked == []


def test_the_papers_studies_share_one_download(service, tmp_path):
    service.answers = [replies.smhi()]
    for number in (1, 2):
        path = shutil.copy(ROOT / "scenarios" / f"savaran-plant-{number}.toml", tmp_path)
        assert load_scenario(path).flow[0] == 4.125
    assert len(service.asked) == 1 and "/station/2236/" in service.asked[0].path


def test_offline_the_papers_study_says_how_to_get_its_file(service, tmp_path):
    service.shutdown()
    service.server_close()
    path = shutil.copy(ROOT / "scenarios" / "savaran-plant-1.toml", tmp_path)
    message = refusal("run", path, "-o", tmp_path / "out")
    for words in ("smhi-2236.csv", "Is this machine online?", "vattenwebb.smhi.se", "Save it"):
        assert words in message
    assert len(list(tmp_path.iterdir())) == 1

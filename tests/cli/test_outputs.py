"""Whatever happens to a run, the earlier results and the inputs stay whole."""

import os
import shutil
import signal

import netCDF4
import pytest

import fdswitch as fs
from fdswitch.scenario import runs
from tests.cli.commands import fdswitch, in_new_process, refusal
from tests.scenario.files import contents, plain_report, write_scenario

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")

# Written out, since importing the tests' own would take longer than the run.
WITH_REPORT = """
import os, sys, types
page = sys.modules["fdswitch.report.page"] = types.ModuleType("page")
page.write_report = page.drop_stale_figures = lambda *_, **__: {}
"""


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(runs, "write_report", plain_report)


@pytest.fixture
def earlier(tmp_path):
    """A folder of results, and a scenario that has changed since."""
    assert fdswitch("run", write_scenario(tmp_path), "-o", tmp_path / "out").exit_code == 0
    return write_scenario(tmp_path, {"plant.head": 7}), tmp_path / "out"


def test_a_run_killed_while_writing_changes_nothing(earlier):
    scenario, out = earlier
    before = contents(out)
    kill = WITH_REPORT.format(f"os.kill(os.getpid(), {signal.SIGKILL:d})")
    assert in_new_process(kill, "run", scenario, "-o", out).returncode == -signal.SIGKILL
    assert contents(out) == before and list(out.glob(".*/backtest.nc"))
    assert fdswitch("run", scenario, "-o", out).exit_code == 0
    assert contents(out) != before and not list(out.glob(".*"))


def test_a_full_disk_changes_nothing_and_a_second_run_compiles_nothing(earlier):
    scenario, out = earlier
    before = contents(out)
    # The first two files fit, and the solution does not.
    size = (out / "solution.nc").stat().st_size - 10_000
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    result = in_new_process(
        WITH_REPORT.format(None) + limit,
        *("run", scenario, "-o", out),
        env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
    )
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert f"Cannot write {out / 'solution.nc'}" in result.stderr
    assert contents(out) == before and not list(out.glob(".*"))
    assert "data loaded" in result.stdout and "data saved" not in result.stdout


def test_a_file_that_is_open_stays_whole_for_its_reader(earlier):
    scenario, out = earlier
    old = fs.load(out / "backtest.nc")["payoff"].values
    with netCDF4.Dataset(out / "backtest.nc") as reader:
        assert fdswitch("run", scenario, "-o", out).exit_code == 0
        assert reader["payoff"][:].sum() == pytest.approx(old.sum())
    assert (fs.load(out / "backtest.nc")["payoff"].values > old).all()


def test_an_output_never_overwrites_an_input(tmp_path):
    scenario = write_scenario(tmp_path, {"river.file": "summary.csv"})
    record = shutil.copy(tmp_path / "flow.csv", tmp_path / "summary.csv")
    (tmp_path / "link.nc").symlink_to(record)
    before = contents(tmp_path)
    for arguments in [
        ("run", scenario, "-o", tmp_path),
        ("solve", scenario, "-o", scenario),
        ("solve", scenario, "-o", tmp_path / "link.nc"),
        ("calibrate", record, "-o", record),
    ]:
        assert "would overwrite the input" in refusal(*arguments)
    assert contents(tmp_path) == before

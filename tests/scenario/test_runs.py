from concurrent.futures import ThreadPoolExecutor

import pytest

import fdswitch as fs
from fdswitch.base.errors import InputError
from fdswitch.scenario import Scenario, runs
from fdswitch.scenario.runs import run_scenarios
from tests.hydro.rivers import FLOW
from tests.scenario.files import contents, plain_report, write_scenario, write_series

QUICK = {"backtest.strategies": "deterministic", "flow_model.deterministic": "paper"}
QUICK |= {"river.calibration_years": "2001-2002", "solver.nodes": 11}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(runs, "write_report", plain_report)


def statuses(paths, folder, **options):
    return [outcome.status for outcome in run_scenarios(paths, folder, threads=1, **options)]


@pytest.mark.parametrize("side_by_side", [False, True])
def test_one_failure_stops_no_other_scenario(tmp_path, side_by_side):
    changes = {"a": {}, "typo": {"plant.hed": 1}, "late": {"backtest.years": 2020}}
    changes["b"] = {"plant.head": 9}
    paths = [write_scenario(tmp_path, QUICK | c, name=f"{n}.toml") for n, c in changes.items()]
    with ThreadPoolExecutor(2) as executor:
        a, typo, late, b = run_scenarios(
            paths, tmp_path / "out", executor=executor if side_by_side else None
        )
    assert [each.status for each in (a, typo, late, b)] == ["done", "failed", "failed", "done"]
    assert "typo.toml: plant.hed" in typo.error and "late.toml: backtest.years" in late.error
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a", "b"]
    assert fs.load(b.folder / "backtest.nc").identical(b.backtest)
    assert b.backtest.attrs["full_year"] > 1.8 * a.backtest.attrs["full_year"]


def test_a_second_run_skips_only_what_is_whole_and_unchanged(tmp_path):
    paths = [write_scenario(tmp_path / name, QUICK, name=f"{name}.toml") for name in "ab"]
    out = tmp_path / "out"
    assert statuses(paths, out) == ["done", "done"]
    before = contents(out)
    again = run_scenarios(paths, out)
    assert [each.status for each in again] == ["unchanged"] * 2 and contents(out) == before
    assert again[0].backtest.identical(fs.load(out / "a" / "backtest.nc"))

    write_series(tmp_path / "a" / "flow.csv", 1.1 * FLOW, "flow (m3/s)")
    assert statuses(paths, out) == ["done", "unchanged"]
    write_scenario(tmp_path / "b", QUICK | {"plant.head": 6}, name="b.toml")
    assert statuses(paths, out) == ["unchanged", "done"]
    (out / "a" / "summary.csv").unlink()
    (out / "b" / "solution.nc").write_bytes(b"cut short")
    assert statuses(paths, out) == ["done", "done"]
    assert statuses(paths, out, force=True) == ["done", "done"]


def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path):
    def interrupt(path, done, total):
        if path.stem == "b":
            raise KeyboardInterrupt

    paths = [write_scenario(tmp_path, QUICK, name=f"{name}.toml") for name in "ab"]
    with pytest.raises(KeyboardInterrupt):
        run_scenarios(paths, tmp_path / "out", progress=interrupt)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a"]
    assert statuses(paths, tmp_path / "out") == ["unchanged", "done"]


def test_files_of_one_name_get_a_folder_each(tmp_path):
    paths = [write_scenario(tmp_path / name, QUICK) for name in ("north", "south")]
    outcomes = run_scenarios(
        [*paths, tmp_path / "south" / ".." / "north" / paths[0].name], tmp_path
    )
    assert [each.folder.name for each in outcomes] == ["north-scenario", "south-scenario"]
    with pytest.raises(InputError, match="would both write to"):
        run_scenarios([paths[0], tmp_path / "old" / "north" / paths[0].name], tmp_path)


def test_one_scenarios_results_never_overwrite_anothers_input(tmp_path):
    (tmp_path / "a").mkdir()
    record = write_series(tmp_path / "a" / "summary.csv", FLOW, "flow (m3/s)")
    before = record.read_bytes()
    a = write_scenario(tmp_path, QUICK, name="a.toml")
    b = write_scenario(tmp_path, QUICK | {"river.file": "a/summary.csv"}, name="b.toml")
    first, second = run_scenarios([a, b], tmp_path)
    assert "would overwrite the input" in first.error and second.status == "done"
    assert record.read_bytes() == before


@pytest.mark.parametrize(
    ("error", "message"), [(MemoryError(), "ran out of memory"), (KeyError("x"), "KeyError: 'x'")]
)
def test_an_unforeseen_failure_is_reported_and_writes_nothing(
    tmp_path, monkeypatch, error, message
):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(Scenario, "seasonal_solution", fail)
    (outcome,) = run_scenarios(write_scenario(tmp_path, QUICK), tmp_path / "out")
    assert message in outcome.error and not (tmp_path / "out").exists()

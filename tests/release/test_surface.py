"""A program written for a release keeps working: the surface may grow, but not change."""

import json
from pathlib import Path

import pytest

from fdswitch.scenario import load_scenario
from tests.release import surface
from tests.release.surface import REQUIRED
from tests.scenario.files import write_scenario

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in Path(__file__).parent.glob("*/surface.json")
}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def breaks(old, new):
    """The ways in which a call that suited `old` could fail with `new`."""
    found = [f"{name} is gone" for name in old.get("has", ()) if name not in new.get("has", ())]
    if old["kind"] != new["kind"]:
        return [*found, f"it is now {new['kind']}"]
    before, now = old.get("arguments", []), new.get("arguments", [])
    for position, (name, passed, default) in enumerate(before):
        matches = [each for each in now if each[0] == name]
        if not matches:
            found.append(f"{name} is gone")
        elif default not in (REQUIRED, matches[0][2]):
            found.append(f"the default of {name} is now {matches[0][2]}")
        elif passed != "KEYWORD_ONLY" and (now.index(matches[0]), matches[0][1]) != (
            position,
            passed,
        ):
            found.append(f"{name} has moved")
    known = {name for name, _, _ in before}
    return found + [
        f"{name} is new and required"
        for name, passed, default in now
        if name not in known and default == REQUIRED and not passed.startswith("VAR")
    ]


@each_release
def test_every_released_name_takes_its_released_arguments(release):
    found = {place: breaks(old, surface.describe(place)) for place, old in release["names"].items()}
    assert len(found) > 80
    assert {place: ways for place, ways in found.items() if ways} == {}


@pytest.mark.parametrize(
    ("changed", "finding"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, b=5, *, c=2: 0, ["the default of b is now 5"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, z=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is new and required"]),
    ],
)
def test_a_changed_signature_is_noticed(changed, finding, monkeypatch):
    monkeypatch.setattr(surface, "find", lambda function: function)
    assert breaks(surface.describe(lambda a, b=1, *, c=2: 0), surface.describe(changed)) == finding


@each_release
def test_every_released_command_takes_its_released_flags(release):
    commands = surface.commands()
    for command, before in release["commands"].items():
        now = commands[command]
        arguments = [[n for n, e in each.items() if not e["spellings"]] for each in (before, now)]
        assert arguments[1][: len(arguments[0])] == arguments[0], command
        for name, old in before.items():
            assert set(old["spellings"]) <= set(now[name]["spellings"]), (command, name)
            assert old["default"] in (REQUIRED, now[name]["default"]), (command, name)
        assert all(now[name]["default"] != REQUIRED for name in set(now) - set(before)), command


@each_release
def test_every_released_key_is_known_and_no_further_one_is_required(release):
    keys = surface.scenario_keys()
    assert set(release["keys"]) <= set(keys)
    for key, required in keys.items():
        table = key.rpartition(".")[0]
        if required and (not table or table in release["keys"]):
            assert release["keys"].get(key), key


def test_keys_that_are_left_out_have_their_released_defaults(tmp_path):
    path = tmp_path / "bare.toml"
    path.write_text(
        '[river]\nexample = "flat-brook"\n[plant]\nhead = 20.0\n'
        "units = [{min_flow = 1.0, design_flow = 2.5, max_flow = 3.3, start_cost = 900.0}]\n"
        "[backtest]\nyears = 2018\n[flow_model]\npde_daily = 'paper'\n"
    )
    scenario = load_scenario(path)
    with pytest.warns(UserWarning, match="also calibrated on"):
        result = scenario.backtest()
    assert result["strategy"].values.tolist() == ["hindsight", "naive", "pde", "pde_daily"]
    assert result["forecast_days"].values.tolist() == [0] and result.sizes["unit"] == 1
    expected = {
        "calibration_years": "1980-2018",
        "river_scale": 1.0,
        "max_gap_days": 7,
        "leave_out": 0,
        "start_month": 1,
        "initial_mode": 0,
        "return_days": 20,
        "forecast_error": 0.0,
        "seed": 0,
        "mean_price": 1.0,
        "nodes": 401,
        "price_nodes": 21,
        "steps_per_day": 1,
        "scheme": "tr-bdf2",
        "skip_days": 1,
    }
    assert {name: result.attrs[name] for name in expected} == expected
    assert scenario.calibrate().attrs["max_lag"] == 30


def test_a_scenario_has_its_released_attributes(tmp_path):
    scenario = load_scenario(write_scenario(tmp_path))
    kinds = [
        type(getattr(scenario, name)).__name__ for name in ("flow", "plant", "market", "solver")
    ]
    assert kinds == ["DataArray", "Plant", "Market", "Solver"]

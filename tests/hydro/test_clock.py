import numpy as np
import pandas as pd
import pytest

from fdswitch.hydro.backtesting.replay import run_years
from fdswitch.hydro.clock import DAY, Clock, dates_by_year
from fdswitch.hydro.river.forecasts import simulated
from fdswitch.hydro.strategies.planning.task import Season, Task
from fdswitch.hydro.strategies.table import STRATEGIES
from tests.hydro.rivers import COARSE, FLOW, MODEL, ONE


def test_a_planning_year_leaves_the_leap_day_out_and_a_year_ahead_keeps_it():
    year, ahead = Clock.of_year(2003, 10), Clock.year_ahead(np.datetime64("2003-10-01"))
    assert (str(year.dates[-1]), str(ahead.dates[-1])) == ("2004-09-30", "2004-09-29")
    assert year.season.tolist() == ahead.season.tolist() == [*range(273, 365), *range(273)]


@pytest.mark.parametrize("month", [1, 2, 3, 12])
def test_years_laid_out_together_follow_the_calendar(month):
    years = [1899, 1900, 1969, 1999, 2000, 2003, 2004]
    for year, dates in zip(years, dates_by_year(years, month), strict=True):
        days = pd.date_range(f"{year}-{month}-1", f"{year + 1}-{month}-1", inclusive="left")
        assert (dates == days[(days.month != 2) | (days.day != 29)].to_numpy()).all()


def test_short_steps_share_the_season_of_their_day():
    clock = Clock(np.datetime64("2001-12-31T00") + 6 * np.arange(8).astype("m8[h]"), hours=6)
    assert (clock.steps, clock.days, clock.season.tolist()) == (8, 2, [364] * 4 + [0] * 4)
    assert clock.step_at([0, 0.24, 0.25, 2]).tolist() == [0, 0, 1, 7]


@pytest.mark.parametrize("name", ["pde_daily", "deterministic"])
def test_the_horizon_is_the_clocks_and_a_forecast_of_all_of_it_is_hindsight(name):
    clock = Clock(np.datetime64("2006-07-01") + np.arange(90) * DAY)
    task = Task(ONE, MODEL, Season.of(ONE, clock, 1.0), ONE.costs(0.002), COARSE)
    year = task.season.year(ONE, FLOW.sel(time=clock.dates).values)
    case = [(year, simulated(np.log(year.flow), 89, 0.0, (0, 0)))]
    best = run_years(STRATEGIES["hindsight"], task, case, [89])
    assert best.shape == (1, 90, 1) and np.ptp(best) == 1
    assert (run_years(STRATEGIES[name], task, case, [89]) == best).all()

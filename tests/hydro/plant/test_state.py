import numpy as np
import pytest

from fdswitch.hydro.plant.state import Conditions, PlantState, take_step
from tests.hydro.rivers import TWO, paper_payoff


@pytest.mark.parametrize("hours", [24, 1])
def test_a_step_pays_spills_and_counts_the_time_in_its_mode(hours):
    conditions = Conditions(TWO, hours, np.array([15.0, 15.0, 20.0]), np.ones(3))
    first = take_step(conditions, 0, PlantState(0, 7.0), 1)
    assert first.payoff == pytest.approx(paper_payoff(15.0) * hours / 24)
    assert first.spilled == pytest.approx(2 * 3600 * hours) and first.starts == 1
    second = take_step(conditions, 1, first.after, 1)
    assert second.after == (1, 2 * hours, 0) and second.starts == 0
    third = take_step(conditions, 2, second.after, 2)
    assert third.after == (2, hours, 0) and third.split == pytest.approx([10, 10], abs=1e-4)

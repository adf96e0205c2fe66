from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch.core.stepping import Reruns, stepper_for

GRID = fs.Grid(x=np.linspace(-2, 2, 41))
PLANT = fs.SwitchingProblem(
    fs.Diffusion(lambda t, x: -x, lambda t, x: 0.5 + t / 10),
    {"off": 0.0, "on": lambda t, x: x + np.sin(t)},
    {("off", "on"): 0.3, ("on", "off"): 0.1},
    2.0,
)


@pytest.mark.parametrize("method", ["howard", "howard-sparse", "gauss-seidel"])
def test_a_part_with_other_coefficients_equals_a_solve_with_them(method):
    def early(one, other):
        return lambda t, x: one(t, x) if t < 1 else other(t, x)

    drift, on = (lambda t, x: 1 - 2 * x), (lambda t, x: x / 2)
    changed = replace(
        PLANT,
        process=replace(PLANT.process, drift=early(drift, PLANT.process.drift)),
        payoffs={"off": 0.0, "on": early(on, PLANT.payoffs["on"])},
    )
    stepper = stepper_for(PLANT, GRID, 20, scheme="crank-nicolson")
    whole, reruns = stepper.back(), Reruns(stepper)
    start = whole.value[10], whole.strategy[10]
    table = drift(0, GRID.axes["x"])[None]
    value, policy = reruns.between(3, 10, *start, lambda t: table, {"on": on})
    expected = fs.solve(changed, GRID, 20, scheme="crank-nicolson", method=method).isel(time=3)
    assert value == pytest.approx(expected["value"].values, abs=1e-10)
    assert (policy == expected["strategy"].values).all()
    again = reruns.between(3, 10, *start, lambda t: -GRID.axes["x"][None])[0]
    assert again == pytest.approx(whole.value[3], abs=1e-10)


def test_the_value_after_a_decision_is_what_the_decision_chooses_among():
    problem = replace(PLANT, decision_times=[0.0, 1.0], decision_payoffs={"on": 0.2})
    stepper = stepper_for(problem, GRID, 10, keep=[0.0, 1.0])
    (off, on), before = stepper.back(after_decisions=True).value.swapaxes(0, 1), stepper.back()
    assert before.value[:, 0] == pytest.approx(np.maximum(off, on + 0.2 - 0.3))
    assert before.value[:, 1] == pytest.approx(np.maximum(off - 0.1, on + 0.2))

import math

import pytest

import fdswitch as fs
from fdswitch import hydro

UNIT = hydro.Unit(5.0, 10.0, 13.0, running_cost=100.0, low_flow_cost=1000.0)


@pytest.mark.filterwarnings("ignore::fdswitch.FdswitchWarning")
@pytest.mark.parametrize("units", [1, 2], ids=["plant I", "plant II"])
def test_the_default_scheme_keeps_its_order_where_payoff_and_drift_jump(units, agency_data):
    flow = hydro.read_flow(agency_data / "rivers" / "wsc_05AA008_crowsnest.csv")
    model = hydro.FlowModel.fit(flow, years="1979-2013")
    plant = hydro.Plant(head=5.0, units=[UNIT] * units)
    statement = hydro.seasonal_problem(plant, model, cost_ratio=0.01)
    study = fs.refine(*statement, levels=5, at={"log_flow": math.log(10)})
    # The flow at which a unit stops hardly moves, so single levels' orders scatter about the mean.
    for variable in ("mean_order", "max_mean_order", "l2_mean_order"):
        assert study[variable][-1] >= 1.5
    assert study["error_estimate"][-1] < 1e-5 * study["value"][-1]
    # With its place in the cell averaged out, every level shows the order.
    study = fs.refine(*statement, at={"log_flow": math.log(10)}, shifts=9)
    assert (abs(study["averaged_order"].values[2:] - 2) < 0.2).all()

from .runs import Outcome as Outcome
from .runs import run_scenarios as run_scenarios
from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario

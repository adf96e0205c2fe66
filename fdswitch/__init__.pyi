from . import hydro as hydro
from . import report as report
from . import scenario as scenario
from . import testing as testing
from .analysis.refinement.refine import refine as refine
from .analysis.simulation.simulate import simulate as simulate
from .analysis.thresholds import thresholds as thresholds
from .analysis.verification.findings import VerificationError as VerificationError
from .analysis.verification.verify import verify as verify
from .base.errors import ConvergenceError as ConvergenceError
from .base.errors import FdswitchError as FdswitchError
from .base.errors import FdswitchWarning as FdswitchWarning
from .base.errors import InputError as InputError
from .core.problem.boundaries import Dirichlet as Dirichlet
from .core.problem.boundaries import Neumann as Neumann
from .core.problem.problem import SwitchingProblem as SwitchingProblem
from .core.problem.processes import Diffusion as Diffusion
from .core.problem.processes import Jumps as Jumps
from .core.problem.processes import Regimes as Regimes
from .core.problem.stock import Stock as Stock
from .core.solve import solve as solve
from .core.space.generator.operators import generator as generator
from .core.space.grid import Grid as Grid
from .core.space.grid import clustered as clustered
from .io.netcdf.files import load as load
from .io.netcdf.files import save as save

__version__: str

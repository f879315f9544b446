from feascore.errors import AssumptionWarning as AssumptionWarning
from feascore.errors import InputError as InputError
from feascore.errors import ModelError as ModelError
from feascore.factors import grid as grid
from feascore.files.replications import read_replications as read_replications
from feascore.montecarlo import evaluate as evaluate
from feascore.objective import Maximize as Maximize
from feascore.objective import Minimize as Minimize
from feascore.planning import plan as plan
from feascore.problem import Constraint as Constraint
from feascore.procedures import FB as FB
from feascore.procedures import IZE as IZE
from feascore.procedures import IZR as IZR
from feascore.procedures import Betting as Betting
from feascore.procedures import Mixture as Mixture
from feascore.procedures import eta_ratio as eta_ratio
from feascore.running.piloting import pilot as pilot
from feascore.running.program import program as program
from feascore.running.run import run as run
from feascore.scenarios import Scenario as Scenario
from feascore.scenarios import benchmark as benchmark
from feascore.scenarios import inventory as inventory
from feascore.showing import plot as plot
from feascore.showing import report as report
from feascore.studies.checking import check as check
from feascore.studies.tradeoff import tradeoff as tradeoff

__version__: str
